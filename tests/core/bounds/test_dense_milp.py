"""The mixed-integer solver for an old scipy, against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csc_matrix

from capclust_qgis.core import assign
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds import dense_milp
from capclust_qgis.core.tuning import bounds as tuning

EVERY = np.array(list(itertools.product(range(3), repeat=7)))


def solved(seed):
    """The result for a random program, and the value of each of its solutions."""
    rng = np.random.default_rng(seed)
    matrix, costs = rng.integers(-4, 9, (4, 7)) * 1.0, rng.integers(-9, 9, 7) / (1 + seed % 3)
    high = rng.integers(5, 25, 4) * 1.0
    low = high - rng.choice([0, 3, np.inf], 4)
    rows, bounds = (
        LinearConstraint(csc_matrix(matrix), low, high),
        Bounds(np.zeros(7), np.full(7, 2)),
    )
    result = dense_milp.minimize(costs, 0.0, Control(), rows, np.ones(7), bounds)
    fits = EVERY[((low <= EVERY @ matrix.T) & (high >= EVERY @ matrix.T)).all(axis=1)]
    assert result.x is None or np.round(result.x).tolist() in fits.tolist()
    return result, costs, fits @ costs


def test_it_finds_the_optimum_or_proves_that_there_is_none():
    statuses = []
    for result, costs, values in map(solved, range(60)):
        statuses.append(result.status)
        assert result.status == (0 if len(values) else 2)
        if len(values):
            assert costs @ result.x == pytest.approx(values.min(), abs=1e-6)
            assert values.min() - 1e-3 <= result.mip_dual_bound <= values.min() + 1e-9
    assert min(statuses.count(0), statuses.count(2)) >= 5


def test_out_of_work_it_claims_no_more_than_it_knows(monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_WORK", 20 * tuning.PIVOT_WORK)
    cases = [solved(seed) for seed in range(60)]
    for result, _, values in cases:
        assert result.status != 2 or len(values) == 0
        assert result.get("mip_dual_bound", -np.inf) <= values.min(initial=np.inf) + 1e-9
    assert sum(result.status == 1 for result, _, _ in cases) >= 10


def test_a_job_with_one_packing_finds_it_without_milp(monkeypatch):
    """Only 51 + 26 + 23 and 41 + 37 + 22 make 100."""
    monkeypatch.delattr("scipy.optimize.milp", raising=False)
    points, demand = [[x, 0] for x in range(6)], [51, 41, 26, 37, 23, 22]
    result = assign(points, [[0, 0], [5, 0]], 100, demand=demand, epsilon=1e-3)
    assert (result.labels.tolist(), result.certified) == ([0, 1, 0, 1, 0, 1], True)
