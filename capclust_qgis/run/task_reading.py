"""Reads the user's layers and fields into a `Task`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsExpression, QgsRectangle

from ..core.surface import Bools, Floats, InputError, first_few
from ..geometry.overlay import area_of, union
from ..neighbours.study_area import StudyArea
from ..reading.boundary import read_boundary
from ..reading.columns import Column, amounts, truths
from ..reading.crs import doubt_of_mixture
from ..reading.network import Network
from ..reading.points import Points
from ..shared.text import tr
from .distances import LookedUp, Straight, read_distances
from .facilities.sites import with_existing
from .input_warnings import inspected
from .log import Log
from .present.split_rows import shares_of_amounts
from .rules import with_rules
from .settings import SITES, Settings
from .sources import Source
from .task import Task


def read_task(settings: Settings, log: Log) -> Task:
    in_words = settings.in_words()  # now, since a source whose layer has been removed crashes QGIS
    of_sites = [name for name in SITES if settings[name] is not None]
    sources = {"INPUT": Source(settings, "INPUT", log, 0, 8)}
    sources |= {name: Source(settings, name, log, 8, 10) for name in of_sites}
    layers = {name: _read(source) for name, source in sources.items()}
    _check_systems(settings, layers, log)
    if settings.sheets and settings.sites_are_grouped:
        _match_groups(*(points.values[settings["GROUP_FIELD"]] for points in layers.values()))
    layers = _in_one_system(layers, settings)
    layers, arrays = inspected(settings, log, layers), {}
    for name in settings.names("field"):
        rules, owner = settings.inputs[name], settings.owner(name)
        if settings[name] and (rules.argument or rules.several):
            columns = map(layers[owner].column, settings.listed(name))
            read = [_array(settings, name, column, sources[owner].mark, log) for column in columns]
            arrays[name] = np.column_stack(read) if rules.several else read[0]
    if np.isinf(arrays.get("MAX_DISTANCE_FIELD", 0)).all():
        del arrays["MAX_DISTANCE_FIELD"]
    clients, hubs = layers["INPUT"], None if settings.has_hubs else layers.get("HUBS")
    sites = layers.get(settings.sites, clients)
    if hubs is not None:
        sites, arrays = with_existing(settings, layers, arrays)
    shares = shares_of_amounts(clients, arrays, settings, log)
    demand = arrays["DEMAND_FIELD"].astype(float) if "DEMAND_FIELD" in arrays else None
    distances = read_distances(settings, clients, None if sites is clients else sites, demand, log)
    land = _land(settings, clients, distances, log)
    arrays |= shares
    task = Task(
        settings, log, in_words, clients, sites, arrays, bool(shares), distances, land, hubs
    )
    return with_rules(task)


def _in_one_system(layers: dict[str, Points], settings: Settings) -> dict[str, Points]:
    """That of the first layer with coordinates. A table's rows stand at one of its points."""
    first = next((points for points in layers.values() if points.placed), layers["INPUT"])

    def moved(points: Points) -> Points:
        if points.placed:
            return points.in_crs(first.crs, settings.context.transformContext())
        return replace(points, xy=np.tile(first.xy[0], (len(points), 1)), crs=first.crs)

    return {name: each if each is first else moved(each) for name, each in layers.items()}


def _check_systems(settings: Settings, read: dict[str, Points], log: Log) -> None:
    def extent(name: str) -> QgsRectangle:
        if points := read.get(name):
            return QgsRectangle(*points.xy.min(axis=0), *points.xy.max(axis=0))
        return settings[name].sourceExtent()

    names = [name for name in settings.names("source") if name != "COST_TABLE" and settings[name]]
    names = [name for name in names if name not in read or read[name].placed]
    for name in names:
        if name not in read:
            Source(settings, name, log, 10, 10).check_shapes()
    if all(settings[name].sourceCrs().isValid() for name in names):
        return
    layers = {settings.label(name): (settings[name].sourceCrs(), extent(name)) for name in names}
    if doubt := doubt_of_mixture(layers, settings.label("TABLE_CRS")):
        log.warn(doubt)


def _read(source: Source) -> Points:
    settings, name, log = source.settings, source.name, source.log
    points = source.points(
        tr("Reading the clients") if name == "INPUT" else tr("Reading the sites")
    )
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


def _array(settings: Settings, name: str, column: Column, mark: str, log: Log) -> Floats | Bools:
    """The values of a field parameter, read as its `Input` says."""
    rules = settings.inputs[name]
    if rules.truths:
        return truths(column)
    values = amounts(column, mark, log.check, rules.signed)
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
    if rules.null_is_unlimited:
        if (limit := settings[rules.filled_by]) is not None:
            return float(limit)
        message = tr('Field "{0}" is NULL in {1:,} features, which have no limit: {2}.')
        log.note(message.format(column.field, len(blank), first_few(map(column.name, blank))))
        return np.inf
    way_out = tr("Fill them in. Where NULL means none, the Field Calculator does it with {0}.")
    way_out = way_out.format(f"coalesce({QgsExpression.quotedColumnRef(column.field)}, 0)")
    if rules.argument == "sizes":
        way_out = tr("Give each a size, such as 1 for full time.")
    if filler := rules.filled_by:
        if settings[filler] == 0:
            message = tr('Field "{0}" is empty for {1:,} sites. They count as 0, as {2} says.')
            log.warn(message.format(column.field, len(blank), settings.label(filler)))
        if settings[filler] is not None:
            return float(settings[filler])
        way_out += " " + tr("Or set {0}, which stands in for them.").format(settings.label(filler))
    raise column.refuse(blank, tr("empty"), way_out)


def _land(settings: Settings, clients: Points, measure: Straight | LookedUp, log: Log) -> StudyArea:
    streets = measure.network if isinstance(measure.network, Network) else None
    if settings["BOUNDARY"] is None:
        return StudyArea(clients, log.check, None, streets, measure.barriers)
    log.step(tr("Reading the boundary"), 10, 10)
    label, context = settings.label("BOUNDARY"), settings.context.transformContext()
    boundary = union(map(area_of, read_boundary(settings["BOUNDARY"], clients, context, log)))
    if boundary.isEmpty():
        message = tr("{0} has no polygon. Choose a layer of polygons, or leave it empty.")
        raise InputError(message.format(label))
    land = StudyArea(clients, log.check, boundary, streets, measure.barriers)
    outside = land.outsiders().tolist()
    if len(outside) == len(clients):
        message = tr(
            "None of the {0:,} clients is inside {1}. Check that it is the right layer, and that "
            "each layer has the right CRS."
        )
        raise InputError(message.format(len(clients), label))
    if outside:
        message = tr(
            "Clients outside {0}: {1:,}. They are served like the others, but the territories end "
            "at its edge. See {2}."
        )
        log.warn(message.format(label, len(outside), first_few(map(clients.name, outside))))
    return land
