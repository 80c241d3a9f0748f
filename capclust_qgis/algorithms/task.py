"""The user's layers and fields, read into the arrays that the solver takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.base.arrays import Bools, Floats
from ..core.base.errors import InputError
from ..layers.cells import amounts, truths
from ..layers.delimited import csv_problems
from ..layers.header import SheetError, quoted
from ..layers.large_csv import is_large_and_clean
from ..layers.places import Advance, Places, read_places
from ..layers.sheet_points import SheetReader
from ..text import tr
from .distances import LookedUp, Straight, read_distances
from .log import Log
from .settings import Settings

ID_FIELDS = ("INPUT_ID_FIELD", "CANDIDATE_ID_FIELD", "COST_FROM_FIELD", "COST_TO_FIELD")


@dataclass(frozen=True, eq=False)
class Task:
    clients: Places
    sites: Places  # in the clients' CRS; the clients themselves if no layer of sites is given
    reading_seconds: float  # what one pass over the clients' layer took
    distances: Straight | LookedUp
    demand: Floats | None  # (clients,)
    capacities: Floats | None  # (sites,), from the capacity field
    required: Bools | None  # (sites,)


def read_task(settings: Settings, log: Log) -> Task:
    marks = {name: _read_sheet(settings, name, log) for name in list(settings.sheets)}
    started = log.elapsed
    clients = _read(settings, "INPUT", log, log.step(tr("Reading the clients"), 4 * bool(marks), 8))
    reading_seconds = log.elapsed - started
    sites = None
    if settings[settings.sites] is not None:
        sites = _read(settings, settings.sites, log, log.step(tr("Reading the sites"), 8, 10))
        if sites.crs.isValid() != clients.crs.isValid():
            message = tr(
                "Only one of {0} and {1} has a CRS, so their coordinates were taken to be in the "
                'same system. If they are not, set the missing CRS with "Assign projection".'
            )
            log.warn(message.format(clients.title, sites.title))
        sites = sites.in_crs(clients.crs, settings.context.transformContext())
        if settings.sheets and settings.sites_are_grouped:
            _match_groups(
                clients.cells[settings["GROUP_FIELD"]], sites.cells[settings["GROUP_FIELD"]]
            )
    for name in ("INPUT", settings.sites, "COST_TABLE"):
        layer, sheet = settings.layer(name), settings.sheets.get(name)
        if layer is not None and not (sheet and sheet.file):
            for problem in csv_problems(layer):
                log.warn(problem)
    holders = clients if sites is None else sites
    demand, required = settings["DEMAND_FIELD"], settings["REQUIRED_FIELD"]
    return Task(
        clients,
        holders,
        reading_seconds,
        demand=amounts(clients.column(demand), log.warn, mark=marks.get("INPUT", ""))
        if demand
        else None,
        capacities=_capacities(
            settings, holders, log, marks.get(settings.owner("CAPACITY_FIELD"), "")
        ),
        required=truths(holders.column(required)) if required else None,
        distances=read_distances(settings, clients, sites, log),
    )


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


def _read(settings: Settings, name: str, log: Log, advance: Advance) -> Places:
    fields = [settings[field] for field in settings.fields_of(name)]
    if name != "INPUT" and settings.sites_are_grouped:
        fields.append(settings["GROUP_FIELD"])
    id_field = settings["INPUT_ID_FIELD" if name == "INPUT" else "CANDIDATE_ID_FIELD"] or ""
    try:
        places = read_places(settings[name], fields, settings.is_selection(name), advance, id_field)
    except InputError as error:
        raise InputError(f"{settings.label(name)}: {error}") from None
    if name in settings.sheets:  # the places hold the rows now
        settings.use(name, settings.sheets[name].empty_layer())
    if places.looks_like_degrees():
        message = tr(
            "The coordinates of {0} look like degrees, but its CRS is {1}. If they are degrees, "
            'set the CRS to EPSG:4326 with "Assign projection", and run again.'
        )
        log.warn(message.format(places.title, places.crs.userFriendlyIdentifier()))
    missing = len(places.ids) - len(places)
    if missing and name not in settings.sheets:  # whose own warning gives the lines
        message = (
            tr('{0:,} of the features of {1} have no geometry. Their STATUS is "no geometry".')
            if name == "INPUT"
            else tr("{0:,} of the sites in {1} have no geometry, and serve no one.")
        )
        log.warn(message.format(missing, places.title))
    return places


def _match_groups(first: list[Any], second: list[Any]) -> None:
    """A spreadsheet's group "01" is the group 1 of a layer that holds its groups as numbers."""
    for numbers, texts in ((first, second), (second, first)):
        known = {value for value in numbers if isinstance(value, (int, float))}
        for at, text in enumerate(texts if known else ()):
            if isinstance(text, str) and text.isdecimal() and int(text) in known:
                texts[at] = int(text)


def _capacities(settings: Settings, sites: Places, log: Log, mark: str) -> Floats | None:
    if not settings["CAPACITY_FIELD"]:
        return None
    column = sites.column(settings["CAPACITY_FIELD"])
    capacities = amounts(column, log.warn, blanks=True, mark=mark)
    blank = np.flatnonzero(np.isnan(capacities))
    if len(blank):
        if settings["CAPACITY"] is None:
            way_out = tr("Fill them in, or set {0}, which stands in for them.")
            raise column.refuse(
                blank.tolist(), tr("empty"), way_out.format(settings.label("CAPACITY"))
            )
        capacities[blank] = settings["CAPACITY"]
    return capacities
