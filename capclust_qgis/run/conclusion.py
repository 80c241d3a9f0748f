"""What the log says of a plan once it is there, and of limits that it shows to be slips."""

from __future__ import annotations

import math

import numpy as np

from ..core import Cancelled, InputError, Result
from ..core.surface import first_few, gap_in_words, number, rounded_up
from ..shared.text import tr
from ..writing.first_goal import reached
from ..writing.plan import Plan
from ..writing.summary import sentences, share_served, summary
from .log import NO_TIME, Log
from .solver_call import solve_one
from .task import Solved, Task

NEARLY_NOBODY = 0.2  # as a share of the clients
NOBODY = 0.01  # the same where facilities are sited, since a few may well reach few
OVERTIME = 0.05  # of the time limit, or a second: how long a warning may hold up the outputs


def summarise(plan: Plan, log: Log) -> None:
    cost = f"{number(plan.cost)} {plan.objective.scale(0).unit}".strip()  # as in COST
    if plan.power == math.inf:
        cost = tr("the longest distance is {0}").format(cost)
    elif plan.opening_cost:
        cost = tr("{0}, of which {1} for opening").format(cost, number(plan.opening_cost))
    log.run.summary = summary(plan)
    log.run.headline = "" if plan.travel_first else sentences(plan)[0]
    log.note(log.run.summary, for_report=False)
    log.note(tr("Cost: {0}.").format(cost), for_report=False)
    spans = [(tr("Loads are from {0} to {1}."), plan.loads[plan.is_open], "")]
    for each in plan.further:
        second = tr("Second loads are from {0} to {1}.") * (each.field == "LOAD2")
        spans.append((second or tr("{2} is from {0} to {1}."), each.loads, each.title))
    for message, loads, title in spans:
        if len(loads):
            span = message.format(number(min(loads)), number(max(loads)), title)
            log.note(span, for_report=False)


def conclude(plan: Plan, task: Task, out_of_time: bool) -> None:
    log, label = task.log, task.settings.label
    summarise(plan, log)
    if changes := plan.changes:
        if changes.moves:
            names = first_few(move.client for move in changes.moves)
            log.note(tr("Moved: {0}").format(names), for_report=False)
        before = tr("Before, without any new clients: loads from {0} to {1}, and cost {2}.")
        if plan.served_first:
            before = tr("Before: a demand of {3} served, loads from {0} to {1}, and cost {2}.")
        cost = tr("unknown") if math.isnan(changes.cost) else number(changes.cost)
        served = number(changes.served)
        log.note(before.format(*map(number, changes.span), cost, served), for_report=False)
    if plan.names and plan.hub_ids is None and not task.hubs:
        field = label(task.settings.site_id if task.settings.names_sites else "INPUT_ID_FIELD")
        message = tr("To have the centers' names in the outputs, as HUB_ID, choose {0}.")
        log.note(message.format(field), for_report=False)
    if plan.band and plan.band.reached:
        message = tr(
            "{0} is {1:g}%, which could not be kept. This is the most even plan found: its "
            "imbalance is {2:.3g}%. Smaller features or fewer territories balance better."
        )
        asked, reached = 100 * plan.band.asked, 100 * plan.band.reached
        log.warn(message.format(label("IMBALANCE"), asked, reached), for_report=False)
    if short := int(plan.missed.sum()):
        message = tr("Clients not served, or only in part: {0:,}. {1} says why.")
        if plan.facilities:
            message = tr("Clients with no route to a facility, or no room: {0:,}. {1} says which.")
        message = message.format(short, plan.field("STATUS"))
        if plan.demand.any():
            message += " " + tr("{0} is served.").format(share_served(plan))
        log.warn(message, for_report=False)
    _warn_of_gap(plan, task, out_of_time)


