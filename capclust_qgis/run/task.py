"""The user's layers and fields, read into the arrays that the solver takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsExpression, QgsRectangle

from ..core.surface import Bools, Floats, first_few
from ..neighbours.land import Land
from ..reading.columns import Column, amounts, truths
from ..reading.crs import doubt_of_mixture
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


Inspector = Callable[[Points, Points], tuple[Points, Points]]


def read_task(settings: Settings, log: Log, inspect: Inspector) -> Task:
    """`inspect` takes the clients and the sites before measuring, and returns the sound ones."""
    steps = (("INPUT", 0, 8), (settings.sites, 8, 10))
    sources = {name: Source(settings, name, log, start, end) for name, start, end in steps}
    clients = _read(sources["INPUT"], tr("Reading the clients"))
    sites = None
    if settings[settings.sites] is not None:
        sites = _read(sources[settings.sites], tr("Reading the sites"))
    placed = [name for name in settings.names("source") if name != "COST_TABLE" and settings[name]]
    for name in placed:
        if name not in sources:
            Source(settings, name, log, 10, 10).check_shapes()
    _check_systems(settings, placed, {"INPUT": clients, settings.sites: sites}, log)
    holders = clients if sites is None else _matched(sites, clients, settings)
    clients, holders = inspect(clients, holders)
    sites = None if sites is None else holders
    arrays = {}
    for name in settings.names("field"):
        if settings[name] and settings.inputs[name].argument:
            points = clients if settings.parent(name) == "INPUT" else holders
            arrays[name] = _array(settings, name, points, sources[settings.owner(name)].mark, log)
    distances = read_distances(settings, clients, sites, log)
    return Task(clients, holders, arrays, distances, read_land(settings, clients, distances, log))


def _check_systems(
    settings: Settings, names: list[str], read: dict[str, Points | None], log: Log
) -> None:
    def extent(name: str) -> QgsRectangle:
        if points := read.get(name):
            return QgsRectangle(*points.xy.min(axis=0), *points.xy.max(axis=0))
        return settings[name].sourceExtent()

    if all(settings[name].sourceCrs().isValid() for name in names):
        return
    layers = {settings.label(name): (settings[name].sourceCrs(), extent(name)) for name in names}
    if doubt := doubt_of_mixture(layers, settings.label("TABLE_CRS")):
        log.warn(doubt)


def _matched(sites: Points, clients: Points, settings: Settings) -> Points:
    """The sites in the clients' CRS, and with their groups spelled alike."""
    if settings.sheets and settings.sites_are_grouped:
        _match_groups(*(points.values[settings["GROUP_FIELD"]] for points in (clients, sites)))
    return sites.in_crs(clients.crs, settings.context.transformContext())


def _read(source: Source, phase: str) -> Points:
    settings, name, log = source.settings, source.name, source.log
    points = source.points(phase)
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
    values = amounts(column, mark, log.check)
    if blank := np.flatnonzero(np.isnan(values)).tolist():
        values[blank] = _stand_in(settings, name, column, blank, log)
    return values


def _stand_in(settings: Settings, name: str, column: Column, blank: list[int], log: Log) -> float:
    """What the NULLs of a field count as."""
    rules = settings.inputs[name]
    if rules.null_is_zero:
        message = tr('Field "{0}" is NULL in {1:,} features, which count as 0: {2}.')
        log.note(message.format(column.field, len(blank), first_few(map(column.name, blank))))
        return 0.0
    way_out = tr("Fill them in. Where NULL means none, the Field Calculator does it with {0}.")
    way_out = way_out.format(f"coalesce({QgsExpression.quotedColumnRef(column.field)}, 0)")
    if filler := rules.filled_by:
        if settings[filler] == 0:
            message = tr('Field "{0}" is empty for {1:,} sites. They count as 0, as {2} says.')
            log.warn(message.format(column.field, len(blank), settings.label(filler)))
        if settings[filler] is not None:
            return float(settings[filler])
        way_out += " " + tr("Or set {0}, which stands in for them.").format(settings.label(filler))
    raise column.refuse(blank, tr("empty"), way_out)
