"""The user's layers and fields, read into the arrays that the solver takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.surface import Bools, Floats
from ..neighbours.land import Land
from ..reading.columns import amounts, truths
from ..reading.points import Points
from ..shared.text import tr
from .distances import LookedUp, Straight, read_distances
from .log import Log
from .pieces import read_land
from .settings import Settings
from .sources import Source


@dataclass(frozen=True, eq=False)
class Task:
    clients: Points
    sites: Points  # in the clients' CRS; the clients themselves if no layer of sites is given
    arrays: dict[str, Any]  # by field parameter, its value for each of the clients or the sites
    distances: Straight | LookedUp
    land: Land


def read_task(settings: Settings, log: Log, inspect: Callable[[Points, Points], None]) -> Task:
    """`inspect` sees the clients and the sites before measuring, which a slip may make fail."""
    sources = {
        name: Source(settings, name, log, start, end)
        for name, start, end in (("INPUT", 0, 8), (settings.sites, 8, 9.5), ("COST_TABLE", 9.5, 10))
    }
    clients = _read(sources["INPUT"], tr("Reading the clients"))
    sites = None
    if settings[settings.sites] is not None:
        sites = _read(sources[settings.sites], tr("Reading the sites"))
        sites = _matched(sites, clients, settings, log)
    sources["COST_TABLE"].prepare_table()
    holders = clients if sites is None else sites
    inspect(clients, holders)
    arrays = {}
    for name in settings.names("field"):
        if settings[name] and settings.inputs[name].argument:
            points = clients if settings.parent(name) == "INPUT" else holders
            arrays[name] = _array(settings, name, points, sources[settings.owner(name)].mark, log)
    distances = read_distances(settings, clients, sites, log)
    return Task(clients, holders, arrays, distances, read_land(settings, clients, distances, log))


def _matched(sites: Points, clients: Points, settings: Settings, log: Log) -> Points:
    """The sites in the clients' CRS, and with their groups spelled alike."""
    if sites.crs.isValid() != clients.crs.isValid():
        message = tr(
            "Only one of {0} and {1} has a CRS, so their coordinates were taken to be in the same "
            'system. If they are not, set the missing CRS with "Assign projection".'
        )
        log.warn(message.format(clients.title, sites.title))
    if settings.sheets and settings.sites_are_grouped:
        _match_groups(*(points.values[settings["GROUP_FIELD"]] for points in (clients, sites)))
    return sites.in_crs(clients.crs, settings.context.transformContext())


def _read(source: Source, phase: str) -> Points:
    settings, name, log = source.settings, source.name, source.log
    points = source.points(phase)
    if points.looks_like_degrees():
        message = tr(
            "The coordinates of {0} look like degrees, but its CRS is {1}. If they are degrees, "
            'set the CRS to EPSG:4326 with "Assign projection", and run again.'
        )
        log.warn(message.format(points.title, points.crs.userFriendlyIdentifier()))
    missing = len(points.ids) - len(points)
    if missing and name not in settings.sheets:  # whose own warning gives the lines
        message = (
            tr('Features of {1} with no geometry: {0:,}. Their status is "no geometry".')
            if name == "INPUT"
            else tr("Sites in {1} that have no geometry, and serve no one: {0:,}.")
        )
        log.warn(message.format(missing, points.title))
    return points


def _match_groups(first: list[Any], second: list[Any]) -> None:
    """A spreadsheet's group "01" is the group 1 of a layer that holds its groups as numbers."""
    for numbers, texts in ((first, second), (second, first)):
        known = {value for value in numbers if isinstance(value, (int, float))}
        for at, text in enumerate(texts if known else ()):
            if isinstance(text, str) and text.isdecimal() and int(text) in known:
                texts[at] = int(text)


def _array(settings: Settings, name: str, points: Points, mark: str, log: Log) -> Floats | Bools:
    """The values of a field parameter, read as its `Input` says."""
    rules, column = settings.inputs[name], points.column(settings[name])
    if rules.truths:
        return truths(column)
    values = amounts(column, log.warn, bool(rules.filled_by), mark)
    if blank := np.flatnonzero(np.isnan(values)).tolist():
        if settings[rules.filled_by] is None:
            way_out = tr("Fill them in, or set {0}, which stands in for them.")
            raise column.refuse(blank, tr("empty"), way_out.format(settings.label(rules.filled_by)))
        values[blank] = settings[rules.filled_by]
        if not settings[rules.filled_by]:
            message = tr('Field "{0}" is empty for {1:,} sites. They count as 0, as {2} says.')
            log.warn(message.format(settings[name], len(blank), settings.label(rules.filled_by)))
    return values
