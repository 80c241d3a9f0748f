"""Smoothed dual ascent: finds multipliers that make the Lagrangian bound high.

The choice of the k best sites is smoothed into fractional openings (Nesterov, 2005). The gradient
is then 1 less each client's cover: one that is served less than once gets a higher multiplier. The
steps run on the core's knapsacks. They only propose multipliers, and prove nothing.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints
from ..tuning import bounds as tuning
from .binary_knapsack import solve_binary
from .knapsack import Knapsacks, Packing, solve_fractional
from .lagrangian import Relaxation
from .momentum import Momentum
from .residual_capacity import CutSteps, violated_cuts
from .site_values import Subproblems


class Ascent(Subproblems):
    def __init__(self, relaxation: Relaxation, known: Ints) -> None:
        super().__init__(relaxation, known)
        self.ceiling, self.local_price = self.initial.ceiling, self.initial.local_price
        self.momentum = Momentum(np.zeros(len(self.upper)), np.ones(len(self.upper)))
        self.shift = 0.0  # the last step of all multipliers alike
        self._move_to(self.multipliers)

    def copy(self) -> Ascent:
        other = copy.copy(self)
        other.price, other.value = self.price.copy(), self.value.copy()
        other.momentum = copy.copy(self.momentum)
        other.choice, other.cuts = copy.copy(self.choice), copy.copy(self.cuts)
        return other

    def continue_from(self, other: Ascent, labels: Ints) -> None:
        """Takes over from the ascent on the same clients, aggregated by `labels`."""
        self.ceiling, self.relaxation.unserved = other.ceiling, other.relaxation.unserved
        count = len(self.price)  # the other may have added sites of its own
        self.price, self.opening = other.price[:count].copy(), other.opening[:count]
        if 2 * len(other.working) < len(self.working) or len(other.price) > count:
            self.working = np.union1d(self.working, other.core.sites[other.core.sites < count])
        else:
            self.working, self.proxy = other.working, other.proxy
        self.cutoff, self.slack, self.choice = other.cutoff, other.slack, copy.copy(other.choice)
        self.start_at(other.local_price[labels], other.reach[labels])

    @property
    def reach(self) -> Floats:
        """(clients,) the distance^power that each multiplier pays for, beyond the local price."""
        return (self.multipliers - self.local_price) / (self.relaxation.pairs.rate + 1e-100)

    def start_at(self, local_price: Floats, reach: Floats) -> None:
        self.local_price = local_price
        self._move_to((local_price + reach * self.relaxation.pairs.rate) * self.relaxation.counted)

    def _move_to(self, multipliers: Floats) -> None:
        self.multipliers = np.minimum(multipliers, self.ceiling)
        gain = (self.multipliers - self.local_price) / 1.5
        self.gain_scale = np.maximum(self.initial.local_cost, gain)  # (clients,)
        ahead = self.multipliers + tuning.LOOK_AHEAD * self.gain_scale
        self.upper = np.minimum(ahead, self.ceiling)

    def advance(self, temperature: float, steps: int, cut: bool = False) -> None:
        """Steps on the present core, and ends at the mean of the later steps.

        With `cut`, it adds cuts that this mean violates. Either way, the core must be made anew.
        """
        epoch, later = _Epoch(self, temperature), steps - steps // 2
        for _ in range(steps - later):
            epoch.step()
        sums: list[Floats] = []
        for _ in range(later):
            before = [epoch.multipliers - epoch.shifted, self.cuts.duals]
            epoch.step()
            now = [*before, epoch.opening, epoch.served() if cut else np.zeros(0)]
            sums = [total + part for total, part in zip(sums, now)] or now
        multipliers, self.cuts.duals, opening, served = (total / later for total in sums)
        self.opening = np.zeros(len(self.price))
        self.opening[self.core.sites] = opening
        self._take_prices(epoch)
        # The prices have followed the shifts, so those are not averaged.
        self._move_to(np.minimum(multipliers + epoch.shifted, epoch.upper))
        if cut and len(used := np.flatnonzero(opening > tuning.OPEN_SHARE)):
            epoch.taken.data, problem = served, self.relaxation.problem
            solution = epoch.taken[used], opening[used], self.core.sites[used]
            self.cuts = self.cuts.renewed(violated_cuts(problem, *solution, self.anchor))

    def _take_prices(self, epoch: _Epoch) -> None:
        """The core's prices, and for the other sites the change that was seen around them."""
        core, least = self.core.sites, self.relaxation.least_price
        change = epoch.around(epoch.price - self.price[core])
        self.price = np.maximum(self.price + change[self.anchor], least)
        # A site whose knapsack ran out has lost its price, which cannot be far below the others'.
        lowest = self.price[core] - self.gain_scale[self.anchor[core]]
        self.price[core] = np.maximum(epoch.price, lowest)
        unseen = 1 - epoch.around(np.ones(len(core)))
        self.local_price = epoch.around(self.price[core]) + unseen * self.local_price
        self.cutoff = max(self.choice.threshold, self.relaxation.least_threshold) - 3 * epoch.tau
        self.slack = epoch.tau / 2


