"""Relative sizes and further amounts, against enumeration."""

import networkx as nx
import numpy as np
import pytest
from balance import enumerated, keeps_limits, sized_draw
from builders import line, problem_of

from capclust_qgis.core import InfeasibleError, InputError, NoFitError, assign, solve
from capclust_qgis.core.jobs.options import Wish
from capclust_qgis.core.model.places import merge_kinds


def scatter(n, seed=0):
    return np.random.default_rng(seed).random((n, 2))


def solved(points, k, options, **more):
    options = options | more
    if "centers" in options:
        return assign(points, options.pop("centers"), **options)
    return solve(points, k, **options)


def compare(seed, exactly):
    """Returns cost over optimum, or None where there is no plan."""
    points, distance, k, _, options, own = sized_draw(seed)
    best, n = enumerated(distance, k, None, options, own), len(distance)
    demand = options.get("demand", np.ones(n))
    try:
        result = solved(points, k, options, epsilon=0.01 if exactly else 0.2, seed=seed)
    except InfeasibleError as error:
        unproven = isinstance(error, NoFitError) and not exactly
        assert best is None or best[0] == demand.sum() or unproven
        return None
    member = result.labels[:, None] == np.arange(k)
    amounts = demand, options.get("second_demand", np.ones(n))
    further = (options.get("balance", np.zeros((n, 0))).T @ member)[:, None]
    assert keeps_limits(*(each[None] @ member for each in amounts), np.inf, options, further)[0]
    assert len(set(result.center_indices.tolist())) == k
    assert set(options.get("required", [])) <= set(result.center_indices.tolist())
    if result.served_bound is not None:
        assert result.served_bound >= demand.sum() - best[0] - 1e-9
    unserved = demand[result.labels < 0].sum()
    assert unserved == best[0] or (unserved > best[0] and not exactly)
    if unserved > best[0]:
        return None
    assert (result.lower_bound or 0) <= best[2] * (1 + 1e-7) + 1e-7
    assert result.certified or not exactly
    return result.cost / best[2] if best[2] > 1e-6 else 1.0 + result.cost


@pytest.mark.parametrize("seed", [*range(60), 126, 240, 267, 294, 351])
def test_any_mix_is_valid_optimal_and_proven(seed):
    assert (compare(seed, exactly=True) or 1) <= 1.01 + 1e-6


@pytest.mark.usefixtures("no_mip")
def test_any_mix_is_valid_and_bounded_without_the_exact_finish():
    ratios = list(filter(None, (compare(seed, exactly=False) for seed in range(100, 110))))
    assert len(ratios) >= 3
    assert min(ratios) >= 1 - 1e-9


@pytest.mark.parametrize(
    "more", [{}, {"free_centers": True}, {"contiguous": True}, {"power": np.inf}]
)
def test_cluster_i_has_the_ith_size(more):
    assert solve(scatter(100), sizes=[2, 5, 3], epsilon=0.5, **more).loads.tolist() == [20, 50, 30]


def test_each_size_goes_where_it_fits():
    points = line(*range(5), *range(100, 102), *range(200, 203))
    assert solve(points, sizes=[2, 5, 3]).labels.tolist() == [1] * 5 + [0] * 2 + [2] * 3


def test_the_bound_knows_the_sizes():
    """Clusters that may all be alike would travel a tenth less."""
    points = scatter(400)
    result, alike = solve(points, sizes=[1, 1, 1, 7], power=2), solve(points, 4, power=2)
    assert result.certified
    assert result.lower_bound > 1.1 * alike.cost


def test_split_demand_is_shared_exactly():
    result = assign(line(0, 1, 2), line(0, 2), sizes=[1, 3], split_demand=True)
    assert result.loads.tolist() == [0.75, 2.25]


def test_a_changed_plan_keeps_each_size_with_its_number():
    points = scatter(120)
    before = solve(points, sizes=[1, 2, 3], epsilon=0.5).labels
    result = solve(points, sizes=[2, 2, 6, 2], current=before)
    assert result.loads.tolist() == [20, 20, 60, 20]
    assert result.moves == (result.labels != before).sum() <= 30


