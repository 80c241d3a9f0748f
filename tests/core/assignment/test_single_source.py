"""The assignment of whole demands."""

from dataclasses import replace

import numpy as np
import pytest
from builders import unit_problem
from oracles import checked_cost, distances

from capclust_qgis.core import assign
from capclust_qgis.core.assignment.bin_packing import packed
from capclust_qgis.core.assignment.candidate_lists import measure
from capclust_qgis.core.assignment.repair import Repair
from capclust_qgis.core.assignment.single_source import single_source_solution
from capclust_qgis.core.base.arrays import NONE
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.model.loads import Loads


@pytest.mark.parametrize("seed", range(4))
def test_whole_demands_fit_with_almost_no_spare_room(seed):
    rng = np.random.default_rng(seed)
    points, demand = rng.random((1500, 2)), rng.integers(0, 100, 1500)
    centers, capacity = points[:20], np.ceil(demand.sum() / 20 * 1.002)
    result = assign(points, centers, capacity, demand=demand, epsilon=0.01, time_limit=None)
    checked_cost(result, distances(points, centers), 20, capacity, {"demand": demand})
    split = assign(points, centers, capacity, demand=demand, split_demand=True)
    assert split.cost <= result.cost <= 1.01 * split.cost


@pytest.mark.parametrize("count", [1, 3, 5])
def test_the_repair_and_the_packing_keep_any_number_of_amounts(count):
    rng, centers = np.random.default_rng(count), np.arange(4)
    points, amounts = rng.random((900, 2)), rng.integers(1, 20, (900, count)).astype(float)
    high = np.ceil(1.05 * amounts.sum(axis=0) / 4)
    limits = [Loads(np.full(900, each)) for each in high]
    problem = unit_problem(points, 4, 900).with_amounts(amounts, limits)
    nearest = distances(points)[:, centers].argmin(axis=1)
    start = single_source_solution(problem, centers, np.zeros(4), nearest)
    start = replace(start, further_prices=np.zeros((4, count - 1)))
    options = measure(problem, centers, np.tile(centers, (900, 1)))
    repaired = Repair(problem, start, options, NONE, Control()).run(nearest, firm=False)
    assert start.excess > 0
    for labels in repaired, packed(problem, centers, nearest, NONE, False, Control()):
        assert labels.max() < 4
        assert (np.eye(4)[labels].T @ amounts <= high).all()
