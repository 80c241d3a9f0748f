"""Few columns that cover the rows of a matrix: a greedy start, and a search by swaps.

A swap opens a column for a random row that is left out, and closes whichever makes the best
exchange. Where every row must be covered, those left out gain weight after each swap, which leads
the search out of any local optimum. Where some may stay out, the weights are their demands, and the
swaps are annealed. Costs and capacities play no part: `jams.py` adds capacities where all must be
served, and `fullest.py` is for where they cannot be.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import NONE, Bools, Floats, Ints, totals
from ..base.control import Control, Hurry
from .coverage import entries, largest

TRIED = 4000  # pairs that are looked at for one swap, about
TABU = 1e12  # a loss above any other
HOT, COLD = 0.03, 0.002  # temperatures, as parts of what a center covers


def greedy(pairs: csr_matrix, weights: Floats, spare: float, control: Control) -> Ints:
    """Each next column covers the most weight, until at most `spare` is left.

    All columns that beat every rival for their rows are taken at once, which changes nothing.
    """
    chosen, gains, left = [NONE], [np.zeros(0)], weights.sum() - spare
    ties = 1 + 1e-7 * np.random.default_rng(0).random(pairs.shape[1])
    while pairs.nnz:
        control.spend(6 * pairs.nnz)
        gain = pairs.T @ weights
        beaten = largest(pairs.T.tocsr(), largest(pairs, gain * ties)) > gain * ties
        best = (gain > 0) & ~beaten
        if not best.any():
            break
        chosen.append(np.flatnonzero(best))
        gains.append(gain[best])
        waiting = pairs @ best == 0
        pairs, weights = pairs[waiting], weights[waiting]
    gain = np.concatenate(gains)
    order = np.argsort(-gain, kind="stable")
    if spare:
        order = order[np.cumsum(gain[order]) - gain[order] < left]
    return np.concatenate(chosen)[order]


class Swaps:
    """Each open column has a seat. Two more seats stand for "nobody" and "several"."""

    def __init__(self, spare: float, rng: np.random.Generator, control: Control) -> None:
        """`spare` is the weight that may stay out. Nothing works before `resume`."""
        self.spare, self.rng, self.control = spare, rng, control
        self.steps = 0
        self.weights: Floats = np.zeros(0)

    def resume(self, pairs: csr_matrix, demand: Floats, start: Ints) -> None:
        """Starts at these columns. Every row must have one, and old rows keep their weights."""
        by_column, count = pairs.T.tocsr(), pairs.shape[0]
        fresh = np.full(count - len(self.weights), self.weights.mean() if len(self.weights) else 1)
        self.weights = demand if self.spare else np.append(self.weights, np.ceil(fresh))
        self.pairs, self.seats = pairs, start.copy()
        self._members = by_column.indices.astype(np.intp)
        self._ends = by_column.indptr.astype(np.intp)
        self._tried = int(np.clip(TRIED * pairs.shape[1] / max(1, pairs.nnz), 8, 64))
        self._nobody = len(start)
        rows, counts = entries(by_column, start)
        self._count = np.bincount(rows, minlength=count)
        seats = np.repeat(np.arange(len(start)), counts)
        self._sum = np.bincount(rows, seats, count).astype(np.intp)  # of the seats in reach
        self._holder = self._holders(np.arange(count))
        # (seats,) the weight that each alone covers. That of "nobody" is what is left out.
        self._loss = totals(self._holder, self.weights, len(start) + 2)
        self._left = self._count == 0
        self._kept = np.append(np.zeros(len(start)), (np.inf, np.inf))  # inf: nothing to close
        self._last = (self._nobody, -1)  # the seat that was taken, and the column that closed

    @property
    def columns(self) -> Ints:
        return self.seats[self.seats >= 0]

    @property
    def left_out(self) -> float:
        return float(self._loss[self._nobody])

    def shrink(self, steps: int, fewest: int, hurry: Hurry) -> Ints | None:
        """The smallest cover that it meets, if any. It ends at one of `fewest` columns."""
        found = None
        for heat in self._heats(steps):
            while self._fits():
                found = self.columns
                if len(found) <= fewest:
                    return found
                self.drop()
            if hurry() or not len(self.columns):
                break
            self._swap(heat)
            if not self.spare:
                self._urge()
        return found

    def widen(self, steps: int, hurry: Hurry) -> Ints:
        """As many columns as there are, which leave the least out. It needs a spare."""
        best, least = self.columns, self.left_out
        for heat in self._heats(steps):
            if least == 0 or hurry() or not len(best):
                break
            self._swap(heat)
            if self.left_out < least:
                best, least = self.columns, self.left_out
        return best

    def drop(self) -> None:
        """Closes the column that is missed least."""
        seat = int(self._losses().argmin())
        self._change(seat, -1)
        self.seats[seat], self._kept[seat] = -1, np.inf

    def _fits(self) -> bool:
        return self.left_out <= self.spare

    def _losses(self) -> Floats:
        return self._loss + self._kept

    def _urge(self) -> None:
        left = self._left.nonzero()[0]
        self.weights[left] += 1
        self._loss[self._nobody] += len(left)

    def _heats(self, steps: int) -> Floats:
        load = (self.weights.sum() - self.left_out) / max(1, len(self.columns))
        return np.geomspace(HOT, COLD, steps) * max(load, 1e-9) * (self.spare > 0)

    def _choices(self) -> Ints:
        """Some columns that reach a random row which is left out."""
        pairs, left = self.pairs, self._left.nonzero()[0]
        row = left[int(self.rng.random() * len(left))]
        return self._some(pairs.indices[pairs.indptr[row] : pairs.indptr[row + 1]])

    def _some(self, columns: Ints) -> Ints:
        if len(columns) <= self._tried:
            return columns
        return columns[(self.rng.random(self._tried) * len(columns)).astype(np.intp)]

    def _gains(self, columns: Ints, near: Bools) -> tuple[Ints, Floats]:
        """The seats that are marked `near` or may suit, and the (columns, seats) gains of swaps."""
        starts = self._ends[columns]
        counts = self._ends[columns + 1] - starts
        ends = counts.cumsum()
        rows = self._members[np.arange(ends[-1]) + (starts - ends + counts).repeat(counts)]
        holders, loss = self._holder[rows], self._loss + self._kept
        if not self.spare:
            loss[self._last[0]] += TABU
        near[holders] = near[-2:] = near[loss.argmin()] = True
        seats, position = near.nonzero()[0], np.empty(len(loss), dtype=np.intp)
        position[seats] = np.arange(len(seats))
        keys = np.arange(0, len(columns) * len(seats), len(seats)).repeat(counts)
        taken = totals(keys + position[holders], self.weights[rows], len(columns) * len(seats))
        taken = taken.reshape(len(columns), len(seats))
        self.control.spend(8 * len(rows) + len(self._left) // 8)
        return seats, taken + taken[:, -2:-1] - loss[seats]

    def _swap(self, heat: float) -> None:
        """With no heat the best swap is made, even at a loss, unless it undoes the last one."""
        columns = self._choices()
        self.steps += 1
        if not len(columns):
            return
        seats, gains = self._gains(columns, np.zeros(len(self._loss), dtype=bool))
        luck = self.rng.random(len(columns))
        if heat:
            gains -= heat * np.log(-np.log(luck + 1e-300))[:, None]
        else:
            gains += (luck / 2 - TABU * (columns == self._last[1]))[:, None]
        column, seat = divmod(int(gains.argmax()), len(seats))
        if gains[column, seat] > (0 if heat else -np.inf):
            seat = seats[seat]
            self._last = seat, self.seats[seat]
            self._change(seat, -1)
            self.seats[seat] = columns[column]
            self._change(seat, 1)

    def _change(self, seat: int, sign: int) -> None:
        column = self.seats[seat]
        rows = self._members[self._ends[column] : self._ends[column + 1]]
        self._count[rows] += sign
        self._sum[rows] += sign * seat
        holders, weights, seats = self._holders(rows), self.weights[rows], len(self._loss)
        self._loss += np.bincount(holders, weights, seats)
        self._loss -= np.bincount(self._holder[rows], weights, seats)
        self._holder[rows], self._left[rows] = holders, holders == self._nobody

    def _holders(self, rows: Ints) -> Ints:
        count = self._count[rows]
        return np.where(count == 1, self._sum[rows], self._nobody + (count > 0))
