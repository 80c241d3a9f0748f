"""Territories from file to file through qgis_process, checked on the map with GDAL."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import header, main, percent, places, row
from geopackages import crs_of, qgis_process, write_points, write_sales
from osgeo import ogr


def _features(path: Path) -> list[Any]:
    source = ogr.Open(str(path))
    return list(source.GetLayer())


def _territories(layer: Path, k: int, imbalance: float, field: str = "", **more: Any) -> list[Any]:
    """The results, the seconds, the imbalance reached and how many territories are one polygon."""
    with tempfile.TemporaryDirectory() as name:
        files = {each: Path(name, f"{each}.gpkg") for each in ("ASSIGNMENTS", "TERRITORIES")}
        job = {"INPUT": layer, "K": k, "IMBALANCE": imbalance, "DEMAND_FIELD": field}
        results, seconds = qgis_process("capclust:territories", **job, **files, **more)
        clients, territories = map(_features, files.values())
    labels = [client["CLUSTER_ID"] for client in clients]
    loads = np.bincount(labels, [client[field] if field else 1 for client in clients])
    reached = np.abs(loads / loads.mean() - 1).max()
    if len(loads) != k or reached > imbalance / 100:
        raise SystemExit("The territories are too few, or not balanced.")
    parts = [each.GetGeometryRef().GetGeometryCount() for each in territories]
    if parts != [each["PIECES"] for each in territories]:
        raise SystemExit("PIECES is not what the map shows.")
    return [results, seconds, reached, parts.count(1)]


def _compared(layer: Path, k: int, imbalance: float, field: str = "", **more: Any) -> None:
    header("Contiguous", "In one piece", "Imbalance", "Extra cost", "Proven gap", "Seconds")
    free = None
    for contiguous in ("false", "true"):
        results, seconds, reached, whole = _territories(
            layer, k, imbalance, field, CONTIGUOUS=contiguous, **more
        )
        free = free or results["COST"]
        figures = map(percent, (reached, results["COST"] / free - 1, results["GAP"]))
        row(contiguous, f"{whole} of {k}", *figures, f"{seconds:.1f}")


def providence(data: Path) -> None:
    """3,014 census blocks: 15 territories within 1% of equal population, in 20 s."""
    _compared(data / "census" / "providence_blocks.gpkg", 15, 1, "population", TIME_LIMIT=20)


def _measured(files: dict[str, Path], fields: list[str]) -> tuple[float, float]:
    """The kilometres of inner border and the least roundness, in UTM, of a plan within 5%."""
    source = ogr.Open(str(files["TERRITORIES"]))
    shapes = [each.GetGeometryRef().Clone() for each in source.GetLayer()]
    whole = ogr.Geometry(ogr.wkbMultiPolygon)
    for shape in shapes:
        shape.TransformTo(crs_of(32619))
        whole = whole.Union(shape)
        if shape.GetGeometryCount() != 1:
            raise SystemExit("A territory is in several pieces.")
    blocks = _features(files["ASSIGNMENTS"])
    for field in fields:
        loads = np.bincount([b["CLUSTER_ID"] for b in blocks], [b[field] for b in blocks])
        if np.abs(loads / loads.mean() - 1).max() > 0.05:
            raise SystemExit("The territories are not balanced.")
    areas, outlines = np.array([(s.GetArea(), s.Boundary().Length()) for s in shapes]).T
    inner = (outlines.sum() - whole.Boundary().Length()) / 2
    return inner / 1000, float((4 * np.pi * areas / outlines**2).min())


def _shapes(data: Path, jobs: dict[str, dict[str, Any]]) -> None:
    """A job with a present plan gets the result of the one before it."""
    header("Job", "Inner borders, km", "Least roundness", "Cost", "Gap", "Moves", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        write_sales(data, blocks := Path(folder, "blocks.gpkg"))
        files: dict[str, Path] = {}
        for turn, (name, job) in enumerate(jobs.items()):
            layer = files["ASSIGNMENTS"] if "CURRENT_FIELD" in job else blocks
            files = {
                key: Path(folder, f"{key}{turn}.gpkg") for key in ("ASSIGNMENTS", "TERRITORIES")
            }
            job = {"INPUT": layer, "K": 8, "DEMAND_FIELD": "revenue"} | job
            results, seconds = qgis_process("capclust:territories", **job, **files)
            fields = [job[key] for key in job if key.endswith("DEMAND_FIELD")]
            inner, roundness = _measured(files, fields)
            figures = f"{results['COST']:.4g}", percent(results["GAP"]), results.get("MOVES") or ""
            row(name, f"{inner:.1f}", f"{roundness:.2f}", *figures, f"{seconds:.1f}")


def revenue(data: Path) -> None:
    """Providence in 8 territories within 5% of equal revenue, and that plan changed to 10."""
    changed = {"K": 10, "CURRENT_FIELD": "CLUSTER_ID"}
    _shapes(data, {"Least travel": {"SHAPE": 0}, "Default": {}, "Re-planned for 10": changed})


def visits(data: Path) -> None:
    """The same 8, with the visits within 5% too."""
    _shapes(data, {"Revenue and visits": {"SECOND_DEMAND_FIELD": "visits"}})


def europe(data: Path) -> None:
    """96,492 towns: 100 territories within 2% of equal count, in the default time limit."""
    with tempfile.TemporaryDirectory() as name:
        write_points(towns := Path(name, "towns.gpkg"), places(data, "europe"), 3035)
        _compared(towns, 100, 2)


if __name__ == "__main__":
    main(
        __doc__, {"providence": providence, "revenue": revenue, "visits": visits, "europe": europe}
    )
