"""The window hears how a run ended, in the words of its report."""

from html import unescape

import pytest
from plugin_helpers import line, run
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from shape_helpers import squares

from capclust_qgis.run.running import RUNNING

U = [*((x, y) for x in (0, 2) for y in range(6)), (1, 0)]


@pytest.fixture
def ended(capclust):
    runs = []
    RUNNING.ended.connect(runs.append)
    yield runs
    RUNNING.ended.disconnect(runs.append)


@pytest.mark.parametrize(
    ("clients", "options", "concern"),
    [
        (lambda: line([0, 1, 8, 9]), {}, None),
        (lambda: line([0, 1, 8, 9]), {"CAPACITY": 1, "ALLOW_UNASSIGNED": True}, "No room"),
        (lambda: line([0, 1, 8, None]), {}, "No position"),
        (lambda: line([0, 1, 8, 9]), {"EPSILON": 5}, "500%"),
        (lambda: squares(U), {}, 'tick "Keep each in one piece"'),
        (lambda: squares(U), {"CONTIGUOUS": True}, None),
    ],
)
def test_a_run_is_troubled_if_its_report_says_so(ended, tmp_path, clients, options, concern):
    loaded = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    report = tmp_path / "report.html"
    given = {"INPUT": clients(), "K": 2, "ASSIGNMENTS": loaded, "REPORT": str(report)}
    done = run("capclust:cluster", **given, **options)
    (told,) = ended
    top = unescape(report.read_text(encoding="utf-8")).partition("<svg")[0]
    assert bool(told.concerns) == ("Needs attention" in top) == (concern is not None)
    assert concern is None or concern in top
    assert told.summary in done.log.lines and told.summary in top.replace("</b>", "")
    assert told.report == str(report)


def test_a_script_that_loads_nothing_shows_nothing(ended, cluster):
    cluster(line([0, 1, 8, 9]), K=2)
    assert ended == []


def test_the_concerns_are_named(ended):
    loaded = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    run("capclust:cluster", INPUT=squares(U), K=2, EPSILON=0.01, ASSIGNMENTS=loaded)
    run("capclust:curve", INPUT=line([0, 1, 8, 9]), K_MAX=2, CAPACITY=2, TABLE=loaded)
    assert [told.concerns for told in ended] == [["clusters in pieces"], ["the log's warnings"]]
    assert ended[1].summary.startswith("2 centers (trips in a straight line).")


def test_the_fuller_of_two_capacities_is_named(cluster):
    done = cluster(line([0, 1, 8, 9], kg=[1] * 4), K=2, CAPACITY=50, SECOND_CAPACITY=2)
    assert "the fullest center is at 100% of its second capacity" in done.log.text


def test_a_hub_with_no_position_is_not_in_the_mean(capclust):
    given = {"INPUT": line([0, 1, 8, 9], today=[0, 0, 2, 2]), "HUBS": line([0, None, 9])}
    assert "the loads are equal" in run("capclust:assign", **given, IMBALANCE=5).log.text
    assert run("capclust:evaluate", **given, IMBALANCE=5, CURRENT_FIELD="today")["VALID"]


def test_a_share_leaves_out_the_unlocated_and_fields_go_by_their_new_names(cluster, tmp_path):
    clients = line([0, 1, 2, None], kg=[1, 1, 1, 999], status=list("abcd"))
    given = {"K": 1, "CAPACITY": 2, "DEMAND_FIELD": "kg", "ALLOW_UNASSIGNED": True}
    done = cluster(clients, REPORT=str(tmp_path / "r.html"), **given)
    assert done.log.text.count("66.7% of the demand on the map") == 2
    assert "no capacity" in done.column("STATUS_2") and "STATUS_2 says why" in done.log.text
    assert "STATUS_2 marks" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_split_demand_is_not_told_to_be_contiguous(cluster, tmp_path):
    done = cluster(squares(U), K=2, SPLIT_DEMAND=True, REPORT=str(tmp_path / "r.html"))
    told = done.log.text + (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "more than one piece" in told and "To prevent" not in told


def test_moves_go_from_name_to_name(assign, tmp_path):
    clients, hubs = line([0, 1, 9], today=[0, 1, 1]), line([0, 9], name=["Ash", "Elm"])
    done = assign(clients, hubs, CURRENT_FIELD="today", CAPACITY=2, REPORT=str(tmp_path / "r.html"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert '>Elm</td><td class="words">Ash<' in page
    assert "as HUB_ID, choose" in done.log.text
