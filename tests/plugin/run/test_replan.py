"""A run that starts from the present plan: few moves, and the same names."""

import pytest
from plugin_helpers import Log, line, points, refused, run, scatter, values
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRenderContext,
)

from capclust_qgis.run.present.clusters import kept_ids, unused_values

XS, PLAN = [10, 20, 60, 90, 5], ["A", "A", "A", "B", None]


@pytest.fixture
def at_hubs(assign):
    def solved(plan=PLAN, locked=(), hubs=("A", "B"), **parameters):
        clients = line(XS, plan=plan, lock=[x in locked for x in XS], id=XS)
        given = {"CURRENT_FIELD": "plan", "LOCK_FIELD": "lock", "INPUT_ID_FIELD": "id"}
        given |= {"CANDIDATE_ID_FIELD": "name", "CAPACITY": 3}
        return assign(clients, line([0, 100], name=list(hubs)), **given | parameters)

    return solved


@pytest.mark.parametrize(
    ("given", "hubs", "cost", "moved"),
    [
        ({}, "AABBA", 85, [0, 0, 1, 0, 0]),
        ({"MAX_MOVES": 0}, "AAABB", 195, [0] * 5),
        ({"MAX_MOVES": 1, "locked": [60, 5]}, "ABABA", 165, [0, 1, 0, 0, 0]),
    ],
)
def test_the_fewest_changes_at_existing_hubs(at_hubs, given, hubs, cost, moved):
    result = at_hubs(**given)
    assert (result.column("HUB_ID"), result["COST"]) == (list(hubs), cost)
    assert (result.column("MOVED"), result["MOVES"]) == (moved, sum(moved))
    assert result["LOWER_BOUND"] <= 85
    assert not result.log.warnings


def test_the_log_and_the_report_say_what_changed(at_hubs, tmp_path):
    report = tmp_path / "report.html"
    result = at_hubs(MAX_MOVES=1, locked=[60], REPORT=str(report))
    assert "1 client moves, and 1 is new." in result.log.text
    assert "Moved: 20" in result.log.lines
    assert "Before, without any new clients: loads from 1 to 3, and cost 100." in result.log.lines
    page = report.read_text(encoding="utf-8")
    assert "what stability costs at most" in result.log.text
    assert "what stability costs at most" in page
    assert '20</td><td class="words">A</td><td class="words">B</td>' in page
    assert "Load before" in page


def test_without_ids_a_present_cluster_is_a_hubs_position(at_hubs):
    result = at_hubs([0, 0, 0, 1, None], CANDIDATE_ID_FIELD=None)
    assert (result.column("CLUSTER_ID"), result["MOVES"]) == ([0, 0, 1, 1, 0], 1)


def test_the_clients_of_a_hub_that_is_gone_must_move(at_hubs):
    plan = ["A", "A", "C", "B", "C"]
    result = at_hubs(plan)
    assert (result.column("HUB_ID"), result["MOVES"]) == (list("AABBA"), 2)
    assert '"C"' in result.log.warnings[0]
    with refused('"C"', "(MAX_MOVES) from 1 to 2"):
        at_hubs(plan, MAX_MOVES=1)
    with refused('"C"', "locked", "feature 60"):
        at_hubs(plan, locked=[60])


def test_locks_that_exceed_a_capacity_name_the_cluster(at_hubs):
    with refused("locked", '"A"', "3", "2"):
        at_hubs(locked=XS, CAPACITY=2, ALLOW_UNASSIGNED=True)


def test_locks_that_exceed_a_capacity_name_the_cluster_by_its_value(cluster):
    clients = line(XS, plan=["West"] * 3 + ["East"] * 2, lock=[True] * 3 + [False] * 2)
    with refused("locked", '"West"', "3", "2"):
        cluster(clients, CURRENT_FIELD="plan", LOCK_FIELD="lock", K=3, CAPACITY=2)


@pytest.mark.parametrize("algorithm", ["capclust:cluster", "capclust:territories"])
def test_a_result_goes_straight_back_in(capclust, algorithm):
    first = run(algorithm, INPUT=points(scatter(80)), K=4)
    again = run(algorithm, INPUT=first.layer("ASSIGNMENTS"), CURRENT_FIELD="CLUSTER_ID")
    assert (again["MOVES"], again["K_USED"]) == (0, 4)
    assert again.column("CLUSTER_ID_2") == again.column("HUB_ID") == first.column("CLUSTER_ID")
    assert again["COST"] <= first["COST"] * (1 + 1e-9)


THREE = [0, 1, 2, 50, 51, 52, 200, 201, 202]


