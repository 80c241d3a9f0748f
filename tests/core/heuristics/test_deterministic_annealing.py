"""Deterministic annealing of centers and prices."""

from dataclasses import replace

import numpy as np
import pytest
from builders import line, unit_problem
from oracles import checked_cost, distances, matching_cost

from capclust_qgis.core import solve
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics.deterministic_annealing import annealed, can_anneal
from capclust_qgis.core.model.placement import Anywhere

ROW = line(*range(100))
CROWDED = np.array([0, 4, 12, 20, 28, 40, 55, 68, 80, 90])


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_with_no_spare_room_crowded_centers_spread_out(power):
    problem = unit_problem(ROW, 10, 10, power)
    found = annealed(problem, CROWDED, np.arange(100), Control())
    costs = distances(ROW) ** power
    best = matching_cost(costs[:, 4::10], 10)  # each ten in a row, around their middle
    before, after = (matching_cost(costs[:, at], 10) - best for at in (CROWDED, found.centers))
    assert after <= before / 2  # on a line news travels slowest, and a flow must finish the work


def test_the_estimate_is_near_the_cost_of_free_centers():
    points = np.random.default_rng(0).uniform(0, 1e5, (600, 2)) + 1e9
    problem = replace(unit_problem(points, 12, 50, 2), placement=Anywhere())
    found = annealed(problem, points[:12], np.arange(600), Control())
    cost = matching_cost(distances(points, found.centers) ** 2, 50)
    assert found.estimate == pytest.approx(cost, rel=0.02)


def test_required_centers_stay_and_the_others_keep_to_distinct_sites_of_the_pool():
    problem, pool = unit_problem(ROW, 10, 12), np.union1d(CROWDED, np.arange(0, 100, 3))
    problem = replace(problem, openings=problem.openings._replace(required=np.array([4, 90])))
    centers = annealed(problem, CROWDED, pool, Control()).centers
    assert centers[[1, 9]].tolist() == [4, 90]
    assert len(np.intersect1d(centers, pool)) == 10


def test_it_gives_up_where_the_near_centers_cannot_hold_a_crowd():
    problem = unit_problem(np.vstack((np.zeros((200, 2)), ROW + 1)), 30, 10)
    assert annealed(problem, np.arange(0, 300, 10), np.arange(300), Control()) is None


def test_it_needs_coordinates_and_no_barred_pair():
    problem, pool = unit_problem(ROW, 10, 10), np.arange(100)
    assert can_anneal(problem, pool)
    assert not can_anneal(problem.with_pairs(max_distance=30), pool)
    assert not can_anneal(unit_problem(distances(ROW), 10, 10, metric="precomputed"), pool)


def test_a_grid_with_no_spare_room_falls_into_its_blocks():
    grid = np.indices((12, 12)).reshape(2, -1).T * 1.0
    result = solve(grid, 16, 9, power=2, epsilon=0.5)
    assert checked_cost(result, distances(grid), 16, 9, {"power": 2}) == pytest.approx(16 * 12)
