"""Finds worths that make the Lagrangian bound high.

The choice of the k best sites is softened into fractional openings. A client that these cover less
than once gains worth, and one that they cover more loses some. The steps run on the core's lists;
they only propose worths, and `Values` alone proves anything.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints
from .binary_knapsack import make_whole
from .initial_multipliers import starting_point
from .knapsack import Filled, Lists, fill
from .lagrangian import Relaxation
from .momentum import Pace
from .residual_capacity import Tolling, broken_cuts
from .site_values import MARGIN, Values

LONGEST = 0.05  # step, as a part of the local cost
TIDE = 0.02  # the longest step of all worths alike, as a part of what a unit gains
MISLED = 0.3  # a surprise of this size shows that the lists were too short
UNEVEN = 0.25  # of the demand: with more covered wrongly, the openings are far off
USED = 0.02  # the least opening that counts in the search for cuts
WIDTH = 6  # clients of a site that are tried in every combination, in a step


class Ascent(Values):
    def __init__(self, relaxation: Relaxation, known: Ints) -> None:
        begin, n = starting_point(relaxation), relaxation.problem.n
        super().__init__(relaxation, begin, known)
        self.ceiling, self.field, self.stride = begin.ceiling, begin.field, begin.stride
        self.local_cost, self.least_depth = begin.local_cost, begin.least_depth
        # (clients,) The depth is the local scale of a gain, and the leash how far lists look ahead.
        self.pace, self.leash = Pace(np.zeros(n), np.ones(n)), np.ones(n)
        self.tide = 0.0  # the last step of all worths alike
        self._moved_to(self.worth)

    def copy(self) -> Ascent:
        other = copy.copy(self)
        other.price, other.value = self.price.copy(), self.value.copy()
        other.pace = copy.copy(self.pace)
        other.quotas, other.cuts = copy.copy(self.quotas), copy.copy(self.cuts)
        return other

    def continue_from(self, other: Ascent, labels: Ints) -> None:
        """Takes over from the ascent on the same clients, merged by `labels`."""
        self.ceiling, self.relaxation.unserved = other.ceiling, other.relaxation.unserved
        count = len(self.price)  # the other may have added sites of its own
        self.price, self.opening = other.price[:count].copy(), other.opening[:count]
        if 2 * len(other.watched) < len(self.watched) or len(other.price) > count:
            self.watched = np.union1d(self.watched, other.lists.sites[other.lists.sites < count])
        else:
            self.watched, self.stand_in = other.watched, other.stand_in
        self.level, self.slack, self.quotas.level = other.level, other.slack, other.quotas.level
        self.start_at(other.field[labels], other.gained[labels])

    @property
    def gained(self) -> Floats:
        """(clients,) the distance^power that each one's worth pays for, beyond the field."""
        return (self.worth - self.field) / (self.relaxation.pairs.rate + 1e-100)

    def start_at(self, field: Floats, gained: Floats) -> None:
        self.field = field
        self._moved_to((field + gained * self.relaxation.pairs.rate) * self.relaxation.counted)

    def _moved_to(self, worth: Floats) -> None:
        self.worth = np.minimum(worth, self.ceiling)
        self.depth = np.maximum(self.local_cost, (self.worth - self.field) / 1.5)
        self.upper = np.minimum(self.worth + self.margin * self.leash * self.depth, self.ceiling)

    def advance(self, softness: float, steps: int, cut: bool = False) -> None:
        """Climbs on the present lists, and ends at the mean of the later steps.

        `softness` is a part of a cluster's mean cost. With `cut`, it adds cuts that it ends up
        breaking. Either way, the lists must be made anew.
        """
        climb, later = _Climb(self, softness), steps - steps // 2
        for _ in range(steps - later):
            climb.step()
        sums: list[Floats] = []
        for _ in range(later):
            before = [climb.worth - climb.risen, self.cuts.tolls]
            climb.step()
            now = [*before, climb.opening, climb.served() if cut else np.zeros(0)]
            sums = [total + part for total, part in zip(sums, now)] or now
        worth, self.cuts.tolls, opening, served = (total / later for total in sums)
        worth = np.minimum(worth + climb.risen, climb.upper)  # the prices have followed the tide
        self.opening = np.zeros(len(self.price))
        self.opening[self.lists.sites] = opening
        self._take_prices(climb)
        self._fit_lists(climb)
        self._moved_to(worth)
        if cut and (opening > USED).any():
            self._add_cuts(climb, served, opening)

    def _take_prices(self, climb: _Climb) -> None:
        """The core's prices, and for the other sites the change that was seen around them."""
        core, least = self.lists.sites, self.relaxation.least_price
        shift = climb.around(climb.price - self.price[core])
        self.price = np.maximum(self.price + shift[self.anchor], least)
        # A site whose list ran out has lost its price, which cannot be far below the others'.
        self.price[core] = np.maximum(climb.price, self.price[core] - self.depth[self.anchor[core]])
        listed = climb.around(np.ones(len(core)))
        self.field = climb.around(self.price[core]) + (1 - listed) * self.field
        self.level = max(self.quotas.level, self.relaxation.least_level) - 3 * climb.tau
        self.slack = climb.tau / 2

    def _fit_lists(self, climb: _Climb) -> None:
        """The next lists look further ahead where these held a client back, or misled the steps."""
        held = climb.capped & (climb.cover < 0.7)
        self.leash = np.where(held, np.minimum(3 * self.leash, 9), np.maximum(self.leash / 3, 1))
        self.margin = min(max(self.margin * (2 if self.surprise > MISLED else 0.5), MARGIN), 0.5)

    def _add_cuts(self, climb: _Climb, served: Floats, opening: Floats) -> None:
        problem, used = self.relaxation.problem, np.flatnonzero(opening > USED)
        climb.matrix.data = served
        shares, sites = climb.matrix[used], self.lists.sites[used]
        shares.eliminate_zeros()
        new = broken_cuts(
            shares, opening[used], sites, problem.demand, problem.loads.high, self.anchor
        )
        self.cuts = self.cuts.renewed(new)


