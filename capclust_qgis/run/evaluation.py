"""Scores the present plan, names the limits that it breaks, and solves the same job to compare."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import InputError, Result
from ..core.surface import Bools, Floats, first_few, gap_of, number, score
from ..shared.text import tr
from ..writing.plan import Plan, Verdict
from .borders import inner_borders
from .broken_rules import NOISE, linked, offenders
from .conclusion import summarise
from .groups import pass_on_notes, pooled, solve_groups
from .joining import join, number_centers, proof_of
from .pieces import pieces_by_neighbours
from .settings import Settings
from .solver_call import in_users_words, measured, posed
from .task import Group, Solved, Task


def evaluated(task: Task, groups: list[Group]) -> Plan:
    settings, log = task.settings, task.log
    log.step(tr("Measuring the plan"), 15, 15)
    groups = [group for group in groups if group.present and (group.present.labels >= 0).any()]
    scored = [(group, _scored(task, group)) for group in groups]
    plan = join(task, scored, "no cluster")
    broken = _broken(plan, task, scored)
    left_out = int((plan.labels[plan.counted] < 0).sum()) * (not settings["ALLOW_UNASSIGNED"])
    verdict = Verdict(not (left_out or any(broken)), broken, None, _keeps_own_range(settings))
    if task.in_shares and settings["MIN_PART"]:
        log.note(tr("The plan for comparison, and the bound, know no least part."))
    fresh = [_fresh_job(task, group, result) for group, result in scored]
    try:
        solved = solve_groups(task, _sharing_centers(task, [g for g in fresh if len(g.clients)]))
    except InputError as error:
        log.warn(tr("There is no plan to compare with. A new one is refused: {0}").format(error))
        plan = replace(plan, verdict=verdict)
    else:
        pass_on_notes(solved, log)
        plan = replace(
            _compared(plan, verdict, solved), borders=inner_borders(task, solved, groups)
        )
    _conclude(plan, left_out, task)
    return plan


def _scored(task: Task, group: Group) -> Result:
    points, sites, arguments = posed(task, group._replace(neighbours=None))
    try:
        progress = task.log.solver("", 15, 20)
        result = score(points, sites, task.settings.has_hubs, progress, **arguments)
    except InputError as error:
        raise in_users_words(error, task, group) from None
    return measured(task, result, points, arguments["metric"])


def _keeps_own_range(settings: Settings) -> bool:
    """Whether the plan is compared only with those whose loads lie within its own."""
    limits = ["CAPACITY", "CAPACITY_FIELD", "IMBALANCE"] + ["MIN_LOAD"] * (
        not settings["SIZE_FIELD"]
    )
    return not (any(map(settings.is_set, limits)) or settings["LOADS"] == 2)


def _fresh_job(task: Task, group: Group, result: Result) -> Group:
    """The same job from nothing, for the clients that the plan serves."""
    served, settings = result.labels >= 0, task.settings
    arguments: dict[str, Any] = {"allow_unassigned": False, "equal_loads": False}
    if task.in_shares and settings.ruling_out("SPLIT_DEMAND") == ["CURRENT_FIELD"]:
        arguments["split_demand"] = True
    if not settings.has_hubs:
        arguments["k"] = len(result.loads)
    if _keeps_own_range(settings) and settings["SIZE_FIELD"]:
        sizes = task.arrays["SIZE_FIELD"][group.sites]
        due = (result.loads.sum() or 1.0) * sizes / sizes.sum()
        arguments["imbalance"] = float(np.abs(result.loads / due - 1).max())
        if settings["SECOND_DEMAND_FIELD"] and settings["SECOND_CAPACITY"] is None:
            arguments["second_demand"] = np.zeros(served.sum())  # nothing limits it
    elif _keeps_own_range(settings):
        arguments |= {"capacity": result.loads.max() or np.inf, "min_load": result.loads.min()}
    elif not settings.is_set("IMBALANCE"):
        arguments["sizes"] = None
    pairs, lengths = group.neighbours, group.lengths
    if pairs is not None:
        kept = served[pairs].all(axis=1)
        pairs, lengths = (
            (np.cumsum(served) - 1)[pairs[kept]],
            None if lengths is None else lengths[kept],
        )
    sites = group.sites if settings.has_hubs else group.sites[served]
    return Group(group.name, group.clients[served], sites, pairs, None, arguments, lengths=lengths)


def _sharing_centers(task: Task, fresh: list[Group]) -> list[Group]:
    """If they do, one job with all their centers, and with loads in the range of them all."""
    if (joint := pooled(task, fresh)) is fresh:
        return fresh
    own = [group.arguments or {} for group in fresh]
    ways: dict[str, Any] = {"k": sum, "capacity": max, "min_load": min}
    arguments = {key: way(each[key] for each in own) for key, way in ways.items() if key in own[0]}
    return [joint[0]._replace(arguments=own[0] | arguments)]


def _compared(plan: Plan, verdict: Verdict, solved: Solved) -> Plan:
    """A plan that keeps the limits is one of those found."""
    proof = proof_of(solved, plan.epsilon, plan.power)
    best = min(proof["cost"], plan.cost) if verdict.valid else proof["cost"]
    bound = proof["lower_bound"] and min(proof["lower_bound"], best)
    gap = gap_of(plan.cost, bound or 0.0)
    certified = verdict.valid and gap is not None and gap <= plan.epsilon
    verdict = verdict._replace(best_cost=best)
    return replace(plan, verdict=verdict, lower_bound=bound, gap=gap, certified=certified)


def _broken(plan: Plan, task: Task, scored: Solved) -> list[str]:
    """For each center, the limits that it breaks."""
    texts: list[list[str]] = [[] for _ in plan.centers]
    for marked, message, *columns in _violations(plan, task, scored):
        for center in np.flatnonzero(marked & ~np.isnan(plan.centers[:, 0])).tolist():
            figures = (np.broadcast_to(column, len(texts))[center] for column in columns)
            texts[center].append(message.format(*map(number, figures)))
    return ["; ".join(each) for each in texts]


def _violations(plan: Plan, task: Task, scored: Solved) -> Iterator[Any]:
    """Which centers break a limit, a message, and the figures for it."""

    settings = task.settings

    def above(values: Floats, limit: Any) -> Bools:
        return values > limit * (1 + NOISE)

    def off_band(loads: Floats, name: str) -> tuple[Bools, str, Floats]:
        off = 100 * plan.off_mean(loads)
        due = tr("the mean") if plan.sizes is None else tr("its share")
        message = tr("{0}: {{}}% from {1}").format(name, due)
        return above(np.abs(off), settings["IMBALANCE"] + NOISE), message, off.round(2)

    loads, least = plan.loads, settings["MIN_LOAD"]
    yield above(loads, plan.capacities), tr("over capacity: {} of {}"), loads, plan.capacities
    yield above(np.full(len(loads), least), loads), tr("under the minimum: {} of {}"), loads, least
    if plan.band:
        yield off_band(loads, tr("imbalance"))
    for each in plan.further:
        if each.capacity is not None:
            message = tr("over the second capacity: {} of {}")
            yield above(each.loads, each.capacity), message, each.loads, each.capacity
        elif plan.band and each.field == "LOAD2":
            yield off_band(each.loads, tr("second imbalance"))
        elif plan.band:
            yield off_band(each.loads, tr("imbalance of {0}").format(each.field))
    for words, centers in offenders(plan, task):
        counts = np.bincount(centers, minlength=len(loads))
        yield counts > 0, words.replace("{", "{{").replace("}", "}}") + ": {}", counts
    cut_off = np.zeros(len(loads), dtype=np.intp)
    for (group, result), centers in zip(scored, number_centers(task, scored)[0]):
        labels = group.present.labels if group.present else result.labels
        np.add.at(cut_off, centers[labels[(labels >= 0) & (result.labels < 0)]], 1)
    yield cut_off > 0, tr("clients with no way to it: {}"), cut_off
    pieces = pieces_by_neighbours(plan, task, [linked(task, group) for group, _ in scored])
    if plan.contiguous and pieces is not None:
        yield pieces > 1, tr("in {} pieces"), pieces


def _conclude(plan: Plan, left_out: int, task: Task) -> None:
    summarise(plan, task.log)
    warn, broken = task.log.warn, plan.verdict.broken if plan.verdict else []
    if named := [f"{plan.title(center)} ({text})" for center, text in enumerate(broken) if text]:
        message = tr("Clusters that break a limit: {0:,} of {1:,}. BROKEN has them all: {2}")
        warn(message.format(len(named), len(broken), first_few(named)), for_report=False)
    if left_out:
        message = tr("Clients with no cluster, or no way to it: {0:,}. To accept that, tick {1}.")
        warn(message.format(left_out, task.settings.label("ALLOW_UNASSIGNED")), for_report=False)
