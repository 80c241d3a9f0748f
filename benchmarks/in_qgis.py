"""Runs in QGIS, measured in a process of their own, whose peak memory includes QGIS.

The time leaves out QGIS's start. The wait to cancel is the longest time in which the run did not
look at the button.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from functools import cache
from typing import Any

import numpy as np
from common import peak_megabytes
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

from capclust_qgis.provider import CapClustProvider
from capclust_qgis.run.log import BAR_END, BAR_START


@cache
def _started() -> tuple[QgsApplication, CapClustProvider]:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application, provider = QgsApplication([], False), CapClustProvider()
    application.initQgis()
    application.processingRegistry().addProvider(provider)
    return application, provider


def registry() -> Any:
    """Processing's, with the plugin in it. The first call starts QGIS in this process."""
    return _started()[0].processingRegistry()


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
    algorithm = registry().createAlgorithmById(name)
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
    outputs["peak"] = peak_megabytes()
    print(json.dumps(outputs), flush=True)
    os._exit(0)  # a layer that outlives QGIS crashes Python as it exits


def measured(algorithm: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """A run's outputs and measurements."""
    command = [sys.executable, __file__, algorithm, json.dumps(parameters, default=str)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit("The run failed.")
    return dict(json.loads(done.stdout))


if __name__ == "__main__":
    _run(sys.argv[1], json.loads(sys.argv[2]))
