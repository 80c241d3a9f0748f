"""The assignment of whole demands."""

import numpy as np
import pytest
from oracles import checked_cost, distances

from capclust_qgis.core import assign


@pytest.mark.parametrize("seed", range(4))
def test_whole_demands_fit_with_almost_no_spare_room(seed):
    rng = np.random.default_rng(seed)
    points, demand = rng.random((1500, 2)), rng.integers(0, 100, 1500)
    centers, capacity = points[:20], np.ceil(demand.sum() / 20 * 1.002)
    result = assign(points, centers, capacity, demand=demand, epsilon=0.01, time_limit=None)
    checked_cost(result, distances(points, centers), 20, capacity, {"demand": demand})
    split = assign(points, centers, capacity, demand=demand, split_demand=True)
    assert split.cost <= result.cost <= 1.01 * split.cost
