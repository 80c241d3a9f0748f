"""Refuses a problem that plainly has no solution, with the numbers and the way out."""

from __future__ import annotations

import math

import numpy as np

from ..base.arrays import Bools, Floats, components
from ..base.errors import InfeasibleError, InputError, number, percent
from ..metrics.rules import GROUPS
from ..model.parts import Parts
from ..model.problem import Problem
from .bands import part_totals

ALLOW = "allow unassigned clients"
MOST_STACKED = 20_000  # free centers beyond one for each client


def is_assignment(problem: Problem) -> bool:
    return len(problem.openings.required) == problem.metric.n_sites


def check_sizes(problem: Problem, stated: Floats) -> None:
    """The checks that need no distances. `stated` holds the capacities as the user gave them."""

    def shown(units: float) -> str:
        return number(units * problem.unit)

    total, largest, low = problem.total, problem.loads.high.max(), problem.loads.least
    large = np.flatnonzero(problem.grain > max(1.0, largest))
    if len(large) and not problem.service.partial:
        finer = "lower the least part" if problem.service.min_part else "split demand"
        raise InfeasibleError(
            f"{len(large):,} of {problem.n:,} clients have a demand above the largest capacity, "
            f"{number(stated.max())}. Raise the capacity to {shown(problem.demand.max())}, "
            f"{finer}, or {ALLOW}.",
            large,
        )
    forced = problem.openings.required
    if low * max(not problem.service.partial, len(forced)) > total:
        raise InfeasibleError(
            f"{max(1, len(forced)):,} centers × a minimum load of {shown(low)} need a demand of "
            f"{shown(low * max(1, len(forced)))}, but there is only {shown(total)}. Lower the "
            f"minimum load to {shown(total // max(1, len(forced)))}."
        )
    small = forced[problem.loads.high[forced] < problem.least_load[forced]]
    if len(small):
        raise InfeasibleError(
            f"{len(small):,} centers that must open have a capacity below the minimum load or "
            "their own demand. Raise their capacity, or lower the minimum load.",
            sites=small,
        )
    if len(problem.usable) == 0:
        raise InfeasibleError(
            f"No site can open: each one's capacity, at most {number(stated.max())}, is below "
            "the minimum load or the demand that it would have to take. Raise the capacity."
        )
    if not problem.service.partial:
        _check_room(problem, stated)


def check_centers(problem: Problem) -> None:
    """Free centers that share a split demand could be more than memory holds."""
    if not problem.at_sites and problem.k > problem.n + MOST_STACKED:
        raise InputError(
            f"A demand of {number(problem.total * problem.unit)} would be split among "
            f"{problem.k:,} centers, but {problem.n:,} clients can have at most "
            f"{problem.n + MOST_STACKED:,}. Use a larger capacity or fewer centers, and check that "
            "the capacity is in the demand's unit."
        )


def _check_room(problem: Problem, stated: Floats) -> None:
    total, unit, low = problem.total, problem.unit, problem.loads.least
    k = min(problem.k, problem.most_centers)
    room = problem.room(problem.loads.high)
    needed, can_open = problem.centers_for(total)
    if can_open and needed * low > total:  # then more centers cannot help
        raise InfeasibleError(
            f"A demand of {number(total * unit)} needs {needed:,} centers, but can give a minimum "
            f"load of {number(low * unit)} to only {int(total // low):,}. Lower the minimum "
            f"load to {number(total // needed * unit)}, raise the capacity to "
            f"{number(math.ceil(total / min(k, total // low)) * unit)}, or {ALLOW}."
        )
    if room < total:
        counted = unit == 1 and (problem.demand == 1).all()
        need = f"{problem.n:,} points need" if counted else "The demand needs"
        have, held = f"{k:,} centers", problem.room(stated)
        if stated.min() == stated.max():
            have += f" × {number(stated[0])}"
        ways = [f"a capacity of {number(math.ceil(total / k) * unit)}"]
        if can_open and not is_assignment(problem):
            ways.insert(0, f"{needed:,} centers")
        cause = f"{need} {number(total * unit)} places, but {have} give {number(held)}. Use"
        if held >= total * unit:
            cause = (
                f"Whole demands of {number(unit)} or its multiples do not fit, although their "
                f"total of {number(total * unit)} does: {have} hold only {number(room * unit)}. "
                + ("Use" if counted else "Split demand, use")
            )
        raise InfeasibleError(f"{cause} {' or '.join(ways)}, or {ALLOW}.")


def out_of_reach(problem: Problem) -> Bools:
    """(clients,) those that are known to have no usable site within reach."""
    sites = problem.usable
    everywhere = problem.metric.sites_are_clients and len(sites) == problem.n
    if problem.pairs.complete or everywhere or (problem.metric.lazy and len(sites) > 500):
        parts = Parts(problem)
        return (parts.count_in(sites) == 0)[parts.of_client] & problem.counted & (len(sites) > 0)
    nearest = problem.metric.nearest_of(sites, problem.pairs.max_distance)[1]
    return ~problem.pairs.allows(nearest) & problem.counted


