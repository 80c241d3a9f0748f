"""Adding and closing facilities, against the enumeration of every choice of sites."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import line, problem_of
from oracles import distances

from capclust_qgis.core import InputError
from capclust_qgis.core.api import facilities
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics.backup_coverage import substituted
from capclust_qgis.core.jobs.result import STATUSES


def outcome(distance, demand, sites, capacity=None, max_distance=None, reached_by=1):
    """(served, travel) at these sites: the nearest, or networkx's flow. Both are whole numbers."""
    ways = distance[:, list(sites)]
    ways = np.where(ways <= (np.inf if max_distance is None else max_distance), ways, np.inf)
    if capacity is None:
        served = np.isfinite(ways).sum(axis=1) >= reached_by
        return demand[served].sum(), demand[served] @ ways[served].min(axis=1, initial=np.inf)
    graph = nx.DiGraph()
    graph.add_nodes_from(["source", "sink"])
    for client, amount in enumerate(demand.tolist()):
        graph.add_edge("source", ("client", client), capacity=amount)
    for client, at in np.argwhere(np.isfinite(ways)).tolist():
        graph.add_edge(("client", client), at, weight=int(ways[client, at]))
    for at, site in enumerate(sites):
        graph.add_edge(at, "sink", capacity=int(min(capacity[site], demand.sum())))
    flow = nx.max_flow_min_cost(graph, "source", "sink")
    return sum(flow["source"].values()), nx.cost_of_flow(graph, flow)


def draw(seed, n=9, most=(4, 4)):
    """Whole Manhattan distances, or a table with gaps; and a random mix of the options."""
    rng = np.random.default_rng(seed)
    existing, candidates = int(rng.integers(0, most[0] + 1)), int(rng.integers(1, most[1] + 1))
    size = rng.choice([5, 60])
    points, sites = rng.integers(0, size, (n, 2)), rng.integers(0, size, (existing + candidates, 2))
    distance, demand = distances(points, sites, 1), rng.integers(rng.integers(2), 9, n)
    demand[0] += 1
    close = int(rng.integers(0, existing + 1))
    add = int(rng.integers(close == existing, 4))
    rules, k = {}, existing - close + min(add, candidates)
    if rng.random() < 0.6:
        rules["max_distance"] = float(np.quantile(distance, rng.uniform(0.15, 0.7)))
    if "max_distance" in rules and k > 1 and rng.random() < 0.5:
        rules["reached_by"] = int(rng.integers(2, min(k, 3) + 1))
    elif rng.random() < 0.4:
        rules["capacity"] = np.floor(demand.sum() / k * rng.uniform(0, 2, len(sites)))
        rules["capacity"][-1] = rng.choice([5, np.inf])
    given = {"points": points, "sites": sites, "metric": "manhattan"}
    if rng.random() < 0.25:
        distance[:, 1:][rng.random(distance[:, 1:].shape) < 0.3] = np.inf
        given = {"points": distance, "sites": range(len(sites)), "metric": "precomputed"}
    return given | {"existing": existing, "add": add, "close": close}, distance, demand, rules


def best_plan(job, distance, demand, rules):
    existing, count = job["existing"], distance.shape[1]
    kept = itertools.combinations(range(existing), existing - job["close"])
    new = itertools.combinations(range(existing, count), min(job["add"], count - existing))
    plans = (outcome(distance, demand, a + b, **rules) for a, b in itertools.product(kept, new))
    return min(plans, key=lambda plan: (-plan[0], plan[1]))


def checked(job, distance, demand, rules, **more):
    """Checks all that does not rest on the search. Returns the result, its figures and the best."""
    result = facilities(**job, demand=demand, **rules, **more)
    siting, existing = result._trace.siting, job["existing"]
    centers = result.center_indices.tolist()
    assert sum(site < existing for site in centers) == existing - job["close"]
    assert sum(site >= existing for site in centers) <= job["add"]
    assert sorted({*centers, *siting.closed.tolist()}) == sorted({*range(existing), *centers})
    own = outcome(distance, demand, centers, **rules)
    assert (result.loads.sum(), result.cost) == pytest.approx(own)
    if existing:
        before = siting.before.loads.sum(), siting.before.cost
        assert before == pytest.approx(outcome(distance, demand, range(existing), **rules))
    for site, people, travel in zip([*centers, *siting.closed.tolist()], *siting.worth):
        other = outcome(distance, demand, sorted(set(centers) ^ {site}), **rules)
        assert people == abs(own[0] - other[0])
        known = not (
            "capacity" in rules and ("max_distance" in rules or site in centers[:existing])
        )
        if not people and other[0] and (known or not np.isnan(travel)):
            assert travel == pytest.approx(abs(own[1] - other[1]))
    best = best_plan(job, distance, demand, rules)
    assert result.served_bound >= best[0] - 1e-9
    if own[0] == best[0] and result.lower_bound is not None:
        assert result.lower_bound <= best[1] * (1 + 1e-9)
    return result, own, best


@pytest.mark.parametrize("seed", range(60))
def test_a_tiny_job_gets_the_best_plan(seed):
    _, own, best = checked(*draw(seed), epsilon=0)
    assert own == best


@pytest.mark.usefixtures("no_mip")
@pytest.mark.parametrize("seed", range(100, 124))
def test_no_false_bound_without_the_mip(seed):
    checked(*draw(seed, 14, (5, 5)), epsilon=0.02)


