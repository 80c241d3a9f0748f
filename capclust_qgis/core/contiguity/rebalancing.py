"""The search for a fit where flips find none: few clients a cluster, locks, or amounts at odds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Bools, Ints, firsts, least_in_group, totals
from ..model.solution import Solution
from ..tuning import contiguity as tuning
from .exact_cover import MOST_NODES, covered
from .neighbours import Neighbours, components_of
from .partition import Partition, Prices
from .recombination import recombined
from .region_annealing import Heat


def rebalanced(plan: Partition, patience: int, enough: Callable[[], bool]) -> Solution:
    """Anneals the violation, by redrawings at and near the clusters that are out of bounds."""
    rng, now, n = plan.rng, plan.figures, plan.problem.n
    best, least, idle = plan.solution(), now.violation, 0
    travel = 0.0 if plan.roams else now.border / plan.problem.pairs.power / (now.travel or np.inf)
    prices = Prices(travel, tuning.MOVE_WEIGHT * now.border / n)
    most = MOST_NODES * plan.k // n  # clusters that an exact cover can take
    while least > 0 and idle < patience and not enough():
        out = np.flatnonzero(plan.violations())
        cluster = int(out[rng.integers(len(out))])
        for _ in range(rng.integers(3)):
            cluster = int(plan.group_at(cluster, 2)[-1])
        if most > tuning.REGION_SIZE and rng.random() < tuning.COVERED:
            clusters = plan.group_at(cluster, int(rng.integers(most // 2, most + 1)))
            found = plan.redrawn(clusters, prices, covered, Heat(0.0, 0))
        else:
            clusters = plan.group_at(cluster, int(rng.integers(2, tuning.REGION_SIZE + 1)))
            cut = recombined if rng.random() < tuning.FIT_RECOMBINED else None
            found = plan.redrawn(clusters, prices, cut, Heat(tuning.FIT_HEAT, tuning.FIT_SWEEPS))
        violation, idle = plan.figures.violation, idle + 1
        slack = tuning.FIT_TOLERANCE * violation / len(out) * rng.exponential()
        if found and found.figures.violation <= violation + slack:
            plan.keep(found)
            if plan.figures.violation < least:
                idle = 0 if plan.figures.violation < 0.95 * least else idle
                best, least = plan.solution(), plan.figures.violation
    return best


def with_corridors(
    graph: Neighbours, labels: Ints, held: Ints, k: int, rng: np.random.Generator
) -> Ints | None:
    """Connected clusters in which each client that is `held` to one (else -1) lies in that.

    Cluster by cluster, a cheap path joins each of those to the others. It is then held too. What
    the paths cut off joins a cluster beside it. None if, by chance or by need, a path is blocked.
    """
    served, held = (labels < k) | (held >= 0), held.copy()
    labels = np.where(held >= 0, held, labels)
    while len(parted := _parted(graph, labels, held)):
        cluster = rng.choice(parted)
        component, own = components_of(labels, graph.pairs), np.flatnonzero(held == cluster)
        usable = ((held < 0) | (held == cluster)) & served
        links = np.flatnonzero(usable[graph.tails] & usable[graph.heads])
        costs = np.where(labels[graph.heads[links]] == cluster, 0.1, 1.0) * rng.exponential(
            1.0, len(links)
        )
        matrix = coo_matrix((costs, (graph.tails[links], graph.heads[links])), (graph.n, graph.n))
        away, before = dijkstra(matrix.tocsr(), indices=own[0], return_predecessors=True)
        if (away[own] == np.inf).any():
            return None
        for client in own[component[own] != component[own[0]]].tolist():
            while client >= 0:
                labels[client] = held[client] = cluster
                client = before[client]
    return _strays_joined(graph, labels, held >= 0, k)


def _parted(graph: Neighbours, labels: Ints, held: Ints) -> Ints:
    """The clusters whose held clients are in several components."""
    own = np.flatnonzero(held >= 0)
    first = firsts(components_of(labels, graph.pairs)[own])
    return np.flatnonzero(np.bincount(held[own[first]]) > 1)


def _strays_joined(graph: Neighbours, labels: Ints, held: Bools, k: int) -> Ints | None:
    """A cluster keeps the component with its held clients, or else its largest."""
    component = components_of(labels, graph.pairs)
    size = totals(component, 1.0 + graph.n * held, 0)[component]
    kept = np.isin(component, component[least_in_group(labels, -size)]) & (labels < k)
    links = coo_matrix((np.ones(len(graph.tails)), (graph.tails, graph.heads)), (graph.n, graph.n))
    links = links.tocsr().multiply((labels < k)[None, :]).tocsr()
    links.eliminate_zeros()
    nearest = dijkstra(
        links, indices=np.flatnonzero(kept), return_predecessors=True, min_only=True
    )[2]
    strays = ~kept & (labels < k)
    return (
        None if (nearest[strays] < 0).any() else np.where(strays, labels[nearest.clip(0)], labels)
    )
