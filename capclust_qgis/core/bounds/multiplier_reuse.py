"""What the climb for one number of centers is worth to another: a start, and a bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, totals
from .dual_ascent import Ascent

NEAR = 1.5  # times as many or as few centers: from further off, a solution's own start is better


class Tangent(NamedTuple):
    """One set of worths bounds every larger k, if the centers' limits stay as they are.

    No further center gains more than the least valuable of those that open, which is the `slope`.
    """

    k: int
    bound: float
    slope: float
    unserved: float  # it holds for solutions that leave at most this much

    @classmethod
    def of(cls, ascent: Ascent, bound: float) -> Tangent | None:
        """After a proof of `bound`. None if that left any site out."""
        relaxation, sites = ascent.relaxation, ascent.sites
        if not ascent.is_listed or len(sites) < len(relaxation.sites):
            return None
        if relaxation.problem.openings.free:  # its bound is for every number already
            return None
        optional = sites[~relaxation.problem.is_required[sites]]
        opened = np.intersect1d(optional, sites[relaxation.chosen(sites, ascent.value[sites])])
        slope = ascent.value[opened].min() if len(opened) else ascent.value[optional].max(initial=0)
        return cls(relaxation.problem.k, bound, max(0.0, float(slope)), relaxation.unserved)

    def at(self, k: int) -> float:
        return (self.bound - max(0, k - self.k) * self.slope * (1 + 1e-9)) * (1 - 1e-9)


class Lesson(NamedTuple):
    """(clients,) arrays, as parts of the solution's cost. Worths shrink about as that does."""

    k: int
    field: Floats  # for a unit of the user's demand
    gained: Floats  # at a rate of 1

    @classmethod
    def of(cls, ascent: Ascent, labels: Ints, cost: float) -> Lesson:
        """`labels` give each client's place in the ascent."""
        problem, field = ascent.relaxation.problem, ascent.field
        return cls(problem.k, field[labels] / (cost * problem.unit), ascent.gained[labels] / cost)

    def suits(self, k: int) -> bool:
        return self.k / NEAR <= k <= self.k * NEAR

    def teach(self, ascent: Ascent, labels: Ints, cost: float) -> None:
        problem = ascent.relaxation.problem
        scale = cost / np.maximum(np.bincount(labels, minlength=problem.n), 1)
        field, gained = (totals(labels, each, problem.n) * scale for each in self[1:])
        ascent.price = (field * problem.unit)[ascent.anchor]
        ascent.start_at(field * problem.unit, gained)
