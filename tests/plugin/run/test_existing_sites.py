"""Hubs, their own capacities, required sites and reach, through Processing."""

import pytest
from plugin_helpers import layer, line, native, refused


def test_the_assignment_is_optimal_not_first_come(assign):
    run = assign(line([4, -5]), line([0, 10]), CAPACITY=1)
    assert run.column("CLUSTER_ID") == [1, 0]
    assert run["COST"] == 11
    assert run["CERTIFIED"] is True


def test_minimum_load(assign):
    assert assign(line(range(10)), line([0, 100]), CAPACITY=10, MIN_LOAD=3).loads == [7, 3]


def test_without_a_capacity_the_loads_are_equal(assign):
    assert assign(line(range(10)), line([0, 100])).loads == [5, 5]


def test_each_hub_has_its_own_capacity(assign):
    run = assign(line(range(14)), line([0, 100, 200], seats=[6, 4, 4]), CAPACITY_FIELD="seats")
    assert run.loads == run.column("CAPACITY", "CENTERS") == [6, 4, 4]


def test_capacity_fills_the_nulls_of_the_field(assign):
    clients, hubs = line(range(5)), line([0, 100, 200], seats=["0", None, "9"])
    run = assign(clients, hubs, CAPACITY_FIELD="seats", CAPACITY=2)
    assert run.loads == [0, 2, 3]
    assert run.column("USED_PCT", "CENTERS") == [None, 100, pytest.approx(100 / 3)]
    assert run.column("MEAN_DIST", "CENTERS")[0] is None
    with refused('"seats"', "feature 2 has NULL", "(CAPACITY)"):
        assign(clients, hubs, CAPACITY_FIELD="seats")


def test_too_few_places(assign):
    clients, hubs = line(range(10)), line([0, 9], seats=[4, 4])
    with refused("10", "8", "Allow unassigned clients"):
        assign(clients, hubs, CAPACITY_FIELD="seats")
    run = assign(clients, hubs, CAPACITY_FIELD="seats", ALLOW_UNASSIGNED=True)
    assert run.column("STATUS") == ["assigned"] * 4 + ["no capacity"] * 2 + ["assigned"] * 4
    assert run.column("CLUSTER_ID")[4:6] == run.column("DISTANCE")[4:6] == [None, None]
    assert run["UNASSIGNED"] == 2
    assert "80% of the demand is served" in run.log.text


def test_the_unserved_part_of_a_split_demand_has_a_row(assign):
    options = {"DEMAND_FIELD": "d", "SPLIT_DEMAND": True, "ALLOW_UNASSIGNED": True}
    run = assign(line([1], d=[10]), line([0]), CAPACITY=6, **options)
    assert run.column("STATUS") == ["assigned", "no capacity"]
    assert run.column("SERVED") == [6, 0]


def test_maximum_distance(assign):
    clients, hubs = line([100, 600, 1100]), line([0, 1200])
    with refused("feature 2", "500"):
        assign(clients, hubs, CAPACITY=3, MAX_DISTANCE=500)
    run = assign(clients, hubs, CAPACITY=3, MAX_DISTANCE=500, ALLOW_UNASSIGNED=True)
    assert run.column("STATUS") == ["assigned", "too far", "assigned"]


def test_nearness_is_on_the_ground_not_in_degrees(assign):
    run = assign(
        layer([(0, 60)], "EPSG:4326"), layer([(1, 60), (0, 60.7)], "EPSG:4326"), CAPACITY=1
    )
    assert run.column("CLUSTER_ID") == [0]
    assert run.column("DISTANCE") == [pytest.approx(55_800, abs=10)]


def test_hubs_in_another_crs(assign):
    hubs = native("reprojectlayer", line([0, 10]), TARGET_CRS="EPSG:4326")
    run = assign(line([4, -5]), hubs, CAPACITY=1)
    assert run.column("CLUSTER_ID") == [1, 0]
    assert run["COST"] == pytest.approx(11, abs=0.01)
    assert run["CENTERS"].crs().authid() == "EPSG:2056"


@pytest.mark.parametrize("flags", [[False, None, True], [0, 0, 1], ["no", "", " Yes"]])
def test_a_required_site_opens_and_counts(cluster, flags):
    sites = line([1, 11, 5000], must=flags, name=["a", "b", "far"])
    clients = line([0, 1, 2, 11])
    run = cluster(clients, CANDIDATES=sites, K=2, CAPACITY=4, REQUIRED_FIELD="must")
    assert sorted(run.column("name", "CENTERS")) == ["a", "far"]


def test_a_required_flag_that_is_neither(cluster):
    with refused('"must"', 'feature 1 has "maybe"'):
        cluster(line([0]), CANDIDATES=line([0], must=["maybe"]), K=1, REQUIRED_FIELD="must")


def test_without_candidates_the_site_fields_are_the_clients(cluster):
    run = cluster(line([0, 1, 2], seats=[0, 1, 3]), K=1, CAPACITY_FIELD="seats")
    assert run.column("seats", "CENTERS") == [3]


def test_hub_ids_and_positions_survive_a_hub_with_no_geometry(assign, tmp_path):
    hubs = line([0, None, 10], code=["007", "008", "009"])
    optional = {"LINES": "memory:", "TERRITORIES": "memory:", "REPORT": str(tmp_path / "r.html")}
    run = assign(line([9, None, 1]), hubs, CANDIDATE_ID_FIELD="code", **optional)
    assert run.column("CLUSTER_ID") == [2, None, 0]
    assert run.column("HUB_ID") == ["009", None, "007"]
    assert run.column("HUB_ID", "LINES") == ["009", "007"]
    assert run.loads == run.column("LOAD", "TERRITORIES") == [1, 0, 1]
    assert "serve no one" in run.log.text
