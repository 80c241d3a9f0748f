"""What the benchmarks from file to file share: an input, a run, and a check of the output."""

from __future__ import annotations

import json
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from common import timed
from osgeo import gdal, ogr, osr

gdal.UseExceptions()
GEOCENTRIC = 4978
QGIS_PROCESS = Path(__file__).parents[1] / "tools" / "qgis-process.sh"


def qgis_process(algorithm: str, **parameters: Any) -> tuple[dict[str, Any], float]:
    """The results of a run, and its seconds from the start of the program."""
    command = [QGIS_PROCESS, "run", algorithm, "--json", "--"]
    command += [f"{name}={value}" for name, value in parameters.items()]
    done, seconds = timed(subprocess.run, command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)["results"], seconds


def crs_of(epsg: int) -> Any:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(epsg)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def write_points(path: Path, points: Any, epsg: int, people: Any = None) -> None:
    """A layer with a text field, and any `population`. A spatial index would be slow to build."""
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer("points", crs_of(epsg), ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
    if people is not None:
        layer.CreateField(ogr.FieldDefn("population", ogr.OFTReal))
    feature, point = ogr.Feature(layer.GetLayerDefn()), ogr.Geometry(ogr.wkbPoint)
    layer.StartTransaction()
    for number, (x, y) in enumerate(points.tolist()):
        point.SetPoint_2D(0, x, y)
        feature.SetFID(number + 1)
        feature.SetField(0, f"address {number}")
        if people is not None:
            feature.SetField(1, float(people[number]))
        feature.SetGeometry(point)
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _rows(path: Path, *fields: str) -> tuple[Any, list[Any]]:
    """A point layer's coordinates and some of its columns, read without QGIS or GDAL."""
    with closing(sqlite3.connect(path)) as file:
        ((table, column),) = file.execute(
            "SELECT table_name, column_name FROM gpkg_geometry_columns"
        )
        query = f'SELECT substr("{column}", -16), {", ".join(fields)} FROM "{table}" ORDER BY rowid'
        ends, *columns = zip(*file.execute(query))
    return np.frombuffer(b"".join(ends)).reshape(-1, 2), columns


def _on_ground(first: Any, second: Any, epsg: int) -> Any:
    """Chords of the ellipsoid, which are within 0.1% of the arcs up to 900 km."""
    move = osr.CoordinateTransformation(crs_of(epsg), crs_of(GEOCENTRIC)).TransformPoints
    ends = [np.array(move(xy.tolist())) for xy in (first, second)]
    return np.linalg.norm(ends[0] - ends[1], axis=1)


def checked_loads(
    files: dict[str, Path], epsg: int, cost: float, k: int, capacity: float, by_road: bool = False
) -> Any:
    """The centers' loads, if the outputs hold every client as it was, a valid plan and `cost`."""
    points, (names,) = _rows(files["INPUT"], "name")
    copies, (copied, labels, lengths) = _rows(
        files["ASSIGNMENTS"], "name", "CLUSTER_ID", "DISTANCE"
    )
    centers, (numbers,) = _rows(files["CENTERS"], "CLUSTER_ID")
    if names != copied or not np.array_equal(points, copies) or None in labels:
        raise SystemExit("The assignments are not the clients, each with a center.")
    loads = np.bincount(labels)
    if numbers != tuple(range(len(loads))) or len(loads) > k or loads.max() > capacity:
        raise SystemExit("The result has too many centers, or exceeds the capacity.")
    stated, straight = np.array(lengths), _on_ground(points, centers[list(labels)], epsg)
    # A flat map may be 0.2% off. No way by road is shorter than the straight line.
    slack = 0.003 * straight + 0.01
    wrong = (straight - stated if by_road else np.abs(straight - stated)) > slack
    if wrong.any() or not np.isclose(stated.sum(), cost):
        raise SystemExit("The distances or the cost are not those of the plan.")
    return loads


def write_sales(data: Path, path: Path) -> None:
    """Providence's `blocks`, with their revenue and visits."""
    source = data / "census" / "providence_blocks.gpkg"
    target = gdal.VectorTranslate(str(path), str(source), layerName="blocks")
    layer = target.GetLayer()
    table = np.loadtxt(data / "census" / "providence_sales.csv", delimiter=",", skiprows=1)
    for name in ("revenue", "visits"):
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTReal))
    layer.StartTransaction()
    for block, values in zip(list(layer), table[:, 2:].tolist()):
        block["revenue"], block["visits"] = values
        layer.SetFeature(block)
    layer.CommitTransaction()
