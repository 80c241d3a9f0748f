"""The report's table of centers."""

from __future__ import annotations

from html import escape

import numpy as np

from ...core.surface import Floats, Ints
from ...shared.text import tr
from ...shared.values import as_text
from ..figures import decimals_for, figure, percent
from ..plan import Plan, Second
from ..units import distance_scale
from .page import card, quiet, table
from .trips import means_by_center

ROWS = 2_000
Column = tuple[str, list[str]]  # a heading, and text for each row


def centers_card(plan: Plan, colors: Ints) -> str:
    count = min(len(plan.centers), ROWS)
    if count == 0:
        return ""
    kind = tr("Territory") if plan.territorial else tr("Center")
    texts = [(kind, [plan.title(center) for center in range(count)])]
    if plan.center_groups:
        texts.append((tr("Group"), [as_text(group) for group in plan.center_groups[:count]]))
    numbers = list(map(str, plan.cluster_ids[:count]))
    ids = [] if numbers == texts[0][1] else [("ID", numbers)]
    head, columns = zip(*texts, *ids, *_amounts(plan, count), *_trips(plan, count))
    rows = [list(map(escape, cells)) for cells in zip(*columns)]
    for cells, color in zip(rows, colors):
        cells[0] = f'<span class="key c{color}"></span>{cells[0]}'
    notes = [tr("ID is {0} in the assignments.").format(plan.field("CLUSTER_ID"))] if ids else []
    if plan.demand_name:
        message = tr("Averages are weighted by {0}; MEAN_DIST in the layers is not.")
        notes.append(message.format(plan.demand_name))
    if len(plan.centers) > ROWS:
        message = tr("The first {} of {} centers. The layer of centers has them all.")
        notes.append(message.format(figure(ROWS), figure(len(plan.centers))))
    markup = quiet(" ".join(notes)) + table(head, rows, words=range(len(texts)))
    return card(tr("Territories") if plan.territorial else tr("Centers"), markup, "centers")


def second_name(second: Second) -> str:
    return tr("Second load ({0})").format(second.name or tr("clients"))


def _amounts(plan: Plan, count: int) -> list[Column]:
    """Clients, loads, limits and pieces."""

    def shown(name: str, values: Floats | Ints) -> Column:
        return name, [figure(value) for value in values[:count].tolist()]

    def off_mean(loads: Floats) -> Column:
        offs = plan.off_mean(loads)[:count].round(4) + 0.0
        return tr("From the mean"), [f"{off:+.2%}" for off in offs]

    def used(loads: Floats, capacities: Floats) -> Column:
        return tr("Used"), list(map(percent, loads[:count], capacities))

    clients, columns = np.bincount(plan.shares.center, minlength=len(plan.centers)), []
    load = plan.of_loads(tr("Load"))
    if plan.demand_name or (clients != plan.loads).any():
        columns.append(shown(tr("Clients"), clients))
    if plan.changes:
        columns.append(shown(tr("Load before"), plan.changes.loads))
    columns.append(shown(load, plan.loads))
    if plan.band:
        columns.append(off_mean(plan.loads))
    elif plan.limited:
        columns += [shown(tr("Capacity"), plan.capacities), used(plan.loads, plan.capacities)]
    if second := plan.second:
        columns.append(shown(second_name(second), second.loads))
        if second.capacity is not None:
            columns.append(used(second.loads, np.full(count, second.capacity)))
        elif plan.band:
            columns.append(off_mean(second.loads))
    if plan.pieces is not None and (plan.pieces > 1).any():
        columns.append(shown(tr("Pieces"), plan.pieces))
    return columns


def _trips(plan: Plan, count: int) -> list[Column]:
    _, plain, longest = plan.trips()
    means = means_by_center(plan.journeys, plain)
    largest = np.nan_to_num(means).max()
    scale = distance_scale(largest, plan.unit)
    decimals = decimals_for(largest / scale.divisor)

    def shown(name: str, values: Floats) -> Column:
        scaled = (values[:count] / scale.divisor).tolist()
        return scale.title(name), [figure(each, decimals) for each in scaled]

    return [shown(tr("Average trip"), means), shown(tr("Longest trip"), longest)]
