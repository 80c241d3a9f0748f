"""What the user is told of a plan's borders: their length and cost, and what they cross."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.surface import Ints, first_few
from ..geometry.segments import distinct
from ..neighbours.lengths import is_measured
from ..shared.text import tr
from ..writing.borders import InnerBorders
from ..writing.formatting import length
from ..writing.plan import Plan
from .task import Group, Solved, Task


def inner_borders(task: Task, solved: Solved, scored: Sequence[Group] = ()) -> InnerBorders | None:
    """Over all groups, if borders were shortened. Those `scored` have a plan to compare."""
    found = [result._trace.smoothing for _, result in solved if result._trace.smoothing]
    if not found:
        return None
    now, before, cost, explained = zip(*found)
    summed = sum(cost) and task.settings.power < np.inf
    rise = sum(result.cost for _, result in solved) / sum(cost) - 1 if summed else 0.0
    unit = "m" * task.clients.crs.isValid() if is_measured(task.land) else None
    own = sum(map(_present_length, scored)) if scored else None
    return InnerBorders(sum(now), sum(before), rise, unit, all(explained), own)


def _present_length(group: Group) -> float:
    if group.neighbours is None or group.lengths is None or group.present is None:
        return 0.0
    a, b = group.present.labels[group.neighbours.T]
    return float(group.lengths[(a != b) & (np.minimum(a, b) >= 0)].sum())


def tell_of_links(plan: Plan, task: Task, groups: list[Group]) -> None:
    """Names the links to islands that hold a cluster together, the longest first."""
    settings, labels, used = task.settings, plan.labels[task.clients.rows], []
    for group in groups:
        for ends, gap in zip(*group.links) if group.links else ():
            a, b = group.clients[ends].tolist()
            if labels[a] == labels[b] >= 0:
                used.append((-float(gap), a, b))
    if not used:
        return
    name, unit = task.clients.name, "m" * task.clients.crs.isValid()
    words = tr("{0} from {1} to {2}, in {3}")
    named = (
        words.format(length(-gap, unit), name(a), name(b), _title(plan, labels[a]))
        for gap, a, b in sorted(used)
    )
    message = tr("Links across water or open ground that hold a cluster together: {0:,} ({1}).")
    message = message.format(len(used), first_few(named))
    if settings["MAX_GAP"] is None:
        way_out = tr("To forbid long ones, set {0}.").format(settings.label("MAX_GAP"))
        task.log.warn(f"{message} {way_out}")
    else:
        task.log.note(message)


def _title(plan: Plan, center: int) -> str:
    return plan.title(center) if plan.names else f"CLUSTER_ID {plan.title(center)}"


def tell_of_addresses(plan: Plan, task: Task, groups: list[Group]) -> None:
    """Names the clients of one group that stand on one spot, and are in different clusters."""
    labels, parted = plan.labels[task.clients.rows], []
    for group in [] if task.land.shaped else groups:
        served: Ints = group.clients[labels[group.clients] >= 0]
        first, spot = distinct(task.clients.xy[served])
        parted += served[
            first[np.unique(spot[labels[served] != labels[served[first[spot]]]])]
        ].tolist()
    if parted:
        message = tr(
            "Addresses whose clients are in different clusters: {0:,} (at {1}). No plan as good "
            "was found that keeps them together within the limits. To insist, choose {2}."
        )
        names = first_few(map(task.clients.name, parted))
        task.log.note(message.format(len(parted), names, task.settings.label("TOGETHER_FIELD")))