class _Climb:
    """The steps on one set of lists. The ascent keeps the momentum from one to the next."""

    def __init__(self, ascent: Ascent, softness: float) -> None:
        self.ascent, self.relaxation, lists = ascent, ascent.relaxation, ascent.lists
        self.tau, self.softness = softness * ascent.cluster_cost, softness
        self.worth, self.price = ascent.worth, ascent.price[lists.sites]
        self.scale = ascent.site_cost[lists.sites]
        self.opening_costs = self.relaxation.problem.openings.costs_at(lists.sites)
        self.band = 0.05 * self.scale  # within which each price is likely to stay
        self.floor = np.maximum(self.price - 100 * self.scale, self.relaxation.least_price)
        ends, shape = np.append(lists.starts, len(lists.client)), (len(self.price), len(self.worth))
        self.matrix = csr_matrix((lists.cost, lists.client, ends), shape)  # what each site takes
        self.by_client = self.matrix.T
        # While the openings are soft the worths are far from home, and may outrun the lists.
        depth = np.maximum(ascent.depth, ascent.least_depth * min(1.0, 100 * softness))
        outrun = np.clip(100 * softness, 0.25, 1) if ascent.margin == MARGIN else 0.125
        self.upper = self.worth + (ascent.margin * ascent.leash + outrun) * depth
        self.stride, self.longest = self.tau * ascent.stride, LONGEST * depth
        self.capped, self.missing = np.zeros(len(depth), dtype=bool), np.zeros(len(depth))
        self.tolling = None
        if len(ascent.cuts.tolls):
            self.tolling = Tolling(ascent.cuts, lists, self.relaxation.size, self.tau, self.scale)
        self.steps, self.risen = 0, np.zeros(len(depth))

    def served(self) -> Floats:
        """(pairs,) the share of each client that each site serves."""
        return self.by_client.data * self.opening[self.ascent.lists.owner]

    def around(self, values: Floats) -> Floats:
        """For each client, the mean of a value of the sites that serve it."""
        share = self.opening + 1e-6
        return (self.by_client @ (share * values)) / (self.by_client @ share + 1e-12)

    def step(self) -> None:
        ascent = self.ascent
        lists, bonus = self.tolling.priced() if self.tolling else (ascent.lists, 0.0)
        filled = self._filled(lists, bonus - ascent.premium - self.opening_costs)
        self.by_client.data = filled.taken
        self.opening = ascent.quotas.openings(self.relaxation, lists.sites, filled.value, self.tau)
        self.cover = self.by_client @ self.opening
        size, unserved = self.relaxation.size, self.relaxation.unserved
        self.missing += (1 - self.cover - self.missing) / min(self.steps + 1, 4)
        # While the openings are far off, they tell nothing of how far the worths have to go.
        calm = size @ np.abs(self.missing) - unserved < UNEVEN * size.sum()
        push = np.maximum(1 - self.cover, -2.0)
        moved = self.worth + ascent.pace.step(push, self.stride, self.longest, calm, self.capped)
        moved += self._tide(calm * (size @ (1 - self.cover) - unserved) / size.sum())
        if self.tolling:
            moved += self.tolling.step(filled.taken, self.opening, self.cover, calm)
        if self.opening_costs.any():  # below 0 a worth gains nothing, and is slow to come back
            moved = np.maximum(moved, self.relaxation.least_price)
        upper = np.minimum(self.upper, ascent.ceiling)
        self.worth, self.capped = np.minimum(moved, upper), moved > upper
        ascent.pace.velocity[self.capped] = 0.0

    def _filled(self, lists: Lists, bonus: Floats) -> Filled:
        self.relaxation.control.spend(2 * len(lists.client) + 4 * len(self.worth))
        filled = fill(lists, self.worth, self.price, self.band, self.floor)
        band = 0.5 * self.band + 1.5 * np.abs(filled.price - self.price)
        self.price, self.band = filled.price, np.clip(band, 0.01 * self.scale, self.scale)
        filled.value[:] += bonus
        if self.relaxation.whole:
            quotas = self.ascent.quotas
            near = quotas.net(lists.sites, filled.value) > quotas.level - 6 * self.tau
            which = np.flatnonzero(near | self.relaxation.problem.is_required[lists.sites])
            self.relaxation.control.spend(len(which) << WIDTH)
            make_whole(lists, self.worth, filled, self.floor, which, WIDTH)
        return filled

    def _tide(self, lack: float) -> Floats:
        """Raising all worths alike moves no opening, so that gets steps of its own length."""
        ascent, relaxation = self.ascent, self.relaxation
        lack = np.sign(lack) * (abs(lack) > 1e-5)
        gain = max(ascent.cluster_cost, abs(ascent.quotas.level))
        gain = gain * relaxation.likely_k / relaxation.size.sum()  # of a unit
        length = abs(ascent.tide) * (1.2 if lack * ascent.tide > 0 else 0.5)
        ascent.tide = tide = lack * min(max(length, 0.01 * self.softness * gain), TIDE * gain)
        if self.steps % 10 == 0:  # where centers are full it only moves prices, and the lists hold
            self.full = self.around(1.0 * (self.price != 0))
        self.steps += 1
        self.upper = self.upper + tide * self.full
        self.price = self.price + tide * (self.price != 0)
        ascent.ceiling += tide
        self.risen += tide * relaxation.counted
        return tide * relaxation.counted
