"""The least cost decides the number of centers: with opening costs, or a minimum load alone."""

import itertools

import networkx as nx
import numpy as np
import pytest
from builders import ascended, draw, line, problem_of
from oracles import checked_cost, distances, milp_optimum, needs_milp, partitions

from capclust_qgis.core import InfeasibleError, InputError, NoFitError, solve
from capclust_qgis.core.assignment.single_source import best_assignment
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.nearest_site import nearest_site_bound


@pytest.mark.parametrize(("price", "centers", "cost"), [(100, 2, 210), (2000, 1, 3000), (1, 3, 3)])
def test_the_opening_cost_decides_the_number(price, centers, cost):
    result = solve(line(0, 10, 1000), opening_cost=price)
    assert (len(result.centers), result.cost, result.notes) == (centers, cost, [])
    assert result.certified


def test_k_is_only_an_upper_limit_and_no_capacity_means_none():
    points = line(0, 1, 2, 3, 1000)
    assert solve(points, 4, opening_cost=100).loads.tolist() == [4, 1]
    held = solve(points, 2, opening_cost=0.1)
    assert (held.cost, held.notes) == (
        4.2,
        ["All 2 centers that k allows are open. More might cost less."],
    )


def test_a_minimum_load_alone():
    result = solve(line(0, 1, 2, 50, 51, 52, 53), min_load=3)
    assert (result.loads.tolist(), result.cost, result.notes) == ([3, 4], 6, [])
    assert result.certified


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"opening_cost": -1}, "at least 0"),
        ({"opening_cost": np.inf}, "at least 0"),
        ({"opening_cost": 1e150}, "too large"),
        ({"opening_cost": [1, 2]}, "each of the 3 candidates"),
        ({"opening_cost": [1, np.nan, 2]}, "position 1"),
        ({"opening_cost": [1, 1, 2], "free_centers": True}, "an opening cost for each"),
        ({"opening_cost": 1, "imbalance": 0.1, "k": 2}, "fixes the number"),
        ({"opening_cost": 0}, "are empty"),
        ({"min_load": 4}, "Lower the minimum load to 3"),
    ],
)
def test_what_cannot_run_is_refused_in_words(options, words):
    with pytest.raises(InputError, match=words):
        solve(line(0, 1, 2), **options)


def drawn(seed, largest):
    """A mix of the other options, with k and the capacity often empty."""
    points, distance, k, capacity, options, own = draw(seed, largest)
    rng, m = np.random.default_rng([seed, 1]), distance.shape[1]
    k, capacity = (None if rng.random() < 0.6 else given for given in (k, capacity))
    if rng.random() < 0.2:
        options.pop("max_distance", None)
        total = np.sum(options.get("demand", np.ones(len(distance))))
        options["min_load"] = max(1.0, np.floor(total * rng.uniform(0.1, 0.45)))
        return points, distance, None, None, options, own
    typical = np.mean(distance[distance < np.inf] ** options["power"]) + 1
    price = typical * 10 ** rng.uniform(-1.5, 1.5)
    if rng.random() < 0.5:
        price = price * rng.choice([0, 0.1, 0.5, 1, 1.1, 10], m)
    return points, distance, k, capacity, options | {"opening_cost": price}, own


def compare(seed, largest, exactly):
    """The cost and the bound over the optimum, or None if the solver found less than the MILP."""
    points, distance, k, capacity, options, own = drawn(seed, largest)
    limits = k or distance.shape[1], 1000 if capacity is None else capacity
    best = milp_optimum(distance, *limits, options, own)
    try:
        result = solve(points, k, capacity, 0.01 if exactly else 0.2, seed=seed, **options)
    except NoFitError:
        assert not exactly
        return None if best else 1.0
    except InfeasibleError:
        assert best is None or best[0] == 0
        return 1.0
    cost = checked_cost(result, distance, *limits, options)
    served, optimum = best or (0, 0)
    assert result.loads.sum() <= served + 1e-6
    if result.loads.sum() < served - 1e-6:
        assert not exactly
        return None
    # The MILP may leave out a client without demand to save its cost; the solver serves it.
    if not served or (options["allow_unassigned"] and 0 in options.get("demand", [1])):
        return 1.0
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-7) + 1e-7 <= cost * (1 + 1e-5) + 1e-5
    assert result.certified or not exactly
    return cost / optimum if optimum > 1e-6 else 1.0


@needs_milp
@pytest.mark.parametrize("seed", range(60))
def test_any_combination_is_feasible_optimal_and_proven(seed):
    assert compare(seed, 9, exactly=True) <= 1.01 + 1e-6


@needs_milp
@pytest.mark.usefixtures("no_mip")
def test_the_scheme_chooses_the_number_without_the_exact_finish():
    ratios = [compare(seed, 14, exactly=False) for seed in range(1004, 1024)]
    assert sum(ratio is None or ratio > 1.05 for ratio in ratios) <= 1


