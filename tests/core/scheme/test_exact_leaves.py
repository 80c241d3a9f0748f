"""The DP with its budgets lifted and no local search, against brute force."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import problem_of, unit_problem
from oracles import brute_force, distances, matching_cost

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.scheme import exact_leaves
from capclust_qgis.core.scheme.rounds import one_round
from capclust_qgis.core.tuning.scheme import Budgets

EPSILON = 0.1


SHIFTS = 3


def shifts(problem, centers, seed, **changes):
    """What the DP makes of the same L on a few random trees."""
    rng, control = np.random.default_rng(seed), Control()
    budgets = replace(Budgets.lifted(EPSILON, problem.n, problem.pairs.power), **changes)
    start, sites = optimal_flow(problem, np.array(centers), control), site_pool(problem, rng)
    return [one_round(start, sites, budgets, rng, control) for _ in range(SHIFTS)]


def check_from_the_worst_start(problem, costs, capacity, seed):
    n, k = problem.n, problem.k
    pairs = [(a, b) for a in range(n) for b in range(a)]
    worst = max(pairs, key=lambda pair: matching_cost(costs[:, pair], capacity))
    optimum = brute_force(costs, k, capacity)
    assert matching_cost(costs[:, worst], capacity) > (1 + EPSILON) * optimum, "too easy a start"
    assert min(found.cost for found in shifts(problem, worst, seed)) <= (1 + EPSILON) * optimum


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_the_quadtree_dp_is_within_epsilon_of_brute_force(seed, power):
    points = np.random.default_rng(seed).uniform(0, 100, (5 + seed % 2 * (power == 1), 2))
    problem = unit_problem(points, 2, 3, power)
    check_from_the_worst_start(problem, distances(points) ** power, 3, seed)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_split_tree_dp_is_within_epsilon_of_brute_force_on_graphs(seed, power):
    rng, graph = np.random.default_rng(seed), nx.path_graph(6)
    graph.add_edges_from(rng.permutation(6).reshape(3, 2)[:2].tolist())
    for edge in graph.edges.values():
        edge["weight"] = rng.uniform(1, 10)
    problem = unit_problem(list(graph), 2, 3, power, graph)
    check_from_the_worst_start(
        problem, np.asarray(nx.floyd_warshall_numpy(graph)) ** power, 3, seed
    )


@pytest.mark.parametrize("power", [1, 2])
def test_the_dps_own_cost_is_that_of_its_solution(power):
    """Detours through portals, and distance classes, must come to almost nothing."""
    problem = unit_problem(np.random.default_rng(7).uniform(0, 100, (5, 2)), 2, 3, power)
    start, rng = optimal_flow(problem, np.array([0, 1]), Control()), np.random.default_rng(0)
    for _ in range(SHIFTS):
        entry = exact_leaves.exact_entry(start, Budgets.lifted(EPSILON, 5, power), rng, Control())
        found = optimal_flow(problem, np.concatenate(entry.choices()), Control())
        assert entry.cost == pytest.approx(found.cost, rel=EPSILON / 2)


def test_only_flow_through_a_portal_reaches_the_answer(monkeypatch):
    """Four clients crowd one end of a line, and η is 3: one of them must cross to the far end."""
    points = np.column_stack(([0, 1, 2, 3, 100, 101], np.zeros(6)))
    problem = unit_problem(points, 2, 3, 1)
    best = min(shifts(problem, [0, 1], 0), key=lambda found: found.cost)
    assert best.cost == pytest.approx(100)
    assert best.labels[3] == best.labels[4] != best.labels[2]

    # With the portals of the box around the crowded end shut, the DP finds nothing better than L.
    completion_bound = exact_leaves.completion_bound

    def shut(problem, tree, *rest):
        def for_box(box):
            if set(tree.points[box.members] % 6) == {0, 1, 2, 3}:
                return lambda entry: np.inf if entry.flows else 0.0
            return completion_bound(problem, tree, *rest)(box)

        return for_box

    monkeypatch.setattr(exact_leaves, "completion_bound", shut)
    assert sorted(found.cost for found in shifts(problem, [0, 1], 0))[1] > 190


def test_a_badly_cut_center_stays_open():
    points = np.random.default_rng(3).uniform(0, 100, (5, 2))
    problem = unit_problem(points, 2, 3, 1)
    assert any(set(found.centers) != {0, 1} for found in shifts(problem, [0, 1], 0))
    for found in shifts(problem, [0, 1], 0, center_cut=0.0):
        assert set(found.centers) == {0, 1}


@pytest.mark.parametrize("start", [[0, 1], [0, 1, 2, 3, 4]])
@pytest.mark.parametrize("seed", range(2))
def test_the_dp_chooses_the_number_of_centers_by_their_costs(seed, start):
    rng = np.random.default_rng(seed)
    points, prices = rng.uniform(0, 100, (5, 2)), np.append([90, 90], rng.uniform(10, 40, 3))
    problem = problem_of(points, 5, 3, opening_cost=prices)
    sets = (list(s) for size in range(2, 6) for s in itertools.combinations(range(5), size))
    optimum = min(prices[s].sum() + matching_cost(distances(points)[:, s], 3) for s in sets)
    assert optimal_flow(problem, np.array(start), Control()).cost > (1 + EPSILON) * optimum
    assert min(found.cost for found in shifts(problem, start, seed)) <= (1 + EPSILON) * optimum
