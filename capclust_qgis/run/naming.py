"""What the legend, the labels, the report and the log call each center."""

from __future__ import annotations

from collections import Counter

from ..reading.names import are_their_own
from ..shared.values import as_text
from ..writing.plan import Plan
from .settings import Settings
from .task import Task


def names_for_people(plan: Plan, task: Task, settings: Settings) -> list[str] | None:
    """A center's HUB_ID, or else its site's name. A HUB_ID that is a number follows that name.

    A present cluster that names no site goes by its value alone, wherever its center moves.
    """
    ids = list(map(as_text, plan.hub_ids or [None] * len(plan.centers)))
    own = [""] * len(ids)
    if plan.site_rows is not None and (settings.names_sites or not settings["CURRENT_FIELD"]):
        own = task.sites.names(plan.site_rows)
        if not any(ids) and not are_their_own(own):
            return None
    names = [_joined(name, given) for name, given in zip(own, ids)]
    if not any(names):
        return None
    numbers = plan.cluster_ids.tolist()
    names = [name or str(number) for name, number in zip(names, numbers)]
    uses = Counter(names)
    return [f"{n} (#{number})" if uses[n] > 1 else n for n, number in zip(names, numbers)]


def _joined(name: str, given: str) -> str:
    if name and given.isdecimal() and name != given:
        return f"{name} ({given})"
    return given or name
