"""Runs the plugin with its memory capped once it starts to solve, and prints the error."""

import os
import resource
from pathlib import Path

from plugin_helpers import Log, points, scatter
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException

import capclust_qgis.run.pipeline  # noqa: F401  (loading a library needs memory too)
from capclust_qgis.algorithms.cluster import Cluster

HEADROOM = 1 << 20  # enough for a message, and too little for the solver's arrays


def cap_memory(percent):
    if percent >= 20:
        log.progressChanged.disconnect()
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + HEADROOM, hard))


application = QgsApplication([], False)
application.initQgis()
log = Log()
log.progressChanged.connect(cap_memory)
parameters = {"INPUT": points(scatter(50_000)), "K": 500, "TIME_LIMIT": 5}
try:
    Cluster().create().run(parameters, QgsProcessingContext(), log, {}, False)
except QgsProcessingException as error:
    print(error, flush=True)
os._exit(0)  # QGIS cannot shut down under the cap
