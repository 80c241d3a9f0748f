"""The report: one HTML page that needs no other file. All text is escaped where it is placed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np

from ..core.surface import STATUSES, Floats, Ints, gap_in_words
from ..shared.text import tr
from ..shared.values import as_text
from . import charts
from .colors import PALETTE, UNASSIGNED, cluster_colors
from .figures import figure, figure_below, percent, scaled_unit
from .plan import Check, Plan, Second, carry_on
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
    panels = [*_charts(plan), _card(tr("The share served"), _served(plan))]
    notes = "".join(f"<li>{escape(note)}</li>" for note in plan.notes)
    body = [
        f"<h1>{escape(title)}</h1>",
        _verdict(plan),
        _row(_facts(plan)),
        _card(tr("Notes"), notes and f"<ul>{notes}</ul>"),
        _card(tr("Map"), drawing and drawing + _quiet(caption)),
        _row(panels),
        _card(tr("Centers"), _centers(plan, colors)),
        _card(tr("Settings"), _table([], [map(escape, pair) for pair in settings], words=2)),
    ]
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    style += "".join(f".c{at} {{ background: {color}; }}\n" for at, color in enumerate(PALETTE))
    return (
        '<!DOCTYPE html>\n<html><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        '<body><div class="page">\n' + "\n".join(body) + "\n</div></body></html>\n"
    )


def _verdict(plan: Plan) -> str:
    divisor, unit = scaled_unit(plan.cost, plan.unit, plan.power)
    cost = f"{figure(plan.cost / divisor)} {unit}".strip()
    lines = []
    if plan.gap and plan.lower_bound is not None:
        message = tr("The cost is {}, and it is proven that no solution costs less than {}.")
        bound = f"{figure_below(plan.lower_bound / divisor)} {unit}".strip()
        lines.append(message.format(cost, bound))
    else:
        lines.append(tr("The cost is {}.").format(cost))
    if plan.certified:
        message = tr("That is within the {} that you asked for.")
    else:
        message = tr("The result is valid, but the {} that you asked for is not proven.")
    lines.append(message.format(f"{100 * plan.epsilon:.4g}%"))
    kind = "verdict proven" if plan.certified else "verdict"
    return _card(gap_in_words(plan.gap), f"<p>{escape(' '.join(lines))}</p>", kind)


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
    return [_card("", f"<b>{escape(value)}</b>{_quiet(name)}", "fact") for value, name in facts]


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
        _card(
            tr("Loads against capacity"),
            charts.loads_chart(plan) + _quiet(used if 0 < capacity < np.inf else ""),
        ),
        _card(tr("The spread of distances"), charts.distances_chart(plan) + _quiet(spread)),
        _card(tr("Cost and bound over time"), progress and progress + _quiet(between)),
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
    page = (
        f'<p>{escape(headline)}</p><div class="meter" style="background: {UNASSIGNED}">'
        f'<div class="c2" style="width: {width:.2f}%"></div></div>'
        + _table(["", tr("Clients"), tr("Demand"), tr("Share")], rows)
    )
    if sum(count for _, count, _ in groups) > len(demand):
        page += _quiet(tr("A client that is served in part counts in two rows."))
    return page


def _centers(plan: Plan, colors: Ints) -> str:
    count, (clients, mean, longest) = len(plan.centers), plan.trips()
    farthest = plan.shares.distance.max(initial=0)
    divisor, unit = scaled_unit(farthest, plan.unit)
    unit = f" ({unit})" if unit else ""
    decimals = int(np.clip(2 - np.log10(farthest / divisor or 1) // 1, 0, 9))
    named = [(tr("Name"), plan.center_names), (tr("Group"), plan.center_groups)]
    texts = {name: column for name, column in named if column is not None}
    amounts = _amounts(plan, min(count, TABLE_ROWS))
    head = [tr("Cluster"), *texts, tr("Clients"), *(name for name, _ in amounts)]
    head += [tr("Mean distance") + unit, tr("Longest distance") + unit]
    rows = [
        [
            f'<span class="key c{colors[at]}"></span>{at}',
            *(escape(as_text(column[at])) for column in texts.values()),
            figure(clients[at]),
            *(column[at] for _, column in amounts),
            *(f"{d[at] / divisor:,.{decimals}f}" if clients[at] else "–" for d in (mean, longest)),
        ]
        for at in range(min(count, TABLE_ROWS))
    ]
    page = _table(head, rows, words=1 + len(texts))
    if count > TABLE_ROWS:
        message = tr("The first {} of {} centers. The layer of centers has them all.")
        page += _quiet(message.format(figure(TABLE_ROWS), figure(count)))
    return page


def _amounts(plan: Plan, count: int) -> list[tuple[str, list[str]]]:
    """The headings and columns of the first `count` centers' loads, limits and pieces."""

    def shown(name: str, values: Floats | Ints) -> tuple[str, list[str]]:
        return name, [figure(value) for value in values[:count].tolist()]

    def off_mean(loads: Floats) -> tuple[str, list[str]]:
        return tr("From the mean"), [f"{off:+.2%}" for off in plan.off_mean(loads)[:count]]

    def used(loads: Floats, capacities: Floats) -> tuple[str, list[str]]:
        return tr("Used"), list(map(percent, loads[:count], capacities))

    columns = [shown(tr("Load"), plan.loads)]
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


def _card(heading: str, markup: str, kind: str = "") -> str:
    """Nothing, when there is no `markup` to show."""
    title = heading and f"<h2>{escape(heading)}</h2>"
    return markup and f'<div class="card {kind}">{title}{markup}</div>'


def _row(cards: Iterable[str]) -> str:
    return f'<div class="row">{"".join(cards)}</div>'


def _quiet(words: str) -> str:
    return words and f'<p class="quiet">{escape(words)}</p>'


def _table(head: Sequence[str], rows: Sequence[Iterable[str]], words: int = 1) -> str:
    """`head` is text and `rows` are markup. The first `words` columns are not numbers."""

    def line(tag: str, entries: Iterable[str]) -> str:
        opening = (f"<{tag}>", f'<{tag} class="words">')
        inner = (f"{opening[0 < at < words]}{entry}</{tag}>" for at, entry in enumerate(entries))
        return f"<tr>{''.join(inner)}</tr>\n"

    if not rows:
        return ""
    top = f"<thead>{line('th', map(escape, head))}</thead>" if head else ""
    table = f"<table>{top}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    return f'<div class="scroll">{table}</div>' if head else table
