"""Who may go where, against a MILP of the rules as the docs state them."""

import contextlib

import numpy as np
import pytest
from builders import draw
from oracles import checked_cost, milp_optimum, needs_milp
from scipy.sparse import csr_matrix

from capclust_qgis.core import InfeasibleError, solve


def with_rules(seed, rule):
    """A random mix of the other options with one rule, or with all that go together."""
    points, distance, k, capacity, options, own = draw(seed, 8)
    rng, (n, m) = np.random.default_rng(seed + 1000), distance.shape
    barred = np.zeros((n, m), dtype=bool)
    if rule in ("part", "all") and (rule == "part" or seed % 2):
        total = options.get("demand", np.ones(n)).sum()
        options["demand"] = rng.integers(1, 12, n).astype(float)
        capacity = np.ceil(capacity * options["demand"].sum() / max(total, 1))
        options |= {"split_demand": True, "min_part": float(rng.integers(2, 6))}
        own = False
    elif rule in ("together", "all"):
        options |= {"together": rng.integers(0, n - 1, n), "split_demand": False}
        capacity, own = capacity + rng.integers(0, 3), False
    if rule in ("allowed", "all"):
        barred = rng.random((n, m)) < 0.25
        if seed % 3 == 0 and n == m:
            np.fill_diagonal(barred, False)
        options["allowed"] = csr_matrix(~barred) if seed % 4 < 2 else ~barred
        own = own and not barred.diagonal().any()
    if rule in ("reach", "all"):
        reach = np.quantile(distance[distance < np.inf], rng.uniform(0.4, 1, n)) + 1e-6
        options["max_distance"] = np.where(rng.random(n) < 0.2, np.inf, reach)
        barred |= distance > options["max_distance"][:, None]
    return points, np.where(barred, np.inf, distance), k, capacity, options, own


def check_against_the_milp(seed, rule):
    points, distance, k, capacity, options, own = with_rules(seed, rule)
    plain = {
        key: value for key, value in options.items() if key != "max_distance" or not np.ndim(value)
    }
    best = milp_optimum(distance, k, capacity, plain, own)
    if best is None:
        with contextlib.suppress(InfeasibleError):  # the oracle opens a center; a plan need not
            assert not len(solve(points, k, capacity, 0.001, **options).loads)
            assert options["allow_unassigned"]
        return
    result = solve(points, k, capacity, 0.001, **options)
    cost = checked_cost(result, distance, k, capacity, plain)
    assert result.loads.sum() == pytest.approx(best[0])
    assert result.served_bound is None or result.served_bound >= best[0] - 1e-6
    if options.get("weight_by_demand", True) or not options["allow_unassigned"]:
        assert cost <= best[1] * 1.001 + 1e-6
        assert (result.lower_bound or 0) <= best[1] + 1e-6


@needs_milp
@pytest.mark.parametrize("rule", ["allowed", "reach", "part", "together", "all"])
def test_each_rule_mixed_with_the_other_options_gives_the_optimum(rule):
    for seed in range(16):
        check_against_the_milp(seed, rule)