def check_reach(problem: Problem, lost: Bools) -> None:
    if problem.service.partial or not lost.any():
        return
    clients = np.flatnonzero(lost)
    cause, way = "can reach no site", "Add sites, mend the network or the cost table"
    if within := problem.pairs.within():
        cause, way = f"have no site{within}", "Raise the maximum distance, add sites"
    raise InfeasibleError(
        f"{len(clients):,} of {problem.n:,} clients {cause}. {way}, or {ALLOW}.", clients
    )


def _centers_for_parts(problem: Problem) -> tuple[int, int]:
    """Into how many parts the clients fall that share no site, and the centers that these need."""
    parts = Parts(problem)
    needs = parts.needs()
    if problem.loads.least:
        needs = np.minimum(needs, parts.demand // problem.loads.least)
    found = int(parts.has_clients.sum()), int(needs.sum())
    return max(found, _parts_within_reach(problem), key=lambda counts: counts[::-1])


def _parts_within_reach(problem: Problem) -> tuple[int, int]:
    """The same for the parts that a maximum distance makes, where they are cheap to find."""
    n, sites = problem.n, problem.usable
    if problem.pairs.max_distance == np.inf or problem.metric.lazy or n * len(sites) > 3e7:
        return 1, 1
    far = min(problem.pairs.max_distance * problem.placement.span, np.finfo(float).max)
    part, reached = np.arange(n + len(sites)), np.zeros(n, dtype=bool)
    for clients, columns, distances in problem.metric.tiles_within(sites, far):
        row, column = np.nonzero((distances <= far) & problem.counted[clients, None])
        reached[clients[row]] = True
        part = components(part[clients[row]], part[n + columns[column]], len(part))[part]
    labels = np.unique(part[:n][reached], return_inverse=True)[1]
    demands = np.bincount(labels, problem.demand[reached])
    needs = np.ceil(demands / problem.loads.high.max(initial=1.0))
    return len(needs), int(np.maximum(needs, 1).sum())


def _parted(problem: Problem) -> str:
    if GROUPS in problem.metric.limits:
        return "The groups are separate parts."
    return "The network or the cost table falls into separate parts."


def _check_each_part(parts: Parts) -> None:
    """Refuses a part whose own sites cannot take its demand, whatever k is."""
    problem, demand = parts.problem, parts.demand
    if parts.is_one:
        return
    room, needs, low = parts.room(), parts.needs(), problem.loads.least
    for short, limit, cause, way in (
        (demand > room, room, "its sites hold only {}", "Raise the capacity, add sites there"),
        (
            parts.has_clients & (demand < needs * low),
            needs * low,
            "the minimum load of the centers that it needs comes to {}",
            "Lower the minimum load",
        ),
    ):
        if short.any():
            first = int(short.argmax())
            clients = np.flatnonzero(parts.of_client == first)
            raise InfeasibleError(
                f"{_parted(problem)} One with "
                f"{len(clients):,} of the clients has a demand of "
                f"{number(demand[first] * problem.unit)}, but "
                f"{cause.format(number(limit[first] * problem.unit))}. {way}, join the parts, "
                f"or {ALLOW}.",
                clients,
            )


def check_parts(problem: Problem) -> None:
    if problem.service.partial:
        return
    _check_each_part(Parts(problem))
    if is_assignment(problem):
        return
    parts, needed = _centers_for_parts(problem)
    if parts > 1 and needed > problem.k:
        within = problem.pairs.within()
        way = "raise the maximum distance" if within else "join the parts"
        way = GROUPS.way_out if GROUPS in problem.metric.limits and not within else way
        raise InfeasibleError(
            f"The clients fall into {parts:,} separate parts that no center can serve together"
            f"{within}. These need at least {needed:,} centers, but k is {problem.k:,}. Use k "
            f"{needed:,} or more, {way}, or {ALLOW}."
        )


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


def check_all_open(problem: Problem, k: int) -> None:
    """With an imbalance or with sizes, all k centers open."""
    if problem.k >= k:
        return
    cause = f"there are only {problem.k:,} places where one can stand. Use"
    if problem.k < problem.most_centers:
        cause = f"the demand gives only {problem.k:,} their minimum load. Lower that, or use"
    rule = "an imbalance" if problem.loads.sizes is None else "relative sizes"
    raise InfeasibleError(
        f"With {rule} all {k:,} centers must open, but {cause} {problem.k:,} centers."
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
        if loads.sizes is not None:
            mean = f"{percent(loads.imbalance)} of the share that each size gives"
        lows, highs = loads.around(np.full(k, total / k) * loads.dues, loads.imbalance)
        lows = np.maximum(lows, loads.least)
        if total and not (lows.sum() <= total <= highs.sum() and (lows <= highs).all()):
            raise InfeasibleError(
                f"A {name}demand of {number(total * unit)}, in whole steps of {number(unit)}, "
                f"cannot be shared among {k:,} centers to within {mean}."
            )
        if island < loads.least:
            raise InfeasibleError(
                f"{_parted(problem)} One has a {name}demand "
                f"of only {number(island * unit)}, which is too small to keep within {mean}."
            )
        if len(large) and problem.service.single_source:
            raise InfeasibleError(
                f"{len(large):,} of {problem.n:,} clients have a {name}demand of more than "
                f"{number(high * unit)}, which is too large to keep within {mean}.",
                large,
            )
