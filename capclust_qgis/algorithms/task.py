"""The user's layers and fields, read into the arrays that the solver takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..layers.cells import amounts, truths
from ..layers.csv_file import csv_problems
from ..layers.places import Advance, Places, read_places
from ..text import tr
from .distances import LookedUp, Straight, read_distances
from .log import Log
from .settings import Settings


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
    clients = _read(settings, "INPUT", log, log.step(tr("Reading the clients"), 0, 8))
    reading_seconds = log.elapsed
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
    for name in ("INPUT", settings.sites, "COST_TABLE"):
        layer = settings.layer(name)
        if layer is not None:
            for problem in csv_problems(layer):
                log.warn(problem)
    holders = clients if sites is None else sites
    demand, required = settings["DEMAND_FIELD"], settings["REQUIRED_FIELD"]
    return Task(
        clients,
        holders,
        reading_seconds,
        demand=amounts(clients.column(demand), log.warn) if demand else None,
        capacities=_capacities(settings, holders, log),
        required=truths(holders.column(required)) if required else None,
        distances=read_distances(settings, clients, sites, log),
    )


def _read(settings: Settings, name: str, log: Log, advance: Advance) -> Places:
    fields = [settings[field] for field in settings.fields_of(name)]
    if name != "INPUT" and settings.sites_are_grouped:
        fields.append(settings["GROUP_FIELD"])
    try:
        places = read_places(settings[name], fields, settings.is_selection(name), advance)
    except InputError as error:
        raise InputError(f"{settings.label(name)}: {error}") from None
    if places.looks_like_degrees():
        message = tr(
            "The coordinates of {0} look like degrees, but its CRS is {1}. If they are degrees, "
            'set the CRS to EPSG:4326 with "Assign projection", and run again.'
        )
        log.warn(message.format(places.title, places.crs.userFriendlyIdentifier()))
    missing = len(places.ids) - len(places)
    if missing:
        message = (
            tr('{0:,} of the features of {1} have no geometry. Their STATUS is "no geometry".')
            if name == "INPUT"
            else tr("{0:,} of the sites in {1} have no geometry, and serve no one.")
        )
        log.warn(message.format(missing, places.title))
    return places


def _capacities(settings: Settings, sites: Places, log: Log) -> Floats | None:
    if not settings["CAPACITY_FIELD"]:
        return None
    column = sites.column(settings["CAPACITY_FIELD"])
    capacities = amounts(column, log.warn, blanks=True)
    blank = np.flatnonzero(np.isnan(capacities))
    if len(blank):
        if settings["CAPACITY"] is None:
            way_out = tr("Fill them in, or set {0}, which stands in for them.")
            raise column.refuse(
                blank.tolist(), tr("empty"), way_out.format(settings.label("CAPACITY"))
            )
        capacities[blank] = settings["CAPACITY"]
    return capacities
