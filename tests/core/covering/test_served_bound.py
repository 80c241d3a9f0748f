"""The most demand served and its bound, against enumeration and a MILP."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from builders import draw, problem_of
from oracles import distances, milp_optimum, needs_milp
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from capclust_qgis.core import InputError, assign, solve
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.maximal_cover import MaximalCover
from capclust_qgis.core.model.openings import Quota

UNASSIGNED = {"allow_unassigned": True}


def never():
    return False


def served(reach, demand, capacity, sites, times=1):
    """By scipy's maximum flow, on the clients that enough of the sites reach."""
    links, (n, k) = reach[:, sites], (len(reach), len(sites))
    graph = np.zeros((n + k + 2, n + k + 2), dtype=np.int32)
    graph[-2, :n], graph[n:-2, -1] = demand * (links.sum(axis=1) >= times), capacity[list(sites)]
    graph[:n, n:-2] = links * demand[:, None]
    return maximum_flow(csr_matrix(graph), n + k, n + k + 1).flow_value


def drawn(seed):
    """A problem, what any sites serve, and every choice of them."""
    rng = np.random.default_rng(seed)
    points, sites = rng.integers(0, 12, (24, 2)) * 1.0, rng.integers(0, 12, (8, 2)) * 1.0
    sites[1] = sites[rng.choice([1, 2, 7])]
    demand, k, far = rng.integers(0, 9, 24), int(rng.integers(2, 5)), rng.uniform(2, 6)
    times, capacity = (2, np.full(8, 999)) if seed % 4 == 0 else (1, np.full(8, 999))
    if seed % 4 > 1:
        capacity = rng.integers(8, 40, 8) if seed % 8 > 3 else np.full(8, rng.integers(8, 30))
    required = [0] * (seed % 3 == 0)
    quota = Quota(3, 1 + (k > 3)) if seed % 3 == 1 else None
    options = {"demand": demand, "max_distance": far, "required": required, "split_demand": True}
    problem = problem_of(points, k, capacity, sites, **options, **UNASSIGNED)
    service = problem.service._replace(reached_by=times)
    problem = replace(problem, service=service, openings=problem.openings._replace(quota=quota))
    choices = [
        each
        for each in itertools.combinations(range(8), k)
        if set(required) <= set(each) and (not quota or sum(np.less(each, 3)) == quota.kept)
    ]
    reach = distances(points, sites) <= far
    return problem, lambda each: served(reach, demand, capacity, each, times), choices


@pytest.mark.parametrize("seed", range(24))
def test_each_stage_holds_against_enumeration(seed):
    problem, value, choices = drawn(seed)
    most = max(map(value, choices))
    cover = MaximalCover(problem, False, np.random.default_rng(0), Control(), never)
    cover.prove(0, 0.005, never)
    assert most <= cover.bound <= (1.6 if problem.service.reached_by > 1 else 1.15) * most
    cover.improve(0.25, never)
    cover.finish(0)
    assert tuple(sorted(cover.sites)) in choices
    assert value(cover.sites) == cover.served == most == cover.bound


@needs_milp
def test_it_holds_for_any_mix_of_options():
    proven = 0
    for seed in range(60):
        points, distance, k, capacity, options, own = draw(seed)
        far = np.quantile(distance[np.isfinite(distance)], 0.1 + seed % 5 / 10) + 1e-6
        options |= {"max_distance": far} | UNASSIGNED
        if (best := milp_optimum(distance, k, capacity, options, own)) is None:
            continue
        try:
            result = solve(points, k, capacity, **options)
        except InputError:
            continue
        assert result.loads.sum() - 1e-9 <= best[0] <= result.served_bound + 1e-9
        proven += result.served_bound == result.loads.sum()
    assert proven >= 45


@pytest.mark.parametrize(
    "options",
    [
        {"equal_loads": True},
        {"imbalance": 0.3},
        {"power": np.inf},
        {"contiguous": True},
        {"current": np.arange(14) % 3},
        {"opening_cost": 5},
        {"second_capacity": 3},
        {"min_load": 9},
    ],
    ids=lambda options: next(iter(options)),
)
def test_it_is_for_the_users_limits_and_not_for_those_of_a_search(options):
    """Each option only takes plans away. Equal loads and the longest distance take none."""
    rng = np.random.default_rng(3)
    points, demand = rng.random((14, 2)) ** 2 * 10, rng.integers(1, 6, 14)
    reach, room = distances(points) <= 2, np.full(14, 99)
    most = max(served(reach, demand, room, each) for each in itertools.combinations(range(14), 3))
    result = solve(points, 3, demand=demand, max_distance=2, **options, **UNASSIGNED)
    assert result.loads.sum() <= result.served_bound <= most < demand.sum()
    if "equal_loads" in options or "power" in options:
        assert result.served_bound == most


