"""Awkward inputs on which the search once failed or stalled, and random ones of each kind."""

import warnings

import numpy as np
import pytest
import scipy.optimize
from builders import line
from oracles import checked_cost, distances, milp_optimum

from capclust_qgis.core import assign, solve
from capclust_qgis.core.bounds.prover import Prover

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


def test_a_demand_that_fits_nowhere_does_not_disturb_free_centers():
    options = {"demand": [8, 2, 4, 2], "free_centers": True, "allow_unassigned": True}
    result = solve(line(0, 100, 200, 300), 4, 5, **options)
    assert (result.cost, result.loads.sum()) == (0, 8)


@needs_milp
@pytest.mark.parametrize("seed", range(20))
def test_on_tiny_inputs_free_centers_are_no_dearer_than_centers_at_the_clients(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    points, k = rng.uniform(0, 100, (n, 2)), int(rng.integers(1, n + 1))
    options = {"demand": rng.integers(1, 9, n), "power": 1 + seed % 2, "allow_unassigned": True}
    options["split_demand"], capacity = seed % 3 == 0, int(rng.integers(4, 14))
    served, cost = milp_optimum(distances(points), k, capacity, options, False)
    result = solve(points, k, capacity, free_centers=True, **options)
    assert result.loads.sum() == served
    assert result.cost <= cost * (1 + 2e-4) + 1e-9


def test_k_is_an_upper_limit_where_minimum_loads_cannot_be_met():
    points = np.random.default_rng(0).uniform(0, 1000, (400, 2))
    options = {"min_load": 30, "max_distance": 150, "allow_unassigned": True}
    result = solve(points, 12, 50, epsilon=0.5, **options)
    checked_cost(result, distances(points), 12, 50, options)
    assert result.loads.sum() >= 166  # what four centers serve


@needs_milp
@pytest.mark.parametrize("exact_finish", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_minimum_loads_never_stop_a_run_that_may_leave_clients_out(seed, exact_finish, request):
    rng = np.random.default_rng(seed)
    points, k, low = rng.uniform(0, 100, (12, 2)), int(rng.integers(1, 6)), int(rng.integers(2, 7))
    options = {"min_load": low, "max_distance": rng.uniform(10, 45), "allow_unassigned": True}
    if seed % 2:
        options |= {"demand": rng.integers(1, 4, 12), "min_load": 2 * low}
    served = (milp_optimum(distances(points), k, 13, options, seed % 2) or [0])[0]
    if not exact_finish:
        request.getfixturevalue("no_mip")
    result = solve(points, k, 13, **options)
    checked_cost(result, distances(points), k, 13, options)
    assert (1 if exact_finish else 0.7) * served <= result.loads.sum() <= served


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("limits", [{"min_load": 3, "max_distance": 100}, {"min_load": 5}])
def test_no_center_at_all_is_an_answer_if_clients_may_be_left_out(limits, free):
    points = line(0, 1000, 2000, 3000)
    result = solve(points, 2, 10, allow_unassigned=True, free_centers=free, **limits)
    assert (len(result.centers), result.cost) == (0, 0)
    assert (result.labels == -1).all()
    assert result.status.all()
    assert "minimum load" in result.notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_giant_among_unequal_capacities_does_not_stall_the_search(seed):
    rng = np.random.default_rng(49)
    points, sites = rng.uniform(0, 1000, (70, 2)), rng.uniform(0, 1000, (36, 2))
    demand = np.ceil(rng.lognormal(2, 2, 70))
    capacity = np.ceil(demand.sum() / 6 * rng.uniform(0.3, 1.5, 36))
    options = {"demand": demand, "power": 2, "split_demand": True, "weight_by_demand": False}
    result = solve(points, 6, capacity, candidates=sites, seed=seed, **options)
    assert checked_cost(result, distances(points, sites), 6, capacity, options) <= 1.05 * 2_403_570


def test_a_site_that_cannot_hold_its_own_client_never_opens():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        points = [(1, 0), (3, 3), (0, 2)]
        result = solve(points, 1, [7, 6, 6], demand=[8, 3, 4], allow_unassigned=True)
    assert (result.center_indices.tolist(), result.loads.tolist()) == ([2], [4])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("job", ["assign", "solve", "change"])
def test_costs_too_large_to_multiply_give_the_same_answer(job):
    """Costs near 1e180 are accepted, and a product of two prices is then no number."""
    points, unit = np.random.default_rng(3).random((40, 2)), 2.0**30
    current = np.arange(40) % 4

    def run(points):
        if job == "assign":
            return assign(points, points[:8] / 4, 5, power=20)
        plan = {"current": current, "max_moves": 7} if job == "change" else {}
        return solve(points, 4, 10, 10, power=20, time_limit=0.1, **plan)

    small, large = run(points), run(points * unit)
    assert large.stop_reason == small.stop_reason != "time limit"
    assert large.cost == pytest.approx(small.cost * unit**20)


@needs_milp
def test_free_centers_get_the_exact_finish_at_the_clients_only_once(monkeypatch):
    """Its program is the same at every level, and this gap stays open through several."""
    calls, finish = [], Prover.finish

    def counted(*given):
        calls.append(given)
        return finish(*given)

    monkeypatch.setattr(Prover, "finish", counted)
    points = line(0, 1, 2, 3, 4, 100, 101, 102, 103)
    result = solve(points, 3, 4, epsilon=0, free_centers=True)
    assert (result.cost, result.stop_reason, len(calls)) == (pytest.approx(7), "stalled", 1)


def test_a_reach_with_no_capacity_keeps_the_time_limit():
    """The clock counts the solver's looks at it. A cover that ignored it would take 6,000."""
    points, limit = np.random.default_rng(0).uniform(0, 1000, (2000, 2)), 0.003
    result = solve(points, 100, max_distance=50, allow_unassigned=True, time_limit=limit)
    assert result.shares.distance.max() <= 50
    assert result._trace.history[-1][0] < 1.3 * limit
