"""Bounds the error of aggregating clients into places, so that a bound on those holds for all.

A place's clients share a multiplier. A cost is convex in the position, so each gains at most
g + e at a site: g is the gain at the clients' mean, and e follows the cost's tangent there. The e's
have the mean 0 and lie within some ±w. The mean of max(0, g + e) is therefore max(0, g) outside ±w,
is half the mean of |e| at 0, and is convex between. That tent is added to the place's gain. It is
felt only at a cluster's rim, and shrinks with the square of the place's width.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, column_totals, totals
from ..metrics.coordinates import Coordinates
from ..model.pairs import Pairs
from ..model.places import Places, merge_by
from ..model.problem import Problem
from ..tuning import bounds as tuning


class Dispersion(NamedTuple):
    middle: Floats  # (places, dimensions) the mean of each place's demand
    radius: Floats  # (places,) no client is further from it
    slant: Floats  # (places,) of the tent's sides
    rate: float  # no client with demand pays a lower one
    error: float  # in any solution's cost, from the rounding of the means

    def pairs(self, pairs: Pairs) -> Pairs:
        """The places' costs. The rows' own distance is convex, and never above the metric's."""
        metric = cast(Coordinates, pairs.metric)
        flat = Coordinates(self.middle, metric.sites, metric.q)
        flat.check = metric.check
        reach = pairs.max_distance + self.radius.max()
        return Pairs(flat, np.full(len(self.radius), self.rate), pairs.power, reach)

    def width(self, places: Ints, costs: Floats, power: float, away: Floats | float = 0) -> Floats:
        """w for (places, sites) costs, and for any position up to `away` from those sites."""
        width = self.rate * self.radius[places, None]
        if power == 1:
            return width
        distances = np.where(costs < np.inf, costs / self.rate, 0.0) ** (1 / power) + away
        return power * width * distances ** (power - 1)

    def tents(self, places: Ints, size: Floats, gain: Floats, width: Floats) -> Floats:
        """For each site, the sum of the tents over (places, sites) gains."""
        tent = np.abs(gain)
        np.subtract(width, tent, out=tent)
        return np.einsum("i,ij->j", size * self.slant[places], np.maximum(tent, 0.0, out=tent))


def tightened(problem: Problem, places: Places) -> Places:
    """Lloyd's method on the places, so that fewer places span a gap between towns."""
    metric = problem.metric
    spatial = isinstance(metric, Coordinates) and metric.clients.shape[1] <= 3
    for _ in range(tuning.LLOYD_TURNS if spatial else 0):
        middles = cast(Coordinates, places.problem.metric).clients
        nearest = metric.nearest(middles, 1)
        places = places if nearest is None else merge_by(problem, nearest[:, 0])
    return places


def dispersion_of(problem: Problem, labels: Ints) -> Dispersion | None:
    """For clients that are aggregated by `labels`. It needs coordinates, and equal rates."""
    metric, demand, pairs = problem.metric, problem.demand, problem.pairs
    rate = float(pairs.rate[demand > 0].min(initial=np.inf)) if problem.total else 0.0
    if not isinstance(metric, Coordinates) or rate == 0:
        return None
    if rate * problem.total < (1 - tuning.UNEQUAL_RATES) * problem.weight.sum():
        return None
    count = int(labels.max()) + 1
    share = demand / np.maximum(totals(labels, demand, count), 1.0)[labels]
    middle = np.empty((count, metric.clients.shape[1]))
    middle[labels] = metric.clients  # offsets from a member keep a stack exactly where it is
    offsets = metric.clients - middle[labels]
    middle += column_totals(labels, share[:, None] * offsets, count)
    offsets = (metric.clients - middle[labels]) * (demand > 0)[:, None]
    metric.check()
    away = Coordinates(offsets, q=metric.q).measure_pairs(offsets, np.zeros(offsets.shape[1]))
    radius, order = np.zeros(count), np.argsort(away)
    radius[labels[order]] = away[order] * (1 + margins.DISTANCE)
    if radius.max() > tuning.WIDEST_PLACE * pairs.max_distance:
        return None
    deviation = totals(labels, share * away, count) * (1 + margins.DISTANCE)
    missed = margins.COORDINATE * np.spacing(np.abs(metric.clients).max() + radius.max())
    missed *= offsets.shape[1] * np.bincount(labels)[radius > 0].max(initial=0)
    slope = rate * pairs.power * metric.extent() ** (pairs.power - 1)
    slant = np.minimum(deviation / np.maximum(2 * radius, 1e-300), 0.5)
    return Dispersion(middle, radius, slant, rate, float(2 * missed * slope * problem.total))
