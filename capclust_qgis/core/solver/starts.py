"""Rounds the bound's fractional openings to k sites: a new start for the scheme."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..model.problem import Problem
from ..scheme.boxes import Box
from ..scheme.decomposition import decompose
from ..scheme.first_solution import with_room


def rounded(problem: Problem, opening: Floats, rng: np.random.Generator) -> Ints:
    return with_room(problem, _pooled(problem, opening, rng))


def _pooled(problem: Problem, opening: Floats, rng: np.random.Generator) -> Ints:
    """Near sites pool their openings, up a random tree, so every box keeps its number within 1."""
    opening = opening.copy()
    opening[problem.openings.required] = 0.0
    left = problem.k - len(problem.openings.required)
    sites = np.argsort(-opening)[: max(left, min(int((opening > 0.002).sum()), 16 * left))]
    sites = sites[opening[sites] > 0]
    if len(sites) <= left or left == 0:
        return np.append(problem.openings.required, sites[:left])
    share = opening[sites] * min(left, round(opening.sum())) / opening[sites].sum()
    tree = decompose(problem.metric, problem.n + sites, share, 0.5, 0, rng)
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
    if not problem.closing_pays or problem.openings.fewest:
        chosen += np.setdiff1d(np.arange(len(sites)), chosen).tolist()
    return np.append(problem.openings.required, sites[chosen[:left]])
