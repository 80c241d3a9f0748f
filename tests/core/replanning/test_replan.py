"""Changing a present plan: `current`, `locked` and `max_moves`."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from capclust_qgis.core import InfeasibleError, InputError, assign, solve
from capclust_qgis.core.surface import Present

HUBS = [[0, 0], [100, 0]]
LINE = [[10, 0], [20, 0], [60, 0], [90, 0], [5, 0]]
PLAN = [0, 0, 0, 1, -1]


@pytest.mark.parametrize(
    ("more", "labels", "cost", "moves"),
    [
        ({}, [0, 0, 1, 1, 0], 85, 1),
        ({"max_moves": 0}, [0, 0, 0, 1, 1], 195, 0),
        ({"max_moves": 1, "locked": [0, 0, 1, 0, 1]}, [0, 1, 0, 1, 0], 165, 1),
    ],
)
def test_a_new_client_at_a_full_hub(more, labels, cost, moves):
    result = assign(LINE, HUBS, 3, current=PLAN, **more)
    assert (result.labels.tolist(), result.cost, result.moves) == (labels, cost, moves)
    assert result.lower_bound == pytest.approx(85)
    assert any("what stability costs at most" in note for note in result.notes) == (cost > 85)
    change = result._trace.change
    assert (change.cost, change.loads.tolist(), change.origins.tolist()) == (100, [3, 1], [0, 1])
    assert change.moved.tolist() == [old not in (-1, new) for old, new in zip(PLAN, labels)]


def test_no_plan_has_no_moves():
    result = assign(LINE, HUBS, 3)
    assert result.moves is None and result._trace.change is None
    assert assign(LINE, HUBS, 3, current=[-1] * 5).moves == 0


def test_locks_above_a_capacity_name_the_cluster():
    with pytest.raises(InfeasibleError, match=r"cluster 1 have a demand of 4, .* only 3") as caught:
        assign(LINE, HUBS, 3, current=[1, 1, 1, 1, 0], locked=[True] * 5)
    assert "cluster North have" in caught.value.describe(
        str, cluster_name=["South", "North"].__getitem__
    )
    assert caught.value.clients == [0, 1, 2, 3]


def test_too_low_a_cap_tells_what_would_do():
    with pytest.raises(InfeasibleError, match=r"at most 1 move\. One with 2 does"):
        assign(LINE, HUBS, 3, current=[0] * 5, max_moves=1)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"current": PLAN, "split_demand": True}, "Split demand cannot"),
        ({"locked": [True] * 5}, "need a present plan"),
        ({"max_moves": 3}, "needs a present plan"),
        ({"current": PLAN[:4]}, "each of the 5 clients"),
        ({"current": [0, 0, 0, 2, -1]}, "from 0 to 1"),
        ({"current": [0, 0, 0.5, 1, -1]}, "whole numbers"),
        ({"current": PLAN, "max_moves": -1}, "max_moves must"),
        ({"current": PLAN, "max_moves": 1.5}, "max_moves must"),
        ({"current": PLAN, "locked": [1, 2, 0, 0, 0]}, "True or False"),
        (
            {"current": PLAN, "locked": [0, 0, 1, 0, 0], "max_distance": 50},
            "cluster 0 cannot reach",
        ),
    ],
)
def test_bad_input_is_refused(more, words):
    with pytest.raises(InputError, match=words):
        assign(LINE, HUBS, 3, **more)


@pytest.mark.parametrize("seed", range(40))
def test_a_cap_and_locks_reach_the_optimum(seed):
    rng, n, k = np.random.default_rng(seed), 7, 3
    points, hubs = rng.random((n, 2)), rng.random((k, 2))
    demand = rng.integers(1, 5, n) if seed % 2 else np.ones(n)
    partial, cap = seed % 3 == 0, int(rng.integers(4))
    capacity = np.ceil(demand.sum() / k * (0.8 if partial else 1.15))
    current, locked = rng.integers(-1, k, n), rng.random(n) < 0.2
    every = np.array(list(itertools.product(range(-partial, k), repeat=n)))
    moved = (every != current) & (current >= 0)
    loads = np.array([(every == hub) @ demand for hub in range(k)])
    fits = (
        (loads.max(axis=0) <= capacity) & (moved.sum(axis=1) <= cap) & ~moved[:, locked].any(axis=1)
    )
    costs = np.column_stack((cdist(points, hubs), np.zeros(n)))[np.arange(n), every] @ demand
    job = {"demand": demand, "allow_unassigned": partial, "current": current, "locked": locked}
    if not fits.any():
        with pytest.raises(InfeasibleError):
            assign(points, hubs, capacity, max_moves=cap, **job)
        return
    result, served = assign(points, hubs, capacity, max_moves=cap, **job), loads.sum(axis=0)
    assert fits[(every == result.labels).all(axis=1)].all()
    assert result.loads.sum() == served[fits].max()
    assert result.cost == pytest.approx(
        costs[fits & (served == served[fits].max())].min(), rel=1e-3
    )


def towns(seed, n=120):
    return np.random.default_rng(seed).random((n, 2)) * 100


def test_one_center_more_or_fewer_keeps_the_labels():
    points = towns(0, 300)
    plan = solve(points, 6, epsilon=0.2).labels
    more = solve(points, 7, current=plan)
    assert more._trace.change.origins.tolist() == [0, 1, 2, 3, 4, 5, -1]
    assert more.moves == (more.labels != plan).sum() < 120
    assert np.ptp(more.loads) <= 1
    fewer = solve(points, 5, current=plan)
    origins = fewer._trace.change.origins
    assert [at for at in range(5) if origins[at] != at] == np.flatnonzero(origins == 5).tolist()
    assert fewer.moves == (origins[fewer.labels] != plan).sum() < 140
    assert len(solve(points, current=plan).centers) == 6


def test_an_empty_k_is_the_present_number_unless_more_are_needed():
    points = towns(3, 40)
    plan = solve(points, 5, epsilon=0.3).labels
    kept, grown = (solve(points, None, capacity, current=plan) for capacity in (20, 7))
    assert (len(kept.centers), kept.moves, kept.k_bound) == (5, 0, None)
    assert len(grown.centers) == grown.k_bound == 6
    near = solve(points, current=plan, max_distance=15)
    assert len(near.centers) > 5 and near.shares.distance.max() <= 15


@pytest.mark.parametrize("phase", ["Improving the changed plan", "Raising the lower bound"])
def test_a_cancel_keeps_a_plan_within_the_cap(phase):
    points, plan = towns(4, 60), np.arange(60) % 3
    result = solve(points, current=plan, max_moves=4, progress=lambda now: now.phase == phase)
    assert result.stop_reason == "cancelled" and result.loads.tolist() == [20] * 3
    assert result.moves == (result.labels != plan).sum() <= 4


@pytest.mark.parametrize("epsilon", [0.05, 0.5])
@pytest.mark.parametrize("seed", range(4))
def test_a_lower_total_is_no_reason_to_move_for_the_longest_distance(seed, epsilon):
    points, job = towns(seed, 12), {"power": np.inf, "epsilon": epsilon}
    fresh = solve(points, 6, **job)
    again = solve(points, current=fresh.labels, **job)
    assert again.moves == 0
    assert again.cost <= fresh.cost * (1 + epsilon)  # its centers start at their own clients


def test_skipped_labels_are_filled_by_the_last():
    points = [[0, 0], [1, 0], [50, 0], [51, 0], [100, 0], [101, 0]]
    result = solve(points, current=[0, 0, 7, 7, 2, 2])
    assert (result.labels.tolist(), result.moves) == ([0, 0, 1, 1, 2, 2], 0)
    assert result._trace.change.origins.tolist() == [0, 7, 2]


def test_locks_and_a_cap_widen_equal_loads():
    points, plan = towns(1, 12), np.repeat([0, 1], [9, 3])
    assert sorted(solve(points, current=plan).loads) == [6, 6]
    assert solve(points, current=plan, max_moves=1).loads.tolist() == [8, 4]
    assert solve(points, current=plan, locked=plan == 0).loads.tolist() == [9, 3]


def test_a_cluster_that_is_a_site_moves_only_if_that_pays_for_all_its_clients():
    points, sites = (
        [[0, 0], [1, 0], [2, 0], [100, 0], [101, 0]],
        [[5, 0], [1, 0], [160, 0], [100, 0]],
    )
    present = Present([0, 0, 0, 1, 1], [0, 2])
    result = solve(points, 2, 3, candidates=sites, current=present)
    assert result.center_indices[1] == 3 and result._trace.change.origins[1] == -1
    assert result._trace.change.cost == 12 + 119
    held = solve(points, 2, 3, candidates=sites, current=present, max_moves=1)
    assert (held.center_indices.tolist(), held.moves) == ([0, 2], 0)


def grid_pairs(side):
    at = np.arange(side * side).reshape(side, side)
    across, down = (at[:, :-1], at[:, 1:]), (at[:-1], at[1:])
    return np.vstack([np.column_stack((a.ravel(), b.ravel())) for a, b in (across, down)])


SIDE = 10
N = SIDE * SIDE
RNG = np.random.default_rng(5)
GRID = 10 * (np.indices((SIDE, SIDE)).reshape(2, -1).T + RNG.random((N, 2)) * 0.8)
DEMAND, SECOND, SITES = RNG.integers(0, 9, N) * 1.0, RNG.integers(1, 5, N) * 1.0, towns(2, 14)
MIXES = {
    "equal": {"k": 4},
    "capacity": {"k": 4, "capacity": 115, "demand": DEMAND},
    "fewest": {"capacity": 27},
    "imbalance": {"k": 4, "imbalance": 0.05, "demand": DEMAND, "power": 2},
    "contiguous": {"k": 4, "imbalance": 0.1, "demand": DEMAND, "contiguous": grid_pairs(SIDE)},
    "second": {"k": 4, "capacity": 28, "second_demand": SECOND, "second_capacity": 72},
    "own capacities": {"k": 4, "candidates": SITES, "capacity": RNG.integers(15, 40, 14)},
    "required": {"k": 4, "capacity": 30, "candidates": SITES, "required": [3]},
    "minimum": {"k": 5, "capacity": 40, "min_load": 22},
    "distance": {"k": 5, "capacity": 25, "max_distance": 38},
    "unassigned": {"k": 4, "capacity": 20, "allow_unassigned": True},
    "floating": {"k": 4, "imbalance": 0.1, "max_distance": 28, "allow_unassigned": True},
    "free": {"k": 4, "free_centers": True},
    "opening": {"capacity": 40, "opening_cost": 200},
    "longest": {"k": 2, "capacity": 60, "power": np.inf},
    "table": {"k": 4, "capacity": 27, "metric": "precomputed"},
}


def check(result, job, current, locked, cap):
    """Every limit, and the count of moves, from the labels alone."""
    labels, served, k = result.labels, result.labels >= 0, len(result.loads)
    after = np.append(result._trace.change.origins, -2)[labels]
    moved = (current >= 0) & (after != current)
    assert result.moves == moved.sum() <= cap and not moved[locked].any()
    assert served.all() or job.get("allow_unassigned")
    demand = job.get("demand", np.ones(N))
    loads = np.bincount(labels[served], demand[served], k)
    capacity = job.get("capacity", np.inf)
    assert (loads <= (capacity[result.center_indices] if np.ndim(capacity) else capacity)).all()
    assert loads.min() >= job.get("min_load", 0) and k <= job.get("k", N)
    assert np.abs(loads / loads.mean() - 1).max() <= job.get("imbalance", N) + 1e-9
    assert np.bincount(labels[served], SECOND[served]).max() <= job.get("second_capacity", np.inf)
    assert all(site in result.center_indices for site in job.get("required", ()))
    centers = GRID[result.centers] if "metric" in job else result.centers
    distances = np.linalg.norm(GRID - centers[labels], axis=1)[served]
    assert distances.max() <= job.get("max_distance", np.inf)
    power = job.get("power", 1)
    cost = distances.max() if power == np.inf else demand[served] @ distances**power
    assert result.cost == pytest.approx(cost + k * job.get("opening_cost", 0))
    if "contiguous" in job:
        links, (a, b) = np.zeros((N, N)), job["contiguous"].T
        links[a, b] = labels[a] == labels[b]
        assert connected_components(links, directed=False)[0] == k


@pytest.mark.parametrize("name", MIXES)
def test_each_option_holds_and_a_result_fed_back_stays(name):
    job, nobody = MIXES[name] | {"epsilon": 0.3, "time_limit": None}, np.zeros(N, dtype=bool)
    points = cdist(GRID, GRID) if "metric" in job else GRID
    fresh = solve(points, **job)
    again = solve(points, current=fresh.labels, **job)
    check(again, job, fresh.labels, nobody, 0)
    rng, current = np.random.default_rng(0), fresh.labels.copy()
    current[rng.permutation(N)[:6]] = rng.integers(-1, len(fresh.loads), 6)
    locked = (rng.random(N) < 0.1) & (current == fresh.labels)
    for cap in (6, None):
        result = solve(points, current=current, locked=locked, max_moves=cap, **job)
        check(result, job, current, locked, cap or 20)
        if result.loads.sum() <= fresh.loads.sum() and result.lower_bound and name != "floating":
            assert result.lower_bound <= fresh.cost * (1 + 1e-9)
    assert solve(points, current=result.labels, locked=locked, **job).moves == 0


def test_an_opening_cost_with_more_required_sites_than_present_clusters():
    points = np.random.default_rng(0).uniform(0, 100, (30, 2))
    given = {"required": [0, 1, 2, 3], "opening_cost": 20, "current": np.zeros(30, int)}
    result = solve(points, 6, 10, time_limit=None, **given)
    assert {0, 1, 2, 3} <= set(result.center_indices.tolist())
    assert result.loads.max() <= 10


def test_the_history_of_a_longest_distance_holds_no_total():
    """The plan's longest distance is 60, and its distances add up to 105."""
    result = assign(LINE, HUBS, 4, current=PLAN, power=np.inf)
    costs = [cost for _, cost, _ in result._trace.history]
    assert (max(costs), costs[-1], result.cost) == (60, 40, 40)


def test_the_bound_is_also_for_a_site_that_the_present_plan_leaves_shut():
    points = np.array([[1, 2], [0, 0], [0, 0], [2, 1], [4, 4], [2, 0]])
    given = {"candidates": [[4, 2], [3, 5], [2, 3]], "demand": [2, 2, 2, 2, 1, 1]}
    present = Present(np.array([2, 0, 0, 0, 2, 2]), np.arange(3))
    result = solve(points, 3, 8, current=present, locked=np.arange(6) < 2, **given)
    assert result.lower_bound <= solve(points, 3, 8, **given).cost