def test_sizes_hold_with_least_parts():
    result = assign(
        line(0),
        line(1, 2, 3),
        demand=[100],
        sizes=[1, 3, 6],
        imbalance=0.5,
        split_demand=True,
        min_part=10,
    )
    assert result.loads.tolist() == [15, 45, 40]


def test_clients_that_stay_together_bring_every_amount():
    options = {"imbalance": 0, "balance": [2, 1, 1, 1, 1], "together": [0, 1, 1, 2, 3]}
    labels = assign(line(0, 1, 2, 3, 4), line(0, 4), demand=[2, 1, 1, 1, 1], **options).labels
    assert labels.tolist() == [0, 1, 1, 0, 1]


def test_those_who_are_served_are_shared_by_the_sizes():
    points, sizes = scatter(150), np.array([0.5, 1, 2])
    options = {"max_distance": 0.3, "allow_unassigned": True, "imbalance": 0.1}
    result = assign(points, [(0.2, 0.2), (0.8, 0.3), (0.5, 0.8)], sizes=sizes, **options)
    assert 50 < result.loads.sum() <= result.served_bound < 150
    assert np.abs(result.loads / (result.loads.sum() * sizes / 3.5) - 1).max() <= 0.1 + 1e-12


def test_a_wish_gives_way():
    result = assign(line(0, 1, 2), line(0, 2), demand=[8, 1, 1], sizes=[2, 3], imbalance=Wish(0.05))
    assert (result.loads.tolist(), result._trace.imbalance) == ([2, 8], 0.5)


def test_further_amounts_go_by_their_names():
    amounts = {"visits": [1, 1, 1, 1], "staff": [9, 1, 1, 1]}
    with pytest.raises(
        InfeasibleError, match='1 of 4 clients have a "staff" demand of more than 6'
    ):
        solve(line(0, 1, 2, 3), 2, imbalance=0.1, balance=amounts)


def test_places_do_not_multiply_with_the_amounts():
    amounts = np.random.default_rng(0).lognormal(0, 2, (8000, 6)).round()
    problem = problem_of(scatter(8000), 2, None, imbalance=0.1, balance=amounts)
    places = merge_kinds(problem, 8).problem
    assert places.n <= 16 * 4 * 6 * 1.5
    assert (places.amounts.sum(axis=0) == problem.amounts.sum(axis=0)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": [1, 0]}, "1 of 2 sizes are 0"),
        ({"sizes": [1, 2], "k": 3}, "lists 2 clusters, but k is 3"),
        ({"sizes": [1, 2], "capacity": 3}, "cannot be combined with a capacity"),
        ({"sizes": [1, 2], "equal_loads": False}, "with loads with no limit"),
        ({"sizes": [1, 2], "opening_cost": 1}, "fix the number of centers"),
        ({"sizes": [1, 2, 3, 4, 5]}, "all 5 centers must open"),
        ({"k": 2, "balance": [1, 2, 3, 4]}, "need an imbalance"),
        ({"k": 2, "imbalance": 1, "balance": [[1, 2, 3, 4]]}, "a row for each of the 4 clients"),
        ({"k": 2, "imbalance": 1, "balance": [1, 2, -3, 4]}, "1 of 4 balance.* are negative"),
        ({"k": 2, "imbalance": 1, "balance": [1] * 4, "split_demand": True}, "Split demand"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        solve(line(0, 1, 2, 3), **options)


def test_the_bound_knows_that_a_required_site_takes_one_size():
    options = {"candidates": scatter(30, 1) * 2, "required": [0, 1], "imbalance": 0.1, "power": 2}
    assert solve(scatter(200), sizes=[1, 2, 2, 4], **options).certified


@pytest.mark.usefixtures("searched_networks")
def test_sizes_on_a_network_with_empty_ground():
    """A search that ends early reads inf, which a weight of 0 must not turn into NaN."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))
    nx.set_edge_attributes(graph, 1, "weight")
    options = {"metric": graph, "demand": np.arange(144) % 3, "sizes": [1, 2, 2, 3], "epsilon": 0.5}
    with np.errstate(invalid="raise"):
        assert solve(list(graph), **options).loads.tolist() == [18, 36, 36, 54]