def _warn_of_gap(plan: Plan, task: Task, out_of_time: bool) -> None:
    """About the first goal alone."""
    if plan.changes:  # the solver's notes say what its gap means, or why there is none
        return
    if plan.borders and plan.borders.explains_gap and not plan.served_first:
        return
    has_gap = plan.lower_bound is not None or out_of_time
    unproven = plan.served_gap is None or plan.served_gap > plan.epsilon
    if plan.served_first and unproven:
        doubt = reached(plan)[-1]
    elif not plan.proof[1] and (plan.facilities or (plan.travel_first and has_gap)):
        doubt = gap_in_words(plan.gap)
    else:
        return
    if task.log.run.stopped:
        way_out = tr("Let it run for longer to prove more.")
    elif out_of_time:
        way_out = tr("The time ran out: raise {0} to prove more.")
    else:
        way_out = tr("More time would not help: raise {0} to accept this gap.")
    way_out = way_out.format(task.settings.label("TIME_LIMIT" if out_of_time else "EPSILON"))
    message = tr("The result is valid, but ε = {0:g} was not proven. {1}. {2}")
    task.log.warn(message.format(plan.epsilon, doubt, way_out), for_report=False)


def warn_of_short_reach(task: Task, solved: Solved) -> None:
    """A maximum distance in the wrong unit leaves nearly everyone unassigned or alone.

    Other limits can do that too, so it is not blamed if a solution without it does little better.
    """
    settings, log, unit = task.settings, task.log, task.distances.unit
    if (limit := task.reach) is None:
        return
    empty, joined = task.empty_ground(), sum(_joined(result) for _, result in solved)
    count = sum(int((~empty[group.clients]).sum()) for group, _ in solved)
    if (
        not count
        or joined > (NOBODY if settings.algorithm.job == "site" else NEARLY_NOBODY) * count
    ):
        return
    advice = tr("Check its unit, and the other limits.")
    try:
        freed = _without_max_distance(task, solved)
    except (InputError, Cancelled):  # nothing else decides the number of centers, or time is up
        log.check()
        in_km = True
    else:
        longest = max(result._trips.distance.max(initial=0) for result in freed)
        if longest <= limit or sum(map(_joined, freed)) <= 2 * joined:
            return
        enough = f"{number(rounded_up(longest))} {unit}".strip()
        if settings.get("REACHED_BY", 1) == 1:  # a backup may be farther off
            advice = tr("A maximum distance of {0} would do.").format(enough)
        in_km = 100 * limit <= longest
    if in_km and unit == "m" and limit:
        advice += " " + tr("If you meant {0:g} km, type {1:.12g}.").format(limit, 1000 * limit)
    message = tr("{0} is {1}, which leaves {2:,} of {3:,} clients unassigned or alone. {4}")
    given = f"{number(limit)} {unit}".strip()
    name = "MAX_DISTANCE_FIELD" if "MAX_DISTANCE_FIELD" in task.arrays else "MAX_DISTANCE"
    given = given if name == "MAX_DISTANCE" else tr("at most {0}").format(given)
    log.warn(message.format(settings.label(name), given, count - joined, count, advice))


def _without_max_distance(task: Task, solved: Solved) -> list[Result]:
    """Each group's first valid solution. Raises `Cancelled` if that takes too long."""
    log, grace = task.log, max(1, OVERTIME * task.settings["TIME_LIMIT"])
    latest = log.elapsed + 1 if log.run.stopped else max(log.deadline, log.elapsed) + grace

    def stops(_: object) -> bool:
        log.check()
        return log.elapsed > latest

    options = {"max_distance": None, "time_limit": NO_TIME, "progress": stops}
    options |= {"reached_by": 1} if "REACHED_BY" in task.settings.inputs else {}
    return [solve_one(task, group, **options) for group, _ in solved]


def _joined(result: Result) -> int:
    """How many clients go some way to a center that they share with others."""
    shares = result._trips
    shared = np.bincount(shares.center)[shares.center] > 1
    return len(np.unique(shares.client[shared & (shares.distance > 0)]))
