"""What a plan's clusters hold besides the demand, and how much each is meant to hold."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.surface import Floats, InputError, Ints, totals
from ..shared.text import tr
from ..writing.plan import Amount, Plan
from .task import Group, Task


def with_amounts(plan: Plan, task: Task, numbers: list[Ints]) -> Plan:
    """`numbers` are each group's centers, as positions in the plan."""
    settings, further = task.settings, []
    client, center, amount, _ = plan.shares
    whole = plan.demand[client]
    parts = np.divide(amount, whole, out=np.ones(len(client)), where=whole > 0)

    def summed(values: Floats) -> Floats:
        sums = totals(center, parts * task.clients.spread(values, 0)[client], len(plan.centers))
        # Digits past the 12th are the noise of adding up decimals.
        return np.array([float(f"{each:.12g}") for each in sums])

    def listed(name: str) -> list[tuple[str, Floats]]:
        return list(zip(settings[name], map(summed, task.arrays[name].T))) if settings[name] else []

    field, capacity = settings["SECOND_DEMAND_FIELD"] or "", settings["SECOND_CAPACITY"]
    if field or capacity is not None:
        title = tr("Second load ({0})").format(field or tr("clients"))
        further.append(
            Amount("LOAD2", title, summed(task.amounts("SECOND_DEMAND_FIELD")), capacity)
        )
    for at, (name, loads) in enumerate(listed("BALANCE_FIELDS"), 3):
        further.append(Amount(f"LOAD{at}", tr("Load ({0})").format(name), loads))
    sums = [
        Amount(f"SUM_{name}", tr("Sum ({0})").format(name), loads)
        for name, loads in listed("SUM_FIELDS")
    ]
    return replace(plan, further=further, sums=sums, sizes=_sizes(plan, task, numbers))


def _sizes(plan: Plan, task: Task, numbers: list[Ints]) -> Floats | None:
    if "SIZE_FIELD" in task.arrays:  # a hub with no position has none
        sizes: Floats = task.sites.spread(task.arrays["SIZE_FIELD"], np.nan)
        return sizes
    if not (listed := task.settings.arguments().get("sizes")):
        return None
    sizes = np.ones(len(plan.centers))
    for centers in numbers:
        sizes[centers] = listed[: len(centers)]
    return sizes


def check_divisible(task: Task, groups: list[Group]) -> None:
    """Refuses more territories than there are polygons to give out."""
    settings = task.settings
    if not (settings.algorithm.name() == "territories" and task.land.polygonal):
        return
    for group in groups:
        wanted = len(group.sites) if settings.has_hubs else settings.k or 0
        if len(group.clients) < wanted:
            where = task.clients.title if group.name is None else tr("The group {0}")
            message = tr(
                "{0} has too few polygons ({1:,}) for {2:,} territories: features are not cut, and "
                "each goes whole to one. To divide an area, make a grid of small cells over it "
                'with "Create grid", cut that to the area with "Clip", and divide the result.'
            )
            where = where if group.name is None else where.format(group.title)
            raise InputError(message.format(where, len(group.clients), wanted))
