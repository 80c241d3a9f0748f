"""Cities' addresses through Processing, from GeoPackage to GeoPackage.

Each case runs in a process of its own, whose peak memory includes QGIS. The time leaves out
QGIS's start. The wait to cancel is the longest time in which the run did not look at the button.
"""

from __future__ import annotations

import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import addresses, header, main, percent, row
from geopackages import checked_loads, write_points
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

from capclust_qgis.algorithms.groups import BAR_END, BAR_START
from capclust_qgis.provider import CapClustProvider

# The file of addresses, or None for the million points of scale.py, and the parameters.
CASES: dict[str, tuple[str | None, dict[str, Any]]] = {
    "miami": ("miami", {"K": 130}),
    "washington": ("washington_dc", {"K": 2600, "CAPACITY": 32}),
    "moscow": ("moscow", {"K": 70, "CAPACITY": 280, "NETWORK": "roads/moscow.gpkg"}),
    "million": (None, {"K": 1000, "CAPACITY": 1100, "TIME_LIMIT": 120}),
}


class Watch(QgsProcessingFeedback):
    """Notes each look at the cancel button: when it was, and where the bar stood."""

    def __init__(self) -> None:
        super().__init__()
        self.looks: list[tuple[float, float]] = []

    def isCanceled(self) -> bool:
        self.looks.append((time.perf_counter(), self.progress()))
        return False


def _run(name: str, parameters: dict[str, Any]) -> None:
    """Prints the run's outputs and measurements as JSON, and ends the process."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application, provider = QgsApplication([], False), CapClustProvider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    algorithm = application.processingRegistry().createAlgorithmById(name)
    context, watch = QgsProcessingContext(), Watch()
    watch.isCanceled()
    outputs, ok = algorithm.run(parameters, context, watch)
    watch.isCanceled()
    if not ok:
        raise SystemExit(watch.textLog())
    times, bar = np.array(watch.looks).T
    solving = times[(bar >= BAR_START) & (bar < BAR_END)]
    outputs["seconds"], outputs["wait"] = times[-1] - times[0], np.diff(times).max()
    outputs["reading"], outputs["writing"] = solving[0] - times[0], times[-1] - solving[-1]
    outputs["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(json.dumps(outputs), flush=True)
    os._exit(0)  # a layer that outlives QGIS crashes Python as it exits


def measured(algorithm: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """A run's outputs and measurements."""
    command = [sys.executable, __file__, "--run", algorithm, json.dumps(parameters, default=str)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit("The run failed.")
    return dict(json.loads(done.stdout))


def _case(name: str, data: Path) -> None:
    city, options = CASES[name]
    if city is None:
        points, epsg = addresses(data, 1_000_000), 3035
    else:
        table = data / "addresses" / f"{city}.csv"
        points, epsg = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2)), 4326
    by_road, k = "NETWORK" in options, options["K"]
    capacity = options.get("CAPACITY", math.ceil(len(points) / k))
    with tempfile.TemporaryDirectory() as folder:
        files = {key: Path(folder, f"{key}.gpkg") for key in ("INPUT", "ASSIGNMENTS", "CENTERS")}
        write_points(files["INPUT"], points, epsg)
        parameters = options | files | ({"NETWORK": data / options["NETWORK"]} if by_road else {})
        run = measured("capclust:cluster", parameters)
        loads = checked_loads(files, epsg, run["COST"], k, capacity, by_road)
    if "CAPACITY" not in options and (len(loads) < k or loads.min() < len(points) // k):
        raise SystemExit("The loads are not equal.")
    header(
        "Case",
        "Clients",
        "k",
        "η",
        "Seconds",
        "Reading, s",
        "Writing, s",
        "Cost, km",
        "Proven gap",
        "Longest wait to cancel, s",
        "Peak MB",
    )
    sizes = (f"{each:,}" for each in (len(points), k, capacity))
    times = (f"{run[key]:.1f}" for key in ("seconds", "reading", "writing"))
    figures = (f"{run['COST'] / 1000:,.0f}", percent(run["GAP"]), f"{run['wait']:.1f}")
    row(name, *sizes, *times, *figures, f"{run['peak']:,}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        _run(sys.argv[2], json.loads(sys.argv[3]))
    else:
        main(__doc__, {name: partial(_case, name) for name in CASES})
