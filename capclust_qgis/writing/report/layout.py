"""The report on a plan: its parts, in the order in which a planner asks for them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

from ...core.surface import Floats, Ints
from ...shared.cancellable import Check, carry_on
from ...shared.text import tr
from ..colors import cluster_colors
from ..figures import figure, length, percent
from ..plan import Plan
from ..summary import sentences
from .attention import concerns_card, minor_concern
from .centers import centers_card, second_name
from .changes import changes_card, moves_card
from .charts import loads_card, trips_card
from .cost import cost_row
from .page import card, notes_card, opening_card, page, quiet, row, settings_card
from .sketch import Areas, map_card
from .trips import reaches


def report_html(
    plan: Plan,
    title: str,
    settings: Sequence[tuple[str, str]],
    check: Check = carry_on,
    colors: Ints | None = None,
    areas: Areas | None = None,
) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    colors = cluster_colors(plan, check) if colors is None else colors
    drawing, served = map_card(plan, colors, areas, check), len(plan.journeys.client) > 0
    check()
    body = [
        opening_card(sentences(plan)),
        concerns_card(plan),
        drawing,
        row(_facts(plan)) if served else "",
        changes_card(plan),
        row([loads_card(plan), trips_card(plan)]) if served else "",
        cost_row(plan) if served else "",
        centers_card(plan, colors),
        moves_card(plan),
        notes_card([*plan.notes, minor_concern(plan)], plan.warnings),
        settings_card(settings),
    ]
    return page(title, body)


def _facts(plan: Plan) -> list[str]:
    """What the opening leaves unsaid."""
    facts = [(plan.of_loads(tr("Loads")), _span(plan.loads))]
    if plan.second:
        facts.append((second_name(plan.second), _span(plan.second.loads)))
    if plan.demand_name:
        facts.append((tr("Demand served"), figure(plan.loads.sum())))
    capacity = plan.capacities.sum()
    if plan.limited and not plan.band and 0 < capacity < math.inf:
        facts.append((tr("Capacity used"), percent(plan.loads.sum(), capacity)))
    half, most = (length(each, plan.unit) for each in reaches(plan.journeys, (0.5, 0.9)))
    facts += [(tr("Half of the trips within"), half), (tr("Nine in ten within"), most)]
    return [card("", f"{quiet(name)}<b>{escape(value)}</b>", "fact") for name, value in facts]


def _span(values: Floats) -> str:
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} – {high}"
