"""Random combinations of every option on tiny inputs, against a MILP written for the tests."""

import numpy as np
import pytest
import scipy.optimize
from builders import draw
from oracles import checked_cost, milp_optimum

from capclust_qgis.core import InfeasibleError, NoFitError, solve

pytestmark = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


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


@pytest.mark.usefixtures("no_mip")
def test_the_scheme_and_the_bound_hold_without_the_exact_finish():
    ratios = [compare(seed, 14, exactly=False) for seed in range(1000, 1040)]
    assert sum(ratio is None or ratio > 1.05 for ratio in ratios) <= 2


def test_the_flow_ends_when_every_option_ties():
    points, distance, k, _, options, _ = draw(9026, 200)
    result = solve(points, k, None, time_limit=1e-9, **options)
    checked_cost(result, distance, k, np.inf, options)
