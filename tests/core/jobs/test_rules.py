"""Who may go where, against a MILP of the rules as the docs state them."""

import contextlib
import itertools

import networkx as nx
import numpy as np
import pytest
from builders import draw, line, problem_of, search_on
from oracles import checked_cost, distances, flow_cost, milp_optimum, needs_milp
from scipy.sparse import csr_matrix

from capclust_qgis.core import InfeasibleError, InputError, assign, solve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.jobs.group_counts import GroupCounts
from capclust_qgis.core.metrics.restricted import restricted
from capclust_qgis.core.search.levels import make_valid
from capclust_qgis.core.surface import (
    STATUSES,
    Compatible,
    Present,
    SameGroup,
    SiteLists,
    facilities,
)


def with_rules(seed, rule):
    """A random mix of the other options with one rule, or with all that go together."""
    points, distance, k, capacity, options, own = draw(seed, 8)
    rng, (n, m) = np.random.default_rng(seed + 1000), distance.shape
    barred = np.zeros((n, m), dtype=bool)
    if rule in ("part", "all") and (rule == "part" or seed % 2):
        total = options.get("demand", np.ones(n)).sum()
        options["demand"] = rng.integers(1, 12, n).astype(float)
        capacity = np.ceil(capacity * options["demand"].sum() / max(total, 1))
        options |= {"split_demand": True, "min_part": float(rng.integers(2, 6))}
        own = False
    elif rule in ("together", "all"):
        options |= {"together": rng.integers(0, n - 1, n), "split_demand": False}
        capacity, own = capacity + rng.integers(0, 3), False
    if rule in ("allowed", "all"):
        barred = rng.random((n, m)) < 0.25
        if seed % 3 == 0 and n == m:
            np.fill_diagonal(barred, False)
        options["allowed"] = csr_matrix(~barred) if seed % 4 < 2 else ~barred
        own = own and not barred.diagonal().any()
    if rule in ("reach", "all"):
        reach = np.quantile(distance[distance < np.inf], rng.uniform(0.4, 1, n)) + 1e-6
        options["max_distance"] = np.where(rng.random(n) < 0.2, np.inf, reach)
        barred |= distance > options["max_distance"][:, None]
    return points, np.where(barred, np.inf, distance), k, capacity, options, own


def check_against_the_milp(seed, rule):
    points, distance, k, capacity, options, own = with_rules(seed, rule)
    plain = {
        key: value for key, value in options.items() if key != "max_distance" or not np.ndim(value)
    }
    best = milp_optimum(distance, k, capacity, plain, own)
    if best is None:
        with contextlib.suppress(InfeasibleError):  # the oracle opens a center; a plan need not
            assert not len(solve(points, k, capacity, 0.001, **options).loads)
            assert options["allow_unassigned"]
        return
    result = solve(points, k, capacity, 0.001, **options)
    cost = checked_cost(result, distance, k, capacity, plain)
    assert result.loads.sum() == pytest.approx(best[0])
    assert result.served_bound is None or result.served_bound >= best[0] - 1e-6
    if options.get("weight_by_demand", True) or not options["allow_unassigned"]:
        assert cost <= best[1] * 1.001 + 1e-6
        assert (result.lower_bound or 0) <= best[1] + 1e-6


@needs_milp
@pytest.mark.parametrize("rule", ["allowed", "reach", "part", "together", "all"])
def test_each_rule_mixed_with_the_other_options_gives_the_optimum(rule):
    for seed in range(16):
        check_against_the_milp(seed, rule)


def every_plan(demand, sites, least):
    """(plans, clients, sites) each way to share out the demands in parts of at least `least`."""

    def ways(whole):
        parts = np.array(list(itertools.product(range(int(whole) + 1), repeat=sites)))
        fine = ((parts == 0) | (parts >= min(least, whole))).all(axis=1)
        return parts[fine & (parts.sum(axis=1) == whole)]

    return np.array(list(itertools.product(*map(ways, demand))))


GOALS = ["longest", "fewest", "imbalance", "opening", "contiguous", "second", "locked"]


