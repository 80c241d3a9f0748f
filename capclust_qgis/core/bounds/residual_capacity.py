"""Residual-capacity cuts: a stack or a town that needs 1.3 centers opens 2, or sends clients away.

Take clients of total demand D, and let m = ⌈D / η⌉ and r = D − (m − 1)η. Any sites that open serve
at most (m − 1)(η − r) of them, plus r for each site. Relaxed with a toll, the cut makes those
clients dearer at those sites, and gives each site a bonus. Any toll from 0 up keeps the bound true.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..base.arrays import Bools, Floats, Ints, least_in_group, maxima, totals
from .knapsack import Lists
from .momentum import Pace

LONGEST = 0.01  # step, as a part of the toll or of what a unit pays nearby
VIOLATION = 0.02  # the least that is worth a cut, as a part of a center's capacity
ENTRIES = 30_000_000  # in the tables of who belongs to which cut


@dataclass
class Cuts:
    clients: Bools  # (clients, cuts)
    sites: Bools  # (sites, cuts)
    rest: Floats  # (cuts,) r
    room: Floats  # (cuts,) η
    limit: Floats  # (cuts,) (m − 1)(η − r)
    tolls: Floats  # (cuts,) for a unit
    velocity: Floats  # (cuts,) these two are the tolls' `Pace`
    gain: Floats

    @classmethod
    def none(cls, clients: int, sites: int) -> Cuts:
        return cls(np.zeros((clients, 0), bool), np.zeros((sites, 0), bool), *np.zeros((6, 0)))

    def renewed(self, new: Cuts) -> Cuts:
        """Those that have a toll, and then as many new ones as there is room for."""
        count = len(self.tolls)
        kept = np.append(np.flatnonzero(self.tolls > 0), count + np.arange(len(new.tolls)))
        kept = kept[: ENTRIES // (len(self.clients) + len(self.sites))]
        both = zip(vars(self).values(), vars(new).values())
        return Cuts(*(np.concatenate(pair, axis=-1).take(kept, axis=-1) for pair in both))

    def at(self, sites: Ints) -> Cuts:
        """The same cuts, for a list of sites. A position may take the part of a site as large."""
        return replace(self, sites=self.sites[sites])

    def surcharge(self, clients: Ints, sites: Ints, costs: Floats) -> None:
        """Adds the tolls to (clients, sites) costs."""
        if self.tolls.any():
            ours = self.clients[clients]
            active = np.flatnonzero(ours.any(axis=0) & (self.tolls > 0))
            if len(active):
                costs += (ours[:, active] * self.tolls[active]) @ self.sites[sites][:, active].T

    def bonus(self) -> Floats:
        return self.sites @ (self.tolls * self.rest)

    def refund(self) -> float:
        """What the tolls must give back for the bound to hold, with their rounding error."""
        return float(self.tolls @ (self.limit + 1e-11 * (self.limit + self.room) * len(self.sites)))


class Tolling:
    """Moves the tolls during one climb on `lists`."""

    def __init__(self, cuts: Cuts, lists: Lists, size: Floats, tau: float, scale: Floats) -> None:
        """`tau` is the openings' softness, and `scale` what a unit pays near each listed site."""
        self.cuts, self.lists, self.size = cuts, lists, size
        self.clients = csr_matrix(cuts.clients, dtype=float)
        self.sites = csr_matrix(cuts.sites[lists.sites], dtype=float)
        self.pairs = csr_matrix(self.clients[lists.client].multiply(self.sites[lists.owner]))
        self.of_pairs, self.of_sites, self.of_clients = self.pairs.T, self.sites.T, self.clients.T
        self.plain = lists.cost - self.pairs @ cuts.tolls
        self.scale = (self.of_sites @ scale) / np.maximum(self.of_sites @ np.ones(len(scale)), 1)
        self.unit = np.maximum(cuts.rest, cuts.room / 10)  # what one more center does to a slope
        self.stride, self.pace = tau / self.unit / 2, Pace(cuts.velocity, cuts.gain)

    def priced(self) -> tuple[Lists, Floats]:
        """The lists at the present tolls, and each site's bonus."""
        cuts = self.cuts
        cost = self.plain + self.pairs @ cuts.tolls
        return self.lists._replace(cost=cost), self.sites @ (cuts.tolls * cuts.rest)

    def step(self, taken: Floats, opening: Floats, cover: Floats, calm: bool) -> Floats:
        """Returns how the worths must follow, so that a site among the clients keeps its value."""
        cuts, lists = self.cuts, self.lists
        served = taken * opening[lists.owner] * (1.0 if lists.size is None else lists.size)
        follow = 1 - cuts.rest / cuts.room
        slope = self.of_pairs @ served - cuts.rest * (self.of_sites @ opening) - cuts.limit
        slope += follow * (self.of_clients @ (self.size * (1 - cover)))
        longest = np.maximum(LONGEST * np.maximum(self.scale, cuts.tolls), self.stride)
        step = self.pace.step(np.clip(slope / self.unit, -1, 1), self.stride, longest, calm)
        before, cuts.tolls = cuts.tolls, np.maximum(cuts.tolls + step, 0.0)
        self.pace.velocity *= cuts.tolls > 0
        cuts.velocity, cuts.gain = self.pace.velocity, self.pace.gain
        return self.clients @ (follow * (cuts.tolls - before))


def broken_cuts(
    served: Any, opening: Floats, sites: Ints, demand: Floats, high: Floats, anchor: Ints
) -> Cuts:
    """Cuts that a fractional solution breaks, the worst first.

    `served` is a sparse (sites, clients) matrix of shares. Sites that share clients are joined in
    ever larger groups, and each group is tried with the clients that it serves most.
    """
    group, found = np.arange(len(sites)), list[Any]()
    served = csr_matrix(served @ diags(1 / np.maximum(np.ravel(served.sum(axis=0)), 1.0)))
    for _ in range(40):
        count = int(group.max()) + 1
        shares = csr_matrix((np.ones(len(group)), (group, np.arange(len(group))))) @ served
        opened, room = totals(group, opening, count), maxima(group, high[sites], count).clip(1.0)
        row = np.repeat(np.arange(count), np.diff(shares.indptr))
        beyond = demand[shares.indices] * np.maximum(shares.data - opened[row] % 1, 0.0)
        excess = totals(row, beyond, count) / room - np.floor(opened) * (1 - opened % 1)
        for at in np.flatnonzero((excess > VIOLATION) & (opened > 1)):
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
    for _, _, members, open_sites, room in found[: ENTRIES // (len(demand) + len(high))]:
        total = float(demand[members].sum())
        full, rest = divmod(total, room)
        if rest and full and (total, members.min()) not in seen:
            seen.add((total, members.min()))
            clients.append(np.bincount(members, minlength=len(demand)) > 0)
            sites.append(clients[-1][anchor] & (high <= room))
            sites[-1][open_sites] = True
            numbers.append((rest, room, full * (room - rest), 0.0, 0.0, 1.0))
    if not numbers:
        return Cuts.none(len(demand), len(high))
    return Cuts(np.array(clients).T, np.array(sites).T, *np.array(numbers).T)
