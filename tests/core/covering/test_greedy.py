"""Greedy adding, against the same rule taken one column at a time."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.greedy import greedy


def one_by_one(reach, weights, capacity, copies):
    weights, chosen = weights.copy(), []
    while True:
        free = np.bincount(chosen, minlength=len(capacity)) < copies
        gains = np.minimum(weights @ reach, capacity) * free
        if gains.max() == 0:
            return chosen
        chosen.append(gains.argmax())
        room = capacity[chosen[-1]]
        for row in sorted(np.flatnonzero(reach[:, chosen[-1]]), key=lambda at: reach[at].sum()):
            taken = min(room, weights[row])
            weights[row], room = weights[row] - taken, room - taken


@pytest.mark.parametrize("scale", [2, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_adding_many_at_once_changes_nothing(seed, scale):
    rng = np.random.default_rng(seed)
    reach = np.abs(rng.random((80, 1)) - rng.random(25)) < 0.06
    weights, capacity = rng.random(80), scale * rng.uniform(0.5, 1, 25)
    expected = one_by_one(reach, weights, capacity, 2)[:8]
    found = greedy(csr_matrix(reach * 1.0), weights, Control(), 0, capacity, 2, most=8)
    # Columns tie if they reach the same rows of those that wait.
    assert np.array_equal(*(reach[:, each].cumsum(axis=1) > 0 for each in (found, expected)))
    assert scale == np.inf or list(found) == expected


def test_it_stops_once_no_more_than_the_spare_is_left():
    assert list(greedy(csr_matrix(np.eye(3)), np.array([2.0, 5, 3]), Control(), 2)) == [1, 2]
