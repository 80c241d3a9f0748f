"""The report on a plan."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import numpy as np

from ..core.surface import STATUSES, Floats, Ints, gap_in_words
from ..shared.text import tr
from ..shared.values import as_text
from . import charts
from .changes import broken_card, changes_card, moves_card
from .colors import UNASSIGNED, cluster_colors
from .figures import decimals_for, figure, figure_below, percent, scaled_unit
from .page import card, notes_card, page, quiet, row, settings_card, table
from .plan import Check, Plan, Second, carry_on, fewest_in_words, verdict_in_words
from .sketch import sketch

TABLE_ROWS = 2_000


def report_html(
    plan: Plan,
    title: str,
    settings: Sequence[tuple[str, str]],
    check: Check = carry_on,
    colors: Ints | None = None,
) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    colors = cluster_colors(plan, check) if colors is None else colors
    drawing, caption = sketch(plan, colors)
    check()
    panels = [*_charts(plan), card(tr("The share served"), _served(plan))]
    body = [
        _scored(plan) if plan.verdict else _verdict(plan),
        broken_card(plan),
        row(_facts(plan)),
        notes_card(plan.notes),
        changes_card(plan),
        card(tr("Map"), drawing and drawing + quiet(caption)),
        row(panels),
        card(tr("Centers"), _centers(plan, colors)),
        moves_card(plan),
        settings_card(settings),
    ]
    return page(title, body)


def _scored(plan: Plan) -> str:
    divisor, unit = scaled_unit(plan.cost, plan.unit, plan.power)
    valid = bool(plan.verdict and plan.verdict.valid)
    lines = [tr("The cost is {}.").format(f"{figure(plan.cost / divisor)} {unit}".strip())]
    lines.append(tr("It keeps every given limit.") if valid else tr("It breaks a given limit."))
    kind = "verdict proven" if plan.certified else "verdict"
    return card(verdict_in_words(plan), f"<p>{escape(' '.join(lines))}</p>", kind)


def _verdict(plan: Plan) -> str:
    divisor, unit = scaled_unit(plan.cost, plan.unit, plan.power)
    cost = f"{figure(plan.cost / divisor)} {unit}".strip()
    longest, lines = plan.power == math.inf, []
    if plan.k_bound is not None:
        lines.append(fewest_in_words(plan) + ".")
    if plan.gap and plan.lower_bound is not None:
        message = tr("The cost is {}, and it is proven that no solution costs less than {}.")
        if longest:
            message = tr("The longest distance is {}. It is proven that no plan gets it below {}.")
        bound = f"{figure_below(plan.lower_bound / divisor)} {unit}".strip()
        lines.append(message.format(cost, bound))
    else:
        message = tr("The longest distance is {}.") if longest else tr("The cost is {}.")
        lines.append(message.format(cost))
    if plan.changes:
        message = tr("Moves are kept few, so this gap is what stability costs at most.")
    elif plan.certified:
        message = tr("That is within the {} that you asked for.")
    else:
        message = tr("The result is valid, but the {} that you asked for is not proven.")
    lines.append(message.format(f"{100 * plan.epsilon:.4g}%"))
    if plan.opening_cost:
        share = percent(plan.opening_cost, plan.cost)
        lines.append(tr("Opening the centers makes up {} of the cost.").format(share))
    kind = "verdict proven" if plan.certified or plan.changes else "verdict"
    return card(gap_in_words(plan.gap), f"<p>{escape(' '.join(lines))}</p>", kind)


def _facts(plan: Plan) -> list[str]:
    facts = [(figure(len(plan.labels)), tr("Clients")), (figure(len(plan.centers)), tr("Centers"))]
    if len(plan.shares.client):
        facts += [
            (_span(plan.loads), tr("Load of a center")),
            *([(_span(plan.second.loads), _second_name(plan.second))] if plan.second else []),
            *([(_imbalance(plan), tr("Farthest from the mean load"))] if plan.band else []),
            (_distance(plan, plan.shares.distance.mean()), tr("Mean distance")),
            (_distance(plan, plan.shares.distance.max()), tr("Longest distance")),
        ]
    return [card("", f"<b>{escape(value)}</b>{quiet(name)}", "fact") for value, name in facts]


def _span(values: Floats) -> str:
    low, high = figure(values.min()), figure(values.max())
    return low if low == high else f"{low} – {high}"


def _second_name(second: Second) -> str:
    return tr("Second load") + (f" ({second.name})" if second.name else "")


def _imbalance(plan: Plan) -> str:
    return f"{np.abs(plan.off_mean(plan.loads)).max():.2%}"


def _charts(plan: Plan) -> list[str]:
    if len(plan.shares.client) == 0:
        return []
    capacity = plan.capacities.sum()
    used = tr("{} of the capacity is used.").format(percent(plan.loads.sum(), capacity))
    spread = tr("Half are within {}, and nine in ten within {}.").format(
        *(_distance(plan, value) for value in np.percentile(plan.shares.distance, [50, 90]))
    )
    progress = charts.progress_chart(plan)
    between = tr("The best possible cost lies between the cost and the bound.")
    if len(plan.histories) > 1:
        between = tr("Sums over the groups. One not yet solved counts with its first values.")
    elif plan.lower_bound is None:
        between = ""
    return [
        card(
            tr("Loads against capacity"),
            charts.loads_chart(plan) + quiet(used if 0 < capacity < np.inf else ""),
        ),
        card(tr("The spread of distances"), charts.distances_chart(plan) + quiet(spread)),
        card(tr("Cost and bound over time"), progress and progress + quiet(between)),
    ]


def _served(plan: Plan) -> str:
    demand = np.nan_to_num(plan.demand)
    total, served = demand.sum(), plan.shares.amount.sum()
    left = np.maximum(0, demand - plan.served)
    groups = [(tr("Served"), int((plan.labels >= 0).sum()), served)]
    reasons = {
        "too far": tr("Too far"),
        "unreachable": tr("Unreachable"),
        "no capacity": tr("No capacity"),
        "no cluster": tr("No cluster"),
    }
    chosen = [
        (name, plan.located & (plan.status == STATUSES.index(key))) for key, name in reasons.items()
    ]
    for name, these in [*chosen, (tr("No geometry"), ~plan.located)]:
        if these.any():
            groups.append((name, int(these.sum()), left[these].sum()))
    rows = [
        [escape(name), figure(count), figure(amount), percent(amount, total)]
        for name, count, amount in groups
    ]
    if total > 0:
        headline = tr("{} of the demand is served.").format(percent(served, total))
    else:
        headline = tr("There is no demand.")
    width = min(100, 100 * served / total) if total > 0 else 100
    markup = (
        f'<p>{escape(headline)}</p><div class="meter" style="background: {UNASSIGNED}">'
        f'<div class="c2" style="width: {width:.2f}%"></div></div>'
        + table(["", tr("Clients"), tr("Demand"), tr("Share")], rows)
    )
    if sum(count for _, count, _ in groups) > len(demand):
        markup += quiet(tr("A client that is served in part counts in two rows."))
    return markup


def _centers(plan: Plan, colors: Ints) -> str:
    count, (clients, mean, longest) = len(plan.centers), plan.trips()
    farthest = plan.shares.distance.max(initial=0)
    divisor, unit = scaled_unit(farthest, plan.unit)
    unit = f" ({unit})" if unit else ""
    decimals = decimals_for(farthest / divisor)
    named = [(tr("Name"), plan.center_names), (tr("Group"), plan.center_groups)]
    texts = {name: column for name, column in named if column is not None}
    amounts, ids = _amounts(plan, min(count, TABLE_ROWS)), plan.cluster_ids
    head = [tr("Cluster"), *texts, tr("Clients"), *(name for name, _ in amounts)]
    head += [tr("Mean distance") + unit, tr("Longest distance") + unit]
    rows = [
        [
            f'<span class="key c{colors[at]}"></span>{ids[at]}',
            *(escape(as_text(column[at])) for column in texts.values()),
            figure(clients[at]),
            *(column[at] for _, column in amounts),
            *(f"{d[at] / divisor:,.{decimals}f}" if clients[at] else "–" for d in (mean, longest)),
        ]
        for at in range(min(count, TABLE_ROWS))
    ]
    markup = table(head, rows, words=range(1, 1 + len(texts)))
    if count > TABLE_ROWS:
        message = tr("The first {} of {} centers. The layer of centers has them all.")
        markup += quiet(message.format(figure(TABLE_ROWS), figure(count)))
    return markup


def _amounts(plan: Plan, count: int) -> list[tuple[str, list[str]]]:
    """The headings and columns of the first `count` centers' loads, limits and pieces."""

    def shown(name: str, values: Floats | Ints) -> tuple[str, list[str]]:
        return name, [figure(value) for value in values[:count].tolist()]

    def off_mean(loads: Floats) -> tuple[str, list[str]]:
        return tr("From the mean"), [f"{off:+.2%}" for off in plan.off_mean(loads)[:count]]

    def used(loads: Floats, capacities: Floats) -> tuple[str, list[str]]:
        return tr("Used"), list(map(percent, loads[:count], capacities))

    columns = [shown(tr("Load before"), plan.changes.loads)] if plan.changes else []
    columns.append(shown(tr("Load"), plan.loads))
    if plan.band:
        columns.append(off_mean(plan.loads))
    else:
        columns += [shown(tr("Capacity"), plan.capacities), used(plan.loads, plan.capacities)]
    if second := plan.second:
        columns.append(shown(_second_name(second), second.loads))
        if second.capacity is not None:
            columns.append(used(second.loads, np.full(count, second.capacity)))
        elif plan.band:
            columns.append(off_mean(second.loads))
    if plan.pieces is not None and (plan.pieces > 1).any():
        columns.append(shown(tr("Pieces"), plan.pieces))
    return columns


def _distance(plan: Plan, value: float) -> str:
    divisor, unit = scaled_unit(plan.shares.distance.max(), plan.unit)
    if value < divisor:
        divisor, unit = 1, plan.unit
    return f"{figure(float(f'{value / divisor:.3g}'))} {unit}".strip()
