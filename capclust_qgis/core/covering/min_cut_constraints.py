"""The search by swaps, where loads have limits.

Whenever a plan reaches everyone, a maximum flow tells whether it fits. If not, its minimum cut is a
linear rule on the open columns. The search then weighs broken rules as it does rows left out.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Floats, Ints
from ..base.control import Control
from .max_flow_feasibility import Filling
from .row_weighting import Swaps

RULES, ENTRIES = 256, 8_000_000  # that are kept, and in all of them
URGE = 4.0  # a broken rule gains weight as fast as this many rows
STEP = 0.3  # breaking a rule at all counts as much as lacking this part of a center
SEATS = 12  # that are tried for the rules' sake


class LoadedSwaps(Swaps):
    def __init__(self, filling: Filling, rng: np.random.Generator, control: Control) -> None:
        super().__init__(0.0, rng, control)
        self.filling, columns = filling, len(filling.area.starts)
        count = int(np.clip(ENTRIES // columns, 16, RULES))
        self._offers = np.zeros((columns, count))  # what a center at each column adds to each rule
        self._slack = np.full(count, np.inf)  # below 0 where broken
        self._urgency, self._broken_at = np.zeros(count), np.full(count, -1)
        self._counts = filling.area.required.astype(np.intp)

    def resume(self, pairs: csr_matrix, demand: Floats, start: Ints) -> None:
        super().resume(pairs, demand, start)
        counts = self.filling.area.required + np.bincount(start, minlength=len(self._counts))
        self._slack += (counts - self._counts) @ self._offers
        self._counts = counts

    def _fits(self) -> bool:
        if self.left_out or self._slack.min() < 0:
            return False
        urgency, fits = URGE * (self.weights.mean() if len(self.weights) else 1.0), True
        for offers, lack in islice(self.filling.cuts(self._counts), len(self._slack) // 2):
            rule, fits = self._broken_at.argmin(), False
            self._offers[:, rule], self._slack[rule] = offers, -lack * (1 - 1e-6)
            self._urgency[rule], self._broken_at[rule] = urgency, self.steps
        return fits

    def _urge(self) -> None:
        super()._urge()
        broken = self._slack < 0
        self._urgency[broken] += URGE
        self._broken_at[broken] = self.steps

    def _choices(self) -> Ints:
        broken, rng = (self._slack < 0).nonzero()[0], self.rng
        if self.left_out and (not len(broken) or rng.random() < 0.5):
            columns = super()._choices()
        else:
            offers = self._offers[:, broken[int(rng.random() * len(broken))]]
            helps = offers > 0 if offers.max() > 0 else offers > offers[self.columns].min()
            columns = self._some(helps.nonzero()[0])
        return columns[self._counts[columns] < self.filling.area.copies[columns]]

    def _losses(self) -> Floats:
        rules = (self._slack < 1).nonzero()[0]
        return super()._losses() + np.append(self._harms(rules).sum(axis=1), (0, 0))

    def _harms(self, rules: Ints) -> Floats:
        """(seats, rules) what closing each would add to the penalties."""
        slack = self._slack[rules]
        after = _penalty(slack - self._offers[self.seats][:, rules])
        return (after - _penalty(slack)) * self._urgency[rules]

    def _gains(self, columns: Ints, near: Bools) -> tuple[Ints, Floats]:
        rules = (self._slack < 1).nonzero()[0]
        offers, harms = self._offers[columns][:, rules], self._harms(rules)
        # A new center makes up for the harm to the rules that it adds to.
        guess = super()._losses()[:-2] + ((1 - np.abs(offers)) @ harms.T).min(axis=0)
        near[guess.argsort()[:SEATS]] = True
        seats, gains = super()._gains(columns, near)
        slack = self._slack[rules] - self._offers[self.seats[seats[:-2]]][:, rules]
        gains[:, :-2] -= _penalty(slack + offers[:, None]) @ self._urgency[rules]
        self.control.spend(4 * (harms.size + gains.size * len(rules)))
        return seats, gains

    def _change(self, seat: int, sign: int) -> None:
        super()._change(seat, sign)
        self._slack += sign * self._offers[self.seats[seat]]
        self._counts[self.seats[seat]] += sign


def _penalty(slack: Floats) -> Floats:
    return (STEP - slack) * (slack < 0)