@pytest.mark.parametrize("capacity", [2000, 150])
def test_aggregated_clients_prove_a_little_less_and_nothing_false(capacity):
    points = np.random.default_rng(1).random((1500, 2)) ** 1.5
    problem = problem_of(points, 6, capacity, max_distance=0.17, **UNASSIGNED)
    covers = [
        MaximalCover(problem, False, np.random.default_rng(0), Control(), never, size)
        for size in (10**7, 1000)
    ]
    for cover in covers:
        cover.prove(0, 0.005, never)
        cover.improve(0.1, never)
        reach = distances(points, points[cover.sites]) <= 0.17
        assert cover.served == served(reach, np.ones(1500, int), np.full(6, capacity), range(6))
    whole, rough = covers
    assert (whole.lp.exact, rough.lp.exact) == (True, False)
    assert max(whole.served, rough.served) <= min(whole.bound, rough.bound)
    assert rough.bound <= 1.03 * rough.served


def test_without_every_site_it_proves_nothing():
    points = np.random.default_rng(1).random((1500, 2))
    problem = problem_of(points, 3, 1500, max_distance=0.2, **UNASSIGNED)
    cover = MaximalCover(problem, False, np.random.default_rng(0), Control(), lambda: True)
    cover.prove(0, 0.005, never)
    cover.improve(0.1, never)
    assert (cover.served > 500, cover.bound) == (True, np.inf)


def test_with_no_time_the_centers_do_not_all_go_to_one_crowd():
    points = np.random.default_rng(1).random((1500, 2)) ** 1.5
    problem, found = problem_of(points, 10, 1500, max_distance=0.12, **UNASSIGNED), []
    for hurry in (never, lambda: True):
        cover = MaximalCover(problem, False, np.random.default_rng(0), Control(), never)
        cover.prove(0, 0.005, hurry)
        cover.improve(0.25, hurry)
        found.append(cover.served)
    assert found[1] >= 0.9 * found[0]


@pytest.mark.parametrize("split", [False, True])
def test_those_whom_the_last_move_brings_within_reach_are_served(split):
    rng = np.random.default_rng(0)
    points, demand = rng.random((25_000, 2)) ** 1.5, rng.integers(1, 9, 25_000)
    job = {"demand": demand, "split_demand": split, "max_distance": 0.1, "time_limit": 1e-6}
    result = solve(points, 8, **job, **UNASSIGNED)
    assert result.loads.sum() == demand @ (distances(points, result.centers).min(axis=1) <= 0.1)


def test_rounding_makes_no_capacity_bind():
    """The first site reaches everyone, and the parts of its merged rows add up to a little more."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        points, sites = rng.random((3000, 2)), np.vstack([[0.5, 0.5], rng.random((12, 2))])
        job = {"demand": rng.integers(1, 100, 3000), "max_distance": 0.72, "split_demand": True}
        problem = problem_of(points, 2, None, sites, **job, **UNASSIGNED)
        assert not MaximalCover(problem, False, rng, Control(), never).lp.binding.any()


@pytest.mark.parametrize("seed", range(3))
def test_it_holds_wherever_free_centers_stand(seed):
    """Some best circle has two points on its edge, or one at its middle."""
    points, far = np.random.default_rng(seed).random((12, 2)), 0.16
    places = list(points)
    for a, b in itertools.permutations(points, 2):
        if (half := np.linalg.norm(b - a) / 2) <= far:
            places.append((a + b) / 2 + (b - a)[::-1] * (1, -1) * (far**2 / half**2 - 1) ** 0.5 / 2)
    reach = distances(points, np.array(places)) <= far + 1e-9
    most = (reach[:, :, None] | reach[:, None]).sum(axis=0).max()
    result = solve(points, 2, free_centers=True, max_distance=far, **UNASSIGNED)
    assert result.loads.sum() == most <= result.served_bound <= most + 1


def test_given_centers_and_plans_that_serve_everyone():
    points = [[0, 0], [4000, 0]]
    whole = assign(points, [[0, 0]], 5000, demand=[6000, 500], **UNASSIGNED)
    split = assign(points, [[0, 0]], 5000, demand=[6000, 500], split_demand=True, **UNASSIGNED)
    assert (whole.served_bound, split.served_bound) == (500, 5000)
    assert solve(points, 2, 1, **UNASSIGNED).served_bound == 2
    assert solve(points, 2, 1).served_bound is None
