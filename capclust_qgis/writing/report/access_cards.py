"""The report's cards on who is how far away: before and after, by site, and by a field's values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.surface import members
from ...shared.text import tr
from ..access import Access
from ..facility_look import role_names, round_ways
from ..formatting import figure, length, percent
from ..plan import EXISTING, NEW, Plan
from .page import card, quiet, table

ROWS = 500
Measure = tuple[str, Callable[[Access], str]]  # a heading, and its figure for some people


def _length(value: float, plan: Plan) -> str:
    return length(value, plan.unit) if np.isfinite(value) else "–"


def _measures(plan: Plan, ways: list[float], with_served: bool) -> list[Measure]:
    def within(way: float) -> Measure:
        name = tr("Within {0}").format(length(way, plan.unit))
        return name, lambda own: percent(own.within(way), own.total)

    served: list[Measure] = [
        (plan.of_loads(tr("Reached")), lambda own: figure(own.total_served)),
        (tr("Share reached"), lambda own: percent(own.total_served, own.total)),
    ]
    return [
        *served * with_served,
        *map(within, ways),
        (tr("Average trip"), lambda own: _length(own.mean_trip, plan)),
        (tr("The worst tenth are beyond"), lambda own: _length(own.worst_tenth, plan)),
    ]


def _states(plan: Plan) -> list[Access]:
    """Before, if that is known, and after."""
    before = plan.facilities and plan.facilities.before
    return [before, plan.access] if before else [plan.access]


def _caption(states: list[Access]) -> str:
    if all(own.served.all() for own in states):
        return ""
    return tr(
        "The average trip is of those who are reached. In the other figures, those who are not "
        "count with the way to the nearest open center."
    )


def access_card(plan: Plan) -> str:
    states = _states(plan)
    measures = _measures(plan, round_ways(plan), plan.served_first or bool(_caption(states)))
    rows = [[name, *map(measure, states)] for name, measure in measures]
    both = len(states) > 1
    markup = table(["", tr("Before"), tr("After")] * both, rows) + quiet(_caption(states))
    return card(tr("Before and after") if both else tr("Who is how far away"), markup)


def regions_card(plan: Plan) -> str:
    if (regions := plan.regions) is None:
        return ""
    states, count = _states(plan), min(len(regions.names), ROWS)
    ways = round_ways(plan)
    # With two figures in a cell, there is room for the middle distance alone.
    ways = [ways[(len(ways) - 1) // 2]] if len(states) > 1 else ways[:: (len(ways) + 1) // 2]
    measures = _measures(plan, ways, bool(plan.served_first or _caption(states)))
    parts = [map(own.where, members(regions.labels[own.client], count)) for own in states]
    rows = []
    for name, *owns in zip(regions.names, *parts):
        cells = (" → ".join(dict.fromkeys(map(measure, owns))) for _, measure in measures)
        rows.append([name or "NULL", figure(owns[-1].total), *cells])
    head = [regions.field, plan.of_loads(tr("All")), *(name for name, _ in measures)]
    notes = [tr("An arrow leads from before to after.") * (len(states) > 1), _caption(states)]
    if count < len(regions.names):
        notes.append(tr("The first {0:,} of {1:,} values.").format(count, len(regions.names)))
    markup = quiet(" ".join(filter(None, notes))) + table(head, rows)
    return card(tr("By {0}").format(regions.field), markup, "regions")


def sites_card(plan: Plan) -> str:
    """Each new and each closed site, with what it is worth."""
    if (own := plan.facilities) is None:
        return ""
    order = np.lexsort((-np.nan_to_num(own.saving), -own.worth, own.roles != NEW))
    changed = order[own.roles[order] != EXISTING]
    titles = list(map(plan.title, changed.tolist()))
    columns = [
        (tr("Facility"), titles),
        (tr("Role"), [role_names()[role] for role in own.roles[changed]]),
    ]
    if any(map(str.isdecimal, titles)):  # a number does not say where it is
        columns.append((tr("Site"), [own.origins[center] for center in changed.tolist()]))
    words = range(len(columns))
    columns.append((plan.of_loads(tr("Serves")), list(map(figure, plan.loads[changed]))))
    if own.reach is not None or own.worth[changed].any():
        columns.append((plan.of_loads(tr("Worth")), list(map(figure, own.worth[changed]))))
    notes = [
        tr(
            "A site's worth is the difference between this plan with it and without it: what would "
            "be lost if a new one did not open, or won back if a closed one stayed."
        )
    ]
    saving = own.saving[changed]
    most = float(np.nan_to_num(saving).max(initial=0.0))
    if own.reach is None or most:
        scale = plan.objective.scale(most)
        columns.append(
            (scale.title(tr("Worth in travel")), list(map(figure, saving / scale.divisor)))
        )
    if own.reach is not None and most:
        notes.append(tr("The travel is of those who are reached either way."))
    if own.reach is None:
        means = [_length(each / (plan.total_served or np.nan), plan) for each in saving]
        columns.append((tr("Off the average trip"), means))
        if np.isnan(saving[own.worth[changed] == 0]).any():
            notes.append(tr("The time ran out before the travel was known for all."))
    head, cells = zip(*columns)
    markup = table(head, list(zip(*cells)), words)
    return card(tr("New and closed facilities"), markup and markup + quiet(" ".join(notes)))
