"""What a report says of a present plan: what changed, and who moved."""

from __future__ import annotations

from collections import Counter
from html import escape

from ...shared.text import tr
from ...shared.values import as_text
from ..figures import figure
from ..plan import Plan
from .page import card, quiet, table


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
    rows = [[escape(name), figure(old), figure(new)] for name, old, new in figures]
    markup = table(["", tr("Before"), tr("After")], rows)
    markup += quiet(tr("Before: with today's demands, and without the new clients."))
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
    head = [tr("Client"), tr("From"), tr("To")]
    markup = table(head, [map(escape, row) for row in rows], words=range(3))
    if len(rows) < changes.moved.sum():
        message = tr("The first {} moves. {} marks them all in the assignments.")
        markup = quiet(message.format(figure(len(rows)), plan.field("MOVED"))) + markup
    return card(tr("Who moved"), markup)
