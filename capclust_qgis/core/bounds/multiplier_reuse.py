"""What the multipliers for one number of centers give to another: a warm start, and a bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, totals
from ..tuning import bounds as tuning
from .dual_ascent import Ascent


class Tangent(NamedTuple):
    """One set of multipliers bounds every larger k, if the centers' limits stay as they are.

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
        gained = max(0, k - self.k) * self.slope * (1 + margins.DISTANCE)
        return (self.bound - gained) * (1 - margins.DISTANCE)


class SavedMultipliers(NamedTuple):
    """(clients,) arrays, as parts of the solution's cost. Multipliers shrink about as that does."""

    k: int
    local_price: Floats  # for a unit of the user's demand
    reach: Floats  # at a rate of 1

    @classmethod
    def of(cls, ascent: Ascent, labels: Ints, cost: float) -> SavedMultipliers:
        """`labels` give each client's place in the ascent."""
        problem, price = ascent.relaxation.problem, ascent.local_price
        return cls(problem.k, price[labels] / (cost * problem.unit), ascent.reach[labels] / cost)

    def suits(self, k: int) -> bool:
        return self.k / tuning.REUSE_WITHIN <= k <= self.k * tuning.REUSE_WITHIN

    def restore(self, ascent: Ascent, labels: Ints, cost: float) -> None:
        problem = ascent.relaxation.problem
        scale = cost / np.maximum(np.bincount(labels, minlength=problem.n), 1)
        price, reach = (totals(labels, each, problem.n) * scale for each in self[1:])
        ascent.price = (price * problem.unit)[ascent.anchor]
        ascent.start_at(price * problem.unit, reach)
