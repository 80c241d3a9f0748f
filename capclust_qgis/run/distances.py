"""The three ways to measure: by coordinates, along a network, or from a cost table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.surface import (
    Coordinates,
    Floats,
    InputError,
    Ints,
    Metric,
    Sphere,
    from_degrees,
    members,
)
from ..reading.cost_table import read_cost_table
from ..reading.ground import Ground, choose_ground
from ..reading.network import Network, read_network
from ..reading.points import Points
from ..shared.text import tr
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
    network: None = None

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
    subset: Callable[[Ints, Ints], Metric]  # of some clients and sites, from a network or a table
    unit: str
    network: Network | None = None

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
    settings: Settings, clients: Points, sites: Points | None, log: Log
) -> Straight | LookedUp:
    """`sites` are in the clients' CRS, or None where the clients are the sites."""
    if settings["NETWORK"] is not None:
        return _by_road(settings, clients, sites, log)
    if settings["COST_TABLE"] is None:
        return _straight(settings, clients, sites, log)
    log.step(tr("Reading the cost table"), 10, 10)
    rows = Source(settings, "COST_TABLE", log, 10, 10).costs()
    client_ids = clients.values[settings["INPUT_ID_FIELD"]]
    site_ids = None if sites is None else sites.values[sites.id_field]
    at_clients = settings[settings.sites] is None and settings["ADD"] != 0
    table = read_cost_table(rows, client_ids, site_ids, log, at_clients)
    return LookedUp(table.subset, "")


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
    (log.note if clients.crs.isValid() else log.warn)(ground.description)
    return Straight(
        ground,
        ground.from_layer(clients),
        None if sites is None else ground.from_layer(sites),
        "manhattan" if manhattan else "euclidean" if ground.flat else "geodesic",
        "m" if clients.crs.isValid() else "",
    )


def _by_road(settings: Settings, clients: Points, sites: Points | None, log: Log) -> LookedUp:
    log.step(tr("Reading the network"), 10, 10)
    names = (name for name, each in settings.inputs.items() if each.part_of == "NETWORK")
    options = {name: settings.get(name, "") for name in names}
    context = settings.context.transformContext()
    network = read_network(settings["NETWORK"], options, clients, sites, context, log)
    return LookedUp(network.metric, network.unit, network)
