"""Contiguous clusters under a large neighbourhood search: a few at a time are drawn anew.

Each redrawing cuts a `Region` out, perhaps recombines two of its clusters, and anneals it from its
coarsest level to its finest. The caller prices travel and moves, and says what is kept.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Optional

import numpy as np

from ..base.arrays import Bools, Centers, Floats, Ints, column_totals, least_in_group, members
from ..base.control import Control
from ..heuristics.one_median import with_best_centers
from ..heuristics.recentering import best_centers
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .neighbours import Neighbours, neighbours_of
from .region import Region, out_of_band
from .region_annealing import Heat, annealed

Cut = Callable[[Region, np.random.Generator, Control], Optional[Ints]]


class Ties(NamedTuple):
    """What holds clients and centers to a present plan."""

    homes: Ints  # (clients,) each one's present cluster, or -1
    locked: Bools  # (clients,)
    centers_stay: bool


class Figures(NamedTuple):
    violation: float  # of the bands, in mean clients
    border: float
    travel: float
    moves: float


class Prices(NamedTuple):
    """In lengths of border."""

    travel: float
    move: float


class Redrawing(NamedTuple):
    clusters: Ints
    clients: Ints
    labels: Ints  # (clients,) into `clusters`
    centers: Centers  # of all the clusters
    figures: Figures  # of the whole plan, if it is kept


class Partition:
    """The unserved clients stay so. Every cluster of `start` must be connected."""

    def __init__(
        self, start: Solution, ties: Ties, sites: Sites, rng: np.random.Generator, control: Control
    ) -> None:
        self.start, self.ties, self.sites, self.rng, self.control = start, ties, sites, rng, control
        self.problem = problem = start.problem
        self.graph, self.k = neighbours_of(problem), len(start.centers)
        self.grain = np.maximum(problem.amounts.mean(axis=0), 1e-9)
        alike = all(loads.alike and not np.ptp(loads.low) for loads in problem.limits) and not len(
            problem.openings.required
        )
        # Whether a cluster can have a center wherever it comes to lie.
        self.roams = (
            alike and problem.pairs.complete and not (ties.centers_stay or problem.metric.lazy)
        )
        self._position = np.full(problem.n, -1)
        self.reset(start)

    def reset(self, solution: Solution) -> None:
        self.labels, self.centers = solution.labels.copy(), solution.centers
        self.members = members(self.labels, self.k)
        self.loads = solution.amount_loads.copy()
        self._width = 1.0
        self.low, self.high = self._bands()
        served = np.flatnonzero(self.labels < self.k)
        moves = (self.ties.homes[served] >= 0) & (self.ties.homes != self.labels)[served]
        border = self.graph.cut_length(self.labels, self.k)
        self.figures = Figures(self.violations().sum(), border, solution.travel, int(moves.sum()))

    def _bands(self) -> tuple[Floats, Floats]:
        """(clusters, amounts) Who is served does not change, so a band that floats is at rest."""
        problem = self.problem
        (low, high), sites = problem.bands(self.centers), problem.placement.sites_of(self.centers)
        for column, loads in enumerate(problem.limits):
            if loads.floating and loads.imbalance is not None:
                dues = self.loads[:, column].mean() * loads.dues_of(loads.holders(sites))
                least, most = loads.around(dues, loads.imbalance)
                low[:, column] = np.maximum(low[:, column], least)
                high[:, column] = np.minimum(high[:, column], most)
        margin = np.where(low > 0, (high - low) * (1 - self._width) / 2, 0.0)
        return low + margin, high - margin

    def narrow(self, part: float) -> None:
        """Until the next `reset`, each band is this part of itself."""
        self._width = part
        self.low, self.high = self._bands()
        self.figures = self.figures._replace(violation=float(self.violations().sum()))

    def centered(self) -> Solution:
        """The `solution`, with each cluster's best center."""
        return self.solution() if self.ties.centers_stay else with_best_centers(self.solution())

    def violations(self) -> Floats:
        """(clusters,)"""
        return self._violations(self.loads, slice(None))

    def _violations(self, loads: Floats, clusters: Ints | slice) -> Floats:
        return out_of_band(loads, self.low[clusters], self.high[clusters], self.grain)

    def solution(self) -> Solution:
        """Where travel had no price, the centers are anywhere in their clusters."""
        labels = self.labels.copy()
        centers = self._seated(self.centers, np.arange(self.k), np.arange(len(labels)), labels)
        return replace(self.start, centers=centers, center=labels, options=labels[:, None])

    def group_at(self, first: int, size: int) -> Ints:
        """Up to `size` connected clusters, each drawn by its links to those before it."""
        group, beside = [first], np.zeros(0, dtype=np.intp)
        while len(group) < size:
            links = self.graph.links_of(self.members[group[-1]])
            beside = np.append(beside, self.labels[self.graph.heads[links]])
            beside = beside[(beside[:, None] != [*group, self.k]).all(axis=1)]
            if len(beside) == 0:
                break
            group.append(int(beside[self.rng.integers(len(beside))]))
        return np.array(group)

    def redrawn(
        self, clusters: Ints, prices: Prices, cut: Cut | None, heat: Heat
    ) -> Redrawing | None:
        """Flips start from a new `cut`, if one is given. None where nothing changes."""
        if len(clusters) < 2:
            return None
        clients = np.concatenate([self.members[cluster] for cluster in clusters])
        before = np.repeat(np.arange(len(clusters)), [len(self.members[c]) for c in clusters])
        graph, centers = self._subgraph(clients), self.centers
        blind = self.roams and not prices.travel
        travel = self._travel(clients, centers[clusters], blind)
        old = self._figures(clusters, clients, graph, before, travel)
        costs = self._costs(clusters, clients, travel, prices)
        amounts, low, high = self.problem.amounts[clients], self.low[clusters], self.high[clusters]
        region = Region(graph, before, amounts, costs, low, high, self.grain)
        if cut:
            free = (
                region
                if self.roams
                else self._with_centers_held(region, centers[clusters], clients)
            )
            if (labels := cut(free, self.rng, self.control)) is None:
                return None
            if self.roams and not blind:
                centers = self._recentered(clusters, clients, labels)
                travel = self._travel(clients, centers[clusters], blind)
            region = region._replace(
                labels=labels, costs=self._costs(clusters, clients, travel, prices)
            )
        if not blind:
            region = self._with_centers_held(region, centers[clusters], clients)
        labels = self._refined(region, heat) if heat.sweeps else region.labels
        if np.array_equal(labels, before):
            return None
        slow = self.problem.metric.lazy or (
            not cut and len(clients) < tuning.RECENTERED * len(self.labels)
        )
        if not (blind or slow or heat.penalty or self.ties.centers_stay):
            centers = self._recentered(clusters, clients, labels, centers)
            travel = self._travel(clients, centers[clusters], blind)
        new = self._figures(clusters, clients, graph, labels, travel)
        figures = Figures._make(now + b - a for now, a, b in zip(self.figures, old, new))
        return Redrawing(clusters, clients, labels, centers, figures)

    def keep(self, found: Redrawing) -> None:
        clusters, clients, labels, self.centers, figures = found
        self.labels[clients] = clusters[labels]
        self.loads[clusters] = column_totals(labels, self.problem.amounts[clients], len(clusters))
        if not self.roams:
            self.low, self.high = self._bands()
        self.figures = figures._replace(violation=float(self.violations().sum()))
        for at, cluster in enumerate(clusters.tolist()):
            self.members[cluster] = clients[labels == at]

    def _subgraph(self, clients: Ints) -> Neighbours:
        graph, position = self.graph, self._position
        links = graph.links_of(clients)
        position[clients] = np.arange(len(clients))
        tails, heads = position[graph.tails[links]], position[graph.heads[links]]
        position[clients], once = -1, heads > tails
        self.control.spend(30 * len(links))
        pairs = np.column_stack((tails[once], heads[once]))
        return Neighbours(pairs, len(clients), graph.border[links[once]])

    def _travel(self, clients: Ints, centers: Centers, blind: bool) -> Floats:
        """(clients, centers) what each whole client pays."""
        if blind:
            return np.zeros((len(clients), len(centers)))
        return self.problem.pairs.between(clients, centers) * self.problem.bulk[clients, None]

    def _away(self, clusters: Ints, clients: Ints) -> Bools:
        """(clients, clusters) where a client has moved."""
        homes = self.ties.homes[clients, None]
        return (homes >= 0) & (homes != clusters)

    def _costs(self, clusters: Ints, clients: Ints, travel: Floats, prices: Prices) -> Floats:
        away = self._away(clusters, clients)
        barred = (travel == np.inf) | (away & self.ties.locked[clients, None])
        costs = prices.travel * np.where(barred, 0.0, travel) + prices.move * away
        return np.where(barred, np.inf, costs)

    def _with_centers_held(self, region: Region, centers: Centers, clients: Ints) -> Region:
        """A center that is a client stays in its cluster."""
        if not self.problem.service.own_client:
            return region
        row, column = np.nonzero(clients[:, None] == centers)
        costs = region.costs.copy()
        costs[row] = np.inf
        costs[row, column] = 0.0
        return region._replace(costs=costs)

    def _figures(
        self, clusters: Ints, clients: Ints, graph: Neighbours, labels: Ints, travel: Floats
    ) -> Figures:
        rows, count = np.arange(len(clients)), len(clusters)
        loads = column_totals(labels, self.problem.amounts[clients], count)
        return Figures(
            float(self._violations(loads, clusters).sum()),
            graph.cut_length(labels, count),
            float(travel[rows, labels].sum()),
            int(self._away(clusters, clients)[rows, labels].sum()),
        )

    def _refined(self, region: Region, heat: Heat) -> Ints:
        if region.graph.n > tuning.COARSEST * len(region.low):
            coarse, clump = region.contracted(self.rng)
            if coarse.graph.n < 0.9 * region.graph.n:
                region = region._replace(labels=self._refined(coarse, heat)[clump])
                heat = heat._replace(hot=min(heat.hot, tuning.REFINING_HEAT))
        return annealed(region, heat, self.rng, self.control)

    def _seated(self, centers: Centers, clusters: Ints, clients: Ints, labels: Ints) -> Centers:
        """Each center that is a client and has left its cluster goes to a client of that."""
        if not self.problem.service.own_client:
            return centers
        centers = centers.copy()
        own = np.append(centers[clusters], -1)[labels] == clients
        if own.sum() == len(clusters):
            return centers
        seats = least_in_group(labels, 1.0 - own)[: len(clusters)]
        centers[clusters] = clients[seats]
        return centers

    def _recentered(
        self, clusters: Ints, clients: Ints, labels: Ints, centers: Centers | None = None
    ) -> Centers:
        centers = self._seated(
            self.centers if centers is None else centers, clusters, clients, labels
        )
        problem, count = self.problem, len(clusters)
        whole = np.full(problem.n, count)
        whole[clients] = labels
        pieces = np.arange(problem.n), whole, problem.demand, whole[:, None]
        part = Solution(problem, centers[clusters], np.zeros(count), *pieces)
        found = centers.copy()
        found[clusters] = best_centers(part, self.sites.spare(problem, centers))
        self.control.spend(12_000 * count + 20 * problem.n)
        return found
