"""The three ways to measure: by coordinates, along a network, or from a cost table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from qgis.core import QgsProcessingMultiStepFeedback

from ..core.base.arrays import Floats, Ints
from ..core.base.errors import InputError
from ..layers.cost_table import read_cost_table
from ..layers.ground import Ground, choose_ground
from ..layers.network import NetworkOptions, read_network
from ..layers.places import Places
from ..text import tr
from .log import Log
from .settings import Settings

READING_STEPS = 10  # reading a network or a table moves the bar through its second tenth


class Arguments(NamedTuple):
    """What the solver takes for some of the clients and sites."""

    points: Any
    sites: Floats | None
    metric: str = "euclidean"


@dataclass(frozen=True, eq=False)
class Straight:
    ground: Ground
    clients: Floats
    sites: Floats | None  # None where the clients are the sites
    metric: str
    unit: str
    advice: str = ""

    def between(self, clients: Ints, sites: Ints) -> Arguments:
        chosen = None if self.sites is None else self.sites[sites]
        return Arguments(self.clients[clients], chosen, self.metric)


@dataclass(frozen=True, eq=False)
class LookedUp:
    costs: Any  # a network or a cost table
    unit: str
    advice: str = ""  # a likely cause, for a run that finds no solution

    def between(self, clients: Ints, sites: Ints) -> Arguments:
        return Arguments(self.costs.metric(clients, sites), None)


def read_distances(
    settings: Settings, clients: Places, sites: Places | None, log: Log
) -> Straight | LookedUp:
    """`sites` are in the clients' CRS, or None where the clients are the sites."""
    if settings["NETWORK"] is None and settings["COST_TABLE"] is None:
        return _straight(settings, clients, sites, log)
    feedback = QgsProcessingMultiStepFeedback(READING_STEPS, log.feedback)
    feedback.setCurrentStep(1)
    if settings["NETWORK"] is not None:
        feedback.setProgressText(tr("Reading the network"))
        return _by_road(settings, clients, sites, feedback, log)
    feedback.setProgressText(tr("Reading the cost table"))
    table = read_cost_table(
        settings["COST_TABLE"],
        settings["COST_FROM_FIELD"],
        settings["COST_TO_FIELD"],
        settings["COST_FIELD"],
        clients.cells[settings["INPUT_ID_FIELD"]],
        None if sites is None else sites.cells[settings["CANDIDATE_ID_FIELD"]],
        feedback,
    )
    for fact in table.facts:
        log.note(fact)
    for note in table.notes:
        log.warn(note)
    return LookedUp(table, "")


def _straight(settings: Settings, clients: Places, sites: Places | None, log: Log) -> Straight:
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


def _by_road(
    settings: Settings, clients: Places, sites: Places | None, feedback: Any, log: Log
) -> LookedUp:
    options = NetworkOptions(
        direction_field=settings["DIRECTION_FIELD"] or "",
        value_forward=settings["VALUE_FORWARD"] or "",
        value_backward=settings["VALUE_BACKWARD"] or "",
        value_both=settings["VALUE_BOTH"] or "",
        default_direction=settings["DEFAULT_DIRECTION"],
        speed_field=settings["SPEED_FIELD"] or "",
        default_speed=settings["DEFAULT_SPEED"],
        fastest=settings["STRATEGY"] == 1,
        tolerance=settings["TOLERANCE"],
    )
    network = read_network(
        settings["NETWORK"],
        options,
        clients.xy,
        None if sites is None else sites.xy,
        clients.crs,
        settings.context.transformContext(),
        feedback,
        log,
    )
    unit = "min" if options.fastest else "m" if clients.crs.isValid() else ""
    return LookedUp(network, unit, network.advice)
