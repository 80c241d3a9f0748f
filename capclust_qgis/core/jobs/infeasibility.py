"""Explains a fruitless search: what its best attempt breaks, and which limit is in the way.

Each limit is lifted in turn, to see if the rest then fit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..base.control import Control
from ..base.errors import InfeasibleError, NoFitError, length, number, percent, rounded_up
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.search import Search
from .bands import imbalance_of
from .options import Options, Wider, Wish
from .refusals import ALLOW, is_assignment

Lifted = tuple[Options, Callable[[Solution], str]]  # other options, and what their solution tells


def no_fit(best: Solution, stated: Floats, proven: bool) -> InfeasibleError:
    """The error for a search whose best solution is not valid."""
    problem, service = best.problem, best.problem.service
    named = problem.obstacles()
    if problem.multi_amount and not service.rule:  # demand cannot be split then
        named = [limit for limit in named if limit not in list(service.obstacles())]
    for loads, total in zip(problem.limits, problem.amounts.sum(axis=0)):
        if np.max(loads.ends[0]) <= 0 and loads.ends[1].min() >= total:  # widened to no limit
            named = [limit for limit in named if limit not in list(loads.obstacles())]
    limits, ways = ([limit[part] for limit in named] for part in (0, 1))
    if problem.loads.imbalance is None:
        ways += ["raise the capacity"] * bool(stated.min() < np.inf or not ways)
        ways += ["use more centers"] * (not is_assignment(problem))
    ways += [ALLOW] * (not service.partial)
    room = problem.room(stated)
    into, total = f"into {problem.k:,} centers", problem.total * problem.unit
    bin_packing = service.single_source and not (service.rule or problem.multi_amount)
    if bin_packing and total <= room < np.inf:
        text = "Whole demands do not fit" if proven else "No fit was found for the whole demands"
        text += f" {into}" + "".join(f" with {limit}" for limit in limits[1:])
        text += f", although the total of {number(total)} is within their {number(room)} places"
    else:
        text = f"With {_listed(limits or ['these capacities'])}, "
        text += f"the clients cannot fit {into}" if proven else f"no fit was found {into}"
    text += "" if proven else "; one may exist"
    left = _listed(list(_faults(best)) or ["leaves clients unserved"])
    way = ", ".join(ways[:-1]) + ", or " + ways[-1] if len(ways) > 1 else ways[0]
    clients = () if best.rank.violation else np.unique(best.client[best.left_out])
    kind = InfeasibleError if proven else NoFitError
    return kind(f"{text}. The best attempt {left}. {way[0].upper()}{way[1:]}.", clients)


def _listed(parts: list[str]) -> str:
    return " and ".join(parts) if len(parts) < 3 else f"{', '.join(parts[:-1])}, and {parts[-1]}"


def _faults(best: Solution) -> Iterator[str]:
    problem, over = best.problem, best.overloads.sum(axis=0)
    for loads, excess, violation in zip(problem.limits, over, best.violations):
        name, unit = loads.name, loads.unit
        if excess:
            yield f"has {number(excess * unit)} too much {name}load"
        if violation > excess:
            short, load = number((violation - excess) * unit), f" {name}load" if name else ""
            yield f"leaves the centers {short} short of their minimum{load}"
    if best.rule_violations:
        yield f"has {len(best.centers) + best.rule_violations:,} pieces"
    if best.unserved:
        yield f"leaves a demand of {number(best.unserved * problem.unit)} unserved"


def what_would_do(
    options: Options,
    problem: Problem,
    fit: Callable[[Options], Search],
    control: Control,
    proven: bool,
) -> str:
    """Sentences for the end of the message. `fit` finds a valid solution, or refuses.

    A limit is blamed only if it is `proven` that nothing fits with it.
    """
    found: list[str] = []
    for turn, (other, tell) in enumerate(_lifted(options, problem, proven)):
        with suppress(InfeasibleError), control.until_deadline(turn > 0):  # the first may go past
            found += filter(None, [tell(fit(other).best)])
        control.check()
    return "".join(f" {sentence}" for sentence in found)


def _lifted(options: Options, problem: Problem, proven: bool) -> Iterator[Lifted]:
    plan = problem.present
    ties = ["the locks"] * bool(plan and plan.locked.any())
    ties += ["the cap on moves"] * bool(plan and plan.max_moves < np.inf)
    if ties:
        fresh = replace(options, current=None, keeps_count=False)
        yield fresh, lambda _: f"Without {_listed(ties)}, the clients fit."
    if options.contiguous:
        loose = replace(options, contiguous=None, demand=options.demands(problem.metric))
        cause = "Contiguity is what cannot be kept: without it" if proven else "Without contiguity"
        yield loose, lambda _: f"{cause}, the clients fit."
    if options.max_distance < np.inf:
        yield replace(options, max_distance=np.inf), lambda plan: _distance(plan, options)
    if problem.multi_amount:
        zeros = np.zeros(problem.n)  # no limit binds, and each center keeps its own client
        plain = replace(options, second_demand=zeros, second_capacity=None, balance=None)
        yield plain, lambda plan: _second(plan, options, proven)
    given = options.capacity is not None  # with none, the widest band has been tried
    balanced = options.imbalance is not None or (options.has_side_limits and options.k and given)
    if balanced and not isinstance(options.imbalance, Wish):
        wider = replace(options, capacity=None, imbalance=Wider(options.imbalance or 0.0))
        yield wider, lambda plan: _imbalance(plan, options)


def _distance(plan: Solution, options: Options) -> str:
    longest = plan.distance.max()
    if longest <= options.max_distance:
        return ""
    return f"A maximum distance of {length(rounded_up(longest))} would do."


def _second(plan: Solution, options: Options, proven: bool) -> str:
    if not proven and (options.balance or options.second_capacity is None):
        return "The first demand alone can be balanced."
    if options.balance:
        return "The further amounts are in the way: the first alone can be balanced."
    if options.second_capacity is None:
        return "The second demand is in the way: the first alone can be balanced."
    most = np.bincount(plan.labels, options.second_demand)[: len(plan.centers)].max()
    if most <= options.second_capacity:
        return ""
    which = "The second capacity is in the way: one" if proven else "A second capacity"
    return f"{which} of {number(rounded_up(most))} would do."


def _imbalance(plan: Solution, options: Options) -> str:
    reached = imbalance_of(plan, options.imbalance or 0.0)
    if options.imbalance is None:
        return f"In place of the capacity, an imbalance of {percent(reached)} would do."
    if reached <= options.imbalance:  # by luck: it was looked for in a wider band
        reached = rounded_up(plan.problem.loads.imbalance or 1.0)
    return f"An imbalance of {percent(reached)} would do."
