"""GROUP_FIELD: each value's features are solved on their own."""

import pytest
from plugin_helpers import line, points, refused, scatter


def test_no_cluster_spans_two_districts(cluster):
    districts = [["north", "south", "west"][i % 3] for i in range(75)]
    run = cluster(points(scatter(75), district=districts), CAPACITY=10, GROUP_FIELD="district")
    assert len(run.clusters) == 9  # 3 for each district's 25
    assert all(len({districts[row] for row in rows}) == 1 for rows in run.clusters)
    assert run.column("CLUSTER_ID", "CENTERS") == list(range(9))
    of_center = run.column("district", "CENTERS")
    assert [of_center[center] for center in run.column("CLUSTER_ID")] == districts


def test_costs_and_bounds_add_up(cluster):
    clients = line([0, 1, 2, 3, 100, 101, 0, 10], part=[1] * 6 + [2] * 2)
    run = cluster(clients, K=1, GROUP_FIELD="part", EPSILON=0.001)
    assert run["COST"] == (2 + 1 + 0 + 1 + 98 + 99) + 10
    assert run["COST"] / 1.001 <= run["LOWER_BOUND"] <= run["COST"]
    assert run["CERTIFIED"] is True


def test_every_group_is_solved_when_the_time_has_run_out(cluster, ticking_clock):
    clients = points(scatter(200), part=[i % 10 for i in range(200)])
    run = cluster(clients, K=2, GROUP_FIELD="part", TIME_LIMIT=0.001)
    assert run.loads == [10] * 20


def test_null_is_a_group_and_free_centers_carry_their_group(cluster):
    clients = line([0, 1, 2, 3], part=["a", None, "a", None])
    run = cluster(clients, K=1, GROUP_FIELD="part", FREE_CENTERS=True)
    assert run.clusters == [[0, 2], [1, 3]]
    assert run.column("part", "CENTERS") == ["a", None]
    assert "empty for 2 clients" in run.log.warnings[0]


def test_an_error_names_the_group_and_the_feature(cluster):
    clients = line([0, 1, 2, 3], part=["a", "b", "a", "b"], d=[1, 1, 1, 12])
    with refused('group "b"', "feature 4"):
        cluster(clients, K=2, CAPACITY=10, GROUP_FIELD="part", DEMAND_FIELD="d")


def test_a_site_that_is_listed_for_each_group_serves_each(cluster):
    clients, sites = line(range(6), part=list("aaabbb")), line([2, 1000] * 2, part=list("aabb"))
    run = cluster(clients, CANDIDATES=sites, K=1, CAPACITY=3, GROUP_FIELD="part")
    assert (run["COST"], run.loads, run["CERTIFIED"]) == (3 + 6, [3, 3], True)
    assert run.column("part", "CENTERS") == ["a", "b"]
    assert not run.log.warnings


def test_hubs_serve_their_own_group_and_keep_their_positions(assign):
    hubs = line([0, 50, 100], part=["3", "2", "1"])
    run = assign(line([0, 100], part=[1, 2]), hubs, CAPACITY=5, GROUP_FIELD="part")
    assert run.column("CLUSTER_ID") == [2, 1]
    assert run.loads == [0, 1, 1]
    assert run.column("CAPACITY", "CENTERS") == [5, 5, 5]


def test_groups_cannot_share_existing_centers(assign):
    with refused("GROUP_FIELD", "HUBS", '"part"'):
        assign(line([0, 1], part=[1, 2]), line([0]), CAPACITY=1, GROUP_FIELD="part")


@pytest.mark.parametrize(
    ("served", "statuses"), [("a", ["assigned", "unreachable"]), ("c", ["unreachable"] * 2)]
)
def test_a_group_with_no_site(assign, served, statuses):
    clients, hubs = line([0, 1], part=["a", "b"]), line([0], part=[served])
    with refused('"b"', "ALLOW_UNASSIGNED"):
        assign(clients, hubs, GROUP_FIELD="part")
    run = assign(clients, hubs, GROUP_FIELD="part", ALLOW_UNASSIGNED=True)
    assert run.column("STATUS") == statuses


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("field", ["CLUSTER_ID", "LOAD", "PIECES", "CLUSTER_ID_2"])
def test_a_group_field_with_a_name_of_ours_shifts_no_column(cluster, field, free):
    clients = points([(0, 0), (1, 5), (2, 0), (100, 0), (101, 5)], **{field: list("NNNSS")})
    run = cluster(clients, K=1, GROUP_FIELD=field, FREE_CENTERS=free, TERRITORIES="memory:")
    group = "GROUP_ID" if field in ("CLUSTER_ID", "LOAD") else field
    pieces = "PIECES_2" if field == "PIECES" else "PIECES"
    columns = (run.column(name, "TERRITORIES") for name in (group, "LOAD", pieces))
    assert sorted(zip(*columns)) == [("N", 3, 1), ("S", 2, 1)]
    assert sorted(run.column("CLUSTER_ID", "TERRITORIES")) == [0, 1]
    assert sorted(run.column(group if free else field, "CENTERS")) == ["N", "S"]