@pytest.mark.parametrize(
    ("names", "added", "ids"),
    [
        ((40, 7), 41, [40, 7, 41]),
        (("40", "7"), "41", [40, 7, 41]),
        (("07", "New 1"), "New 2", [0, 1, 2]),
        ((-1, 2.5), 3, [0, 1, 2]),
    ],
)
def test_clusters_keep_their_names_and_an_added_one_gets_a_new_one(cluster, names, added, ids):
    names = [float(name) for name in names] if 2.5 in names else names
    plan = [names[0]] * 3 + [names[1]] * 4 + [None] * 2
    result = cluster(line(THREE, plan=plan), CURRENT_FIELD="plan", K=3, LINES="memory:")
    assert result.column("HUB_ID") == [name for name in (*names, added) for _ in range(3)]
    assert result.column("CLUSTER_ID") == [own for own in ids for _ in range(3)]
    assert result.column("CLUSTER_ID", "LINES") == result.column("CLUSTER_ID")
    assert sorted(result.column("CLUSTER_ID", "CENTERS")) == sorted(ids)
    assert result.column("MOVED") == [0] * 6 + [1, 0, 0]
    assert f"Added clusters: {added}." in result.log.text


def test_a_cluster_that_closes_leaves_the_others_their_names(cluster):
    plan = [5] * 2 + [1] + [8] * 3 + [9] * 3
    result = cluster(line(THREE, plan=plan), CURRENT_FIELD="plan", K=3)
    assert result.column("CLUSTER_ID") == [5] * 3 + [8] * 3 + [9] * 3
    assert "Closed clusters: 1." in result.log.text


def test_with_site_ids_a_present_cluster_is_a_site(cluster):
    sites = line([1, 40, 51, 201], code=["n", "m", "best", "s"])
    clients = line(THREE, plan=["n"] * 3 + ["m"] * 3 + [None] * 3)
    given = {"CANDIDATES": sites, "CANDIDATE_ID_FIELD": "code", "K": 3}
    kept = cluster(clients, CURRENT_FIELD="plan", MAX_MOVES=0, **given)
    assert kept.column("HUB_ID") == list("nnnmmmsss")
    assert cluster(clients, **given).column("HUB_ID") == ["n"] * 3 + ["best"] * 3 + ["s"] * 3


def test_groups_that_share_a_value_are_numbered_anew(cluster):
    clients = line([0, 1, 100, 101], plan=[3, 3, 3, 3], part=list("aabb"))
    result = cluster(clients, CURRENT_FIELD="plan", GROUP_FIELD="part")
    assert (result.column("CLUSTER_ID"), result.column("HUB_ID")) == ([0, 0, 1, 1], [3] * 4)


@pytest.mark.parametrize("count", [3, 120])
def test_the_style_follows_the_new_ids(capclust, count):
    ids = [8000 + 7 * at for at in range(count) for _ in range(2)]
    clients = line(range(0, 20 * count, 10), CLUSTER_ID=[0] * len(ids), plan=ids)
    context, project = QgsProcessingContext(), QgsProject.instance()
    given = {"INPUT": clients, "CURRENT_FIELD": "plan", "TIME_LIMIT": 0, "MAX_MOVES": 0}
    given["ASSIGNMENTS"] = QgsProcessingOutputLayerDefinition("memory:", project)
    made = context.getMapLayer(
        capclust.algorithm("cluster").create().run(given, context, Log())[0]["ASSIGNMENTS"]
    )
    details = context.layerToLoadOnCompletionDetails(made.id())
    details.postProcessor().postProcessLayer(made, context, Log())
    renderer, drawing = made.renderer().clone(), QgsRenderContext()
    renderer.startRender(drawing, made.fields())
    colors = []
    for feature in made.getFeatures():
        drawing.expressionContext().setFeature(feature)
        colors.append(renderer.symbolForFeature(feature, drawing).color().name())
    renderer.stopRender(drawing)
    assert values(made, "CLUSTER_ID_2") == ids
    assert colors[::2] == colors[1::2]
    assert all(a != b for a, b in zip(colors[::2], colors[2::2]))


def test_new_names_and_ids_are_never_in_use():
    assert unused_values([True, False], 1) == ["New 1"]
    assert kept_ids([4, "x", 9, 4], [4, 12]).tolist() == [4, 13, 9, 14]
    assert kept_ids([2**31], [2**31]) is None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"K": 2, "MAX_MOVES": 0}, ["(MAX_MOVES) needs", "(CURRENT_FIELD)"]),
        ({"K": 2, "LOCK_FIELD": "plan"}, ["(LOCK_FIELD) needs", "(CURRENT_FIELD)"]),
        ({"CURRENT_FIELD": "plan", "SPLIT_DEMAND": True}, ["contradicts", "(SPLIT_DEMAND)"]),
        ({"CURRENT_FIELD": "plan", "SERVE_PCT": 50}, ["(SERVE_PCT) contradicts"]),
        ({"CURRENT_FIELD": "plan", "MAX_MOVES": 1.5}, ["(MAX_MOVES)", "whole number"]),
    ],
)
def test_what_is_refused(cluster, given, words):
    with refused(*words):
        cluster(line(XS, plan=PLAN), **given)