def check_against_every_plan(seed, goal):
    rng = np.random.default_rng([seed, GOALS.index(goal)])
    split = goal in GOALS[:4] and seed % 3 == 0
    n, m, k = 3 if split else 6, 3, int(rng.integers(2, 4))
    points, sites = rng.integers(0, 6, (n, 2)) * 1.0, rng.integers(0, 6, (m, 2)) * 1.0
    demand, distance = rng.integers(1, 8 if split else 3, n), distances(points, sites)
    allowed, reach = rng.random((n, m)) < 0.85, rng.choice([4.5, 6, np.inf], n)
    family, capacity = rng.integers(0, 2 * n, n), int(demand.sum() * rng.uniform(0.5, 0.9)) + 1
    options = {"candidates": sites, "demand": demand, "allowed": allowed, "max_distance": reach}
    options |= {"split_demand": True, "min_part": 3} if split else {"together": family}
    plans = every_plan(demand, m, 3 if split else np.inf)
    used, loads, labels = plans > 0, plans.sum(axis=1), plans.argmax(axis=2)
    count, kin = (loads > 0).sum(axis=1), (family[:, None] == family) & (not split)
    valid = ~(used & ~(allowed & (distance <= reach[:, None]))).any(axis=(1, 2))
    valid &= ((labels[:, :, None] == labels[:, None]) | ~kin).all(axis=(1, 2))
    cost = (plans * distance).sum(axis=(1, 2))
    if goal == "longest":
        options["power"], cost = np.inf, (used * distance).max(axis=(1, 2))
    elif goal == "fewest":
        k = count[valid & (loads.max(axis=1) <= capacity)].min(initial=m)
    elif goal == "imbalance":
        options["imbalance"], off = 0.5, np.abs(loads * k / demand.sum() - 1) * (loads > 0)
        valid &= (count == k) & (off <= 0.5).all(axis=1)
        capacity = None
    elif goal == "opening":
        options["opening_cost"], cost = 4.0, cost + 4.0 * count
    elif goal == "contiguous":
        options["contiguous"] = [(at, at + 1) for at in range(n - 1)]
        links = np.argwhere(kin | np.eye(n, k=1, dtype=bool))
        for at in np.flatnonzero(valid):
            graph = nx.Graph([(a, b) for a, b in links if labels[at, a] == labels[at, b]])
            valid[at] = nx.number_connected_components(graph) == count[at]
    elif goal == "second":
        options["second_capacity"] = 3
        valid &= used.sum(axis=1).max(axis=1) <= 3
    else:
        home = rng.integers(0, m, n)
        options |= {"current": Present(home, np.arange(m)), "locked": np.arange(n) < 2}
        valid &= (labels[:, :2] == home[:2]).all(axis=1)
    valid &= (count <= k) & (loads.max(axis=1) <= (capacity or np.inf))
    try:
        result = solve(points, None if goal == "fewest" else k, capacity, 0.001, **options)
    except InfeasibleError:
        assert not valid.any()
        return
    found = np.zeros((n, m))
    found[result.shares.client, result.center_indices[result.shares.center]] = result.shares.amount
    if split and goal == "imbalance":  # its unit is finer than the plans that are listed here
        assert (found[found > 0] >= np.minimum(3, demand)[found.nonzero()[0]] - 1e-9).all()
        assert result.cost <= cost[valid].min(initial=np.inf) * 1.001 + 1e-9
        return
    (which,) = np.flatnonzero((plans == found).all(axis=(1, 2)))
    assert valid[which]
    assert result.cost == pytest.approx(cost[which])
    assert (result.lower_bound or 0) <= cost[valid].min() + 1e-9
    assert goal == "locked" or result.cost <= cost[valid].min() * 1.001 + 1e-9


@pytest.mark.parametrize("goal", GOALS)
def test_the_rules_with_each_other_goal_and_limit_give_the_best_of_all_plans(goal):
    for seed in range(8):
        check_against_every_plan(seed, goal)


