"""What each part of the scheme earns in equal time, with no help from the bound."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import REFERENCE, header, main, percent, places, row, score

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics.alternation import alternate
from capclust_qgis.core.heuristics.deterministic_annealing import Start, annealed
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.model.loads import Loads
from capclust_qgis.core.model.openings import Openings
from capclust_qgis.core.model.pairs import Pairs
from capclust_qgis.core.model.places import merge_to
from capclust_qgis.core.model.problem import Problem
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.scheme.first_solution import first_centers
from capclust_qgis.core.scheme.rounds import one_round
from capclust_qgis.core.tuning.scheme import Budgets

SECONDS, SEEDS = 2, 2  # with more than 100 centers, so many seconds for each 100
FULL = Budgets.at_level(1)
VARIANTS = {
    "First solution (best of many)": None,
    "Rounds, no trades": replace(FULL, trades=0, portal_flow=0.0),
    "With trades": replace(FULL, portal_flow=0.0),
    "With flows, left to the final assignment": replace(FULL, routings=0),
    "With flows, matched between boxes": FULL,
}
ANNEALED = "The same, from an annealed start"
# No spare room, and many clusters. With no best known cost, the best of the row stands in.
TIGHT = [("britain", 219, 27, 1, 0), ("britain", 740, 8, 1, 0)]


def _cost(
    points: Any, k: int, capacity: int, power: int, budgets: Budgets | None, seed: int, anneal: bool
) -> float:
    n, rng, control = len(points), np.random.default_rng(seed), Control()
    pairs = Pairs(Coordinates(points), np.ones(n), power)
    problem = Problem(pairs, np.ones((n, 1)), (Loads(np.full(n, capacity * 1.0)),), Openings(k))
    sites, merged = site_pool(problem, rng), merge_to(problem, FULL.places)
    near, best, end = sites.on(merged.labels), None, time.process_time() + SECONDS * max(1, k / 100)
    while best is None or time.process_time() < end:
        if best is None or budgets is None:
            centers = first_centers(merged.problem, near, FULL, rng, control)
            found = anneal and annealed(merged.problem, centers, near.pool, control)
            start = found or Start(centers)
            found = optimal_flow(merged.problem, start.centers, control, start.prices)
            found = alternate(found, near, 8, control)
        else:
            found = one_round(best, near, budgets, rng, control)
        best = found if best is None or found.rank < best.rank else best
    final = alternate(optimal_flow(problem, best.centers, control, best.prices), sites, 3, control)
    return score(points, points[final.centers], final.labels, k, capacity, power)


def parts(data: Path) -> None:
    """Cost above the best known, as the mean of a few seeds."""
    header("Layer", "k", "η", "p", *VARIANTS, ANNEALED)
    table, runs = [], [*((budgets, False) for budgets in VARIANTS.values()), (FULL, True)]
    for name, k, capacity, power, best in REFERENCE[::3] + TIGHT:
        case = (places(data, name), k, capacity, power)
        costs = [
            [_cost(*case, budgets, seed, anneal) for seed in range(SEEDS)]
            for budgets, anneal in runs
        ]
        table.append(np.mean(costs, axis=1) / (best or np.min(costs)) - 1)
        row(name, k, capacity, power, *map(percent, table[-1]))
    row("Mean", "", "", "", *map(percent, np.mean(table, axis=0)))


if __name__ == "__main__":
    main(__doc__, {"parts": parts})
