"""Groups that choose among the same candidates: each site serves one group."""

import math
from itertools import product

import numpy as np
import pytest
from plugin_helpers import line, points, refused, run, scatter
from scipy.spatial.distance import cdist


@pytest.fixture
def shared(cluster):
    def solved(clients, sites, **given):
        result = cluster(clients, CANDIDATES=sites, GROUP_FIELD="part", **given)
        places = [center.geometry().asWkt() for center in result["CENTERS"].getFeatures()]
        assert len(set(places)) == len(places)
        return result

    return solved


@pytest.mark.parametrize("order", [1, -1])
def test_a_contested_site_goes_where_it_saves_most(shared, order, tmp_path):
    clients = line(range(6)[::order], part=list("aaabbb")[::order])
    sites = line([2, 1000], site=["near", "far"])
    result = shared(clients, sites, K=1, CAPACITY=3, REPORT=str(tmp_path / "report.html"))
    centers = zip(*(result.column(name, "CENTERS") for name in ("part", "site", "LOAD")))
    assert sorted(centers) == [("a", "near", 3), ("b", "far", 3)]
    assert result["COST"] == 3 + 997 + 996 + 995
    assert (result["LOWER_BOUND"], result["CERTIFIED"]) == (pytest.approx(result["COST"]), True)
    assert not result.log.warnings


def alone(distances, given, opening):
    """For each set of sites, the best (unserved, centers, cost) of a group that uses just those."""
    (n, m), best = distances.shape, {}
    power = (1, 2, math.inf)[given.get("OBJECTIVE", 0)]
    for labels in product(range(-given.get("ALLOW_UNASSIGNED", 0), m), repeat=n):
        trips = [distances[at, site] for at, site in enumerate(labels) if site >= 0]
        used = frozenset(labels) - {-1}
        if len(used) > given.get("K", m) or max(trips, default=0) > given.get("MAX_DISTANCE", 1e9):
            continue
        if any(labels.count(site) > given["CAPACITY"] for site in used):
            continue
        cost = max(trips) if power == math.inf else sum(trip**power for trip in trips)
        fewest = not ("K" in given or opening.any())
        rank = n - len(trips), len(used) * fewest, cost + opening[list(used)].sum()
        best[used] = min(rank, best.get(used, rank))
    return best


def brute_force(distances, given, opening):
    total, found = max if given.get("OBJECTIVE") == 2 else sum, []
    for plans in product(*(alone(own, given, opening).items() for own in distances)):
        sets, ranks = zip(*plans)
        if len(frozenset().union(*sets)) == sum(map(len, sets)):
            unserved, counts, costs = zip(*ranks)
            found.append((sum(unserved), sum(counts), total(costs)))
    return min(found, default=None)


