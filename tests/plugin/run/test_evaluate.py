"""capclust:evaluate scores a plan, names what it breaks, and changes nobody's cluster."""

from collections import Counter

import numpy as np
import pytest
from plugin_helpers import SWISS, layer, line, native, near_bern, refused, run, towns, values
from scipy.spatial.distance import cdist

pytestmark = pytest.mark.usefixtures("capclust")


def evaluate(clients, **parameters):
    return run("capclust:evaluate", INPUT=clients, **{"CURRENT_FIELD": "plan"} | parameters)


def at_hubs(plan, **parameters):
    hubs = line([0, 100], name=["A", "B"])
    given = {"HUBS": hubs, "CANDIDATE_ID_FIELD": "name"} | parameters
    return evaluate(line([10, 20, 60, 90, 5], plan=plan), **given)


def test_a_hub_over_capacity_is_named(tmp_path):
    report = tmp_path / "report.html"
    result = at_hubs(list("AAABA"), CAPACITY=3, REPORT=str(report))
    assert (result["VALID"], result["COST"], result["BEST_COST"]) == (False, 105, 85)
    assert (result["CERTIFIED"], result["MOVES"]) == (False, None)
    assert result["LOWER_BOUND"] == pytest.approx(85)
    assert result.column("HUB_ID") == list("AAABA")
    assert result.column("BROKEN", "CENTERS") == ["over capacity: 4 of 3", None]
    assert "A (over capacity: 4 of 3)" in result.log.warnings[0]
    words = "This plan costs 23.5% more than the best found, and at most 23.6% more"
    page = report.read_text(encoding="utf-8")
    assert words in result.log.text and words in page
    assert "Broken limits" in page and "over capacity: 4 of 3" in page


def test_with_no_limit_it_is_compared_within_its_own_range_of_loads():
    result = at_hubs(list("ABABA"))
    assert (result["VALID"], result["COST"], result["BEST_COST"]) == (True, 165, 85)
    best = at_hubs(list("AABBA"))
    assert (best["BEST_COST"], best["CERTIFIED"]) == (85, True)
    assert best.column("CAPACITY", "CENTERS") == [None, None]
    assert at_hubs(list("BBBBB"))["BEST_COST"] == 85


def test_a_plan_that_is_cheaper_by_breaking_a_limit_says_so():
    result = evaluate(line([0, 1, 2, 50], plan=[7, 7, 7, 3]), CAPACITY=2)
    assert (result["COST"], result["BEST_COST"], result["CERTIFIED"]) == (2, 49, False)
    assert result.column("CLUSTER_ID") == [7, 7, 7, 3]
    assert "95.9% less than the best found that keeps the limits" in result.log.text


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ({"MIN_LOAD": 2}, [None, "under the minimum: 1 of 2"]),
        ({"IMBALANCE": 50}, [None, None]),
        ({"IMBALANCE": 49}, ["imbalance: 50% from the mean", "imbalance: -50% from the mean"]),
        ({"MAX_DISTANCE": 15}, ["clients beyond the maximum distance: 1", None]),
        ({"CONTIGUOUS": True}, ["in 2 pieces", None]),
        ({"SECOND_CAPACITY": 2}, ["over the second capacity: 3 of 2", None]),
        ({"DEMAND_FIELD": "tenths", "CAPACITY": 0.3}, [None, None]),
        (
            {"SECOND_DEMAND_FIELD": "sales", "IMBALANCE": 50},
            ["second imbalance: -70% from the mean", "second imbalance: 70% from the mean"],
        ),
    ],
)
def test_each_limit(limits, broken):
    clients = line([0, 10, 20, 30], plan=list("aaba"), tenths=[0.1] * 4, sales=[1, 1, 17, 1])
    result = evaluate(clients, **limits)
    assert result.column("BROKEN", "CENTERS") == broken
    assert result["VALID"] == (broken == [None, None])
    assert result.column("HUB_ID") == list("aaba")


def test_limits_that_no_plan_can_keep_leave_nothing_to_compare_with():
    result = at_hubs(list("AAABA"), CAPACITY=2)
    assert [result[name] for name in ("BEST_COST", "LOWER_BOUND", "GAP")] == [None] * 3
    assert result["COST"] == 105
    assert "There is no plan to compare with." in result.log.warnings[0]


