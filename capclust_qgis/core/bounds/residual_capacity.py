"""Residual-capacity inequalities (Magnanti, Mirchandani and Vachani, 1993), relaxed with duals.

A stack or a town that needs 1.3 centers opens 2, or sends clients away. Take clients of total
demand D, and let m = ⌈D / η⌉ and r = D − (m − 1)η. Any sites that open serve at most
(m − 1)(η − r) of them, plus r for each site. A cut's dual makes those clients dearer at those
sites, and gives each site a bonus. Any dual from 0 up keeps the bound true.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from .. import margins
from ..base.arrays import Bools, Floats, Ints, least_in_group, marked, maxima, totals
from ..model.problem import Problem
from ..tuning import bounds as tuning
from .knapsack import Knapsacks
from .momentum import Momentum


@dataclass
class Cuts:
    clients: Bools  # (clients, cuts)
    sites: Bools  # (sites, cuts)
    rest: Floats  # (cuts,) r
    room: Floats  # (cuts,) η
    limit: Floats  # (cuts,) (m − 1)(η − r)
    duals: Floats  # (cuts,) for a unit
    velocity: Floats  # (cuts,) these two are the duals' `Momentum`
    rate: Floats

    @classmethod
    def none(cls, clients: int, sites: int) -> Cuts:
        return cls(np.zeros((clients, 0), bool), np.zeros((sites, 0), bool), *np.zeros((6, 0)))

    def renewed(self, new: Cuts) -> Cuts:
        """Those that have a dual above 0, and then as many new ones as there is room for."""
        count = len(self.duals)
        kept = np.append(np.flatnonzero(self.duals > 0), count + np.arange(len(new.duals)))
        kept = kept[: tuning.CUT_ENTRIES // (len(self.clients) + len(self.sites))]
        both = zip(vars(self).values(), vars(new).values())
        return Cuts(*(np.concatenate(pair, axis=-1).take(kept, axis=-1) for pair in both))

    def at(self, sites: Ints) -> Cuts:
        """The same cuts, for a list of sites. A position may take the part of a site as large."""
        return replace(self, sites=self.sites[sites])

    def surcharge(self, clients: Ints, sites: Ints, costs: Floats) -> None:
        """Adds the duals to (clients, sites) costs."""
        if self.duals.any():
            ours = self.clients[clients]
            active = np.flatnonzero(ours.any(axis=0) & (self.duals > 0))
            if len(active):
                costs += (ours[:, active] * self.duals[active]) @ self.sites[sites][:, active].T

    def bonus(self) -> Floats:
        return self.sites @ (self.duals * self.rest)

    def constant(self) -> float:
        """What the relaxed cuts take off the bound, with its rounding error."""
        error = margins.CUT * (self.limit + self.room) * len(self.sites)
        return float(self.duals @ (self.limit + error))


class CutSteps:
    """Moves the duals during one epoch on the `core`."""

    def __init__(
        self, cuts: Cuts, core: Knapsacks, size: Floats, tau: float, scale: Floats
    ) -> None:
        """`tau` is the temperature, and `scale` what a unit pays near each site."""
        self.cuts, self.core, self.size = cuts, core, size
        self.clients = csr_matrix(cuts.clients, dtype=float)
        self.sites = csr_matrix(cuts.sites[core.sites], dtype=float)
        self.pairs = csr_matrix(self.clients[core.client].multiply(self.sites[core.owner]))
        self.of_pairs, self.of_sites, self.of_clients = self.pairs.T, self.sites.T, self.clients.T
        self.plain = core.cost - self.pairs @ cuts.duals
        self.scale = (self.of_sites @ scale) / np.maximum(self.of_sites @ np.ones(len(scale)), 1)
        self.unit = np.maximum(cuts.rest, cuts.room / 10)  # what one more center does to a slope
        self.safe, self.momentum = tau / self.unit / 2, Momentum(cuts.velocity, cuts.rate)

    def priced(self) -> tuple[Knapsacks, Floats]:
        """The core at the present duals, and each site's bonus."""
        cuts = self.cuts
        cost = self.plain + self.pairs @ cuts.duals
        return self.core._replace(cost=cost), self.sites @ (cuts.duals * cuts.rest)

    def step(self, served: Floats, opening: Floats, gradient: Floats, calm: bool) -> Floats:
        """Returns how the multipliers must follow, so that a site in a cut keeps its value."""
        cuts, size = self.cuts, self.core.size
        served = served if size is None else served * size
        follow = 1 - cuts.rest / cuts.room
        slope = self.of_pairs @ served - cuts.rest * (self.of_sites @ opening) - cuts.limit
        slope += follow * (self.of_clients @ (self.size * gradient))
        scale = np.maximum(self.scale, cuts.duals)
        longest = np.maximum(tuning.LONGEST_CUT_STEP * scale, self.safe)
        step = self.momentum.step(np.clip(slope / self.unit, -1, 1), self.safe, longest, calm)
        before, cuts.duals = cuts.duals, np.maximum(cuts.duals + step, 0.0)
        self.momentum.velocity *= cuts.duals > 0
        cuts.velocity, cuts.rate = self.momentum.velocity, self.momentum.rate
        return self.clients @ (follow * (cuts.duals - before))


