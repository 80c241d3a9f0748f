"""Keeps an aggregated coverage matrix true to the real clients, of which its rows are a sample."""

from __future__ import annotations

import numpy as np

from ..base.arrays import NONE, Bools, Floats, Ints, marked
from ..model.problem import Problem
from .coverage import CoverageMatrix, coverage_matrix, crowding, only_at


class CoverageCheck:
    """It remembers a site for each client, and measures only those whose site has closed."""

    def __init__(self, problem: Problem, counted: Bools) -> None:
        self.problem, self.counted = problem, counted
        self._site = np.full(problem.n, -1)

    def missed(self, sites: Ints) -> tuple[Ints, Floats]:
        """The clients that count and are out of reach, and how far they are, or inf."""
        metric, pairs = self.problem.metric, self.problem.pairs
        is_open = marked(sites, metric.n_sites + 1)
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


def coverable(problem: Problem, counted: Bools, reusable: bool, size: int) -> CoverageMatrix:
    """A matrix in which each client that counts has a column. The others have no usable site."""
    crowd, sites = crowding(problem), NONE
    matrix = coverage_matrix(problem, counted, crowd, reusable, size)
    if matrix.exact and problem.loads.least and not reusable:
        fed = (matrix.by_column @ matrix.amounts[:, 0] >= problem.loads.least) | matrix.required
        if fed.any() and not fed.all():
            problem = only_at(problem, matrix.twins[np.repeat(fed, matrix.sizes)])
            matrix = coverage_matrix(problem, counted, crowd, reusable, size)
    lost = np.flatnonzero(np.append(np.diff(matrix.pairs.indptr) == 0, False)[matrix.row_of])
    if not matrix.exact:
        check = CoverageCheck(problem, counted)
        remote = check.missed(matrix.sites)[0]
        check.counted = marked(remote, problem.n)
        lost, sites = check.missed(problem.usable)[0], check.serving(remote)
    if len(lost):
        counted = counted & ~marked(lost, problem.n)
        matrix = coverage_matrix(problem, counted, crowd, reusable, size)
    return matrix.with_columns(np.setdiff1d(sites, matrix.sites)) if len(sites) else matrix
