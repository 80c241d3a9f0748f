"""Turns inside cells, on problems far smaller than those that they are meant for."""

import numpy as np
import pytest
from builders import problem_of
from oracles import checked_cost, distances, matching_cost

from capclust_qgis.core import solve
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics import popmusic
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.search.improver import Improver
from capclust_qgis.core.tuning import heuristics as tuning

POINTS = np.random.default_rng(0).normal(0, 100, (600, 2))
DEMANDS = np.append(90, np.arange(599) % 7 + 1)


@pytest.fixture(autouse=True)
def small_cells(monkeypatch):
    monkeypatch.setattr(tuning, "POPMUSIC_CENTERS", 100)
    monkeypatch.setattr(tuning, "CELL_CENTERS", 30)


@pytest.mark.parametrize(
    ("points", "capacity", "options"),
    [
        (POINTS, 5, {"power": 2}),
        (POINTS[:590], 5, {"min_load": 4, "required": [3, 4]}),
        (POINTS, 5, {"free_centers": True}),
        (POINTS, 5, {"candidates": POINTS[:400] + 3, "metric": 1}),
        (POINTS, 21, {"demand": DEMANDS, "split_demand": True}),
        (POINTS.round(-2), 5, {}),
        (0 * POINTS, 5, {}),
        (POINTS.reshape(-1, 1)[:600], 5, {}),
    ],
)
def test_every_turn_is_valid_and_none_costs_more(points, capacity, options):
    problem, rng = problem_of(points, 120, capacity, **options), np.random.default_rng(0)
    sites = site_pool(problem, rng)
    assert popmusic.suits(problem, sites.pool)
    centers = problem.placement.placed(problem.metric, np.arange(120))
    seen = [popmusic.halved(problem, centers, Control())]
    popmusic.cell_turns(seen[0], sites, rng, Control(), seen.append)
    for before, after in zip(seen, seen[1:]):
        assert after.cost <= before.cost
        assert after.loads.min() >= problem.loads.low
        assert after.loads.max() <= problem.loads.high[0]
        assert np.array_equal(np.bincount(after.client, after.amount), problem.demand)
        if after.centers.ndim == 1:
            assert len(set(after.centers) | set(problem.openings.required)) == 120
            assert len(set(after.centers)) == 120
    assert seen[-1].cost <= 0.8 * seen[0].cost


def test_the_turns_end_with_the_optimal_assignment_near_the_optimum():
    improver = Improver(problem_of(POINTS, 120, 5), np.random.default_rng(0), Control(), list)
    improver.start()
    assert improver.in_cells
    improver.improve([], 0, 2, lambda _: False)
    best = improver.best
    assert not improver.in_cells
    assert best.cost == pytest.approx(matching_cost(distances(POINTS)[:, best.centers], 5))
    proven = solve(POINTS, 120, 5, epsilon=0.1, time_limit=None)
    assert best.cost <= 1.1 * proven.lower_bound


def test_a_run_that_ends_among_the_turns_is_valid_and_says_so():
    result = solve(POINTS, 120, 5, time_limit=1e-9)
    assert checked_cost(result, distances(POINTS), 120, 5, {}) == pytest.approx(result.cost)
    assert any("before the clients were assigned in the best way" in n for n in result.notes)
