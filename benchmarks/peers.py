"""CapClust beside OR-Tools, k-means-constrained and spopt, in one process."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import assign, geometric_mean, header, main, percent, places, row, score, solve, timed
from scipy.spatial.distance import cdist

SPOPT_LIMIT = 120


def or_tools(points: Any, centers: Any, capacity: int, allowed: Any = True) -> tuple[Any, float]:
    """The labels, and the seconds of its solver alone."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    n, k = len(points), len(centers)
    costs, flow = cdist(points, centers), SimpleMinCostFlow()
    client, center = np.nonzero(np.broadcast_to(allowed, costs.shape))
    scaled = np.round(costs[client, center] * (1e9 / costs.max())).astype(np.int64)
    add = flow.add_arcs_with_capacity_and_unit_cost
    arcs = add(client, n + center, np.ones(len(client), int), scaled)
    add(n + np.arange(k), np.full(k, n + k), np.full(k, capacity), np.zeros(k, int))
    flow.set_nodes_supplies(np.arange(n + k + 1), np.array([1] * n + [0] * k + [-n]))
    seconds = timed(flow.solve)[1]
    return center[flow.flows(arcs) > 0], seconds


def _against_or_tools(cases: Iterable[tuple[str, Any, Any, int]], peer_runs: int) -> None:
    """Times are from points to labels: our best of three, and its best of `peer_runs`."""
    header(
        "Layer",
        "k",
        "η",
        "Cost over OR-Tools'",
        "Seconds",
        "OR-Tools",
        "Its solver alone",
        "Times as fast",
    )
    ratios, strict = [], []
    for name, points, centers, capacity in cases:
        k = len(centers)
        runs = [timed(assign, points, centers, capacity) for _ in range(3)]
        peers = [timed(or_tools, points, centers, capacity) for _ in range(peer_runs)]
        ours, theirs = (min(seconds for _, seconds in each) for each in (runs, peers))
        cost = score(points, centers, runs[0][0].labels, k, capacity)
        cost /= score(points, centers, peers[0][0][0], k, capacity)
        alone = min(seconds for (_, seconds), _ in peers)
        ratios.append(theirs / ours)
        strict.append(alone / ours)
        times = (f"{each:.2f}" for each in (ours, theirs, alone))
        row(name, k, capacity, f"{cost:.9f}", *times, f"{ratios[-1]:.1f}")
    print(f"\nGeometric mean: {geometric_mean(ratios):.1f} times as fast")
    print(f"Against its solver alone: {geometric_mean(strict):.1f} times")


def assignment(data: Path) -> None:
    """The centers are random towns."""
    cases = []
    for name, k in (("britain", 50), ("usa", 100), ("europe", 100)):
        points = places(data, name)
        centers = np.random.default_rng(0).choice(points, k, replace=False)
        for spare in (1.0, 1.1):
            cases.append((name, points, centers, math.ceil(spare * len(points) / k)))
    _against_or_tools(cases, 3)


def spread_hubs(data: Path) -> None:
    """The centers are the first town of each grid square, so load must cross the whole map."""
    cases = []
    for name, side in (("britain", 25_000), ("usa", 160_000), ("usa", 90_000)):
        points = places(data, name)
        centers = points[np.sort(np.unique(points // side, axis=0, return_index=True)[1])]
        cases.append((name, points, centers, math.ceil(len(points) / len(centers))))
    _against_or_tools(cases, 1)


def k_means(data: Path) -> None:
    """Our time limit is just under a twentieth of the peer's time.

    The last two columns are of another run, with ε 0.02 and the default time limit.
    """
    from k_means_constrained import KMeansConstrained

    race = "Cost, km²", "Peer's", "Seconds", "Peer's", "Times as fast"
    header("Layer", "k", "η", *race, "Proven gap", "Its seconds")
    ratios, costs = [], []
    for name, k, capacity in (
        ("switzerland", 20, 105),
        ("switzerland", 100, 21),
        ("britain", 50, 131),
    ):
        points = places(data, name) / 1000
        peer, theirs = timed(KMeansConstrained(k, size_max=capacity, random_state=0).fit, points)
        job = {"power": 2, "free_centers": True}
        result, ours = timed(solve, points, k, capacity, time_limit=theirs / 22, **job)
        proven, seconds = timed(solve, points, k, capacity, 0.02, **job)
        plans = (result.centers, result.labels), (peer.cluster_centers_, peer.labels_)
        scores = [score(points, *plan, k, capacity, 2) for plan in plans]
        ratios.append(theirs / ours)
        costs.append(scores[0] / scores[1])
        row(
            name,
            k,
            capacity,
            *(f"{each:,.0f}" for each in scores),
            f"{ours:.2f}",
            f"{theirs:.1f}",
            f"{ratios[-1]:.1f}",
            percent(proven.gap),
            f"{seconds:.0f}",
        )
    print(
        f"\nGeometric means: {geometric_mean(costs):.4f} of the cost, "
        f"{geometric_mean(ratios):.1f} times as fast"
    )


def exact(data: Path) -> None:
    """Every tenth Swiss town from three starting rows, k 10, η 21, to a proven 2%."""
    import pulp
    from spopt.locate import PMedian

    header("First row", "Cost", "Proven gap", "spopt's cost", "Seconds", "spopt", "Times as fast")
    ratios = []
    for first in range(3):
        points = places(data, "switzerland")[first::10]
        n = len(points)
        result, ours = timed(solve, points, 10, 21, 0.02)
        model = PMedian.from_cost_matrix(
            cdist(points, points), np.ones(n), 10, facility_capacities=np.full(n, 21)
        )
        solver = pulp.HiGHS(msg=False, gapRel=0.02, timeLimit=SPOPT_LIMIT)
        theirs = timed(model.problem.solve, solver)[1]
        chosen = np.array(
            [[pair.value() for pair in pairs] for pairs in model.cli_assgn_vars]
        ).argmax(axis=1)
        opened, labels = np.unique(chosen, return_inverse=True)
        ratios.append(theirs / ours)
        row(
            first,
            f"{score(points, result.centers, result.labels, 10, 21):,.0f}",
            percent(result.gap),
            f"{score(points, points[opened], labels, 10, 21):,.0f}",
            f"{ours:.2f}",
            f"{theirs:.0f}" + " (unfinished)" * (theirs >= SPOPT_LIMIT),
            f"{ratios[-1]:.0f}",
        )
    print(f"\nGeometric mean: {geometric_mean(ratios):.0f} times as fast")


if __name__ == "__main__":
    main(
        __doc__,
        {"assignment": assignment, "spread-hubs": spread_hubs, "k-means": k_means, "exact": exact},
    )