def test_clients_with_no_cluster_are_left_out_of_both_plans():
    result = at_hubs(["A", None, "B", "B", "C"])
    assert result.column("STATUS") == ["assigned", "no cluster", *["assigned"] * 2, "no cluster"]
    assert (result["VALID"], result["COST"], result["BEST_COST"]) == (False, 60, 60)
    assert '"C"' in result.log.warnings[0]
    assert at_hubs(["A", None, "B", "B", "C"], ALLOW_UNASSIGNED=True)["VALID"]


def test_by_road_a_client_with_no_way_to_its_center_is_named():
    ends = near_bern([(0, 0), (1000, 0), (50_000, 0), (51_000, 0)])
    roads = [f"LineString({a[0]} {a[1]}, {b[0]} {b[1]})" for a, b in (ends[:2], ends[2:])]
    clients = line([0, 100, 300, 50_000, 50_400, 50_500], plan=[1, 1, 1, 1, 2, 2])
    result = evaluate(clients, NETWORK=layer(roads, kind="LineString"))
    assert result.column("STATUS")[3] == "unreachable"
    assert result.column("BROKEN", "CENTERS") == ["clients with no way to it: 1", None]
    assert (result["VALID"], result["COST"]) == (False, pytest.approx(400, rel=1e-3))


def test_a_value_in_two_groups_is_two_clusters():
    clients = line([0, 1, 5, 100, 103, 200], plan=[1, 1, 2, 1, 1, None], part=list("aaabbc"))
    result = evaluate(clients, GROUP_FIELD="part", TERRITORIES="memory:")
    assert result.column("CLUSTER_ID") == [0, 0, 1, 2, 2, None]
    assert result.column("HUB_ID", "TERRITORIES") == [1, 2, 1]
    assert (result["COST"], result.column("STATUS")[-1]) == (4, "no cluster")


def test_the_k_means_of_qgis():
    clients = native("reprojectlayer", towns(4), TARGET_CRS=SWISS)
    clients = native("kmeansclustering", clients, CLUSTERS=8, FIELD_NAME="plan")
    result = evaluate(clients, CAPACITY=65)
    labels = np.array(values(clients, "plan"))
    xy = np.array([tuple(feature.geometry().asPoint()) for feature in clients.getFeatures()])
    costs = (cdist(xy[labels == own], xy[labels == own]).sum(axis=0).min() for own in range(8))
    assert result["COST"] == pytest.approx(sum(costs))
    assert result.column("CLUSTER_ID") == labels.tolist()
    centers = zip(*(result.column(name, "CENTERS") for name in ("CLUSTER_ID", "BROKEN")))
    over = {own for own, count in Counter(labels.tolist()).items() if count > 65}
    assert {own for own, text in centers if text} == over != set()
    assert result["LOWER_BOUND"] <= result["BEST_COST"] <= 1.05 * result["LOWER_BOUND"]


def test_names_stay_text_in_the_report(tmp_path):
    report = tmp_path / "report.html"
    evaluate(line([0, 1, 9], plan=["<i>", "<i>", "b"]), CAPACITY=1, REPORT=str(report))
    page = report.read_text(encoding="utf-8")
    assert "<i>" not in page and "&lt;i&gt;" in page


def test_what_is_refused():
    with refused("(CURRENT_FIELD) is empty"):
        evaluate(line([0, 1], plan=[1, 2]), CURRENT_FIELD=None)
    with refused('"plan"', "empty for every client"):
        evaluate(line([0, 1], plan=["", None]))
    with refused('No value of "plan"', '"A", "B"', "position", "(CANDIDATE_ID_FIELD)"):
        at_hubs(list("AAABA"), CANDIDATE_ID_FIELD=None)
    with refused("the same", '"A"'):
        at_hubs(list("AAAAA"), HUBS=line([0, 100], name=["A", "A"]))


def test_a_center_is_chosen_to_keep_the_maximum_distance():
    """The median, at 2, is 18 from the last client."""
    result = evaluate(line([0, 1, 2, 10, 20], plan=[1] * 5), MAX_DISTANCE=10)
    assert (result["VALID"], result["COST"]) == (True, 37)