def town(seed, n=500, m=40):
    """Homes, some on one spot, and sites, two on each spot, with every kind of rule."""
    rng = np.random.default_rng(seed)
    homes, sites = rng.random((n, 2)), np.repeat(rng.random((m // 2, 2)), 2, axis=0)
    homes[: n // 5] = homes[n // 5 : 2 * (n // 5)]
    needs = [["ramp"] * (rng.random() < 0.2) + ["lift"] * (rng.random() < 0.1) for _ in homes]
    offers = [["ramp"] * (at % 2) + ["lift"] * (at % 3 > 0) for at in range(m)]
    bar, reach = rng.integers(m, size=n), rng.choice([0.6, 0.9], n)
    rules = Compatible.of_needs(needs, offers), SiteLists.of_pairs(np.arange(n), bar, (n, m), True)
    met = np.array([[set(own) <= set(offer) for offer in offers] for own in needs])
    allowed = met & (bar[:, None] != np.arange(m))
    return homes, sites, {"allowed": rules, "max_distance": reach}, allowed


def test_an_assignment_under_the_rules_is_the_minimum_cost_flow():
    homes, sites, rules, allowed = town(0)
    result = assign(homes, sites, 13, **rules)
    allowed &= distances(homes, sites) <= rules["max_distance"][:, None]
    costs = np.where(allowed, np.round(1e6 * distances(homes, sites)), np.inf)
    assert allowed[np.arange(len(homes)), result.labels].all()
    assert result.cost == pytest.approx(flow_cost(costs, [13] * len(sites)) / 1e6, rel=1e-5)


@pytest.mark.parametrize("on_roads", [False, True])
def test_past_the_mips_size_the_bound_holds_against_a_table_of_the_same_costs(on_roads):
    homes, sites, rules, allowed = town(1)
    family, metric = np.arange(500), "euclidean"
    family[400 + np.argsort(homes[400:] @ (1, 0.1))] = 400 + np.arange(100) // 2
    rules["max_distance"] = rules["max_distance"] + (family >= 400)
    family[:60] = family[100:160]  # on one spot
    distance = distances(homes, sites)
    if on_roads:
        metric = nx.grid_2d_graph(25, 25)
        nx.set_edge_attributes(metric, 0.0201, "weight")
        cells = (homes * 25).astype(int), (sites * 25).astype(int)
        homes, sites = (list(map(tuple, each.tolist())) for each in cells)
        distance = 0.0201 * distances(*cells, 1)
    sets = np.unique(family, return_inverse=True)[1]
    table = np.zeros((sets.max() + 1, 40))
    np.add.at(
        table,
        sets,
        np.where(allowed & (distance <= rules["max_distance"][:, None]), distance, np.inf),
    )
    sizes = np.bincount(sets)
    ours = solve(homes, 10, 56, candidates=sites, metric=metric, together=family, **rules)
    other = solve(table, 10, 56, metric="precomputed", demand=sizes, weight_by_demand=False)
    chosen = np.zeros(len(sizes), dtype=int)
    chosen[sets] = ours.center_indices[ours.labels]
    assert (chosen[sets] == ours.center_indices[ours.labels]).all()
    assert ours.cost == pytest.approx(table[np.arange(len(sizes)), chosen].sum())
    assert ours.certified
    assert ours.lower_bound <= other.cost
    assert other.lower_bound <= ours.cost


def test_the_most_that_facilities_can_serve_is_the_best_of_all_choices():
    homes, sites, rules, allowed = town(2, 120, 12)
    rules["max_distance"] = reach = rules["max_distance"] / 3
    near = allowed & (distances(homes, sites) <= reach[:, None])
    most = max(
        near[:, [0, 1, *new]].any(axis=1).sum() for new in itertools.combinations(range(2, 12), 3)
    )
    result = facilities(homes, sites, 2, add=3, **rules)
    assert result.loads.sum() == most == result.served_bound


@pytest.mark.parametrize("least", [8, 30])
def test_a_tight_split_of_many_demands_keeps_the_least_part(least):
    rng = np.random.default_rng(3)
    homes, sites, demand = rng.random((1500, 2)), rng.random((30, 2)), rng.integers(1, 64, 1500)
    given = {"demand": demand, "split_demand": True, "capacity": demand.sum() // 30 + 2}
    free, result = (assign(homes, sites, **given, min_part=part) for part in (0, least))
    assert (free.shares.amount < np.minimum(demand, least)[free.shares.client]).any()
    checked_cost(
        result, distances(homes, sites), 30, given.pop("capacity"), given | {"min_part": least}
    )
    assert result.lower_bound <= free.cost <= result.cost <= 1.005 * free.cost


@needs_milp
def test_the_knapsacks_over_the_groups_counts_find_and_prove_the_optimum():
    for seed in range(3):
        points, group = np.random.default_rng(seed).random((36, 2)), np.arange(36) % 3
        rule = SameGroup.of(group, group)
        problem = problem_of(points, 10, 4, min_load=3)
        search = search_on(problem.with_pairs(metric=restricted(problem.metric, [rule])))
        assert make_valid(search)
        search.helper(GroupCounts).advance()
        distance = np.where(group[:, None] == group, distances(points), np.inf)
        best = milp_optimum(distance, 10, 4, {"min_load": 3}, False)[1]
        assert search.best.valid
        assert best / 1.025 <= search.prover.bound <= best + 1e-9
        assert search.best.cost <= 1.025 * best


def test_empty_ground_far_from_its_groups_centers_stays_in_the_flow():
    rng = np.random.default_rng(5)
    points = rng.random((3000, 2))
    demand = rng.integers(1, 50, 3000) * (rng.random(3000) < 0.6) * (points[:, 1] < 0.8)
    problem = problem_of(points, 100, demand.sum() / 85, demand=demand, split_demand=True)
    group = (points[:, 0] * 6).astype(int)
    problem = problem.with_pairs(metric=restricted(problem.metric, [SameGroup.of(group, group)]))
    flow = optimal_flow(problem, np.flatnonzero(demand)[:100], Control())
    assert len(np.unique(flow.client)) == 3000


def test_a_refusal_names_the_clients_that_the_rules_shut_in():
    allowed = np.ones((6, 3), dtype=bool)
    allowed[:2, 1:] = allowed[2:5, 2] = False
    with pytest.raises(
        InfeasibleError, match="5 clients find only 2 sites, with 4 places"
    ) as error:
        assign(line(*range(6)), line(0, 1, 2), 2, allowed=allowed)
    assert (error.value.clients, error.value.sites) == ([0, 1, 2, 3, 4], [0, 1])
    apart = {"allowed": np.eye(2), "together": ["a", "a"]}
    with pytest.raises(InfeasibleError, match="no site that suits them all") as error:
        assign(line(0, 1), line(0, 1), 2, **apart)
    assert error.value.clients == [0, 1]


def test_the_status_says_when_only_a_small_part_is_left():
    given = {"demand": [27], "split_demand": True, "min_part": 10, "allow_unassigned": True}
    result = assign(line(0), line(1, 2), [20, 8], **given)
    assert result.loads.tolist() == [20, 0]
    assert STATUSES[result.status[0]] == "part too small"


def test_none_and_nan_are_alone():
    for alone in (None, np.nan):
        result = assign(line(0, 9, 1, 9), line(0, 9), 3, together=[alone, alone, 7, 7.0])
        assert result.labels.tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"allowed": np.ones((3, 2))}, "a column for each of the 3 sites"),
        ({"allowed": np.full((3, 3), 0.5)}, "only True and False"),
        ({"max_distance": [1, 2]}, "each of the 3 clients"),
        ({"max_distance": [1, np.nan, -1]}, "2 of 3 maximum distances"),
        ({"together": [1, 1]}, "each of the 3 clients"),
        ({"min_part": 2}, "needs split demand"),
        ({"together": [1, 1, 2], "split_demand": True}, "stay together"),
        ({"together": [1, 1, 2], "current": [0, 0, 1], "max_moves": 1}, "move as one"),
        ({"allowed": np.eye(3), "free_centers": True}, "listed sites"),
    ],
)
def test_bad_rules_are_refused_with_the_reason(options, words):
    with pytest.raises(InputError, match=words):
        solve(line(0, 1, 2), 2, **options)
