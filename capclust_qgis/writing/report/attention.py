"""What a reader must see before trusting a plan: who is left out, and what is not kept."""

from __future__ import annotations

import numpy as np

from ...core.surface import STATUSES
from ...shared.text import tr
from ..formatting import figure, percent
from ..plan import Plan
from .page import paragraph, quiet, table

LISTED = 10  # centers that one item names


def headlines(plan: Plan) -> list[str]:
    """The concerns that the plan has, in a few words each."""
    return [words for words, markup in concerns(plan).items() if markup]


def concerns(plan: Plan) -> dict[str, str]:
    """Each headline with its markup, which is empty if all is well."""
    pieces = paragraph(_pieces(plan) if plan.pieces_matter else "")
    if pieces and plan.might_be_joined:
        pieces += quiet(tr('To prevent that, tick "Keep each in one piece".'))
    return {
        tr("clients not served"): _unserved(plan),
        tr("broken limits"): _broken(plan),
        tr("uneven loads"): _band(plan),
        tr("clusters in pieces"): pieces,
        tr("thin territories"): _thin(plan),
    }


def minor_concern(plan: Plan) -> str:
    return "" if plan.pieces_matter else _pieces(plan)


def _thin(plan: Plan) -> str:
    if (roundness := plan.roundness) is None or not plan.thin:
        return ""
    thin = sorted(plan.thin, key=roundness.__getitem__)
    names = ", ".join(
        tr("{0} (roundness {1:.2f})").format(_named(plan, at), roundness[at])
        for at in thin[:LISTED]
    )
    if len(thin) > LISTED:
        names = tr("{0}, and {1:,} more").format(names, len(thin) - LISTED)
    advice = tr(
        "A circle has 1, and a square 0.79. Unless the land itself is narrow there, a wider "
        "imbalance or fewer fields to balance give rounder ones."
    )
    return paragraph(tr("Thin or winding territories: {0}.").format(names)) + quiet(advice)


def _named(plan: Plan, center: int) -> str:
    """Beside another figure, a bare number would not read as a name."""
    name = plan.title(center)
    return f"#{name}" if name.isdecimal() else name


def _pieces(plan: Plan) -> str:
    """Nothing where they are a broken limit, and so listed with those."""
    if plan.pieces is None or plan.facilities or (plan.verdict and plan.contiguous):
        return ""
    apart = np.argsort(-plan.pieces, kind="stable")[: (plan.pieces > 1).sum()].tolist()
    if not apart:
        return ""
    titles = [_named(plan, center) for center in apart[:LISTED]]
    if len(apart) == 1:
        kind = tr("Territory") if plan.territorial else tr("Cluster")
        return tr("{0} {1} is in {2:,} pieces.").format(kind, titles[0], plan.pieces[apart[0]])
    names = ", ".join(map(tr("{0} ({1:,} pieces)").format, titles, plan.pieces[apart]))
    if len(apart) > LISTED:
        names = tr("{0}, and {1:,} more").format(names, len(apart) - LISTED)
    message = tr("{0:,} of {1:,} clusters are in more than one piece: {2}.")
    if plan.territorial:
        message = tr("{0:,} of {1:,} territories are in more than one piece: {2}.")
    return message.format(len(apart), len(plan.pieces), names)


def _unserved(plan: Plan) -> str:
    reasons = {
        "too far": tr("Too far from the centers"),
        "unreachable": tr("No way leads to a center"),
        "no capacity": tr("No room at the centers"),
        "not allowed": tr("A need or a bar keeps them out"),
        "kept together": tr("No center takes all who stay together"),
        "part too small": tr("Less than the least part is left"),
        "no cluster": tr("The plan gives them no center"),
    }
    left, total, rows = np.maximum(0, plan.demand - plan.served), plan.demand.sum(), []
    for status, reason in reasons.items():
        these = plan.missed & (plan.status == STATUSES.index(status))
        if these.any():
            amount = left[these].sum()
            rows.append([reason, figure(these.sum()), figure(amount), percent(amount, total)])
    if lost := int((~plan.located).sum()):  # their demand is not read
        rows.append([tr("No position on the map"), figure(lost), "–", "–"])
    demand = tr("Demand ({0})").format(plan.demand_name)
    head = [tr("Not served"), tr("Clients"), demand, tr("Share of the demand")]
    if not plan.demand_name:
        for each in (head, *rows):
            del each[2]
    where = tr("{0} marks each of them in the assignments.").format(plan.field("STATUS"))
    if (plan.labels[plan.status != 0] >= 0).any():
        where = f"{tr('Some are served in part; only what they lack is counted.')} {where}"
    return table(head, rows) + quiet(where if rows else "")


def _broken(plan: Plan) -> str:
    texts = plan.verdict.broken if plan.verdict else []
    broken = [at for at, text in enumerate(texts) if text]
    rows = [(plan.title(at), texts[at]) for at in broken[:LISTED]]
    markup = table([tr("Center"), tr("Broken limits")], rows, words=[1])
    if len(broken) > LISTED:
        message = tr("{0:,} centers break a limit. BROKEN has them all in the layer of centers.")
        markup += quiet(message.format(len(broken)))
    return markup


def _band(plan: Plan) -> str:
    if not (plan.band and plan.band.reached):
        return ""
    message = tr(
        "The loads could not be kept within {0:g}% of the mean. This is the most even plan found. "
        "Smaller features or fewer territories balance better."
    )
    return paragraph(message.format(100 * plan.band.asked))
