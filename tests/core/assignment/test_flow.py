"""The assignment to fixed centers, against networkx and scipy."""

import itertools

import numpy as np
import pytest
import scipy.optimize
from builders import line
from oracles import checked_cost, distances, flow_cost, matching_cost

from capclust_qgis.core import InfeasibleError, assign
from capclust_qgis.core.assignment.arc_pricing import ArcPricing
from capclust_qgis.core.assignment.shortest_paths import NO_ARCS
from capclust_qgis.core.jobs.result import STATUSES


@pytest.mark.parametrize("seed", range(25))
def test_the_cost_is_that_of_networkx(seed):
    """Whole coordinates and Manhattan distances are exact in networkx, and full of ties."""
    rng = np.random.default_rng(seed)
    n, k, side = rng.integers(5, 300), rng.integers(1, 12), rng.choice([4, 30, 10_000])
    points, centers = rng.integers(0, side, (n, 2)), rng.integers(0, side, (k, 2))
    capacity = rng.multinomial(n + rng.choice([0, 1, n // 5]), rng.dirichlet(np.ones(k)))
    options = {"power": int(rng.integers(1, 3))}
    result = assign(points, centers, capacity, metric="manhattan", **options)
    distance = distances(points, centers, 1)
    expected = flow_cost(distance ** options["power"], capacity)
    assert checked_cost(result, distance, k, capacity, options) == expected
    assert result.certified
    assert result.lower_bound <= expected


def test_the_flow_ends_even_if_no_border_is_ever_listed(monkeypatch):
    """Prices far above the local costs swing across borders that lie beyond the lists' reach."""
    monkeypatch.setattr(ArcPricing, "_near_borders", lambda *_: NO_ARCS)
    rng, solve, turns = np.random.default_rng(0), ArcPricing._restricted, itertools.count()

    def counted(*given):
        assert next(turns) < 1000
        return solve(*given)

    monkeypatch.setattr(ArcPricing, "_restricted", counted)
    points, centers = rng.random((60, 2)), rng.random((4, 2)) ** 3
    result = assign(points, centers, 15)
    assert result.cost == pytest.approx(matching_cost(distances(points, centers), 15))
    assert next(turns) > 1


def shapes(name, rng, n):
    if name == "towns":
        return rng.normal(size=(n, 2)) + 20 * rng.random((12, 2))[rng.integers(12, size=n)]
    if name == "line":
        return line(*rng.random(n))
    if name == "half on one spot":
        return rng.random((n, 2)) * (np.arange(n) % 2)[:, None]
    if name == "far outliers":
        return rng.random((n, 2)) * np.where(np.arange(n) < 3, 1e6, 1.0)[:, None]
    return rng.random((n, 5))


@pytest.mark.parametrize("spare", [0, 2])
@pytest.mark.parametrize("name", ["towns", "line", "half on one spot", "far outliers", "space"])
def test_merged_clients_and_pruned_scans_lose_nothing(name, spare, monkeypatch):
    monkeypatch.setattr("capclust_qgis.core.tuning.metrics.TILE_PAIRS", 256)
    rng = np.random.default_rng(len(name))
    points = shapes(name, rng, 800)
    centers, capacity = rng.choice(points, 20, replace=False), 40 + spare
    result, distance = assign(points, centers, capacity), distances(points, centers)
    cost = checked_cost(result, distance, 20, capacity, {})
    assert cost == pytest.approx(matching_cost(distance, capacity), rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_split_demands_with_every_limit_match_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    n, k = 120, 6
    points, centers = rng.random((n, 2)), rng.random((k, 2))
    demand = np.round(rng.pareto(1.5, n) + 0.01, 2)
    capacity = np.round(demand.sum() / k * rng.uniform(0.6, 1.6, k), 1)
    options = {
        "demand": demand,
        "split_demand": True,
        "weight_by_demand": bool(seed % 2),
        "max_distance": rng.uniform(0.3, 1.0),
        "min_load": round(capacity.min() / 4, 1),
        "allow_unassigned": True,
    }
    distance = distances(points, centers)
    result = assign(points, centers, capacity, **options)
    cost = checked_cost(result, distance, k, capacity, options)

    takes = np.kron(np.eye(n), np.ones((1, k)))
    loads = np.kron(np.ones((1, n)), np.eye(k))
    rows = np.vstack((takes, loads, -loads))
    limits = np.concatenate((demand, capacity, np.full(k, -options["min_load"])))
    bounds = [(0, None if near else 0) for near in (distance <= options["max_distance"]).ravel()]
    most = -scipy.optimize.linprog(-np.ones(n * k), rows, limits, bounds=bounds).fun
    costs = distance if options["weight_by_demand"] else distance / demand[:, None]
    rows, limits = np.vstack((rows, -np.ones(n * k))), np.append(limits, 1e-7 - most)
    assert result.loads.sum() == pytest.approx(most, rel=1e-6)
    least = scipy.optimize.linprog(costs.ravel(), rows, limits, bounds=bounds).fun
    assert cost == pytest.approx(least, rel=1e-4)


def test_it_beats_first_come_first_served():
    result = assign(line(4, -5), line(0, 10), 1)
    assert (result.labels.tolist(), result.cost) == ([1, 0], 11)


def test_an_idle_center_stays_in_the_result():
    assert assign(line(0, 1), line(50, 0, 90), 5).loads.tolist() == [0, 2, 0]


def test_each_unserved_client_has_its_reason():
    costs = [[1, np.inf], [2, np.inf], [np.inf, np.inf], [np.inf, 9]]
    result = assign(costs, None, 1, metric="precomputed", max_distance=5, allow_unassigned=True)
    reasons = [STATUSES[status] for status in result.status]
    assert reasons == ["assigned", "no capacity", "unreachable", "too far"]


def test_too_little_room_within_reach_is_proven():
    with pytest.raises(InfeasibleError, match="cannot fit") as error:
        assign(line(0, 1, 2), line(0, 100), 2, max_distance=10)
    assert type(error.value) is InfeasibleError


@pytest.mark.parametrize("offset", [1e5, 1e7])
@pytest.mark.parametrize("seed", range(4))
def test_a_far_cluster_does_not_blur_the_costs_of_a_near_one(seed, offset):
    rng = np.random.default_rng(seed)
    points, centers = rng.random((60, 2)), rng.random((6, 2))
    points[-10:] += offset
    centers[-1] += offset
    result = assign(points, centers, 10, power=2)
    costs = distances(points, centers) ** 2
    optimum = matching_cost(costs[:50, :5], 10) + costs[50:, 5].sum()
    assert result.lower_bound <= optimum
    assert result.cost == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize(
    ("demand", "capacity", "amounts"),
    [([57, 100], 100, [57, 43, 57]), ([0.7, 1.0], 1.0, [0.7, 0.3, 0.7])],
)
def test_shares_are_the_numbers_that_people_would_write(demand, capacity, amounts):
    result = assign(line(0, 1), line(0, 100), capacity, demand=demand, split_demand=True)
    assert result.shares.amount.tolist() == amounts
    assert result.loads.tolist() == [capacity, demand[0]]


def test_a_hub_at_fault_is_named():
    with pytest.raises(InfeasibleError, match="See position 1") as error:
        assign(line(0, 1, 2, 3), line(0, 9), [9, 1], min_load=2)
    assert error.value.describe(str, ["North", "South"].__getitem__).endswith("See South.")
