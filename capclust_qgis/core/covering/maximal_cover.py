"""Maximal covering (MCLP; Church and ReVelle 1974) with capacities, by simulated annealing.

    maximise Σ x[i, j]  over the pairs in reach, with k centers y,
    where Σ_j x[i, j] ≤ demand[i] and Σ_i x[i, j] ≤ capacity[j] y[j].

Each center in turn gives up its clients, and moves to a column with much unserved demand in reach:
by chance at first, and at last to the best.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import NONE, Floats, Ints, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from ..tuning import covering as tuning
from .coverage import CoverageMatrix, coverage_matrix, crowding, entries, only_at
from .greedy import greedy, padded

TIE = 1e-6  # of the demand in reach: between columns that would be full, the one with more wins


def maximal_cover_sites(
    problem: Problem, pool: Ints, rng: np.random.Generator, control: Control
) -> Ints:
    """k sites of `pool`, the required ones among them; none if there is no choice."""
    problem = only_at(problem, np.union1d(pool, problem.openings.required))
    if len(problem.usable) <= problem.k:
        return NONE
    matrix = coverage_matrix(problem, ~problem.oversized, crowding(problem))
    return matrix.opened(maximal_cover(matrix, problem.k, rng, control, lambda: False))


def maximal_cover(
    matrix: CoverageMatrix, k: int, rng: np.random.Generator, control: Control, hurry: Hurry
) -> Ints:
    """A cover of k centers."""
    state, count = _Allocation(matrix), len(matrix.starts)
    for column in np.flatnonzero(matrix.required).tolist():
        state.open(column)
    capacity, copies = state.next_capacity, matrix.copies - state.cover
    bonus, free = TIE * state.near, k - state.cover.sum()
    start = greedy(matrix.pairs, state.waiting, control, 0.0, capacity, copies, bonus, free)
    cover = padded(matrix, state.cover + np.bincount(start, minlength=count), k, rng, control)
    movable = np.repeat(np.arange(count), cover - state.cover)
    for column in movable.tolist():
        state.open(column)
    best, most = state.cover.copy(), state.served
    each, least, limit = tuning.RELOCATIONS
    sweeps = int(np.clip(np.clip(each * k, least, limit) // k, 2, tuning.RELOCATION_SWEEPS))
    for temperature in np.geomspace(*tuning.RELOCATION_TEMPERATURES, sweeps) * most / k:
        noise = temperature * rng.gumbel(size=2 * count)
        for at in rng.permutation(len(movable)).tolist():
            if hurry():
                return best
            control.spend(count + 20 * int(np.count_nonzero(state.held[movable[at]])))
            state.close(movable[at])
            merits = state.merits() + noise[rng.integers(count) :][:count]
            movable[at] = merits.argmax()
            state.open(movable[at])
            if state.served > most:
                best, most = state.cover.copy(), state.served
    return best


class _Allocation:
    """Demand at open columns. Each takes first the rows that the fewest columns reach."""

    def __init__(self, matrix: CoverageMatrix) -> None:
        order = np.argsort(np.diff(matrix.pairs.indptr), kind="stable")
        self.matrix, self.reach = matrix, matrix.pairs[order].T.tocsr()
        self.reach.indices = order[self.reach.indices].astype(self.reach.indices.dtype)
        self.cover = np.zeros(len(matrix.starts), dtype=np.intp)
        self.waiting = matrix.amounts[:, 0].copy()  # (rows,) unserved
        self.near = self.reach @ self.waiting  # (columns,) how much of that each has in reach
        self.next_capacity = matrix.capacity(self.cover)
        self.room, self.served = np.zeros(len(self.cover)), 0.0
        self.held: dict[int, Floats] = {}  # what each open column has of each row in its reach

    def merits(self) -> Floats:
        """(columns,) what one more center would serve; -inf where there may be none."""
        gains = np.minimum(self.near, self.next_capacity) + TIE * self.near
        return np.where(self.cover < self.matrix.copies, gains, -np.inf)

    def open(self, column: int) -> None:
        self.room[column] += self.next_capacity[column]
        self._count(column, 1)
        self._fill(column)

    def close(self, column: int) -> None:
        """Closes one center. The others take what they can of its demand."""
        change = self._serve(column, -self.held.pop(column))
        self._count(column, -1)
        self.room[column] -= self.next_capacity[column]
        for other in np.flatnonzero((change < 0) & (self.room > 0)).tolist():
            self._fill(other)
        if self.cover[column]:
            self._fill(column)

    def _count(self, column: int, sign: int) -> None:
        self.cover[column] += sign
        self.next_capacity[column] = self.matrix.capacity(self.cover, column)

    def _fill(self, column: int) -> None:
        waiting = self.waiting[self._rows(column)]
        taken = np.clip(self.room[column] - np.cumsum(waiting) + waiting, 0.0, waiting)
        self.held[column] = self.held.get(column, 0.0) + taken
        self._serve(column, taken)

    def _serve(self, column: int, amounts: Floats) -> Floats:
        """Adds to what the column holds. Returns how much of that each column has in reach."""
        rows, amounts = self._rows(column)[amounts != 0], amounts[amounts != 0]
        columns, counts = entries(self.matrix.pairs, rows)
        change = totals(columns, np.repeat(amounts, counts), len(self.near))
        self.waiting[rows] -= amounts
        self.near -= change
        self.room[column] -= amounts.sum()
        self.served += amounts.sum()
        return change

    def _rows(self, column: int) -> Ints:
        return self.reach.indices[self.reach.indptr[column] : self.reach.indptr[column + 1]]