class _Epoch:
    """The steps on one core. `tau` is the temperature in units of cost."""

    def __init__(self, ascent: Ascent, temperature: float) -> None:
        self.ascent, self.relaxation, core = ascent, ascent.relaxation, ascent.core
        self.tau, self.temperature = temperature * ascent.initial.cluster_cost, temperature
        self.multipliers, self.price = ascent.multipliers, ascent.price[core.sites]
        self.scale, n = ascent.scale[core.sites], len(self.multipliers)
        self.opening_costs = self.relaxation.problem.openings.costs_at(core.sites)
        self.band = 0.05 * self.scale  # within which each price is likely to stay
        self.least = np.maximum(self.price - 100 * self.scale, self.relaxation.least_price)
        ends = np.append(core.starts, len(core.client))
        self.taken = csr_matrix((core.cost, core.client, ends), (len(self.price), n))
        self.by_client = self.taken.T
        # While it is hot the multipliers have far to go, and may outrun the knapsacks.
        heat = min(1.0, 100 * temperature)
        scale = np.maximum(ascent.gain_scale, ascent.initial.least_scale * heat)
        self.upper = self.multipliers + (tuning.LOOK_AHEAD + max(heat, 0.25)) * scale
        self.safe, self.longest = self.tau * ascent.initial.safe_step, tuning.LONGEST_STEP * scale
        self.capped, self.missing, self.shifted = np.zeros(n, bool), np.zeros(n), np.zeros(n)
        self.cut_steps, self.steps = None, 0
        if len(ascent.cuts.duals):
            self.cut_steps = CutSteps(ascent.cuts, core, self.relaxation.size, self.tau, self.scale)

    def served(self) -> Floats:
        """(pairs,) the share of each client that each site serves."""
        return self.by_client.data * self.opening[self.ascent.core.owner]

    def around(self, values: Floats) -> Floats:
        """For each client, the mean of a value of the sites that serve it."""
        share = self.opening + 1e-6
        return (self.by_client @ (share * values)) / (self.by_client @ share + 1e-12)

    def step(self) -> None:
        ascent, size, unserved = self.ascent, self.relaxation.size, self.relaxation.unserved
        core, bonus = self.cut_steps.priced() if self.cut_steps else (ascent.core, 0.0)
        packing = self._solved(core, bonus - ascent.excess - self.opening_costs)
        self.by_client.data = packing.taken
        self.opening = ascent.choice.openings(self.relaxation, core.sites, packing.value, self.tau)
        gradient = 1 - self.by_client @ self.opening
        self.missing += (gradient - self.missing) / min(self.steps + 1, 4)
        # While the openings are far off, they tell nothing of how far the multipliers have to go.
        calm = size @ np.abs(self.missing) - unserved < tuning.UNEVEN * size.sum()
        slope = np.maximum(gradient, -2.0)
        moved = ascent.momentum.step(slope, self.safe, self.longest, calm, self.capped)
        moved += self.multipliers
        moved += self._shift(calm * (size @ gradient - unserved) / size.sum())
        if self.cut_steps:
            moved += self.cut_steps.step(self.served(), self.opening, gradient, calm)
        if self.opening_costs.any():  # below 0 a multiplier gains nothing, and is slow to come back
            moved = np.maximum(moved, self.relaxation.least_price)
        upper = np.minimum(self.upper, ascent.ceiling)
        self.multipliers, self.capped = np.minimum(moved, upper), moved > upper
        ascent.momentum.velocity[self.capped] = 0.0

    def _solved(self, core: Knapsacks, bonus: Floats) -> Packing:
        relaxation, choice = self.relaxation, self.ascent.choice
        relaxation.control.spend(2 * len(core.client) + 4 * len(self.multipliers))
        packing = solve_fractional(core, self.multipliers, self.price, self.band, self.least)
        band = 0.5 * self.band + 1.5 * np.abs(packing.price - self.price)
        self.price, self.band = packing.price, np.clip(band, 0.01 * self.scale, self.scale)
        packing.value[:] += bonus
        if relaxation.single_source:
            near = choice.net(core.sites, packing.value) > choice.threshold - 6 * self.tau
            which = np.flatnonzero(near | relaxation.problem.is_required[core.sites])
            relaxation.control.spend(len(which) << tuning.STEP_ITEMS)
            solve_binary(core, self.multipliers, packing, self.least, which, tuning.STEP_ITEMS)
        return packing

    def _shift(self, slope: float) -> Floats:
        """Raising all multipliers alike moves no opening, so that gets steps of its own length."""
        ascent, relaxation = self.ascent, self.relaxation
        sign = np.sign(slope) * (abs(slope) > 1e-5)
        gain = max(ascent.initial.cluster_cost, abs(ascent.choice.threshold))
        gain = gain * relaxation.likely_k / relaxation.size.sum()  # of a unit
        length = abs(ascent.shift) * (1.2 if sign * ascent.shift > 0 else 0.5)
        length = min(max(length, 0.01 * self.temperature * gain), tuning.LONGEST_SHIFT * gain)
        ascent.shift = shift = sign * length
        if self.steps % 10 == 0:  # where centers are full it only moves prices, and the core holds
            self.full = self.around(1.0 * (self.price != 0))
        self.steps += 1
        self.upper = self.upper + shift * self.full
        self.price = self.price + shift * (self.price != 0)
        ascent.ceiling += shift
        self.shifted += shift * relaxation.counted
        return shift * relaxation.counted
