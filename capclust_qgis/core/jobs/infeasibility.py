"""Refusals for loads that do not fit a band or a second capacity, and after a fruitless search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InfeasibleError, NoFitError, number, percent
from ..model.problem import Problem
from ..model.solution import Solution
from .bands import part_totals
from .refusals import ALLOW, is_assignment


def check_further(problem: Problem, k: int | None) -> None:
    """Refuses a further amount's capacity that is too small for a client, or for k centers."""
    k = min(k or problem.n, problem.most_centers)
    for amount, loads in problem.further:
        if loads.imbalance is not None:
            continue
        high, total, unit, name = loads.high.max(), amount.sum(), loads.unit, loads.name
        large = np.flatnonzero(amount > high)
        stuck = problem.service.own_client and problem.is_required[large].any()
        helpless = stuck or len(problem.usable) == 0
        if len(large) and (helpless or not problem.service.partial):
            raise InfeasibleError(
                f"{len(large):,} of {problem.n:,} clients have a {name}demand above the {name}"
                f"capacity. Raise that to {number(amount.max() * unit)}"
                + ("." if helpless else f", or {ALLOW}."),
                large,
            )
        if k * high < total and k and not problem.service.partial:
            more = "" if is_assignment(problem) else f"{int(-(-total // high)):,} centers or "
            raise InfeasibleError(
                f"The {name}demand is {number(total * unit)} in all, but {k:,} centers hold only "
                f"{number(k * high * unit)} of it. Use {more}a {name}capacity of at least "
                f"{number(-(-total // k) * unit)}, or {ALLOW}."
            )


def check_count(problem: Problem, k: int) -> None:
    """With an imbalance, all k centers open."""
    if problem.k >= k:
        return
    cause = f"there are only {problem.k:,} places where one can stand. Use"
    if problem.k < problem.most_centers:
        cause = f"the demand gives only {problem.k:,} their minimum load. Lower that, or use"
    raise InfeasibleError(
        f"With an imbalance all {k:,} centers must open, but {cause} {problem.k:,} centers."
    )


def check_band(problem: Problem) -> None:
    """Refuses the band of an imbalance, if the amounts are too few or too large for it."""
    least = part_totals(problem, ~problem.counted).min(axis=0)
    for amounts, loads, island in zip(problem.amounts.T, problem.limits, least):
        name, unit = loads.name, loads.unit
        if loads.imbalance is None:
            continue
        k, total, high = problem.k, amounts.sum(), loads.high.max()
        mean = f"{percent(loads.imbalance)} of the mean {name}load, {number(total / k * unit)}"
        large = np.flatnonzero(amounts > high)
        if not k * loads.low <= total <= k * high:
            raise InfeasibleError(
                f"A {name}demand of {number(total * unit)}, in whole steps of {number(unit)}, "
                f"cannot be shared among {k:,} centers to within {mean}."
            )
        if island < loads.low:
            raise InfeasibleError(
                f"The network or the cost table falls into separate parts. One has a {name}demand "
                f"of only {number(island * unit)}, which is too small to keep within {mean}."
            )
        if len(large) and problem.service.single_source:
            raise InfeasibleError(
                f"{len(large):,} of {problem.n:,} clients have a {name}demand of more than "
                f"{number(high * unit)}, which is too large to keep within {mean}.",
                large,
            )


def no_fit(best: Solution, stated: Floats, proven: bool) -> InfeasibleError:
    """The error for a search whose best solution is not valid."""
    problem, service = best.problem, best.problem.service
    named = problem.obstacles()
    if problem.multi_amount and not service.rule:  # demand cannot be split then
        named = [limit for limit in named if limit not in list(service.obstacles())]
    limits, ways = ([limit[part] for limit in named] for part in (0, 1))
    if problem.loads.imbalance is None:
        ways += ["raise the capacity"] * bool(stated.min() < np.inf or not ways)
        ways += ["use more centers"] * (not is_assignment(problem))
    ways += [ALLOW] * (not service.partial)
    room = problem.room(stated)
    into, total = f"into {problem.k:,} centers", problem.total * problem.unit
    if (
        service.single_source
        and not (service.rule or problem.multi_amount)
        and total <= room < np.inf
    ):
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
