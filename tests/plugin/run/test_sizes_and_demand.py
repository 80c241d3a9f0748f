"""Equal sizes, demands and free centers, through Processing."""

import pytest
from plugin_helpers import ORIGIN, line, native, points, refused, scatter


def test_without_a_capacity_the_sizes_are_as_equal_as_possible(cluster):
    # Left alone, these would fall into 4, 4 and 2.
    run = cluster(line([0, 1, 2, 3, 100, 101, 102, 103, 200, 201]), K=3)
    assert sorted(run.loads) == [3, 3, 4]


def test_without_k_the_fewest_centers_open(cluster):
    assert len(cluster(points(scatter(25)), CAPACITY=10).loads) == 3


def test_whole_demands_are_packed(cluster):
    run = cluster(line([0, 1, 2, 3], d=[6, 5, 4, 5]), K=2, CAPACITY=10, DEMAND_FIELD="d")
    assert run.clusters == [[0, 2], [1, 3]]
    assert run.column("SERVED") == [6, 5, 4, 5]


def test_whole_demands_that_do_not_fit(cluster):
    with refused("whole", "Split demand"):
        cluster(line([0, 1, 2], d=[6, 6, 6]), K=2, CAPACITY=9, DEMAND_FIELD="d")


def test_split_demand_gives_a_row_a_share(cluster):
    clients = line([0, 1, 2], d=[6, 6, 6], name=list("abc"))
    run = cluster(clients, K=2, CAPACITY=9, DEMAND_FIELD="d", SPLIT_DEMAND=True, LINES="memory:")
    assert run.loads == [9, 9]
    for output in ("ASSIGNMENTS", "LINES"):
        assert run.column("name", output) == list("abbc")
        assert run.column("SERVED", output) == [6, 3, 3, 6]


def test_a_demand_above_the_capacity_names_its_feature(cluster):
    with refused("feature 3", "12", "10"):
        cluster(line([None, 0, 1, 2], d=[1, 1, 12, 1]), K=3, CAPACITY=10, DEMAND_FIELD="d")


def test_rounding_error_does_not_make_demands_infeasible(cluster):
    run = cluster(line(range(30), d=[0.1] * 30), K=3, CAPACITY=1, DEMAND_FIELD="d")
    assert run.column("CLIENTS", "CENTERS") == [10, 10, 10]


def test_zero_demand_goes_to_the_nearest_center(cluster):
    run = cluster(line([0, 100, 90], d=[5, 5, 0]), K=2, CAPACITY=5, DEMAND_FIELD="d")
    assert run.clusters == [[0], [1, 2]]
    assert run.loads == [5, 5]


@pytest.mark.parametrize(
    ("demands", "shown"),
    [([1, None, 2, None], "NULL"), ([1, -4, 2, -4], "-4"), (["1", "n/a", "2", "n/a"], '"n/a"')],
)
def test_bad_demands_are_named(cluster, demands, shown):
    with refused('"people"', "2 of 4", f"feature 2 has {shown}", f"feature 4 has {shown}"):
        cluster(line(range(4), people=demands), K=2, DEMAND_FIELD="people")


def test_demands_as_text(cluster):
    run = cluster(line(range(4), d=["12", " 12 ", "12.5", "12,5"]), K=1, DEMAND_FIELD="d")
    assert run.column("SERVED") == [12, 12, 12.5, 12.5]


def test_an_ambiguous_demand(cluster):
    with refused('"d"', "ambiguous", '"1,234"'):
        cluster(line([0, 1], d=["1,234", "7"]), K=1, DEMAND_FIELD="d")


@pytest.mark.parametrize(("weighted", "cost"), [(True, 10 + 9), (False, 1 + 9)])
def test_demand_may_weight_the_cost(cluster, weighted, cost):
    clients = line([0, 1, 10], d=[1, 1, 50])
    run = cluster(clients, K=1, DEMAND_FIELD="d", WEIGHT_BY_DEMAND=weighted)
    assert run["COST"] == cost


@pytest.mark.parametrize("crs", ["EPSG:2056", "EPSG:4326"])
def test_free_centers_stand_at_the_means(cluster, crs):
    clients = native("reprojectlayer", line([0, 10, 1000, 1030], name=list("abcd")), TARGET_CRS=crs)
    run = cluster(clients, K=2, CAPACITY=2, OBJECTIVE=1, FREE_CENTERS=True)
    assert run["CENTERS"].fields().names()[0] == "CLUSTER_ID"
    centers = native("reprojectlayer", run["CENTERS"], TARGET_CRS="EPSG:2056")
    xs = sorted(center.geometry().asPoint().x() - ORIGIN[0] for center in centers.getFeatures())
    assert xs == pytest.approx([5, 1015], abs=0.01)
    assert run["COST"] == pytest.approx(2 * 5**2 + 2 * 15**2, rel=1e-3)
    assert run["COST"] / 1.05 <= run["LOWER_BOUND"] <= run["COST"]


@pytest.mark.parametrize(("demand", "capacity", "left"), [(120, 50, 20), (1.1, 0.5, 0.1)])
def test_unserved_is_what_the_shares_leave(assign, demand, capacity, left):
    run = assign(
        line([10], d=[demand]),
        line([0, 100], name=["a", "b"]),
        CAPACITY=capacity,
        DEMAND_FIELD="d",
        CANDIDATE_ID_FIELD="name",
        SPLIT_DEMAND=True,
        ALLOW_UNASSIGNED=True,
    )
    assert (run.column("SERVED"), run.column("UNSERVED")) == ([capacity, capacity, 0], [0, 0, left])
    assert run["ASSIGNMENTS"].fields().names()[-4:] == ["STATUS", "HUB_ID", "UNSERVED", "NEAR_DIST"]


@pytest.mark.parametrize(
    ("demands", "left"),
    [
        ([1.0, 1 / 3, 5, None], [0, 1 / 3, 5, None]),
        ([1, 2, 5, -1], [0, 2, 5, None]),
        (["1", "2,5", "1,234", ""], [0, 2.5, 1.234, None]),
    ],
)
def test_a_client_that_is_left_out_leaves_all_its_demand(assign, demands, left):
    clients = line([0, 900, None, None], d=demands)
    run = assign(clients, line([0]), DEMAND_FIELD="d", MAX_DISTANCE=10, ALLOW_UNASSIGNED=True)
    assert run.column("UNSERVED") == left