JOBS = {
    "k": {"K": 2, "CAPACITY": 3},
    "squares": {"K": 1, "CAPACITY": 3, "OBJECTIVE": 1},
    "longest": {"K": 2, "CAPACITY": 3, "OBJECTIVE": 2},
    "reach": {"K": 2, "CAPACITY": 3, "MAX_DISTANCE": 55},
    "fewest": {"CAPACITY": 3, "MAX_DISTANCE": 55},
    "opening": {"CAPACITY": 3, "OPENING_COST_FIELD": "rent"},
    "unassigned": {"K": 2, "CAPACITY": 2, "MAX_DISTANCE": 55, "ALLOW_UNASSIGNED": True},
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("job", JOBS)
def test_against_brute_force(shared, job, seed):
    given, groups = JOBS[job] | {"EPSILON": 1e-6}, 2 + seed % 2
    xy, places = scatter(3 * groups, seed, 100), scatter(5, seed + 100, 100)
    rent = np.array([10.0, 40, 25, 5, 30])
    distances = np.split(cdist(xy, places), groups)
    best = brute_force(distances, given, rent * (job == "opening"))
    clients = points(xy, part=[at // 3 for at in range(len(xy))])
    sites = points(places, rent=rent.tolist())
    if best is None:
        with refused():
            shared(clients, sites, **given)
        return
    result = shared(clients, sites, **given)
    assert (result["UNASSIGNED"], result["COST"]) == (best[0], pytest.approx(best[2]))
    assert (result["LOWER_BOUND"] or 0) <= best[2] * (1 + 1e-9)
    if job == "fewest":
        assert result["K_BOUND"] <= result["K_USED"] == best[1]
    elif job != "unassigned":
        assert result["CERTIFIED"]


def test_a_group_gives_up_its_best_site_to_one_that_has_no_other(shared):
    clients = line([0, 40, 100], part=list("aab"))
    result = shared(clients, line([50, -30, 30.5]), MAX_DISTANCE=50)
    assert (result["K_USED"], result["COST"]) == (2, 30.5 + 9.5 + 50)


def test_a_plan_with_more_centers_has_a_bound_for_that_many(shared):
    clients = line([0, 80, 45], part=list("aab"))
    result = shared(clients, line([40, -1, 86]), MAX_DISTANCE=40)
    assert (result["K_USED"], result["K_BOUND"], result["COST"]) == (3, 2, 1 + 6 + 5)
    assert 12 / 1.05 <= result["LOWER_BOUND"] <= 12  # with one center, "a" alone costs 80


def test_the_bound_holds_where_a_group_gets_fewer_centers_for_its_equal_loads(shared):
    clients = line([0, 1, 10, 11, 20, 21], part=list("aaaabb"))
    result = shared(clients, line([0, 10, 20]), K=2)
    assert (result.loads, result["COST"]) == ([2, 2, 2], 3)
    assert 3 / 1.05 <= result["LOWER_BOUND"] <= 3


def test_too_few_sites(shared):
    clients, sites = line(range(40), part=list("ab") * 20), line(range(0, 38, 2))
    with refused("2 groups need at least 20 centers", "19 sites", "once for each", '"part"'):
        shared(clients, sites, K=12, CAPACITY=2)
    with refused("No way", "keeps the limits", "feature 1"):
        shared(line([0, 1], part=list("ab")), line([0, 90]), K=1, MAX_DISTANCE=5)


def test_groups_that_would_take_more_sites_than_there_are_get_what_they_need(shared):
    clients = points(scatter(120), part=["a"] * 100 + ["b"] * 20)
    result = shared(clients, points(scatter(12, seed=1)), K=12, CAPACITY=10)
    assert result.column("part", "CENTERS") == ["a"] * 10 + ["b"] * 2


def test_the_only_site_serves_the_most_demand(shared):
    clients = line([0, 10, 11], part=list("abb"))
    result = shared(clients, line([0]), K=1, ALLOW_UNASSIGNED=True, TERRITORIES="memory:")
    assert result.column("STATUS") == ["no capacity", "assigned", "assigned"]
    assert (result["COST"], result["LOWER_BOUND"]) == (21, None)


def test_a_present_site_of_two_groups_stays_with_the_one_that_is_locked(shared):
    clients = line(range(4), part=list("aabb"), plan=["near"] * 4, lock=[False] * 3 + [True])
    sites = line([2, 1000], site=["near", "far"])
    given = {"CURRENT_FIELD": "plan", "CANDIDATE_ID_FIELD": "site"}
    assert shared(clients, sites, **given).column("HUB_ID") == ["near"] * 2 + ["far"] * 2
    result = shared(clients, sites, LOCK_FIELD="lock", **given)
    assert (result.column("HUB_ID"), result["MOVES"]) == (["far"] * 2 + ["near"] * 2, 2)
    with refused("No way", "keeps the limits"):
        shared(clients, sites, MAX_MOVES=1, **given)


def test_territories_share_no_site(capclust):
    clients, sites = (
        points(scatter(40), part=list("ab") * 20),
        points(scatter(4, seed=1), n=[*"wxyz"]),
    )
    result = run("capclust:territories", INPUT=clients, CANDIDATES=sites, K=2, GROUP_FIELD="part")
    assert sorted(result.column("n", "CENTERS")) == list("wxyz")


def test_there_is_a_plan_when_the_time_has_run_out(shared, ticking_clock):
    clients = points(scatter(200), part=[at % 5 for at in range(200)])
    result = shared(clients, points(scatter(21, seed=1)), K=4, CAPACITY=10, TIME_LIMIT=0.001)
    assert result.loads == [10] * 20
