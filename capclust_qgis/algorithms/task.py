"""The user's layers and fields, read into the arrays that the solver takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.surface import Bools, Floats, InputError
from ..reading.columns import amounts, truths
from ..reading.delimited import csv_problems
from ..reading.header import SheetError, quoted
from ..reading.large_csv import is_large_and_clean
from ..reading.points import Advance, Points, read_points
from ..reading.sheet_points import SheetReader
from ..shared.text import tr
from .distances import LookedUp, Straight, read_distances
from .log import Log
from .settings import Settings

ID_FIELDS = ("INPUT_ID_FIELD", "CANDIDATE_ID_FIELD", "COST_FROM_FIELD", "COST_TO_FIELD")


@dataclass(frozen=True, eq=False)
class Task:
    clients: Points
    sites: Points  # in the clients' CRS; the clients themselves if no layer of sites is given
    reading_seconds: float  # what one pass over the clients' layer took
    arrays: dict[str, Any]  # by field parameter, its value for each of the clients or the sites
    distances: Straight | LookedUp


def read_task(settings: Settings, log: Log, inspect: Callable[[Points, Points], None]) -> Task:
    """`inspect` sees the clients and the sites before measuring, which a slip may make fail."""
    marks = {name: _read_sheet(settings, name, log) for name in list(settings.sheets)}
    started = log.elapsed
    clients = _read(settings, "INPUT", log, log.step(tr("Reading the clients"), 4 * bool(marks), 8))
    reading_seconds = log.elapsed - started
    sites = None if settings[settings.sites] is None else _read_sites(settings, clients, log)
    for name in ("INPUT", settings.sites, "COST_TABLE"):
        layer, sheet = settings.layer(name), settings.sheets.get(name)
        if layer is not None and not (sheet and sheet.file):
            for problem in csv_problems(layer):
                log.warn(problem)
    holders = clients if sites is None else sites
    inspect(clients, holders)
    arrays = {}
    for name in settings.names("field"):
        if settings[name] and settings.inputs[name].argument:
            points = clients if settings.parent(name) == "INPUT" else holders
            arrays[name] = _array(settings, name, points, marks.get(settings.owner(name), ""), log)
    distances = read_distances(settings, clients, sites, log)
    return Task(clients, holders, reading_seconds, arrays, distances)


def _read_sites(settings: Settings, clients: Points, log: Log) -> Points:
    sites = _read(settings, settings.sites, log, log.step(tr("Reading the sites"), 8, 10))
    if sites.crs.isValid() != clients.crs.isValid():
        message = tr(
            "Only one of {0} and {1} has a CRS, so their coordinates were taken to be in the same "
            'system. If they are not, set the missing CRS with "Assign projection".'
        )
        log.warn(message.format(clients.title, sites.title))
    if settings.sheets and settings.sites_are_grouped:
        _match_groups(*(points.values[settings["GROUP_FIELD"]] for points in (clients, sites)))
    return sites.in_crs(clients.crs, settings.context.transformContext())


def _read_sheet(settings: Settings, name: str, log: Log) -> str:
    """Puts a spreadsheet's rows into the settings, and returns its decimal mark, if known."""
    sheet, label = settings.sheets[name], settings.label(name)
    start, end = {"INPUT": (0, 3), "COST_TABLE": (3.5, 4)}.get(name, (3, 3.5))
    verbatim = [settings[field] for field in (*ID_FIELDS, "GROUP_FIELD")]
    advance = log.step(tr('Reading "{0}"').format(sheet.layer.name()), start, end)
    reader = SheetReader(sheet, advance, lambda text: log.warn(f"{label}: {text}"))
    try:
        if is_large_and_clean(sheet, verbatim, log.check):
            settings[name] = settings.sheets.pop(name).table
        else:
            settings.use(name, reader.read(verbatim))
    except (InputError, SheetError) as error:
        raise InputError(f"{label}: {error}") from None
    if sheet.located:
        columns = quoted(sheet.header.names[column] for column in sheet.header.columns)
        log.note(tr('The coordinates of "{0}" are {1}.').format(sheet.layer.name(), columns))
    return reader.mark


def _read(settings: Settings, name: str, log: Log, advance: Advance) -> Points:
    fields = [settings[field] for field in settings.fields_of(name)]
    if name != "INPUT" and settings.sites_are_grouped:
        fields.append(settings["GROUP_FIELD"])
    id_field = settings["INPUT_ID_FIELD" if name == "INPUT" else "CANDIDATE_ID_FIELD"] or ""
    try:
        points = read_points(settings[name], fields, settings.is_selection(name), advance, id_field)
    except InputError as error:
        raise InputError(f"{settings.label(name)}: {error}") from None
    if name in settings.sheets:  # the points hold the rows now
        settings.use(name, settings.sheets[name].empty_layer())
    if points.looks_like_degrees():
        message = tr(
            "The coordinates of {0} look like degrees, but its CRS is {1}. If they are degrees, "
            'set the CRS to EPSG:4326 with "Assign projection", and run again.'
        )
        log.warn(message.format(points.title, points.crs.userFriendlyIdentifier()))
    missing = len(points.ids) - len(points)
    if missing and name not in settings.sheets:  # whose own warning gives the lines
        message = (
            tr('{0:,} of the features of {1} have no geometry. Their STATUS is "no geometry".')
            if name == "INPUT"
            else tr("{0:,} of the sites in {1} have no geometry, and serve no one.")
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
    return values
