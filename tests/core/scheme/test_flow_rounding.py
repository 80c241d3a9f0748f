"""Flow rounding and distance classes."""

import numpy as np
import pytest

from capclust_qgis.core.scheme.flow_rounding import power_below, round_amounts
from capclust_qgis.core.scheme.routing import Flow, Transit


@pytest.mark.parametrize("seed", range(20))
def test_flows_become_powers_except_at_one_portal(seed):
    amounts = np.ceil(np.random.default_rng(seed).pareto(0.7, 8)).tolist()
    rounded, detours = round_amounts(amounts, 0.5, 1 / 16)
    for source, target, amount in detours:
        amounts[source] -= amount
        amounts[target] += amount
    assert amounts == rounded
    used = [amount for amount in rounded if amount]
    assert set(used[:-1]) <= set(np.ceil(1.5 ** np.arange(60)))


def test_a_small_flow_joins_its_neighbour_and_fine_steps_change_nothing():
    assert round_amounts([1, 100], 1e-9, 1 / 16)[0] == [0, 101]
    assert [power_below(amount, 1e-5) for amount in (1, 7, 999)] == [1, 7, 999]


@pytest.mark.parametrize("power", [1, 2, 3.5])
def test_hops_add_up_to_the_cost_of_the_whole_way(power):
    transit, cost, distance = Transit(power, 1e-4), 0.0, 0.0
    for hop in (3.0, 0.5, 8.0):
        cost += transit.of(Flow(0, distance, 1.0, 0.0), hop)
        distance = transit.distance_class(distance + hop)
    assert cost == pytest.approx(11.5**power, rel=1e-3)