@pytest.mark.usefixtures("no_mip")
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_keeps_the_quota(seed):
    """The existing sites crowd in one corner, so a plan without the quota would close them all."""
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 1000, (150, 2))
    sites = np.vstack([rng.integers(0, 250, (6, 2)), rng.integers(0, 1000, (20, 2))])
    job = {"points": points, "sites": sites, "metric": "manhattan", "existing": 6}
    job |= {"add": 2, "close": 2}
    result, own, best = checked(job, distances(points, sites, 1), rng.integers(1, 50, 150), {})
    assert result.gap <= 0.005
    assert own[1] <= 1.005 * best[1]


def test_a_center_moves_only_where_it_still_backs_those_who_need_it():
    """The center at 5 serves the client at 9 alone, but from there it would not reach -3."""
    rules = {"max_distance": 9, "reached_by": 2, "required": [0], "allow_unassigned": True}
    problem = problem_of(line(-3, 0, 9), 2, None, line(0, 5, 6, 9), **rules)
    start = optimal_flow(problem, np.array([0, 1]), Control())
    moved = substituted(start, np.arange(4), np.random.default_rng(0), Control())
    assert moved.centers.tolist() == [0, 2]
    assert (moved.valid, moved.serves_all, moved.cost) == (True, True, 6)
    assert not replace(moved, centers=np.array([0, 3])).valid


@pytest.mark.usefixtures("no_mip")
@pytest.mark.parametrize("room", [[0, 0], [0, 5]])
def test_a_candidate_with_no_room_leaves_no_seat_to_an_existing_one(room):
    job = {"add": 2, "close": 1, "capacity": [1, 1, *room]}
    result = facilities(line(0, 0, 10, 20), line(0, 9, 10, 20), 2, **job)
    assert result.center_indices.tolist() == [0, 3][: 1 + any(room)]


def test_a_client_with_one_center_in_reach_is_told_why_it_is_not_served():
    found = facilities(line(0, 10, 99), line(0, 5), 2, add=0, max_distance=5, reached_by=2)
    assert [STATUSES[each] for each in found.status] == ["assigned", "too few centers", "too far"]


def test_a_second_facility_on_one_spot_stays_shut_unless_it_is_a_backup():
    job = {"points": line(0, 0, 1), "sites": line(0, 0), "existing": 1, "max_distance": 3}
    assert facilities(**job).loads.tolist() == [3]
    assert facilities(**job, reached_by=2).center_indices.tolist() == [0, 1]


@pytest.mark.parametrize(("capacity", "added"), [(600, 1), (300, 2), (100, 4)])
def test_with_capacities_no_more_open_on_one_spot_than_are_of_use(capacity, added):
    job = {"demand": [100, 50, 300, 200], "capacity": capacity, "max_distance": 2, "add": 4}
    result = facilities(line(0, 1, 10, 11), line(0, 0, 0, 10, 10, 10, 10), 1, **job)
    assert (len(result.loads) - 1, result.loads.sum()) == (added, min(650, 5 * capacity))


def test_a_closed_facility_is_not_said_to_be_full():
    found = facilities(line(0, 10), line(0, 50, 60), 1, close=1, max_distance=5)
    assert STATUSES.index("no capacity") not in found.status
    assert found.loads.sum() == 0


def test_only_facilities_with_no_room_reach_anybody():
    job = {"add": 1, "close": 1, "capacity": [0, 0, 0, 5, 5], "max_distance": 2}
    result = facilities(line(0, 1), line(0, 1, 2, 50, 60), 3, **job)
    assert (result.loads.sum(), result.served_bound) == (0, 0)


@pytest.mark.parametrize("reach", [None, 0.1])
def test_with_no_time_each_client_still_goes_to_its_nearest_facility(reach):
    points = np.random.default_rng(0).random((25_000, 2)) ** 1.5
    result = facilities(points, points, 0, 8, max_distance=reach, time_limit=1e-6)
    near = distances(points, result.centers).min(axis=1)
    near = near[near <= (reach or np.inf)]
    assert (result.loads.sum(), result.cost) == pytest.approx((len(near), near.sum()), rel=1e-9)


def test_what_is_at_stake_is_exact_beyond_32_bits():
    """In thousandths, the demand is 1.5e10 units. Any two centers can be filled to the brim."""
    demand, room = np.array([5e6, 7e6 + 1e-3, 3e6]), np.array([5e6 + 0.25, 8e6, 3e6 + 1e-3])
    job = {"add": 0, "demand": demand, "capacity": room, "max_distance": 11}
    worth = facilities(line(0, 10, 20), line(-1, 10, 21), 3, **job)._trace.siting.worth
    assert worth.demand == pytest.approx(demand.sum() - (room.sum() - room), abs=1e-6)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"close": 3}, "only 2 exist"),
        ({"close": 2, "add": 0}, "nobody would be served"),
        ({"add": 0, "reached_by": 3, "max_distance": 5}, "3 must reach a client"),
        ({"reached_by": 2}, "needs a maximum distance"),
        ({"reached_by": 2, "max_distance": 5, "capacity": 9}, "capacities"),
    ],
)
def test_refusals(job, words):
    with pytest.raises(InputError, match=words):
        facilities(line(0, 1), line(0, 1, 2), 2, **job)
