"""The ways to measure: by coordinates, by road, across a raster, round barriers or from a table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..core.surface import (
    Coordinates,
    Floats,
    InputError,
    Ints,
    Metric,
    Overland,
    Sphere,
    from_degrees,
    join,
    members,
    pace,
)
from ..reading.barriers import Barriers, read_barriers
from ..reading.cost_table import read_cost_table
from ..reading.friction import describe, read_grid
from ..reading.ground import Ground, choose_ground
from ..reading.network import RoadMap, on_the_roads, read_roads
from ..reading.placer import Placer
from ..reading.points import Points
from ..reading.road_rules import in_words
from ..reading.routes import ROUND_TRIP, Routes
from ..shared.text import tr
from .input_warnings import in_minutes, minutes_meant
from .log import Log
from .settings import Settings
from .sources import Source

# What the solver takes for some of the clients and sites: its points, its sites and its metric.
Arguments = tuple[Any, Any, str]
SAMPLED_PAIRS = 5_000_000  # of a client and a site, unless that leaves a cluster fewer than...
SAMPLED_CLIENTS = 8


@dataclass(frozen=True, eq=False)
class Straight:
    ground: Ground
    clients: Floats
    sites: Floats | None  # None where the clients are the sites
    metric: str
    unit: str
    travel: str  # how people travel, as the end of a sentence
    network: None = None
    barriers: Barriers | None = None

    def between(self, clients: Ints, sites: Ints) -> Arguments:
        chosen = None if self.sites is None else self.sites[sites]
        return self.clients[clients], chosen, self.metric

    def subset(self, clients: Ints, sites: Ints) -> Metric:
        here, there = (
            self.clients[clients],
            (self.clients if self.sites is None else self.sites)[sites],
        )
        if self.metric == "geodesic":
            return Sphere(from_degrees(here), from_degrees(there))
        return Coordinates(here, there, q=1.0 if self.metric == "manhattan" else 2.0)


@dataclass(frozen=True, eq=False)
class LookedUp:
    subset: Callable[[Ints, Ints], Metric]  # of some clients and sites, from routes or a table
    unit: str
    travel: str
    network: Routes[Any] | None = None
    barriers: Barriers | None = None

    def between(self, clients: Ints, sites: Ints) -> Arguments:
        return self.subset(clients, sites), None, "euclidean"


def sampled_distances(
    measure: Straight | LookedUp, clients: Ints, labels: Ints, sites: Ints, log: Log
) -> Iterator[tuple[int, Ints, Floats]]:
    """Each label in use, some of its positions in `clients`, and their distances to the sites."""
    if len(clients) == 0:
        return
    metric, (used, numbers) = measure.subset(clients, sites), np.unique(labels, return_inverse=True)
    most = max(SAMPLED_CLIENTS, SAMPLED_PAIRS // (len(sites) * len(used)))
    samples = [rows[:: -(-len(rows) // most)] for rows in members(numbers, len(used))]
    step = max(1, SAMPLED_PAIRS // (len(sites) * most))
    for start in range(0, len(used), step):
        log.check()
        some = samples[start : start + step]
        distances = metric.between(np.concatenate(some), np.arange(len(sites)))
        blocks = np.split(distances, np.cumsum([len(rows) for rows in some]))
        yield from zip(used[start:].tolist(), some, blocks)


def read_distances(
    settings: Settings, clients: Points, sites: Points | None, demand: Floats | None, log: Log
) -> Straight | LookedUp:
    """`sites` are in the clients' CRS, or None where the clients are the sites."""
    placer, barriers = Placer(clients, sites, settings.context.transformContext()), None
    if settings["BARRIERS"] is not None:
        log.step(tr("Reading the barriers"), 10, 10)
        barriers = read_barriers(settings["BARRIERS"], placer, log)
    measure: Straight | LookedUp
    if settings["COST_TABLE"] is not None:
        measure = _from_table(settings, clients, sites, log)
    elif settings["FRICTION"] is not None:
        measure = _overland(settings, placer, barriers, demand, log)
    elif settings["NETWORK"] is not None:
        measure = _by_road(settings, placer, barriers, log)
    elif barriers and not settings["CONTIGUOUS"]:
        log.step(tr("Finding the ways round the barriers"), 10, 10)
        routes = barriers.detours(settings["TRAVEL_DIRECTION"])
        measure = LookedUp(routes.metric, _metres(placer.crs), tr("round the barriers"), routes)
    else:
        measure = _straight(settings, clients, sites, log)
    directions = "", tr("from the center"), tr("there and back")
    travel = ", ".join(
        filter(None, (measure.travel, directions[settings["TRAVEL_DIRECTION"] or 0]))
    )
    return replace(measure, travel=travel, barriers=barriers)


