"""Row weighting local search for set covering (after Gao, Yao, Weise and Li, EJOR 2015).

A swap opens a column for a random row that is uncovered, and closes whichever makes the best
exchange. Where every row must be covered, the uncovered ones gain weight after each swap, which
leads the search out of any local optimum. Where some may stay out, the weights are their demands,
and the swaps are annealed. Costs and capacities play no part.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Floats, Ints, totals
from ..base.control import Control, Hurry
from ..tuning import covering as tuning
from .coverage import entries

TABU = 1e12  # a loss above any other


class RowWeighting:
    """Each open column has a slot. Two more slots stand for "nobody" and "several"."""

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
        self.pairs, self.slots = pairs, start.copy()
        self._members = by_column.indices.astype(np.intp)
        self._ends = by_column.indptr.astype(np.intp)
        affordable = tuning.SWAP_ENTRIES * pairs.shape[1] / max(1, pairs.nnz)
        self._tried = int(np.clip(affordable, *tuning.SWAP_COLUMNS))
        self._nobody = len(start)
        rows, counts = entries(by_column, start)
        self._count = np.bincount(rows, minlength=count)
        slots = np.repeat(np.arange(len(start)), counts)
        self._sum = np.bincount(rows, slots, count).astype(np.intp)  # of the slots in reach
        self._holder = self._holders(np.arange(count))
        # (slots,) the weight that each alone covers. That of "nobody" is what is left out.
        self._loss = totals(self._holder, self.weights, len(start) + 2)
        self._left = self._count == 0
        self._kept = np.append(np.zeros(len(start)), (np.inf, np.inf))  # inf: nothing to close
        self._last = (self._nobody, -1)  # the slot that was taken, and the column that closed

    @property
    def columns(self) -> Ints:
        return self.slots[self.slots >= 0]

    @property
    def uncovered(self) -> float:
        return float(self._loss[self._nobody])

    def shrink(self, steps: int, fewest: int, hurry: Hurry) -> Ints | None:
        """The smallest cover that it meets, if any. It ends at one of `fewest` columns."""
        found = None
        for temperature in self._temperatures(steps):
            while self._fits():
                found = self.columns
                if len(found) <= fewest:
                    return found
                self._drop()
            if hurry() or not len(self.columns):
                break
            self._swap(temperature)
            if not self.spare:
                self._raise_weights()
        return found

    def _drop(self) -> None:
        """Closes the column that is missed least."""
        slot = int(self._losses().argmin())
        self._change(slot, -1)
        self.slots[slot], self._kept[slot] = -1, np.inf

    def _fits(self) -> bool:
        return self.uncovered <= self.spare

    def _losses(self) -> Floats:
        return self._loss + self._kept

    def _raise_weights(self) -> None:
        left = self._left.nonzero()[0]
        self.weights[left] += 1
        self._loss[self._nobody] += len(left)

    def _temperatures(self, steps: int) -> Floats:
        load = (self.weights.sum() - self.uncovered) / max(1, len(self.columns))
        return np.geomspace(*tuning.SWAP_TEMPERATURES, steps) * max(load, 1e-9) * (self.spare > 0)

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
        """The slots that are marked `near` or may suit, and the (columns, slots) gains of swaps."""
        starts = self._ends[columns]
        counts = self._ends[columns + 1] - starts
        ends = counts.cumsum()
        rows = self._members[np.arange(ends[-1]) + (starts - ends + counts).repeat(counts)]
        holders, loss = self._holder[rows], self._loss + self._kept
        if not self.spare:
            loss[self._last[0]] += TABU
        near[holders] = near[-2:] = near[loss.argmin()] = True
        slots, position = near.nonzero()[0], np.empty(len(loss), dtype=np.intp)
        position[slots] = np.arange(len(slots))
        keys = np.arange(0, len(columns) * len(slots), len(slots)).repeat(counts)
        taken = totals(keys + position[holders], self.weights[rows], len(columns) * len(slots))
        taken = taken.reshape(len(columns), len(slots))
        self.control.spend(8 * len(rows) + len(self._left) // 8)
        return slots, taken + taken[:, -2:-1] - loss[slots]

    def _swap(self, temperature: float) -> None:
        """At temperature 0 the best swap is made, even at a loss, unless it undoes the last one."""
        columns = self._choices()
        self.steps += 1
        if not len(columns):
            return
        slots, gains = self._gains(columns, np.zeros(len(self._loss), dtype=bool))
        noise = self.rng.random(len(columns))
        if temperature:
            gains -= temperature * np.log(-np.log(noise + 1e-300))[:, None]
        else:
            gains += (noise / 2 - TABU * (columns == self._last[1]))[:, None]
        column, slot = divmod(int(gains.argmax()), len(slots))
        if gains[column, slot] > (0 if temperature else -np.inf):
            slot = slots[slot]
            self._last = slot, self.slots[slot]
            self._change(slot, -1)
            self.slots[slot] = columns[column]
            self._change(slot, 1)

    def _change(self, slot: int, sign: int) -> None:
        column = self.slots[slot]
        rows = self._members[self._ends[column] : self._ends[column + 1]]
        self._count[rows] += sign
        self._sum[rows] += sign * slot
        holders, weights, slots = self._holders(rows), self.weights[rows], len(self._loss)
        self._loss += np.bincount(holders, weights, slots)
        self._loss -= np.bincount(self._holder[rows], weights, slots)
        self._holder[rows], self._left[rows] = holders, holders == self._nobody

    def _holders(self, rows: Ints) -> Ints:
        count = self._count[rows]
        return np.where(count == 1, self._sum[rows], self._nobody + (count > 0))
