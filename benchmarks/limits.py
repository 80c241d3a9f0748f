"""The time limit and the cancel button, from file to file, for mixes of options.

The runs have an ε that they cannot prove, so that each uses its limit.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import header, main, row
from geopackages import crs_of
from in_qgis import measured
from osgeo import ogr

Job = dict[str, Any]
SIDE = 200  # squares along each side of a made-up town


def _squares(path: Path, corners: Any, width: float) -> Path:
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer(path.stem, crs_of(2056), ogr.wkbPolygon)
    layer.StartTransaction()
    for corner in corners + np.array([2_600_000, 1_200_000]):
        ring = corner + width * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        feature, text = ogr.Feature(layer.GetLayerDefn()), ",".join(f"{x} {y}" for x, y in ring)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POLYGON(({text}))"))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return path


def _grid() -> Any:
    return 100.0 * np.column_stack(np.divmod(np.arange(SIDE**2), SIDE))


def _blocks(data: Path, folder: Path) -> Job:
    """3,014 census blocks with two amounts, and every output."""
    outputs = {"LINES": folder / "lines.shp", "REPORT": folder / "report.html"}
    amounts = {"DEMAND_FIELD": "population", "SECOND_CAPACITY": 260, "TIME_LIMIT": 10}
    return {"INPUT": data / "census" / "providence_blocks.gpkg", **amounts, **outputs}


def _slivers(data: Path, folder: Path) -> Job:
    """40,000 squares with gaps of 2 cm, which are closed."""
    return {"INPUT": _squares(folder / "slivers.gpkg", _grid(), 99.98), "TIME_LIMIT": 30}


def _buildings(data: Path, folder: Path) -> Job:
    """40,000 outlines that stand free, with a boundary to fill."""
    corners = _grid() + np.random.default_rng(0).uniform(5, 65, (SIDE**2, 2))
    boundary = _squares(folder / "boundary.gpkg", np.zeros((1, 2)), 100 * SIDE)
    layer = _squares(folder / "buildings.gpkg", corners, 30)
    return {"INPUT": layer, "BOUNDARY": boundary, "TIME_LIMIT": 20}


def _streets(data: Path, folder: Path) -> Job:
    """Moscow's 97,441 road lines as the clients."""
    return {"INPUT": data / "roads" / "moscow.gpkg", "TIME_LIMIT": 25}


def _by_road(data: Path, folder: Path) -> Job:
    """Moscow's 18,165 addresses by road, with islands."""
    network = data / "roads" / "moscow.gpkg"
    return {"INPUT": data / "addresses" / "moscow.csv", "NETWORK": network, "TIME_LIMIT": 30}


def _reach(data: Path, folder: Path) -> Job:
    """Miami's 75,452 addresses, of which those beyond 3 km stay unassigned."""
    reach = {"MAX_DISTANCE": 3000, "ALLOW_UNASSIGNED": True, "CONTIGUOUS": False}
    return {"INPUT": data / "addresses" / "miami.csv", "TIME_LIMIT": 20, **reach}


def _case(job: Callable[[Path, Path], Job], data: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        files = {each: Path(name, f"{each}.gpkg") for each in ("ASSIGNMENTS", "TERRITORIES")}
        parameters = {"K": 20, "EPSILON": 0.001, **files, **job(data, Path(name))}
        run = measured("capclust:territories", parameters)
    header("Mix", "Limit, s", "Seconds", "Reading, s", "Writing, s", "Longest wait to cancel, s")
    times = (f"{run[key]:.1f}" for key in ("seconds", "reading", "writing", "wait"))
    row(job.__doc__, parameters["TIME_LIMIT"], *times)


if __name__ == "__main__":
    jobs = _blocks, _slivers, _buildings, _streets, _by_road, _reach
    main(__doc__, {job.__name__[1:]: partial(_case, job) for job in jobs})
