"""What the bound with several amounts chooses from: each site, once for each kind of cluster.

Without seats there is one kind, with the site's own bands. With them, seats of one size are a kind,
and exactly so many of it open, at distinct sites.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..assignment.multi_newton import Bands
from ..assignment.multi_transport import mean_loads
from ..base.arrays import Floats, Ints, members, rank_in_group
from ..model.problem import Problem
from ..tuning import amounts as tuning
from .lagrangian import most_valuable


class SiteColumns:
    """Column c is site c % sites as kind c // sites."""

    def __init__(self, problem: Problem) -> None:
        self.problem, every = problem, np.arange(problem.metric.n_sites)
        self.of_seat = (
            _kinds(problem.loads.dues) if problem.seated else np.zeros(problem.k, np.intp)
        )
        self.counts = np.bincount(self.of_seat)  # (kinds,) that may open
        self.kind, self.site = np.divmod(np.arange(len(self.counts) * len(every)), len(every))
        self.usable = np.flatnonzero(np.isin(self.site, problem.usable))
        self.opening_cost = problem.openings.costs_at(self.site)
        must, kinds = problem.is_required[self.site], len(self.counts)
        self.required = must & (kinds == 1)
        # (kinds, required sites) the columns of which exactly one opens, where there are several
        self.one_of = np.flatnonzero(must & (kinds > 1)).reshape(kinds, -1)
        ends, seats = [], members(self.of_seat, len(self.counts))
        for loads in problem.limits:
            low, high = loads.low_at(self.site), loads.high[self.site]
            if loads.seats:
                low = np.array([loads.seats[0][own].min() for own in seats])[self.kind]
                high = np.array([loads.seats[1][own].max() for own in seats])[self.kind]
            ends.append((low, np.maximum(low, high)))
        self._bands = Bands.between(*np.swapaxes(ends, 0, 1) / mean_loads(problem))

    def bands(self, columns: Ints) -> Bands:
        return Bands(*(each[:, columns] for each in self._bands))

    def at(self, kinds: Ints, sites: Ints) -> Ints:
        return kinds * self.problem.metric.n_sites + sites

    def of_centers(self, centers: Ints) -> Ints:
        return self.at(self.of_seat[: len(centers)], centers)

    def chosen(self, columns: Ints, values: Floats) -> Ints:
        """The most valuable of `columns` that may open together. `values` are those of all."""
        problem = self.problem
        if len(self.counts) == 1:
            once, fewest = np.ones(len(values), dtype=np.intp), problem.openings.fewest
            return columns[most_valuable(problem, columns, values[columns], once, fewest)]
        # No seat needs a site beyond the k best of its kind, unless that is required.
        columns = columns[np.lexsort((-values[columns], self.kind[columns]))]
        best = self.site[columns[rank_in_group(self.kind[columns]) < problem.k]]
        table = self.at(self.of_seat[:, None], np.union1d(best, problem.openings.required))
        known = np.isin(table, columns)
        gains = np.where(known, values[table], values[columns].min())
        gains = (
            gains + 2 * (np.ptp(gains) or 1.0) * problem.k * problem.is_required[self.site[table]]
        )
        return table[linear_sum_assignment(-gains)]


def _kinds(sizes: Floats) -> Ints:
    """Where sizes are many, the nearest are one kind."""
    distinct, which = np.unique(sizes, return_inverse=True)
    kind = np.arange(len(distinct))
    while kind[-1] >= tuning.MOST_SIZES:
        starts = np.searchsorted(kind, np.arange(kind[-1] + 2))
        kind -= kind > (distinct[starts[2:] - 1] / distinct[starts[:-2]]).argmin()
    return kind[which]
