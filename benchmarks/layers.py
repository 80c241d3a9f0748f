"""350,000 points in a GeoPackage through qgis_process, beside QGIS's own k-means."""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from common import addresses, header, main, percent, row, timed
from geopackages import checked_loads, write_points

COUNT, EPSG = 350_000, 3035
QGIS_PROCESS = Path(__file__).parents[1] / "tools" / "qgis-process.sh"


def _run(algorithm: str, **parameters: Any) -> tuple[dict[str, Any], float]:
    command = [QGIS_PROCESS, "run", algorithm, "--json", "--"]
    command += [f"{name}={value}" for name, value in parameters.items()]
    done, seconds = timed(subprocess.run, command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)["results"], seconds


def layers(data: Path) -> None:
    """With one center, nearly all of a run's time goes to starting, reading and writing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = folder / "points.gpkg"
        write_points(points, addresses(data, COUNT), EPSG)
        files = {"INPUT": points, "ASSIGNMENTS": folder / "a.gpkg", "CENTERS": folder / "c.gpkg"}
        theirs = _run("native:kmeansclustering", INPUT=points, CLUSTERS=1, OUTPUT=folder / "k.gpkg")
        ours = _run("capclust:cluster", **files, K=1, TIME_LIMIT=0.001)
        results, seconds = _run("capclust:cluster", **files, K=470, CAPACITY=1000, MIN_LOAD=500)
        loads = checked_loads(files, EPSG, results["COST"], 470, 1000)
    header("One center, s", "QGIS's k-means, s", "Ratio", "k 470, s", "Loads", "Proven gap")
    times = (f"{each:.1f}" for each in (ours[1], theirs[1], ours[1] / theirs[1], seconds))
    row(*times, f"{min(loads)} to {max(loads)}", percent(results["GAP"]))


if __name__ == "__main__":
    main(__doc__, {"layers": layers})
