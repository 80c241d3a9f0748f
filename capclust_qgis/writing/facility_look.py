"""What the layers and the report share where facilities are sited: classes of trips, and marks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.surface import Bools, Ints
from ..shared.text import tr
from .access import quantiles
from .colors import INK
from .formatting import length, round_step
from .plan import CLOSED, EXISTING, NEW, Plan

# From near to far. They darken, so the order shows in grey print too. Red is for those not served.
TRIP_COLORS = ("#9ad87f", "#4fbf9f", "#2b9fc0", "#2a6fb5", "#39419a", "#3b1d6e")
# Each role's shape as QGIS calls it, its color, and its relative size.
MARKS = {
    EXISTING: ("square", "#ffffff", 0.85),
    NEW: ("star", "#ffb000", 2.0),
    CLOSED: ("cross_fill", INK, 1.25),
}
LABELLED = 25  # facilities; among more, only the new and the closed have their names on the map


class TripClass(NamedTuple):
    color: str
    label: str
    above: float
    upto: float


def role_names() -> dict[str, str]:
    return {EXISTING: tr("Existing"), NEW: tr("New"), CLOSED: tr("Closed")}


def is_labelled(plan: Plan) -> Bools:
    """(centers,)"""
    own, count = plan.facilities, len(plan.centers)
    return own.roles != EXISTING if own and count > LABELLED else np.ones(count, dtype=bool)


def round_ways(plan: Plan) -> list[float]:
    """At most five round distances or times: up to the reach, or to what nearly all travel."""
    trips, reach = plan.journeys, plan.facilities and plan.facilities.reach
    if reach is not None:
        top = float(reach)
    else:
        top = quantiles(trips.distance, trips.amount, [0.95])[0] if trips.amount.any() else 0.0
    if top == 0:
        return [0.0]
    step = round_step(top / 5)
    ways = [float(f"{step * at:.6g}") for at in range(1, math.ceil(top / step - 1e-9) + 1)]
    return ways if reach is None else [*ways[:-1], top]


def trip_classes(plan: Plan) -> list[TripClass]:
    ways = round_ways(plan)
    shown = [length(way, plan.unit) for way in ways]
    labels = [tr("Up to {0}").format(each) for each in shown]
    if plan.facilities and plan.facilities.reach is None:
        labels.append(tr("Over {0}").format(shown[-1]))
    hues = np.linspace(0, len(TRIP_COLORS) - 1, len(labels)).round().astype(int).tolist()
    ends = [-1.0, *ways[: len(labels) - 1], math.inf]
    return list(map(TripClass, (TRIP_COLORS[hue] for hue in hues), labels, ends, ends[1:]))


def class_of_each(plan: Plan, classes: list[TripClass]) -> Ints:
    """(clients,) by the trip of its largest share; one past the classes if it is not served."""
    shares, found = plan.shares, np.full(len(plan.labels), len(classes))
    main = shares.where(shares.center == plan.labels[shares.client])
    ways = np.nan_to_num(main.distance)
    found[main.client] = np.searchsorted([each.upto for each in classes], ways)
    return found
