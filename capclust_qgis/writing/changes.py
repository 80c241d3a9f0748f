"""What a report says of a present plan: what changed, or which limits it breaks."""

from __future__ import annotations

from html import escape

from ..shared.text import tr
from ..shared.values import as_text
from .figures import figure, scaled_unit
from .page import card, quiet, table
from .plan import Plan, moves_in_words


def changes_card(plan: Plan) -> str:
    changes = plan.changes
    if changes is None:
        return ""
    divisor, unit = scaled_unit(plan.cost, plan.unit, plan.power)
    after = (plan.loads.min(), plan.loads.max()) if len(plan.loads) else (0, 0)
    cost = tr("Cost") + (unit and f" ({unit})")
    figures = [
        [escape(cost), *(figure(each / divisor) for each in (changes.cost, plan.cost))],
        *(
            [escape(name), figure(old), figure(new)]
            for name, old, new in zip((tr("Least load"), tr("Largest load")), changes.span, after)
        ),
    ]
    markup = f"<p>{escape(moves_in_words(plan))}</p>"
    markup += table(["", tr("Before"), tr("After")], figures)
    markup += quiet(tr("Before: with today's demands, and without the new clients."))
    return card(tr("What changed"), markup)


def moves_card(plan: Plan) -> str:
    changes = plan.changes
    if changes is None:
        return ""
    rows = [
        [move.client, as_text(move.was), tr("Unassigned") if move.to < 0 else plan.title(move.to)]
        for move in changes.moves
    ]
    head = [tr("Client"), tr("From"), tr("To")]
    markup = table(head, [map(escape, row) for row in rows], words=[1, 2])
    if len(rows) < changes.moved.sum():
        message = tr("The first {} moves. MOVED marks them all in the assignments.")
        markup += quiet(message.format(figure(len(rows))))
    return card(tr("Who moved"), markup)


def broken_card(plan: Plan) -> str:
    broken = plan.verdict.broken if plan.verdict else []
    rows = [map(escape, (plan.title(at), text)) for at, text in enumerate(broken) if text]
    return card(tr("Broken limits"), table([tr("Cluster"), tr("Limits")], rows, words=[1]))
