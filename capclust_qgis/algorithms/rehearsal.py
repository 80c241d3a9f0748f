"""Foresees how long the outputs will take, so that the solver leaves them that time.

That varies a hundredfold with the format, the fields, the geometry, the disk and the machine. So
the outputs are written for a patch of the clients, with a made-up plan, timed and thrown away.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)
from scipy.spatial import cKDTree

from ..core.surface import Floats, Ints, Shares
from ..shared.text import tr
from ..writing.colors import sample_size
from ..writing.plan import Plan
from ..writing.staging import Staging
from ..writing.targets import is_special, written_by
from .distances import LookedUp
from .groups import Group
from .log import Log
from .pieces import follows_shapes
from .settings import Settings
from .task import Task
from .writer import Writer

TINY = 20  # clients, whose outputs cost what any outputs do
SHARE, ENOUGH = 1 / 20, 2000  # of the clients, and the fewest whose time stands out from noise
MARGIN = 1.2  # also covers the joining of the groups' results
# Outputs seldom take longer than this, in seconds a client or in times the reading.
SLOWEST, OVER_READING = 100e-6, 10
NEGLIGIBLE = 0.05  # of the time limit
BEYOND_THE_SAMPLE = 0.1  # what a client adds to the report once its map and colors have enough
LAYERS = ("ASSIGNMENTS", "CENTERS", "LINES")


def writing_seconds(task: Task, groups: list[Group], settings: Settings, log: Log) -> float:
    """0 where that cannot matter."""
    count, limit = len(task.clients), settings["TIME_LIMIT"]
    worst = max(SLOWEST * count, OVER_READING * log.elapsed)
    if log.elapsed >= limit or worst < NEGLIGIBLE * limit or count < 10 * TINY:
        return 0.0
    log.feedback.setProgressText(tr("Timing the outputs"))
    rehearsal = _Rehearsal(task, groups, settings, log)
    try:
        seconds = MARGIN * rehearsal.seconds()
    except (QgsProcessingException, OSError):  # the real outputs will say what is wrong
        return 0.0
    finally:
        rehearsal.staging.clear()
    if seconds > limit / 3:
        message = tr("The outputs will take about {0:,.0f} of the {1:,g} seconds of {2}.")
        log.note(message.format(seconds, limit, settings.label("TIME_LIMIT")))
    return seconds


class _Rehearsal:
    def __init__(self, task: Task, groups: list[Group], settings: Settings, log: Log) -> None:
        self.task, self.settings, self.log, self.staging = task, settings, log, Staging()
        self.count = len(task.clients)
        self.centers = _likely_centers(task, groups, settings)
        self.group_of = np.zeros(self.count)
        for number, group in enumerate(groups):
            self.group_of[group.clients] = number

    def seconds(self) -> float:
        xy, count = self.task.clients.xy, self.count
        size = max(round(SHARE * count), min(count // 4, ENOUGH))
        away = np.hypot(*(xy - xy[count // 2]).T)
        tiny, patch = (self._scene(np.argpartition(away, n)[:n]) for n in (TINY, size))
        layers = [name for name in LAYERS if self.settings.raw(name) is not None]
        growth = (count - TINY) / (size - TINY)
        seconds = self._timed(layers, tiny, patch, growth) if layers else 0.0
        if self.settings.raw("TERRITORIES") is not None:
            # Their time goes by the vertices, of which a patch may have few.
            filled = follows_shapes(self.settings)
            least, some, every = (on.land.prepare(filled) for on in (tiny[0], patch[0], self.task))
            growth = max(growth, (every - least) / max(some - least, size - TINY))
            seconds += self._timed(["TERRITORIES"], tiny, patch, growth)
            layers.append("TERRITORIES")
        # Styling takes about as long as the report, and they share the colors.
        if self.settings.raw("REPORT") is not None or any(map(self.settings.is_loaded, layers)):
            most = sample_size(self.centers)
            whole, part = (min(n, most) + BEYOND_THE_SAMPLE * n - TINY for n in (count, size))
            seconds += self._timed(["REPORT"], tiny, patch, whole / part)
        return seconds

    def _timed(
        self, names: list[str], tiny: tuple[Task, Plan], patch: tuple[Task, Plan], growth: float
    ) -> float:
        """The first turn pays for what is loaded or made only once."""
        times, quiet = [], Log(QgsProcessingFeedback())
        quiet.check = self.log.check  # type: ignore[method-assign]
        for turn, (task, plan) in enumerate((tiny, tiny, patch)):
            settings, started = copy.copy(self.settings), self.log.elapsed
            settings.parameters = {name: self._stand_in(name, turn > 0) for name in names}
            settings.context = QgsProcessingContext()
            Writer(task, plan, settings, [], quiet, self.count / len(task.clients)).write()
            times.append(self.log.elapsed - started)
        return times[1] + growth * max(0.0, times[2] - times[1])

    def _stand_in(self, name: str, exists: bool) -> Any:
        """A destination of the same kind, on the same disk, in a folder that is thrown away."""
        if name == "REPORT":
            return str(self.staging.file(Path(QgsProcessingUtils.tempFolder(), "report.html")))
        given, target = self.settings.parameters[name], written_by(self.settings.raw(name))
        if target is None or target.path is None or is_special(target.path):
            return "memory:"
        address = str(self.staging.file(target.path))
        if target.table:
            uri = QgsDataSourceUri()
            uri.setDatabase(address)
            uri.setDataSource("", target.table, target.geometry)
            address = f"{'spatialite' if target.spatialite else 'ogr'}:{uri.uri()}"
        if not (exists and isinstance(given, QgsProcessingOutputLayerDefinition)):
            return address
        wishes = QgsProcessingOutputLayerDefinition(given)  # such as to append
        wishes.sink, wishes.destinationProject = QgsProperty.fromValue(address), None
        return wishes

    def _scene(self, points: Ints) -> tuple[Task, Plan]:
        """These clients alone, each at the nearest of as many centers as are likely among them."""
        self.log.check()
        task, points = self.task, np.sort(points)
        land, groups, size = task.land.part(points), self.group_of[points], len(points)
        clients = land.clients
        # Borders cost time too. With so many centers, a patch has its share of their length.
        across = 1 + math.sqrt(size / self.count) * (math.sqrt(self.centers) - 1)
        spread = np.random.default_rng(0).permutation(size)[: round(across**2)]
        heads = np.union1d(spread, np.unique(groups, return_index=True)[1])
        apart = np.column_stack([clients.xy, groups * 2 * (np.ptp(clients.xy, axis=0).sum() + 1)])
        distances, labels = cKDTree(apart[heads]).query(apart)
        sites = points[heads]
        if task.sites is not task.clients:
            sites = cKDTree(task.sites.xy, balanced_tree=False).query(clients.xy[heads])[1]
        if isinstance(task.distances, LookedUp) and (routes := task.distances.routes):
            partly = replace(task.distances, routes=lambda some, to: routes(points[some], to))
            task = replace(task, distances=partly)
        plan = _plan(clients.crs, clients.xy, labels, distances, task.sites.xy[sites])
        task = replace(task, clients=clients, land=land)
        return task, replace(plan, site_rows=task.sites.rows[sites])


def _plan(crs: Any, xy: Floats, labels: Ints, distances: Floats, centers: Floats) -> Plan:
    ones, loads = np.ones(len(xy)), np.bincount(labels, minlength=len(centers)).astype(float)
    shares = Shares(np.arange(len(xy)), labels, ones, distances)
    return Plan(
        crs=crs,
        clients=xy,
        demand=ones,
        labels=labels,
        status=np.zeros_like(labels),
        shares=shares,
        centers=centers,
        loads=loads,
        capacities=np.full(len(centers), loads.max()),
        cost=float(distances.sum()),
        lower_bound=None,
        gap=None,
        certified=False,
        epsilon=1.0,
    )


def _likely_centers(task: Task, groups: list[Group], settings: Settings) -> int:
    if settings.has_hubs:
        return len(task.sites)
    if settings["K"]:
        return int(settings["K"]) * len(groups)
    if present := sum(len(group.present.values) for group in groups if group.present):
        return present
    demand = np.sum(task.arrays.get("DEMAND_FIELD", len(task.clients)))
    capacity = np.mean(task.arrays.get("CAPACITY_FIELD", settings["CAPACITY"] or 0))
    likely = demand / capacity if capacity else math.sqrt(len(task.clients))
    return math.ceil(min(likely, len(task.sites)))
