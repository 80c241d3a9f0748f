"""Rounds the bound's fractional openings to k sites: a new start for the scheme."""

from __future__ import annotations

import numpy as np

from ..base.arrays import NONE, Centers, Floats, Ints, members, totals
from ..bounds.prover import Fractions
from ..model.parts import Parts
from ..model.problem import Problem
from ..scheme.boxes import Box
from ..scheme.counts import fewest_centers
from ..scheme.decomposition import decompose
from ..scheme.first_solution import with_room


def rounded(problem: Problem, fractions: Fractions, rng: np.random.Generator) -> Centers:
    """The required sites, and others by their shares."""
    parts, pool = Parts.to_start(problem), problem.usable
    k = problem.k
    if problem.openings.free:
        k = min(max(int(fractions.shares.sum() + rng.random()), fewest_centers(problem)), k)
    if problem.quota_binds:  # then no site is required
        kinds = problem.openings.by_kind(fractions.centers)
        apart = [(Fractions(*(each[own] for each in fractions)), seats) for own, seats in kinds]
        return np.concatenate([_rounded(problem, some, NONE, seats, rng) for some, seats in apart])
    if parts.is_one:
        centers = _rounded(problem, fractions, problem.openings.required, k, rng)
        return with_room(problem, centers, pool, problem.total)
    # Each part is rounded apart, to a number of centers that holds its demand.
    home, count = parts.of_site[fractions.centers], parts.count + 1
    chosen = parts.chosen(pool, totals(home, fractions.shares, count), k)
    found = []
    each = (members(of, count) for of in (home, parts.of_site[chosen], parts.of_site[pool]))
    for demand, needed, at, seats, sites in zip(parts.demand, parts.needs(), *each):
        own, some = chosen[seats], Fractions(fractions.centers[at], fractions.shares[at])
        centers = _rounded(problem, some, own[problem.is_required[own]], len(own), rng)
        closes = problem.closing_pays and not problem.openings.fewest
        missing = (min(needed, len(own)) if closes else len(own)) - len(centers)
        centers = np.append(centers, own[~np.isin(own, centers)][: max(missing, 0)])
        found.append(with_room(problem, centers, pool[sites], demand))
    return np.concatenate(found)


def _rounded(
    problem: Problem, fractions: Fractions, required: Ints, k: int, rng: np.random.Generator
) -> Centers:
    """Up to k centers."""
    placement, left = problem.placement, k - len(required)
    optional = np.flatnonzero(~problem.must_stay(fractions.centers))
    optional = optional[np.argsort(-fractions.shares[optional])] if left else NONE
    centers, shares = fractions.centers[optional], fractions.shares[optional]
    if len(centers) > left:
        centers = centers[_pooled(problem, centers, shares, left, rng)]
    return np.concatenate((placement.placed(problem.metric, required), centers))


def _pooled(
    problem: Problem, centers: Centers, shares: Floats, left: int, rng: np.random.Generator
) -> list[int]:
    """Near centers pool their shares, up a random tree, so every box keeps its number within 1."""
    count = left if problem.openings.free else min(left, max(1, round(shares.sum())))
    share = shares * count / shares.sum()
    metric, sites = problem.placement.as_sites(problem.metric, centers)
    tree = decompose(metric, problem.n + sites, share, 0.5, 0, rng)
    merit = share * rng.uniform(0.5, 1.0, len(share))
    chosen: list[int] = []
    pools: dict[Box, list[tuple[float, int]]] = {}  # the fraction left in a box, and its best site
    for box in tree.upwards():
        waiting = [pool for child in box.children for pool in pools.pop(child)]
        if not box.children:
            waiting = [(share[member], member) for member in box.members]
        mass = sum(pool[0] for pool in waiting)
        waiting.sort(key=lambda pool: pool[0] * merit[pool[1]])
        while mass >= 1 - 1e-9 and waiting:
            chosen.append(waiting.pop()[1])
            mass -= 1
        pools[box] = [(mass, waiting[-1][1])] if waiting else []
    chosen += [pool[1] for pool in pools[tree.root] if pool[0] > 0.5]
    if not problem.closing_pays or problem.openings.fewest or problem.openings.free:
        chosen += np.setdiff1d(np.arange(len(sites)), chosen).tolist()
    return chosen[:left]
