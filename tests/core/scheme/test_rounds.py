"""The first solution, and rounds under budgets."""

from dataclasses import replace

import numpy as np
import pytest
from builders import problem_of, unit_problem

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics.alternation import alternate
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.scheme.first_solution import first_centers
from capclust_qgis.core.scheme.rounds import one_round
from capclust_qgis.core.tuning.scheme import Budgets


def towns(sizes):
    rng = np.random.default_rng(0)
    return np.vstack([rng.normal(size=(size, 2)) + 1e3 * at for at, size in enumerate(sizes)])


def test_the_first_solution_gives_each_town_the_centers_that_it_needs():
    problem, rng = unit_problem(towns([10, 50, 20, 40]), 12, 10), np.random.default_rng(0)
    centers = first_centers(problem, site_pool(problem, rng), Budgets(), rng, Control())
    assert np.histogram(centers, [0, 10, 60, 80, 120])[0].tolist() == [1, 5, 2, 4]


def test_only_trades_move_a_center_from_one_town_to_another():
    problem = unit_problem(towns([60, 60]), 8, 60)
    start = optimal_flow(problem, np.array([0, 1, 2, 3, 4, 5, 60, 61]), Control())
    in_first_town = []
    for trades in (0, 1):
        rng, solution = np.random.default_rng(0), start
        budgets = replace(Budgets(), leaf_centers=6, trades=trades, portal_flow=0.0)
        for _ in range(6):
            found = one_round(solution, site_pool(problem, rng), budgets, rng, Control())
            assert found.cost <= solution.cost  # with no portal flow, every saving is real
            solution = found
        in_first_town.append((solution.centers < 60).sum())
    assert in_first_town == [6, 4]


def test_with_no_spare_room_a_round_needs_its_flows_to_match():
    """Left to the final assignment, the flows of many leaves follow one slope of prices."""
    rng = np.random.default_rng(0)
    problem = unit_problem(rng.normal(size=(1200, 2)), 150, 8)
    sites = site_pool(problem, rng)
    start = optimal_flow(
        problem, first_centers(problem, sites, Budgets(), rng, Control()), Control()
    )
    start = alternate(start, sites, 20, Control())
    unmatched, matched = (
        [one_round(start, sites, Budgets(routings=ways), rng, Control()).cost for _ in range(4)]
        for ways in (0, 1)
    )
    assert min(matched) < start.cost
    assert np.mean(matched) < np.mean(unmatched)


def test_a_higher_level_has_larger_budgets():
    low, high = Budgets.at_level(0), Budgets.at_level(3)
    for name in ("places", "leaf_centers", "entries", "turns", "patience"):
        assert getattr(high, name) > getattr(low, name)


@pytest.mark.parametrize("start", [[0, 40], list(range(0, 160, 8))])
def test_rounds_open_and_close_centers_until_each_pays_for_itself(start):
    """A town's second center saves less than all of its travel, which is about 50."""
    problem, rng = problem_of(towns([40] * 4), 160, None, opening_cost=70), np.random.default_rng(0)
    solution = optimal_flow(problem, np.array(start), Control())
    for _ in range(12):
        found = one_round(solution, site_pool(problem, rng), Budgets(), rng, Control())
        solution = min(solution, found, key=lambda each: each.cost)
    assert sorted(solution.centers // 40) == [0, 1, 2, 3]
