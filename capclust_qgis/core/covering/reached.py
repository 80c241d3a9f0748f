"""Which of the real clients a set of sites reaches. A sample of the catchments cannot tell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import NONE, Bools, Floats, Ints
from ..model.problem import Problem
from .coverage import Catchments, catchments, crowding

COARSER = 4  # by reach alone, a sample's places are this many times larger


class Reached:
    """It remembers a site for each client, and measures only those whose site has closed."""

    def __init__(self, problem: Problem, counted: Bools) -> None:
        self.problem, self.counted = problem, counted
        self._site = np.full(problem.n, -1)

    def missed(self, sites: Ints) -> tuple[Ints, Floats]:
        """The clients that count and are out of reach, and how far they are, or inf."""
        metric, pairs = self.problem.metric, self.problem.pairs
        is_open = np.bincount(sites, minlength=metric.n_sites + 1) > 0
        unsure = np.flatnonzero(self.counted & ~is_open[self._site])
        if not (len(unsure) and len(sites)):
            return unsure, np.full(len(unsure), np.inf)
        nearest, distance = metric.only(unsure).nearest_of(sites, pairs.max_distance)
        reached = pairs.allows(distance)
        self._site[unsure[reached]] = sites[nearest[reached]]
        return unsure[~reached], distance[~reached]

    def serving(self, clients: Ints) -> Ints:
        """The sites that were last seen to reach any of these."""
        return np.setdiff1d(self._site[clients], -1)


def reachable(problem: Problem, counted: Bools, reusable: bool, everyone: bool) -> Catchments:
    """Catchments in which each client that counts has a column. The others have no usable site.

    Where `everyone` must be reached and loads are free, few rows will do to start with.
    """
    plain = everyone and all(
        not loads.low and loads.high.min() >= total
        for loads, total in zip(problem.limits, problem.amounts.sum(axis=0))
    )
    crowd, coarser, sites = crowding(problem), COARSER if plain else 1, NONE
    area = catchments(problem, counted, crowd, reusable, coarser=coarser)
    if area.exact and problem.loads.low and not reusable:
        starved = (area.by_column @ area.amounts[:, 0] < problem.loads.low) & ~area.required
        if starved.any() and not starved.all():
            high = problem.loads.high.copy()
            high[area.twins[np.repeat(starved, area.sizes)]] = 0
            problem = problem.with_loads(replace(problem.loads, high=high))
            area = catchments(problem, counted, crowd)
    lost = np.flatnonzero(np.append(np.diff(area.pairs.indptr) == 0, False)[area.row_of])
    if not area.exact:
        reached = Reached(problem, counted)
        remote = reached.missed(area.sites)[0]
        reached.counted = np.isin(np.arange(problem.n), remote)
        lost, sites = reached.missed(problem.usable)[0], reached.serving(remote)
    if len(lost):
        counted = counted & ~np.isin(np.arange(problem.n), lost)
        area = catchments(problem, counted, crowd, reusable, coarser=coarser)
    return area.with_columns(np.setdiff1d(sites, area.sites)) if len(sites) else area
