"""The opening sentences of a plan that reaches the most, or that adds and closes facilities."""

from __future__ import annotations

import math
import re

import numpy as np

from ..core.surface import bound_above, first_few
from ..shared.text import tr
from .formatting import figure, length
from .plan import CLOSED, EXISTING, NEW, Plan

PEOPLE = re.compile(
    r"(?i)pop|people|person|resident|habit|einw|bev[oö]lk|pobla"
)  # in a field's name


def reached(plan: Plan) -> list[str]:
    """How much is served, against the plan before; and the most that any plan could serve."""
    served, total, own = plan.total_served, float(plan.demand.sum()), plan.facilities
    words = tr("Reaches {0}").format(_counted(plan, served))
    if own and own.reached_by > 1:
        words = tr("{0} with {1} facilities each").format(words, own.reached_by)
    if own and own.before:
        words = _against(words, served, own.served_before)
    elif plan.changes:
        words = _against(words, served, plan.changes.served)
    if plan.served_bound is None:
        return [words]
    if plan.served_gap == 0:
        return [words, tr("No plan reaches more")]
    most = min(bound_above(plan.served_bound), math.ceil(total))
    return [words, tr("No plan reaches more than {0}").format(figure(most))]


def _counted(plan: Plan, amount: float) -> str:
    if not plan.demand_name:
        words = tr("1 client") if amount == 1 else tr("{0} clients")
    elif PEOPLE.search(plan.demand_name):
        words = tr("1 person") if amount == 1 else tr("{0} people")
    else:
        words = tr("a demand of {0}")
    return words.format(figure(amount))


def _against(words: str, after: float, before: float) -> str:
    if math.isclose(after, before):
        return tr("{0}, as many as today").format(words)
    message = tr("{0}, {1} more than today") if after > before else tr("{0}, {1} fewer than today")
    return message.format(words, figure(abs(after - before)))


def mean_trip_changed(plan: Plan) -> str:
    mean, before = plan.access.mean_trip, plan.facilities and plan.facilities.before
    if math.isnan(mean):
        return ""
    words = tr("The average trip is {0}").format(length(mean, plan.unit))
    if not plan.unit:
        words = tr("{0} in the input's own units").format(words)
    if not before or math.isnan(saved := before.mean_trip - mean):
        return words
    if math.isclose(mean, before.mean_trip):
        return tr("{0}, the same as today").format(words)
    message = tr("{0}, {1} less than today") if saved > 0 else tr("{0}, {1} more than today")
    return message.format(words, length(abs(saved), plan.unit))


def sites_changed(plan: Plan) -> str:
    roles, parts = plan.facilities.roles if plan.facilities else np.zeros(0), []
    for role, message in ((NEW, tr("{0:,} new")), (CLOSED, tr("{0:,} closed"))):
        if own := np.flatnonzero(roles == role).tolist():
            titles = list(map(plan.title, own))
            names = "" if titles == list(map(str, own)) else f" ({first_few(titles)})"
            parts.append(message.format(len(own)) + names)
    if kept := int((roles == EXISTING).sum()):
        parts.append(tr("{0:,} kept").format(kept))
    return tr("Facilities: {0}").format(", ".join(parts) or tr("none"))
