"""Simulated annealing for maximal covering, by relocating one center at a time.

Each center in turn closes, and opens again at a column of its kind with much unserved demand in
reach: by chance at first, and at last at the best. Where capacities bind, a maximum flow tells what
is served, and its minimum cut what a column could add.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control, Hurry
from ..tuning import covering as tuning
from .coverage import entries
from .covering_lp import CoveringLP
from .max_flow_feasibility import min_cut


def relocated(
    lp: CoveringLP,
    cover: Ints,
    kind: Ints,
    merit: Floats,
    scale: float,
    effort: float,
    goal: float,
    rng: np.random.Generator,
    control: Control,
    hurry: Hurry,
) -> tuple[Ints, float]:
    """The best cover that it meets, and what that serves. It ends on serving the `goal`.

    The LP must be exact. `scale` is what one center adds, and `merit` from 0 to 1 breaks ties.
    """
    state = _state(lp, cover, control)
    best, most, count = cover, state.served, len(cover)
    movable = np.repeat(np.arange(count), cover - lp.least.astype(np.intp))
    barred = [np.where(kind == each, 0.0, -np.inf) for each in range(kind.max() + 1)]
    started, work = control.work, effort * state.work
    first, last = tuning.RELOCATION_TEMPERATURES
    sweeps = effort * tuning.RELOCATION_SWEEPS
    for sweep in range(int(sweeps) + 1 if len(movable) else 0):
        done = max(sweep / sweeps, (control.work - started) / work)
        temperature = scale * first * (last / first) ** done
        noise = temperature * rng.gumbel(size=2 * count)
        state.begin(1 - min(1.5 * done, 1.0))
        for at in rng.permutation(len(movable)).tolist():
            if most >= goal or control.work - started > work or hurry():
                return best, most
            column = movable[at]
            bias = barred[kind[column]] + noise[rng.integers(count) :][:count]
            movable[at] = state.relocate(column, bias, merit, temperature * rng.exponential())
            if state.served > most:
                best, most = state.cover.copy(), state.served
    return best, most


def served_by(lp: CoveringLP, cover: Ints, control: Control) -> float:
    return _state(lp, cover, control).served


def _state(lp: CoveringLP, cover: Ints, control: Control) -> _Counts | _Flow:
    return (_Flow if lp.binding.any() else _Counts)(lp, cover.copy(), control)


class _Counts:
    """Without capacities: how many centers reach each row."""

    work = tuning.RELOCATION_WORK

    def __init__(self, lp: CoveringLP, cover: Ints, control: Control) -> None:
        self.lp, self.cover, self.control = lp, cover, control
        self._lack = lp.need - np.round(lp.reach.T @ cover)
        self.served = float(lp.demand @ (self._lack <= 0))

    def begin(self, credit: float) -> None:
        """A row that needs several centers counts in part for the first ones, by this `credit`."""
        self._part = credit / self.lp.need / 1.25
        self._near = self.lp.reach @ self._next(slice(None))  # (columns,) what one more center adds

    def _next(self, rows: Ints | slice) -> Floats:
        lack, part = self._lack[rows], self._part[rows]
        last = 1 - part * (self.lp.need[rows] - 1)
        return self.lp.demand[rows] * np.where(lack == 1, last, part * (lack > 1))

    def relocate(self, column: int, bias: Floats, merit: Floats, loss: float) -> int:
        near = self._near + self._changes(self._count(column, -1))
        merits = np.where(self.cover < self.lp.most, near + bias, -np.inf)
        changed = self._count(other := int(merits.argmax()), 1)
        if other != column:
            self._near = near + self._changes(changed)
        return other

    def _count(self, column: int, sign: int) -> tuple[Ints, Floats]:
        reach, demand = self.lp.reach, self.lp.demand
        rows = reach.indices[reach.indptr[column] : reach.indptr[column + 1]]
        before = self._next(rows)
        self.served += sign * float(demand[rows] @ (self._lack[rows] == (sign > 0)))
        self.cover[column] += sign
        self._lack[rows] -= sign
        return rows, self._next(rows) - before

    def _changes(self, changed: tuple[Ints, Floats]) -> Floats:
        rows, amounts = (each[changed[1] != 0] for each in changed)
        columns, counts = entries(self.lp.by_row, rows)
        self.control.spend(len(columns) + len(self.cover) // 2)
        return totals(columns, amounts.repeat(counts), len(self.cover))


class _Flow:
    work = tuning.FLOW_RELOCATION_WORK

    def __init__(self, lp: CoveringLP, cover: Ints, control: Control) -> None:
        self.lp, self.cover, self.control = lp, cover, control
        self.served = self._flow()[0]

    def begin(self, credit: float) -> None:
        """Each row needs one center."""

    def _flow(self) -> tuple[float, Floats, Ints]:
        """What is served, what waits at each row, and its bottleneck: 0 if out of reach, or -1."""
        lp, opened = self.lp, np.flatnonzero(self.cover)
        links, room = lp.reach[opened].T.tocsr(), lp.capacity[opened] * self.cover[opened]
        links.data[:] = 1
        waiting, bottleneck, _ = min_cut(links, lp.demand, room, self.control)
        bottleneck = np.where(np.diff(links.indptr) > 0, bottleneck + (bottleneck >= 0), 0)
        return float(np.round((lp.demand - waiting).sum())), waiting, bottleneck

    def relocate(self, column: int, bias: Floats, merit: Floats, loss: float) -> int:
        """To one of the two most promising columns, if at most `loss` less is then served."""
        lp, cover = self.lp, self.cover
        cover[column] -= 1
        served, waiting, bottleneck = self._flow()
        rows = np.flatnonzero(bottleneck >= 0)
        lacking = totals(bottleneck[rows], waiting[rows], 1)
        held = csr_matrix((lp.demand[rows], (bottleneck[rows], rows)), (len(lacking), len(waiting)))
        near = (held @ lp.by_row).tocoo()
        most = totals(near.col, np.minimum(near.data, lacking[near.row]), len(cover))
        most, direct = np.minimum(most, lp.capacity), np.minimum(lp.reach @ waiting, lp.capacity)
        self.control.spend(lp.reach.nnz // 3)
        merits = most * (1 + tuning.TIE_MERIT * merit) + tuning.TIE_DIRECT * direct + bias
        merits[(cover >= lp.most) | (served + most < self.served - loss)] = -np.inf
        merits[column] = -np.inf
        for _ in range(2):
            other = int(merits.argmax())
            if merits[other] == -np.inf:
                break
            cover[other] += 1
            sure = direct[other] >= most[other]
            then = float(np.round(served + most[other])) if sure else self._flow()[0]
            if then >= self.served - loss:
                self.served = then
                return other
            cover[other] -= 1
            merits[other] = -np.inf
        cover[column] += 1
        return column
