"""350,000 points in a GeoPackage through qgis_process, beside QGIS's own k-means."""

from __future__ import annotations

import tempfile
from pathlib import Path

from common import addresses, header, main, percent, row
from geopackages import checked_loads, qgis_process, write_points

COUNT, EPSG = 350_000, 3035


def layers(data: Path) -> None:
    """With one center, nearly all of a run's time goes to starting, reading and writing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = folder / "points.gpkg"
        write_points(points, addresses(data, COUNT), EPSG)
        files = {"INPUT": points, "ASSIGNMENTS": folder / "a.gpkg", "CENTERS": folder / "c.gpkg"}
        theirs = qgis_process(
            "native:kmeansclustering", INPUT=points, CLUSTERS=1, OUTPUT=folder / "k.gpkg"
        )
        ours = qgis_process("capclust:cluster", **files, K=1, TIME_LIMIT=0.001)
        results, seconds = qgis_process(
            "capclust:cluster", **files, K=470, CAPACITY=1000, MIN_LOAD=500
        )
        loads = checked_loads(files, EPSG, results["COST"], 470, 1000)
    header("One center, s", "QGIS's k-means, s", "Ratio", "k 470, s", "Loads", "Proven gap")
    times = (f"{each:.1f}" for each in (ours[1], theirs[1], ours[1] / theirs[1], seconds))
    row(*times, f"{min(loads)} to {max(loads)}", percent(results["GAP"]))


if __name__ == "__main__":
    main(__doc__, {"layers": layers})
