"""The report's cards that are tables: the cost, what changed, the centers, and who moved."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...core.surface import Floats, Ints, gap_in_words, totals
from ...shared.text import tr
from ...shared.values import as_text
from ..facility_look import role_names
from ..formatting import decimals_for, distance_scale, figure, figure_below, percent
from ..plan import Plan
from .page import card, paragraph, quiet, table

ROWS = 2_000  # of the table of centers
Column = tuple[str, list[str]]  # a heading, and text for each row


def cost_card(plan: Plan) -> str:
    objective = plan.objective
    scale = objective.scale(plan.cost)
    rows = [(tr("This plan"), scale.show(plan.cost))]
    if plan.verdict and plan.verdict.best_cost is not None:
        rows.append((tr("The best plan found"), scale.show(plan.verdict.best_cost)))
    telling = plan.travel_first or plan.certified
    if plan.lower_bound is not None and telling and not _is_best(plan):
        bound = f"{figure_below(plan.lower_bound / scale.divisor)} {scale.unit}".strip()
        rows.append((tr("{0} costs less than").format(_no_plan(plan)), bound))
    lines = [objective.in_words()]
    if plan.opening_cost:
        share = percent(plan.opening_cost, plan.cost)
        lines.append(tr("Opening the centers makes up {} of the cost.").format(share))
    markup = paragraph(" ".join(lines)) + table([], rows)
    markup += paragraph(_proof(plan))
    if scale.divisor != 1:
        markup += quiet(tr("The output COST has metres in place of kilometres."))
    return card(tr("The cost and its proof"), markup)


def _no_plan(plan: Plan) -> str:
    """Of those that the bound is for."""
    if plan.served_first:
        return tr("No plan that serves as much")
    if plan.equal:
        return tr("No plan with loads as equal")
    return tr("No plan within the limits") if plan.verdict else tr("No plan")


def _is_best(plan: Plan) -> bool:
    """Whether the opening says so."""
    return not plan.verdict and gap_in_words(plan.gap) == gap_in_words(0)


def _proof(plan: Plan) -> str:
    if _is_best(plan):
        return tr("{0} costs less.").format(_no_plan(plan))
    if plan.verdict or plan.changes:  # neither aims at ε
        return ""
    if plan.served_first and not plan.certified:
        return tr("The demand that is served comes first. The cost only decides among equals.")
    if not (plan.travel_first or plan.certified):
        return tr("The number of centers comes first. The cost only decides among equals.")
    message = tr("The result is valid, but the {} that was asked for is not proven.")
    if plan.certified:
        message = tr("The gap between them is within the {} that was asked for.")
    return message.format(f"{100 * plan.epsilon:.4g}%")


def changes_card(plan: Plan) -> str:
    changes = plan.changes
    if changes is None:
        return ""
    scale = plan.objective.scale(plan.cost)
    after = (plan.loads.min(), plan.loads.max()) if len(plan.loads) else (0, 0)
    figures = [
        (plan.of_loads(tr("Least load")), changes.span[0], after[0]),
        (plan.of_loads(tr("Largest load")), changes.span[1], after[1]),
        (scale.title(tr("Cost")), changes.cost / scale.divisor, plan.cost / scale.divisor),
    ]
    note = tr("Before: with today's demands, and without the new clients.")
    if plan.served_first:
        figures.insert(0, (plan.of_loads(tr("Served")), changes.served, plan.total_served))
        note += " " + tr("Each cost is for those who are served, so it rises with their number.")
    rows = [[name, figure(old), figure(new)] for name, old, new in figures]
    markup = table(["", tr("Before"), tr("After")], rows)
    markup += quiet(note)
    return card(tr("What changed"), markup)


def moves_card(plan: Plan) -> str:
    changes = plan.changes
    if changes is None:
        return ""
    # A value that several centers share, as in different groups, stays as it is.
    values = list(map(as_text, plan.hub_ids or plan.cluster_ids.tolist()))
    uses = Counter(values)
    titles = {value: plan.title(at) for at, value in enumerate(values) if uses[value] == 1}
    rows = [
        [
            move.client,
            titles.get(as_text(move.was), as_text(move.was)),
            tr("Not served") if move.to < 0 else plan.title(move.to),
        ]
        for move in changes.moves
    ]
    markup = table([tr("Client"), tr("From"), tr("To")], rows, words=range(3))
    if len(rows) < changes.moved.sum():
        message = tr("The first {} moves. {} marks them all in the assignments.")
        markup = quiet(message.format(figure(len(rows)), plan.field("MOVED"))) + markup
    return card(tr("Who moved"), markup)


def centers_card(plan: Plan, colors: Ints) -> str:
    count = min(len(plan.centers), ROWS)
    if count == 0:
        return ""
    kind = tr("Territory") if plan.territorial else tr("Center")
    texts = [(kind, [plan.title(center) for center in range(count)])]
    if own := plan.facilities:
        texts.append((tr("Role"), [role_names()[role] for role in own.roles[:count]]))
    if plan.center_groups:
        texts.append((tr("Group"), [as_text(group) for group in plan.center_groups[:count]]))
    numbers = list(map(str, plan.cluster_ids[:count]))
    ids = [] if numbers == texts[0][1] else [("ID", numbers)]
    head, columns = zip(*texts, *ids, *_amounts(plan, count), *_trips(plan, count))
    notes = [tr("ID is {0} in the assignments.").format(plan.field("CLUSTER_ID"))] if ids else []
    if plan.facilities:
        notes.append(tr("At stake: the demand that would go unserved if this one alone closed."))
    if plan.demand_name:
        message = tr("Averages are weighted by {0}; MEAN_DIST in the layers is not.")
        notes.append(message.format(plan.demand_name))
    if len(plan.centers) > ROWS:
        message = tr("The first {} of {} centers. The layer of centers has them all.")
        notes.append(message.format(figure(ROWS), figure(len(plan.centers))))
    keys = () if plan.facilities else colors
    markup = quiet(" ".join(notes)) + table(head, list(zip(*columns)), range(len(texts)), keys)
    return card(tr("Territories") if plan.territorial else tr("Centers"), markup, "centers")


def _amounts(plan: Plan, count: int) -> list[Column]:
    """Clients, loads, limits and pieces."""

    def shown(name: str, values: Floats | Ints) -> Column:
        return name, [figure(value) for value in values[:count].tolist()]

    def off_mean(loads: Floats) -> Column:
        offs = plan.off_mean(loads)[:count].round(4) + 0.0
        name = tr("From the mean") if plan.sizes is None else tr("From its share")
        return name, [f"{off:+.2%}" for off in offs]

    def used(loads: Floats, capacities: Floats) -> Column:
        return tr("Used"), list(map(percent, loads[:count], capacities))

    clients, columns = np.bincount(plan.shares.center, minlength=len(plan.centers)), []
    load = plan.of_loads(tr("Load"))
    if plan.demand_name or (clients != plan.loads).any():
        columns.append(shown(tr("Clients"), clients))
    if plan.sizes is not None:
        columns.append(
            (tr("Size"), [f"{size:g}".replace("nan", "–") for size in plan.sizes[:count]])
        )
    if plan.changes:
        columns.append(shown(tr("Load before"), plan.changes.loads))
    columns.append(shown(load, plan.loads))
    if plan.facilities:
        columns.append(shown(tr("At stake"), plan.facilities.at_stake))
    if plan.band:
        columns.append(off_mean(plan.loads))
    elif plan.limited:
        columns += [shown(tr("Capacity"), plan.capacities), used(plan.loads, plan.capacities)]
    for each in plan.further:
        columns.append(shown(each.title, each.loads))
        if each.capacity is not None:
            columns.append(used(each.loads, np.full(count, each.capacity)))
        elif plan.band:
            columns.append(off_mean(each.loads))
    columns += [shown(each.title, each.loads) for each in plan.sums]
    if plan.roundness is not None and (plan.territorial or plan.contiguous):
        columns.append(
            (tr("Roundness"), [figure(each, 2) for each in plan.roundness[:count].tolist()])
        )
    if plan.pieces is not None and not plan.facilities and (plan.pieces > 1).any():
        columns.append(shown(tr("Pieces"), plan.pieces))
    return columns


def _trips(plan: Plan, count: int) -> list[Column]:
    """Means count each unit of demand; or each client, at a center that serves no demand."""
    (_, center, amount, distance), (_, plain, longest) = plan.journeys, plan.trips()
    served, travelled = (totals(center, each, len(plain)) for each in (amount, amount * distance))
    means = np.divide(travelled, served, out=plain, where=served > 0)
    largest = np.nan_to_num(means).max()
    scale = distance_scale(largest, plan.unit)
    decimals = decimals_for(largest / scale.divisor)

    def shown(name: str, values: Floats) -> Column:
        scaled = (values[:count] / scale.divisor).tolist()
        return scale.title(name), [figure(each, decimals) for each in scaled]

    return [shown(tr("Average trip"), means), shown(tr("Longest trip"), longest)]
