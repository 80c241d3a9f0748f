"""k centers that are as full as can be, where capacities bind and not all clients can be served.

Each center in turn gives up its clients, and moves to a site with much unserved demand in reach: by
chance at first, and at last to the best. Costs play no part. `swapping.py` asks only who is within
reach, and so would leave a town to one center that cannot hold it.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import NONE, Floats, Ints, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from .coverage import entries

PAIRS = 10_000_000  # within reach: with more it is not tried
SWEEPS = 120  # of all centers, or as many as `MOVES` allows
MOVES = 6000
HOT, COLD = 0.05, 0.003  # temperatures, as parts of a center's load


def fullest_sites(
    problem: Problem,
    pool: Ints,
    rng: np.random.Generator,
    control: Control,
    hurry: Hurry = lambda: False,
) -> Ints:
    """k sites of `pool`, the required ones among them; none if there are too many pairs."""
    pool = np.union1d(pool, problem.openings.required)
    reach = _reach(problem, pool)
    if reach is None or len(pool) <= problem.k:
        return NONE
    state, fixed = _Holdings(problem, pool, reach), np.flatnonzero(problem.is_required[pool])
    for site in fixed.tolist():
        state.open(site)
    while len(state.members) < problem.k:
        state.open(int(state.worth().argmax()))
    best, most, load = list(state.members), state.served, state.served / problem.k
    for heat in np.geomspace(HOT, COLD, max(2, min(SWEEPS, MOVES // problem.k))) * load:
        if hurry():
            break
        luck = heat * rng.gumbel(size=2 * len(pool))
        for site in rng.permutation(np.setdiff1d(list(state.members), fixed)).tolist():
            control.spend(len(pool) + 20 * len(state.members[site]))
            state.close(site)
            state.open((state.worth() + luck[rng.integers(len(pool)) :][: len(pool)]).argmax())
            if state.served > most:
                best, most = list(state.members), state.served
    return pool[best]


def _reach(problem: Problem, pool: Ints) -> csr_matrix | None:
    """(sites, clients) each site's clients within reach, the nearest first."""
    far, found, count = problem.pairs.max_distance, [(NONE, NONE, problem.demand[:0])], 0
    for clients, columns, distances in problem.metric.tiles_within(pool, far):
        row, column = np.nonzero(problem.pairs.allows(distances))
        found.append((columns[column], clients[row], distances[row, column]))
        if (count := count + len(row)) > PAIRS:
            return None
    site, client, distance = map(np.concatenate, zip(*found))
    ends = np.append(0, np.cumsum(np.bincount(site, minlength=len(pool))))
    client = client[np.lexsort((distance, site))]
    return csr_matrix((np.ones(count), client, ends), (len(pool), problem.n))


class _Holdings:
    """An open site holds whole clients, the nearest first. One may be too large, and fill it."""

    def __init__(self, problem: Problem, pool: Ints, reach: csr_matrix) -> None:
        self.reach, self.reached_from = reach, reach.T.tocsr()
        self.demand, self.high = problem.bulk, problem.loads.high[pool]
        self.waiting, self.near = np.ones(problem.n, dtype=bool), reach @ self.demand
        self.members: dict[int, Ints] = {}  # of each open site
        self.room, self.shut = np.zeros(len(pool)), np.zeros(len(pool))  # shut: inf where open
        self.served = 0.0

    def worth(self) -> Floats:
        """(sites,) what each would serve if it opened; a tie goes to the one with more in reach."""
        return np.minimum(self.near, self.high) + 1e-6 * self.near - self.shut

    def open(self, site: int) -> None:
        self.members[site], self.room[site], self.shut[site] = NONE, self.high[site], np.inf
        self._fill(site)

    def close(self, site: int) -> None:
        """Its neighbours take what they can of its clients."""
        self.served -= self.high[site] - self.room[site]
        self.room[site] = self.shut[site] = 0.0
        change = self._mark(self.members.pop(site), True)
        for other in np.flatnonzero((change > 0) & (self.room > 0)).tolist():
            self._fill(other)

    def _fill(self, site: int) -> None:
        clients = self.reach.indices[self.reach.indptr[site] : self.reach.indptr[site + 1]]
        clients = clients[self.waiting[clients]]
        demand = self.demand[clients]
        clients = clients[np.cumsum(demand) - demand < self.room[site]]
        taken = min(self.room[site], self.demand[clients].sum())
        self.members[site] = np.append(self.members[site], clients)
        self.room[site] -= taken
        self.served += taken
        self._mark(clients, False)

    def _mark(self, clients: Ints, waiting: bool) -> Floats:
        """Returns how much of the clients' demand each site has in reach."""
        sites, counts = entries(self.reached_from, clients)
        change = totals(sites, np.repeat(self.demand[clients], counts), len(self.near))
        self.waiting[clients] = waiting
        self.near += change if waiting else -change
        return change