def _metres(crs: QgsCoordinateReferenceSystem) -> str:
    return "m" if crs.isValid() else ""


def _from_table(settings: Settings, clients: Points, sites: Points | None, log: Log) -> LookedUp:
    log.step(tr("Reading the cost table"), 10, 10)
    rows = Source(settings, "COST_TABLE", log, 10, 10).costs()
    client_ids = clients.values[settings["INPUT_ID_FIELD"]]
    site_ids = None if sites is None else sites.values[sites.id_field]
    at_clients = settings[settings.sites] is None and settings["ADD"] != 0
    table = read_cost_table(rows, client_ids, site_ids, log, at_clients)
    return LookedUp(
        table.subset, " ".join((settings["COST_UNIT"] or "").split()), tr("by the cost table")
    )


def _straight(settings: Settings, clients: Points, sites: Points | None, log: Log) -> Straight:
    layers = [clients] if sites is None else [clients, sites]
    ground = choose_ground(layers, settings.context.transformContext())
    manhattan = settings["METRIC"] == 1
    if manhattan and not ground.flat:
        message = tr(
            "Manhattan distance needs one pair of axes, but {0} is too wide for any flat map to "
            "be true. Set {1} to the straight line, or run one region at a time."
        )
        raise InputError(message.format(clients.title, settings.label("METRIC")))
    if settings["TRAVEL_DIRECTION"] == ROUND_TRIP:
        if not ground.flat:
            message = tr(
                "{0} is too wide for any flat map, and on the globe a straight way cannot be taken "
                "there and back. Reset {1}, and halve any maximum distance: the plan is the same."
            )
            raise InputError(message.format(clients.title, settings.label("TRAVEL_DIRECTION")))
        ground = replace(ground, metres=2 * ground.metres)
    (log.note if clients.crs.isValid() else log.warn)(ground.description)
    return Straight(
        ground,
        ground.from_layer(clients),
        None if sites is None else ground.from_layer(sites),
        "manhattan" if manhattan else "euclidean" if ground.flat else "geodesic",
        _metres(clients.crs),
        tr("by Manhattan distance") if manhattan else tr("in a straight line"),
    )


def _roads(settings: Settings, placer: Placer, space: Coordinates, log: Log) -> RoadMap:
    log.step(tr("Reading the network"), 10, 10)
    options = {name: settings.get(name, "") for name in settings.inputs}
    return read_roads(settings["NETWORK"], options, in_minutes(settings), placer, space, log)


def _by_road(settings: Settings, placer: Placer, barriers: Barriers | None, log: Log) -> LookedUp:
    space, obstacles = (barriers.space, barriers.obstacles) if barriers else (placer.space(), None)
    road_map = _roads(settings, placer, space, log)
    network = on_the_roads(road_map, placer, space, obstacles, settings["TRAVEL_DIRECTION"], log)
    unit = "min" if in_minutes(settings) else _metres(placer.crs)
    if unit == "m" and placer.on_globe and (doubt := minutes_meant(settings)):
        log.warn(doubt)
        network = replace(network, advice=f"{doubt} {network.advice}".strip())
    return LookedUp(network.metric, unit, in_words(road_map.mode), network)


def _overland(
    settings: Settings, placer: Placer, barriers: Barriers | None, demand: Floats | None, log: Log
) -> LookedUp:
    log.step(tr("Reading the friction"), 10, 10)
    space, obstacles = (barriers.space, barriers.obstacles) if barriers else (placer.space(), None)
    try:
        grid, positions = read_grid(settings["FRICTION"], settings.table_crs, placer, log)
    except InputError as error:
        raise InputError(f"{settings.label('FRICTION')}: {error}") from None
    roads, travel, direction = None, tr("across the terrain"), settings["TRAVEL_DIRECTION"]
    walk = float(pace(settings["WALK_SPEED"]))
    if settings["NETWORK"] is not None:
        road_map = _roads(settings, placer, space, log)
        walk = road_map.walk_pace
        roads = join(space, road_map.ways, road_map.tolerance, log.check)
        travel = tr("{0} and {1}").format(in_words(road_map.mode), travel)
    log.step(tr("Preparing the travel times"), 10, 10)
    overland = Overland(
        space, positions, grid, roads, obstacles, walk, direction == ROUND_TRIP, log.check
    )
    describe(overland, demand, log)
    routes = Routes(overland, placer, direction)
    return LookedUp(routes.metric, "min", travel, routes)
