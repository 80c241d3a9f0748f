"""Small mixed-integer programs for a scipy that has no `milp`: depth-first branch and bound.

Each relaxation is solved by the dual simplex method on a dense tableau. Every variable and every
row has finite bounds, so any basis is dual feasible and a node goes on from the one before. Bounds
and proofs of infeasibility are checked against the model itself, so rounding cannot falsify them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .. import margins
from ..base.arrays import Floats
from ..base.control import Control
from ..tuning import bounds as tuning

OPTIMAL, UNFINISHED, INFEASIBLE = range(3)  # as in `milp`


def minimize(
    objective: Floats, gap: float, control: Control, constraints: Any, integrality: Any, bounds: Any
) -> OptimizeResult:
    """Takes and returns what `milp` does."""
    if np.prod(constraints.A.shape, dtype=float) > tuning.TABLEAU:
        return OptimizeResult(x=None, status=UNFINISHED)
    tableau, integral = _Tableau(objective, constraints, bounds, control), integrality > 0
    integer_values = not (objective[~integral].any() or (objective % 1).any())
    appeal = np.sqrt(abs(constraints.A).max(axis=0).toarray().ravel())  # sites, then large demands
    best, least, proven = None, np.inf, np.inf
    nodes = [(-np.inf, bounds.lb, bounds.ub)]
    while nodes and tableau.work < tuning.DENSE_WORK:
        bound, low, high = nodes.pop()
        cutoff = np.inf if best is None else least - max(gap * abs(least), margins.OBJECTIVE)
        if bound < cutoff:
            values, found = tableau.solved(low, high)
            bound = max(bound, np.ceil(found - margins.OBJECTIVE) if integer_values else found)
        if bound < cutoff and values is not None:
            off = np.abs(values - np.round(values)) * integral
            if off.max() > margins.INTEGER:
                at = np.arange(len(off)) == (off * appeal * (off > margins.INTEGER)).argmax()
                nodes.append((bound, low, np.where(at, np.floor(values), high)))
                nodes.append((bound, np.where(at, np.ceil(values), low), high))
                continue
            if objective @ values < least:
                best, least = values, float(objective @ values)
        proven = min(proven, bound)
    proven = min([proven, *(bound for bound, _, _ in nodes)])
    if best is None:
        return OptimizeResult(x=None, status=INFEASIBLE if proven == np.inf else UNFINISHED)
    closed = proven >= least - max(gap * abs(least), margins.OBJECTIVE)
    return OptimizeResult(x=best, status=OPTIMAL if closed else UNFINISHED, mip_dual_bound=proven)


class _Tableau:
    """The variables are the model's, then its rows' values. It gives the basic by the others."""

    def __init__(self, objective: Floats, constraints: Any, bounds: Any, control: Control) -> None:
        self.objective, self.control, self.work = objective, control, 0
        matrix = constraints.A.toarray()
        scale = np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        self.matrix = matrix = matrix / scale[:, None]
        ends = matrix * bounds.lb, matrix * bounds.ub
        self.low = np.maximum(constraints.lb / scale, np.minimum(*ends).sum(axis=1))
        self.high = np.minimum(constraints.ub / scale, np.maximum(*ends).sum(axis=1))
        self._restart()

    def _restart(self) -> None:
        """The last row has the reduced costs. Noise in them keeps ties from cycling."""
        rows, columns = self.matrix.shape
        noise = 1e-7 * (1 + np.random.default_rng(0).random(columns))
        self.table = np.vstack((self.matrix, self.objective + noise))
        self.other, self.basic = np.arange(columns), columns + np.arange(rows)

    def solved(self, low: Floats, high: Floats) -> tuple[Floats | None, float]:
        """The optimum within these bounds if it is found, and a lower bound on its value."""
        low, high = np.append(low, self.low), np.append(high, self.high)
        if (low > high + margins.ROW).any():
            return None, np.inf
        table, basic, other, count = self.table, self.basic, self.other, len(self.other)
        values = np.zeros(len(low))
        upper = table[-1] < 0
        while self.work < tuning.DENSE_WORK:
            self.work += tuning.PIVOT_WORK + table.size
            self.control.check()
            values[other] = np.where(upper, high[other], low[other])
            values[basic] = np.einsum("ij,j->i", table[:-1], values[other])
            excess = (values - np.clip(values, low, high))[basic]
            row = np.abs(excess).argmax()
            if abs(excess[row]) <= margins.ROW:
                if np.abs(self.matrix @ values[:count] - values[count:]).max() > 100 * margins.ROW:
                    break
                return values[:count], self._least(self.objective, table[-1], low, high)
            side = np.sign(excess[row])
            helps = table[row] * side * np.where(upper, 1, -1) * (low < high)[other]
            columns = np.flatnonzero(helps > margins.ROW)
            if len(columns) == 0:
                least = self._least(0.0, side * table[row], low, high, basic[row], -side)
                if least > margins.ROW / 2:
                    return None, np.inf
                break
            costs, helps = np.abs(table[-1, columns]), helps[columns]
            near = costs / helps <= ((costs + 1e-10) / helps).min()  # Harris's ratio test
            column = columns[(helps * near).argmax()]
            self._pivot(row, column)
            upper[column] = side > 0
        self._restart()
        return None, -np.inf

    def _pivot(self, row: Any, column: Any) -> None:
        table, size = self.table, self.table[row, column]
        factors, pivot = table[:, column].copy(), table[row] / -size
        pivot[column], table[:, column] = 1 / size, 0.0
        rows = np.flatnonzero(np.abs(factors) > 1e-14)
        table[rows] += factors[rows, None] * pivot
        table[row] = pivot
        self.basic[row], self.other[column] = self.other[column], self.basic[row]

    def _least(
        self, costs: Any, line: Floats, low: Floats, high: Floats, own: int = 0, rate: float = 0.0
    ) -> float:
        """The Lagrangian bound on `costs`, with the multipliers in a line of the tableau."""
        rates, count = np.zeros(len(low)), len(self.other)
        rates[own] = rate
        rates[self.other] += line
        rates[:count] = costs - rates[count:] @ self.matrix
        return float(np.minimum(rates * low, rates * high).sum())
