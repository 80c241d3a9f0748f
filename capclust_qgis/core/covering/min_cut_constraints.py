"""Row weighting where loads have limits, with min-cut constraints that are added lazily.

Whenever a cover reaches everyone, a maximum flow tells whether it fits. If not, its minimum cut is
a linear constraint on the open columns: a Benders feasibility cut. The search then weighs violated
cuts as it does uncovered rows.
"""

from __future__ import annotations

from itertools import islice

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Floats, Ints
from ..base.control import Control
from ..tuning import covering as tuning
from .max_flow_feasibility import MaxFlowFeasibility
from .row_weighting import RowWeighting


class CapacitatedRowWeighting(RowWeighting):
    def __init__(
        self, flows: MaxFlowFeasibility, rng: np.random.Generator, control: Control
    ) -> None:
        super().__init__(0.0, rng, control)
        self.flows, columns = flows, len(flows.matrix.starts)
        count = int(np.clip(tuning.CUT_ENTRIES // columns, 16, tuning.CUTS_KEPT))
        self._coefficients = np.zeros((columns, count))  # of a center at each column
        self._slack = np.full(count, np.inf)  # below 0 where violated
        self._cut_weights, self._violated_at = np.zeros(count), np.full(count, -1)
        self._cover = flows.matrix.required.astype(np.intp)

    def resume(self, pairs: csr_matrix, demand: Floats, start: Ints) -> None:
        super().resume(pairs, demand, start)
        cover = self.flows.matrix.required + np.bincount(start, minlength=len(self._cover))
        self._slack += (cover - self._cover) @ self._coefficients
        self._cover = cover

    def _fits(self) -> bool:
        if self.uncovered or self._slack.min() < 0:
            return False
        weight, fits = tuning.CUT_WEIGHT * (self.weights.mean() if len(self.weights) else 1.0), True
        for adds, lack in islice(self.flows.cuts(self._cover), len(self._slack) // 2):
            cut, fits = self._violated_at.argmin(), False
            self._coefficients[:, cut], self._slack[cut] = adds, -lack * (1 - 1e-6)
            self._cut_weights[cut], self._violated_at[cut] = weight, self.steps
        return fits

    def _raise_weights(self) -> None:
        super()._raise_weights()
        violated = self._slack < 0
        self._cut_weights[violated] += tuning.CUT_WEIGHT
        self._violated_at[violated] = self.steps

    def _choices(self) -> Ints:
        violated, rng = (self._slack < 0).nonzero()[0], self.rng
        if self.uncovered and (not len(violated) or rng.random() < 0.5):
            columns = super()._choices()
        else:
            adds = self._coefficients[:, violated[int(rng.random() * len(violated))]]
            helps = adds > 0 if adds.max() > 0 else adds > adds[self.columns].min()
            columns = self._some(helps.nonzero()[0])
        return columns[self._cover[columns] < self.flows.matrix.copies[columns]]

    def _losses(self) -> Floats:
        cuts = (self._slack < 1).nonzero()[0]
        return super()._losses() + np.append(self._closing_penalties(cuts).sum(axis=1), (0, 0))

    def _closing_penalties(self, cuts: Ints) -> Floats:
        """(slots, cuts) what closing each would add to the penalties."""
        slack = self._slack[cuts]
        after = _penalty(slack - self._coefficients[self.slots][:, cuts])
        return (after - _penalty(slack)) * self._cut_weights[cuts]

    def _gains(self, columns: Ints, near: Bools) -> tuple[Ints, Floats]:
        cuts = (self._slack < 1).nonzero()[0]
        adds, penalties = self._coefficients[columns][:, cuts], self._closing_penalties(cuts)
        # A new center makes up for the harm to the cuts that it adds to.
        guess = super()._losses()[:-2] + ((1 - np.abs(adds)) @ penalties.T).min(axis=0)
        near[guess.argsort()[: tuning.CUT_SLOTS]] = True
        slots, gains = super()._gains(columns, near)
        slack = self._slack[cuts] - self._coefficients[self.slots[slots[:-2]]][:, cuts]
        gains[:, :-2] -= _penalty(slack + adds[:, None]) @ self._cut_weights[cuts]
        self.control.spend(4 * (penalties.size + gains.size * len(cuts)))
        return slots, gains

    def _change(self, slot: int, sign: int) -> None:
        super()._change(slot, sign)
        self._slack += sign * self._coefficients[self.slots[slot]]
        self._cover[self.slots[slot]] += sign


def _penalty(slack: Floats) -> Floats:
    return (tuning.CUT_FIXED_PENALTY - slack) * (slack < 0)
