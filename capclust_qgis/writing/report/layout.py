"""The report on a plan: its parts, in the order in which a planner asks for them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from ...core.surface import Check, Floats, Ints
from ...shared.text import tr
from ..formatting import figure, length, percent
from ..plan import Plan
from ..summary import sentences
from .access_cards import access_card, regions_card, sites_card
from .attention import concerns, minor_concern
from .charts import loads_card, progress_card, trip_quantiles, trips_card
from .overview_map import Areas, map_card
from .page import card, page, quiet, row
from .table_cards import centers_card, changes_card, cost_card, moves_card


def report_html(
    plan: Plan,
    title: str,
    settings: Sequence[tuple[str, str]],
    check: Check,
    colors: Ints,
    areas: Areas | None,
    mapped: bool = True,
) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    drawing = map_card(plan, colors, areas, check) if mapped else ""
    served = len(plan.journeys.client) > 0
    check()
    body = [
        drawing,
        access_card(plan) if plan.facilities else row(_facts(plan)) if served else "",
        sites_card(plan),
        changes_card(plan),
        regions_card(plan),
        row([loads_card(plan), trips_card(plan)]) if served else "",
        row([cost_card(plan), progress_card(plan)]) if served else "",
        centers_card(plan, colors),
        moves_card(plan),
    ]
    items, notes = concerns(plan).values(), [*plan.notes, minor_concern(plan)]
    return page(title, sentences(plan), items, body, notes, plan.warnings, settings)


def _facts(plan: Plan) -> list[str]:
    """What the opening leaves unsaid."""
    facts = [(plan.of_loads(tr("Loads")), _span(plan.loads))]
    facts += [(each.title, _span(each.loads)) for each in plan.further]
    if plan.demand_name:
        facts.append((tr("Demand served"), figure(plan.loads.sum())))
    capacity = plan.capacities.sum()
    if plan.limited and not plan.band and 0 < capacity < math.inf:
        facts.append((tr("Capacity used"), percent(plan.loads.sum(), capacity)))
    half, most = (length(each, plan.unit) for each in trip_quantiles(plan.journeys, (0.5, 0.9)))
    facts += [(tr("Half of the trips within"), half), (tr("Nine in ten within"), most)]
    return [card("", f"{quiet(name)}<b>{escape(value)}</b>", "fact") for name, value in facts]


def _span(values: Floats) -> str:
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} – {high}"