def bounds_over_optimum(seed):
    """The climb's and the floor's, before any solution caps them."""
    points, distance, k, capacity, options, own = drawn(seed, 14)
    limits = k or distance.shape[1], 1000 if capacity is None else capacity
    served, optimum = milp_optimum(distance, *limits, options, own) or (0, 0)
    if not (served and optimum > 1e-6) or 0 in options.get("demand", [1]):
        return None
    centers = solve(points, k, capacity, 0.2, **options).center_indices
    problem = problem_of(points, k, capacity, **options)
    start = best_assignment(problem.with_k(limits[0]), centers, Control())
    if not (start.valid and start.loads.sum() * problem.unit == pytest.approx(served)):
        return None
    return ascended(start, 12)[1] / optimum, nearest_site_bound(
        start.problem, start.unserved
    ) / optimum


@needs_milp
def test_the_bound_holds_over_every_number_of_centers():
    ratios = np.array(list(filter(None, map(bounds_over_optimum, range(2000, 2032)))))
    assert len(ratios) >= 16
    assert ratios.max() <= 1 + 1e-7
    assert np.median(ratios[:, 0]) > 0.98


@pytest.mark.parametrize("seed", range(12))
def test_with_contiguity_and_a_second_amount_against_every_partition(seed):
    rng, n = np.random.default_rng(seed), 7
    points, second = rng.uniform(0, 100, (n, 2)), rng.integers(1, 5, n)
    prices, graph = rng.uniform(20, 200, n), nx.gnp_random_graph(n, 0.35, seed=seed)
    joined, limited, distance = seed % 3 > 0, seed % 3 < 2, distances(points)

    def cost(group):
        apart = joined and not nx.is_connected(graph.subgraph(group))
        if apart or (limited and second[group].sum() > 7):
            return np.inf
        return (prices[group] + distance[np.ix_(group, group)].sum(axis=0)).min()

    optimum = min(sum(map(cost, groups)) for groups in partitions(list(range(n))))
    options = {"second_demand": second, "second_capacity": 7} if limited else {}
    result = solve(
        points, epsilon=0.01, opening_cost=prices, contiguous=joined and graph, **options
    )
    groups = [np.flatnonzero(result.labels == at).tolist() for at in range(len(result.centers))]
    assert sum(map(cost, groups)) <= result.cost * (1 + 1e-9)
    assert result.lower_bound <= optimum * (1 + 1e-9) <= result.cost * (1 + 1e-6)
    assert result.cost <= 1.01 * optimum


@pytest.mark.parametrize("seed", range(6))
def test_free_centers_against_every_partition(seed):
    rng, low = np.random.default_rng(seed), 1 + seed % 2
    points, price = rng.uniform(0, 10, (7, 2)), 0 if seed == 5 else rng.uniform(3, 60)

    def cost(group):
        spread = ((points[group] - points[group].mean(axis=0)) ** 2).sum()
        return price + spread if len(group) >= low else np.inf

    optimum = min(sum(map(cost, groups)) for groups in partitions(list(range(7))))
    options = {"opening_cost": price, "min_load": low, "power": 2, "free_centers": True}
    result = solve(points, epsilon=0.1, **options)
    assert 0.8 * optimum <= result.lower_bound <= optimum * (1 + 1e-9)
    assert result.cost == pytest.approx(optimum, rel=0.02)


def test_on_a_network_against_every_set_of_sites():
    graph, rng = nx.grid_2d_graph(3, 4), np.random.default_rng(0)
    for edge in graph.edges.values():
        edge["weight"] = rng.uniform(1, 10)
    distance, prices = np.asarray(nx.floyd_warshall_numpy(graph)), rng.uniform(5, 25, 12)
    sets = (list(s) for size in range(1, 13) for s in itertools.combinations(range(12), size))
    optimum = min(prices[sites].sum() + distance[:, sites].min(axis=1).sum() for sites in sets)
    result = solve(list(graph), epsilon=0.01, metric=graph, opening_cost=prices)
    assert result.lower_bound <= optimum <= result.cost * (1 + 1e-12) <= 1.01 * optimum


@pytest.mark.usefixtures("no_mip")
def test_dear_centers_are_as_few_as_reach_everyone():
    """A center reaches five points of the row, so 40 need 8."""
    result = solve(line(*range(40)), epsilon=0.1, opening_cost=1e4, max_distance=2)
    assert (len(result.centers), result.cost) == (8, 8e4 + 8 * 6)


def test_cheap_centers_open_on_every_stack_and_only_once():
    spots = np.random.default_rng(0).integers(0, 1000, (60, 2))
    result = solve(np.repeat(spots, 20, axis=0), opening_cost=0.5)
    assert (len(result.centers), result.cost, result.certified) == (60, 30, True)