def violated_cuts(
    problem: Problem, served: Any, opening: Floats, sites: Ints, anchor: Ints
) -> Cuts:
    """Heuristic separation: cuts that a fractional solution violates, the worst first.

    `served` is a sparse (sites, clients) matrix of shares. Sites that share clients are joined in
    ever larger groups, and each group is tried with the clients that it serves most.
    """
    demand, high = problem.demand, problem.loads.high
    group, found = np.arange(len(sites)), list[Any]()
    served.eliminate_zeros()
    served = csr_matrix(served @ diags(1 / np.maximum(np.ravel(served.sum(axis=0)), 1.0)))
    for _ in range(40):
        count = int(group.max()) + 1
        shares = csr_matrix((np.ones(len(group)), (group, np.arange(len(group))))) @ served
        opened, room = totals(group, opening, count), maxima(group, high[sites], count).clip(1.0)
        row = np.repeat(np.arange(count), np.diff(shares.indptr))
        beyond = demand[shares.indices] * np.maximum(shares.data - opened[row] % 1, 0.0)
        excess = totals(row, beyond, count) / room - np.floor(opened) * (1 - opened % 1)
        for at in np.flatnonzero((excess > tuning.VIOLATION) & (opened > 1)):
            clients = shares.indices[(row == at) & (beyond > 0)]
            found.append((-excess[at], len(found), clients, sites[group == at], room[at]))
        partner = _partners(shares, demand, opened)
        if (partner == np.arange(count)).all():
            break
        group = np.unique(np.minimum(partner, np.arange(count)), return_inverse=True)[1][group]
    return _as_cuts(sorted(found), demand, high, anchor)


def _partners(shares: Any, demand: Floats, opened: Floats) -> Ints:
    """For each group the one to join, where each is the other's closest; else itself."""
    links = (shares @ diags(demand) @ shares.T).tocoo()
    apart = links.row != links.col
    a, b, weight = links.row[apart], links.col[apart], links.data[apart]
    ties = totals(a, weight, len(opened)) + 1e-300
    closeness = weight / np.sqrt(ties[a] * ties[b]) / (opened[a] + opened[b]) ** 0.5
    partner = np.arange(len(opened))
    best = least_in_group(a, -closeness)
    partner[a[best]] = b[best]
    return np.where(partner[partner] == np.arange(len(opened)), partner, np.arange(len(opened)))


def _as_cuts(found: list[Any], demand: Floats, high: Floats, anchor: Ints) -> Cuts:
    """A cut takes in every idle site among its clients, or the openings would only move there."""
    clients, sites, numbers, seen = [], [], [], set()
    for _, _, members, open_sites, room in found[: tuning.CUT_ENTRIES // (len(demand) + len(high))]:
        total = float(demand[members].sum())
        full, rest = divmod(total, room)
        if rest and full and (total, members.min()) not in seen:
            seen.add((total, members.min()))
            clients.append(marked(members, len(demand)))
            sites.append(clients[-1][anchor] & (high <= room))
            sites[-1][open_sites] = True
            numbers.append((rest, room, full * (room - rest), 0.0, 0.0, 1.0))
    if not numbers:
        return Cuts.none(len(demand), len(high))
    return Cuts(np.array(clients).T, np.array(sites).T, *np.array(numbers).T)
