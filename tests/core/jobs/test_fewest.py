"""The fewest centers and `k_bound`, against known answers and a MILP for each k."""

import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.optimize
from builders import draw, line
from oracles import checked_cost, distances, least_cover, milp_optimum

from capclust_qgis.core import InfeasibleError, InputError, solve

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")
TENS = line(*range(0, 1000, 100))


def test_reach_alone():
    result = solve(TENS, max_distance=110)  # a center reaches three
    assert (len(result.centers), result.k_bound, result.cost) == (4, 4, 600)
    assert result.notes == []


def test_a_share_leaves_the_rest_marked():
    result = solve(TENS, max_distance=110, serve_share=0.9)
    assert (len(result.centers), result.k_bound) == (3, 3)
    assert sorted(result.status) == [0] * 9 + [1]


def test_a_given_k_has_no_bound():
    assert solve(TENS, 4, max_distance=110).k_bound is None


def test_free_centers_stand_between_clients():
    points = line(0, 160, 5000, 5160, 10_000, 10_160)
    for capacity in (2, None):
        result = solve(points, None, capacity, free_centers=True, max_distance=100)
        assert (len(result.centers), result.k_bound) == (3, 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"serve_share": 95, "max_distance": 1}, "such as 0.95"),
        ({"serve_share": 0, "max_distance": 1}, "above 0"),
        ({"serve_share": 0.5, "k": 2}, "Leave k empty"),
        ({"serve_share": 0.5}, "one center serves any share"),
        ({"serve_share": 0.5, "opening_cost": 1}, "opening cost cannot"),
        ({"power": np.inf, "opening_cost": 1}, "opening cost cannot"),
        ({"serve_share": 0.5, "max_distance": 110, "candidates": line(0)}, "at most 20%"),
        ({"serve_share": 0.5, "capacity": 2, "candidates": line(0, 1)}, "at most 40%"),
        ({"max_distance": 110, "min_load": 4}, "minimum load"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(TENS, **arguments)


def fewest_by_milp(distance, capacity, options, own, share):
    """The least k, and the demand and cost of its best solution; None if no k will do."""
    total = np.sum(options.get("demand", np.ones(len(distance))))
    loose = options | {"allow_unassigned": options["allow_unassigned"] or share < 1}
    most = milp_optimum(distance, distance.shape[1], capacity, loose, own)
    if most is None and loose["allow_unassigned"] and not options.get("required"):
        most = (0, 0)
    if most is None or (most[0] < share * total - 1e-9 and not options["allow_unassigned"]):
        return None
    for k in range(1, distance.shape[1] + 1):
        found = milp_optimum(distance, k, capacity, loose, own)
        if found and found[0] >= min(most[0], share * total) - 1e-9:
            return (k, *found)
    return 0, 0, 0


def check_against_milp(seed):
    points, distance, _, capacity, options, own = draw(seed)
    rng = np.random.default_rng(seed + 1)
    share = rng.choice([1, 1, 0.8, 0.55])
    if rng.random() < 0.7:
        finite = distance[np.isfinite(distance)]
        options["max_distance"] = float(np.quantile(finite, rng.uniform(0.2, 0.7))) + 1e-6
        capacity = None if rng.random() < 0.5 else capacity
    room = 1e3 if capacity is None else capacity
    expected = fewest_by_milp(distance, room, options, own, share)
    if expected is None:
        with pytest.raises(InfeasibleError):
            solve(points, None, capacity, serve_share=share, **options)
        return
    try:
        result = solve(points, None, capacity, 1e-3, serve_share=share, **options)
    except InfeasibleError:
        assert expected[0] == 0  # no center can open at all
        return
    k, served, cost = expected
    marked = options | {"allow_unassigned": options["allow_unassigned"] or share < 1}
    checked_cost(result, distance, max(k, 1), room, marked)
    assert result.k_bound == len(result.centers) == k or served == 0
    assert result.loads.sum() == pytest.approx(served)
    assert (result.lower_bound or 0) <= cost + 1e-6 or not np.all(options.get("demand", 1))


@needs_milp
@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_options_gets_the_fewest_with_a_proof(seed):
    check_against_milp(seed)


@needs_milp
def test_a_given_k_that_only_a_tight_cover_meets():
    points = np.random.default_rng(0).random((300, 2))
    k = least_cover(distances(points) <= 0.16)
    result = solve(points, k, 300, max_distance=0.16, progress=lambda now: now.cost is not None)
    assert result.shares.distance.max() <= 0.16
    with pytest.raises(InfeasibleError, match="centers are needed"):
        solve(points, k - 3, 300, max_distance=0.16)


def fewest_by_enumeration(distance, far, fits):
    """Over every way to send each client to a center that is a client of its own cluster."""
    n = len(distance)
    for k in range(1, n + 1):
        for centers in itertools.combinations(range(n), k):
            choices = [[c for c in centers if distance[i, c] <= far] for i in range(n)]
            for center in centers:
                choices[center] = [center]
            for labels in map(np.array, itertools.product(*choices)):
                if all(fits(np.flatnonzero(labels == center)) for center in centers):
                    return k
    return None


def check_side_limits(seed):
    rng = np.random.default_rng(seed)
    points, second = rng.random((7, 2)), rng.integers(1, 5, 7)
    graph, far = nx.path_graph(rng.permutation(7).tolist()), rng.uniform(0.3, 0.7)
    options = [{"contiguous": list(graph.edges)}, {"second_demand": second, "second_capacity": 7}]
    options = [*options, options[0] | options[1]][seed % 3]

    def fits(members):
        joined = "contiguous" not in options or nx.is_connected(graph.subgraph(members.tolist()))
        return joined and ("second_demand" not in options or second[members].sum() <= 7)

    result = solve(points, max_distance=far, **options)
    fewest = fewest_by_enumeration(distances(points), far, fits)
    assert result.k_bound == len(result.centers) == fewest
    assert all(fits(np.flatnonzero(result.labels == at)) for at in range(fewest))
    longest = solve(points, max_distance=far, power=np.inf, epsilon=0, **options)
    assert (len(longest.centers), longest.lower_bound) == (fewest, longest.cost)
    assert (
        not longest.cost
        or fewest_by_enumeration(distances(points), longest.cost - 1e-9, fits) > fewest
    )


@needs_milp
@pytest.mark.parametrize("seed", range(6))
def test_contiguity_and_a_second_amount(seed):
    check_side_limits(seed)


@needs_milp
@pytest.mark.parametrize("lazy", [False, True])
def test_by_road(request, lazy):
    if lazy:
        request.getfixturevalue("searched_networks")
    roads = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
    nx.set_edge_attributes(roads, 1, "weight")
    result = solve(list(roads), metric=roads, max_distance=1, epsilon=1)
    assert result.k_bound <= len(result.centers) == 12  # the grid's domination number
    assert result.k_bound >= 11
