"""Random combinations of every option on tiny inputs, against a MILP written for the tests."""

import numpy as np
import pytest
import scipy.optimize
from oracles import checked_cost, distances, milp_optimum

from capclust_qgis.core import InfeasibleError, NoFitError, solve
from capclust_qgis.core.proof import highs

pytestmark = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


def draw(seed, largest=9):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, largest + 1))
    points = rng.integers(0, rng.choice([4, 100]), (n, 2)).astype(float)
    options = {"power": int(rng.integers(1, 3)), "metric": float(rng.choice([1, 2]))}
    if rng.random() < 0.5:
        options["candidates"] = rng.uniform(0, points.max() + 1, (rng.integers(2, largest - 2), 2))
    distance = distances(points, options.get("candidates"), options["metric"])
    m = distance.shape[1]
    k = int(rng.integers(1, min(m, largest // 2) + 1))
    total = n
    if rng.random() < 0.6:
        options["demand"] = rng.integers(rng.integers(0, 2), 8, n) / rng.choice([1, 2])
        options["split_demand"] = bool(rng.random() < 0.4)
        options["weight_by_demand"] = bool(rng.random() < 0.6)
        total = options["demand"].sum()
    capacity = max(1.0, np.ceil(total / k * rng.uniform(0.85, 1.6)))
    if rng.random() < 0.3:
        capacity = np.ceil(capacity * rng.uniform(0.5, 1.5, m))
    if rng.random() < 0.3:
        options["min_load"] = np.floor(np.min(capacity) * rng.uniform(0.3, 1))
    if rng.random() < 0.3:
        options["required"] = rng.choice(m, rng.integers(1, k + 1), replace=False).tolist()
    if rng.random() < 0.3:
        options["max_distance"] = float(np.quantile(distance, rng.uniform(0.3, 0.9))) + 1e-6
    options["allow_unassigned"] = bool(rng.random() < 0.35)
    own = "demand" in options and not options["split_demand"] and "candidates" not in options
    if rng.random() < 0.25:  # a table that is no metric, with gaps
        own = False
        distance = (distance + 1) * rng.uniform(0.5, 2, distance.shape)
        distance[rng.random(distance.shape) < 0.15] = np.inf
        points, options["metric"] = distance, "precomputed"
        options.pop("candidates", None)
    return points, distance, k, capacity, options, own


def compare(seed, largest, exactly):
    """Returns cost over optimum, or None if the solver found less than the MILP did."""
    points, distance, k, capacity, options, own = draw(seed, largest)
    best = milp_optimum(distance, k, capacity, options, own)
    try:
        result = solve(points, k, capacity, epsilon=0.01 if exactly else 0.2, seed=seed, **options)
    except NoFitError:
        assert not exactly
        return 1.0 if best is None else None
    except InfeasibleError:
        # With unassigned clients allowed the MILP may also open a site that serves nobody.
        assert best is None or best[0] == 0
        return 1.0
    cost = checked_cost(result, distance, k, capacity, options)
    if best is None:
        assert result.loads.sum() == 0
        return 1.0
    served, optimum = best
    assert result.loads.sum() <= served + 1e-6
    if result.loads.sum() < served - 1e-6:
        assert not exactly
        return None
    # The MILP may leave out a client without demand to save its cost; the solver serves it.
    comparable = not (options["allow_unassigned"] and 0 in options.get("demand", [1]))
    assert cost >= optimum * (1 - 1e-6) - 1e-6
    if comparable and result.lower_bound is not None:
        assert result.lower_bound <= optimum * (1 + 1e-7) + 1e-7
    if exactly:
        assert result.certified
    return cost / optimum if comparable and optimum > 1e-6 else 1.0


@pytest.mark.parametrize("seed", range(150))
def test_any_combination_is_feasible_optimal_and_proven(seed):
    assert compare(seed, 9, exactly=True) <= 1.01 + 1e-6


def test_the_scheme_and_the_bound_hold_without_the_exact_finish(monkeypatch):
    monkeypatch.setattr(highs, "available", lambda: False)
    ratios = [compare(seed, 14, exactly=False) for seed in range(1000, 1040)]
    assert sum(ratio is None or ratio > 1.05 for ratio in ratios) <= 2


def test_the_flow_ends_when_every_option_ties():
    points, distance, k, _, options, _ = draw(9026, 200)
    result = solve(points, k, None, time_limit=1e-9, **options)
    checked_cost(result, distance, k, np.inf, options)
