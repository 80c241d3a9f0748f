"""Territories from file to file through qgis_process, checked on the map with GDAL."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import header, main, percent, places, row
from geopackages import qgis_process, write_points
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


def europe(data: Path) -> None:
    """96,492 towns: 100 territories within 2% of equal count, in the default time limit."""
    with tempfile.TemporaryDirectory() as name:
        write_points(towns := Path(name, "towns.gpkg"), places(data, "europe"), 3035)
        _compared(towns, 100, 2)


if __name__ == "__main__":
    main(__doc__, {"providence": providence, "europe": europe})
