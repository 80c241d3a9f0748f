"""The scheme's steps, one at a time."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import distances

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.control import Control
from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.places import merge_near, merge_stacks
from capclust_qgis.core.problem import Problem
from capclust_qgis.core.scheme.bad_cuts import bad_cuts
from capclust_qgis.core.scheme.budgets import Budgets
from capclust_qgis.core.scheme.distance_classes import DistanceClasses
from capclust_qgis.core.scheme.first_solution import first_centers
from capclust_qgis.core.scheme.flow_rounding import power_below, round_amounts
from capclust_qgis.core.scheme.quadtree import Quadtree
from capclust_qgis.core.scheme.rounds import one_round
from capclust_qgis.core.scheme.sites import site_pool
from capclust_qgis.core.scheme.split_tree import SHRINK, SplitTree


def grown(kind, metric, seed, portals=2):
    n, rng = metric.n_clients, np.random.default_rng(seed)
    return kind(metric, np.arange(n), np.ones(n), 0, portals, rng)


def cloud(seed, n=60, dimensions=2):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, dimensions)) * rng.choice([1, 30], (n, 1))
    points[:4] = points[4]
    return points


def unit_problem(points, k, capacity):
    ones = np.ones(len(points))
    return Problem(Coordinates(points), k, ones, ones, capacity * ones)


def check_partition(tree, distance):
    assert sorted(tree.root.members) == list(range(len(distance)))
    for box in tree.boxes:
        assert distance[np.ix_(box.members, box.members)].max() <= box.size * (1 + 1e-9)
        if box.children:
            parts = [child.members for child in box.children]
            assert all(map(len, parts))
            assert sorted(np.concatenate(parts)) == sorted(box.members)
        else:
            assert box.size == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_quadtree_halves_its_boxes_and_has_portals_on_their_sides(seed):
    points = cloud(seed)
    tree = grown(Quadtree, Coordinates(points), seed)
    check_partition(tree, distances(points))
    for box in tree.boxes[1:]:
        low, high = np.array(box.shape)
        assert ((low <= points[box.members]) & (points[box.members] <= high)).all()
        assert (np.isclose(box.portals, low) | np.isclose(box.portals, high)).any(axis=1).all()
        assert all(child.size <= 0.76 * box.size for child in box.children)


@pytest.mark.parametrize("kind", [Quadtree, SplitTree])
def test_near_points_are_seldom_parted_high_up(kind):
    points = np.vstack((np.random.default_rng(0).random((30, 2)), [[0.5, 0.5], [0.51, 0.5]]))
    parted = []
    for seed in range(100):
        boxes = grown(kind, Coordinates(points), seed, 0).boxes
        parted.append(min(box.size for box in boxes if {30, 31} <= set(box.members)))
    assert len(set(parted)) > 1
    assert np.mean(np.array(parted) > 0.5) < 0.25


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("given", ["coordinates", "matrix"])
def test_the_split_tree_shrinks_and_its_nets_nest_cover_and_pack(given, seed):
    points = cloud(seed, dimensions=3)
    distance = distances(points)
    metric = choose(distance, None, "precomputed")[0] if given == "matrix" else Coordinates(points)
    tree = grown(SplitTree, metric, seed)
    check_partition(tree, distance)
    for box in tree.boxes:
        radius = box.shape.radius / 2
        assert set(box.portals) <= set(box.members)
        assert distance[np.ix_(box.portals, box.members)].min(axis=0).max() <= radius * (1 + 1e-9)
        apart = distance[np.ix_(box.portals, box.portals)][~np.eye(len(box.portals), dtype=bool)]
        assert (apart > radius).all()
        for child in box.children:
            assert set(box.portals) & set(child.members) <= set(child.portals) or child.size == 0
        for part in box.shape.parts if box.children else ():
            assert part.size <= SHRINK * box.size * (1 + 1e-9)


def test_a_cluster_on_a_cut_goes_whole_to_one_side_and_only_then():
    points = cloud(1, 200)
    problem = unit_problem(points, 20, 11)
    solution = optimal_flow(problem, np.arange(5, 25), Control())
    everything = np.append(np.arange(200), 200 + solution.centers)
    tree = Quadtree(problem.metric, everything, everything >= 200, 4, 2, np.random.default_rng(0))
    at = 200 + np.arange(20)
    home, _ = bad_cuts(tree, solution, at, Budgets())
    assert (home == tree.leaf_of[at[solution.center]]).all()
    assert (home != tree.leaf_of[:200]).any()
    home, pinned = bad_cuts(tree, solution, at, Budgets.lifted(0.1, 200))
    assert (home == tree.leaf_of[:200]).all()
    assert not pinned.any()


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
    classes, cost, distance = DistanceClasses(power, 1e-4), 0.0, 0.0
    for hop in (3.0, 0.5, 8.0):
        cost, distance = cost + classes.added(distance, hop), classes.of(distance + hop)
    assert cost == pytest.approx(11.5**power, rel=1e-3)


def test_merging_keeps_the_demand_and_leaves_an_outlier_alone():
    points = np.vstack((cloud(0, 255) / 30, [[1e4, 0]]))
    problem = unit_problem(points, 4, 70)
    assert sorted(merge_stacks(problem).problem.demand)[-2:] == [1, 5]
    places = merge_near(problem, 8)
    assert places.problem.total == 256
    assert places.problem.n < 50
    assert places.problem.demand[places.labels[-1]] == 1


def towns(sizes):
    rng = np.random.default_rng(0)
    return np.vstack([rng.normal(size=(size, 2)) + 1e3 * at for at, size in enumerate(sizes)])


def test_the_first_solution_gives_each_town_the_centers_that_it_needs():
    problem, rng = unit_problem(towns([10, 50, 20, 40]), 12, 10), np.random.default_rng(0)
    centers = first_centers(problem, site_pool(problem, rng), Budgets(), rng, Control())
    assert np.histogram(centers, [0, 10, 60, 80, 120])[0].tolist() == [1, 5, 2, 4]


def test_only_trades_move_a_center_from_one_town_to_another():
    problem = unit_problem(towns([60, 60]), 8, 60)
    start = optimal_flow(problem, np.array([0, 1, 2, 3, 4, 5, 60, 61]), Control())
    in_first_town = []
    for trades in (0, 1):
        rng, solution = np.random.default_rng(0), start
        budgets = replace(Budgets(), leaf_centers=6, trades=trades, portal_flow=0.0)
        for _ in range(6):
            found = one_round(solution, site_pool(problem, rng), budgets, rng, Control())
            assert found.cost <= solution.cost  # with no portal flow, every saving is real
            solution = found
        in_first_town.append((solution.centers < 60).sum())
    assert in_first_town == [6, 4]


def test_a_higher_level_has_larger_budgets():
    low, high = Budgets.at_level(0), Budgets.at_level(3)
    for name in ("places", "leaf_centers", "entries", "turns", "patience"):
        assert getattr(high, name) > getattr(low, name)
