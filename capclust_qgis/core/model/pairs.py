"""The seam of pairs: what a unit of a client's demand costs at a center, or that it is barred."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import margins
from ..base.arrays import Bools, Centers, Floats, Ints
from ..base.errors import Limit, length
from ..metrics.derived import underlying
from ..metrics.metric import Metric, Reach, Tile
from ..metrics.rules import OWN_REACH


@dataclass(frozen=True, eq=False)
class Pairs:
    """A unit pays rate × distance^power. A barred pair costs inf.

    An exempt client is empty ground: it has no amount and no weight, and must not bear on the
    centers. No site is barred for it, and it may go unserved at no loss.
    """

    metric: Metric
    rate: Floats  # (clients,)
    power: float = 1.0
    max_distance: float = np.inf  # where clients have their own, the metric keeps to those
    exempt: Bools | None = None  # (clients,); None where there is none

    @property
    def complete(self) -> bool:
        """Whether every site may serve every client."""
        return self.metric.complete and self.max_distance == np.inf

    @property
    def _may_read_inf(self) -> bool:
        """A search ends at its limit, even where there is a way to every site."""
        return self.metric.lazy or not self.complete

    @property
    def is_sparse(self) -> bool:
        """Whether barred pairs may be many."""
        return self.max_distance < np.inf or self.metric.is_sparse

    @property
    def dearest(self) -> float:
        """No pair that is allowed costs more."""
        return float(min(self.metric.extent(), self.max_distance) ** self.power * self.rate.max())

    def allows(self, distances: Floats) -> Bools:
        return distances <= min(self.max_distance, np.finfo(float).max)

    def costs(self, rate: Floats | float, distances: Floats) -> Floats:
        """What a unit pays over `distances`, which are overwritten."""
        barred = ~self.allows(distances) if self._may_read_inf else None
        if barred is not None:
            distances[barred] = 0.0
        if self.power != 1:
            distances **= self.power
        if np.any(rate != 1):
            distances *= rate
        if barred is not None:
            distances[barred] = np.inf
        return distances

    def unbarred(self, clients: Ints, distances: Floats) -> Floats:
        """The `distances` of these clients, with those of the exempt ones cut to within reach."""
        if self.exempt is None or not self._may_read_inf:
            return distances
        longest = min(self.max_distance, self.metric.extent())
        return np.minimum(distances, np.where(self.exempt[clients], longest, np.inf))

    def between(self, clients: Ints, centers: Centers, limit: float = np.inf) -> Floats:
        """(clients, centers) costs. Past the distance `limit` they may read inf."""
        distances = self.metric.between(clients, centers, min(limit, self.max_distance))
        return self.costs(self.rate[clients, None], self.unbarred(clients[:, None], distances))

    def paired(self, clients: Ints, centers: Centers) -> Floats:
        distances = self.metric.paired_within(clients, centers, self.max_distance)
        return self.costs(self.rate[clients], self.unbarred(clients, distances))

    def tiles(self, centers: Centers, reach: Reach) -> Iterator[Tile]:
        """The metric's tiles, with costs for distances. They know nothing of exempt clients."""
        for clients, columns, distances in self.metric.tiles(centers, reach):
            yield Tile(clients, columns, self.costs(self.rate[clients, None], distances))

    def count_in_reach(self, centers: Centers) -> Ints:
        """(clients,) how many of the centers may serve each."""
        counts = np.zeros(len(self.rate), dtype=np.intp)
        for clients, _, distances in self.metric.tiles_within(centers, self.max_distance):
            counts[clients] = self.allows(distances).sum(axis=1)
        return counts

    def reach(self, clients: Ints, multipliers: Floats, prices: Floats) -> Floats:
        """For each of `prices`, a distance past which no client pays less than its multiplier.

        A client pays its cost and the price. The distance is negative if none ever does.
        """
        least = prices.min(initial=np.finfo(float).max)
        rate = np.maximum(self.rate[clients], 1e-100)
        left = ((multipliers[clients] - least) / rate).max(initial=-np.inf)
        left = left - (prices - least) / rate.max(initial=1e-100)
        far = np.maximum(left, 0.0) ** (1 / self.power) * (1 + margins.DISTANCE)
        return np.where(left < 0, -1.0, np.minimum(far, self.max_distance))

    def within(self) -> str:
        """For a message on who reaches whom. It is empty where there is no maximum distance."""
        if OWN_REACH in self.metric.limits:
            return " within their own maximum distance"
        far = self.max_distance
        return f" within the maximum distance of {length(far)}" if far < np.inf else ""

    def obstacles(self) -> Iterator[Limit]:
        yield from self.metric.limits
        if self.max_distance < np.inf and OWN_REACH not in self.metric.limits:
            name = f"a maximum distance of {length(self.max_distance)}"
            yield Limit(name, "raise the maximum distance")
        if not underlying(self.metric).complete:
            name = "separate parts that cannot reach each other"
            yield Limit(name, "mend the network or the cost table")
