"""Where clients may go unserved, the demand that is served comes first, with its own proof."""

import re
from html import unescape
from types import SimpleNamespace

import numpy as np
import pytest
from plugin_helpers import layer, line, near_bern, points, run, scatter
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QLabel
from scipy.spatial.distance import cdist

from capclust_qgis.core import solve
from capclust_qgis.window.outcome import Outcomes

WITHIN = {"DEMAND_FIELD": "people", "MAX_DISTANCE": 2000, "ALLOW_UNASSIGNED": True}


def villages():
    return line(
        [0, 1000, 10_000, 11_000, 20_000, 30_000],
        people=[100, 50, 300, 200, 40, 10],
        district=["10"] * 3 + ["9", "9", None],
    )


def report(path):
    """The page's text, and the cells of its tables' rows."""
    page = path.read_text(encoding="utf-8")
    cells = (re.findall("<td[^>]*>(.*?)</td>", row) for row in page.split("<tr>"))
    return unescape(page), [list(map(unescape, row)) for row in cells if row]


def test_the_first_sentence_is_about_the_people(cluster, tmp_path):
    """The travel of a cover is far above what its bound can prove, and that must not alarm."""
    people = np.random.default_rng(0).integers(1, 1000, 250).tolist()
    given = WITHIN | {"MAX_DISTANCE": 1200, "K": 5, "REPORT": str(tmp_path / "r.html")}
    done = cluster(points(scatter(250), people=people), **given)
    opening = next(text for text in done.log.lines if "Reaches" in text)
    served, most = re.match(
        r"Reaches ([\d,]+) people \(trips [^.]*\. No plan reaches more(.*?)\.", opening
    ).groups()
    assert int(served.replace(",", "")) == done["SERVED"] == sum(done.column("SERVED"))
    assert done["SERVED"] <= done["SERVED_BOUND"] <= 1.05 * done["SERVED"]
    assert int(re.sub(r"\D", "", most) or done["SERVED"]) >= done["SERVED_BOUND"]
    assert done["CERTIFIED"] == (done["GAP"] is not None and done["GAP"] <= 0.05)
    page = report(tmp_path / "r.html")[0]
    assert f"<b>Reaches {served} people (trips in a straight line).</b>" in page
    assert "not proven" not in page + "".join(done.log.warnings)
    assert done["CERTIFIED"] or "above the best possible" not in page + done.log.text


def test_the_message_above_the_map_leads_with_the_people(capclust, qgis_app):
    bar = QgsMessageBar()
    outcomes = Outcomes(SimpleNamespace(messageBar=lambda: bar))
    loaded = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    run("capclust:cluster", INPUT=villages(), K=2, ASSIGNMENTS=loaded, **WITHIN)
    said = "".join(label.text() for label in outcomes.shown.findChildren(QLabel))
    outcomes.remove()
    opening = "Reaches 650 people (trips in a straight line)."
    assert said.startswith(f"{opening} Needs attention: clients not served. No plan")


def test_no_bound_unless_clients_may_go_unserved(cluster, assign):
    done = cluster(villages(), K=2, DEMAND_FIELD="people")
    assert (done["SERVED"], done["SERVED_BOUND"]) == (700, None)
    done = assign(villages(), line([0, 30_000]), **WITHIN)
    assert (done["SERVED"], done["SERVED_BOUND"]) == (160, 160)


def test_where_all_are_served_the_centers_and_the_travel_lead(cluster):
    done = cluster(villages(), K=6, **WITHIN)
    assert (done["SERVED_BOUND"], "Reaches" in done.log.text) == (700, False)


def test_the_result_prints_the_demand_first():
    clients, people = [(0, 0), (1, 0), (9, 0), (20, 0)], [5, 5, 7, 1]
    text = repr(solve(clients, 1, demand=people, max_distance=2, allow_unassigned=True))
    assert text.startswith("Serves a demand of 10. No plan serves more\n2 clients at 1 centers")


@pytest.mark.parametrize("more", [{}, {"FREE_CENTERS": True}, {"CAPACITY": 4}])
def test_the_nearest_center_however_far(cluster, more):
    xy = scatter(30)
    done = cluster(points([*xy, None]), K=3, MAX_DISTANCE=2000, ALLOW_UNASSIGNED=True, **more)
    centers = [feature.geometry().asPoint() for feature in done["CENTERS"].getFeatures()]
    near = cdist(near_bern(xy), [(each.x(), each.y()) for each in centers]).min(axis=1)
    assert done["UNASSIGNED"] > 5
    assert done.column("NEAR_DIST") == pytest.approx([*near, None], rel=1e-4, abs=1e-3)


def test_the_nearest_center_is_null_only_with_no_route(assign):
    roads = [near_bern([(0, 0), (9000, 0)]), near_bern([(20_000, 0), (21_000, 0)])]
    lines = ["LineString({} {}, {} {})".format(*a, *b) for a, b in roads]
    given = {"NETWORK": layer(lines, kind="LineString"), "MAX_DISTANCE": 2000}
    done = assign(line([1000, 9000, 20_000, 21_000]), line([0]), ALLOW_UNASSIGNED=True, **given)
    assert done.column("NEAR_DIST") == pytest.approx([1000, 9000, None, None], rel=1e-3)
    assert done.column("NEAR_DIST")[0] == done.column("DISTANCE")[0]


def test_groups_add_their_bounds_and_keep_to_their_own_centers(cluster):
    clients = line([0, 1, 50, 2, 90], people=[5, 5, 7, 1, 2], g=list("aaabb"))
    done = cluster(clients, K=1, GROUP_FIELD="g", **WITHIN | {"MAX_DISTANCE": 5})
    assert (done["SERVED"], done["SERVED_BOUND"]) == (12, 12)
    assert done.column("NEAR_DIST")[3] == pytest.approx(88, rel=1e-3)


def test_groups_that_share_sites_are_bounded_with_every_site_open_to_each(cluster):
    """Group a would serve 10 at site 0, and b 9. The bound of b's last run alone, 3, is none."""
    clients = line([0, 100, 0, 200], people=[10, 1, 9, 3], g=list("aabb"))
    given = WITHIN | {"MAX_DISTANCE": 5, "CANDIDATES": line([0, 100, 200])}
    done = cluster(clients, K=1, GROUP_FIELD="g", **given)
    assert (done["SERVED"], done["SERVED_BOUND"]) == (13, 19)


def test_a_replan_with_more_centers_leads_with_the_demand(cluster, tmp_path):
    first = cluster(villages(), K=1, **WITHIN)["ASSIGNMENTS"]
    given = {"CURRENT_FIELD": "CLUSTER_ID", "REPORT": str(tmp_path / "r.html")}
    done = cluster(first, K=3, **WITHIN, **given)
    page, rows = report(tmp_path / "r.html")
    assert "<b>Reaches 690 people, 190 more than today (trips in a straight line).</b>" in page
    assert "No client moves. 3 clients are newly served." in page and "are new." not in page
    assert rows[rows.index(["Served (people)", "500", "690"]) + 1][0] == "Least load (people)"
    assert "Before: a demand of 500 served" in done.log.text


def test_before_has_the_centers_that_kept_the_reach(cluster, tmp_path):
    """The best center would be at 0, and the most central at 1,500. The plan has it at 1,000."""
    clients = line([0, 1000, 1500, 2900, 9000], people=[100, 1, 1, 1, 1])
    first = cluster(clients, K=1, **WITHIN)
    given = {"CURRENT_FIELD": "CLUSTER_ID", "REPORT": str(tmp_path / "r.html")}
    cluster(first["ASSIGNMENTS"], K=2, **WITHIN, **given)
    assert first["COST"] == pytest.approx(102_400, rel=1e-4)
    assert ["Cost (km × people)", "102.4", "102.4"] in report(tmp_path / "r.html")[1]


def test_before_is_the_plan_as_it_was_with_a_hub_that_is_gone(assign, tmp_path):
    hubs = {"west": 0, "mid": 10_000, "east": 30_000}
    given = WITHIN | {"CANDIDATE_ID_FIELD": "name", "LOADS": 2}
    first = assign(villages(), line(hubs.values(), name=list(hubs)), **given)
    del hubs["mid"]
    given |= {"CURRENT_FIELD": "HUB_ID", "REPORT": str(tmp_path / "r.html")}
    assign(first["ASSIGNMENTS"], line(hubs.values(), name=list(hubs)), **given)
    page, rows = report(tmp_path / "r.html")
    assert (
        "Reaches 160 people, 500 fewer than today (trips in a straight line)." in page
        and "Closed clusters: mid" in page
    )
    assert ["Served (people)", "660", "160"] in rows
    assert ["Largest load (people)", "500", "150"] in rows
    assert ["Cost (km × people)", "250", "50"] in rows


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("cluster", {"K": 6}),
        ("territories", {"K": 1}),
        ("assign", {"HUBS": "hubs"}),
        ("evaluate", {"CURRENT_FIELD": "people"}),
        ("facilities", {}),
    ],
)
def test_every_algorithm_with_a_map_reports_by_a_field(capclust, tmp_path, name, given):
    given = {key: line([0]) if value == "hubs" else value for key, value in given.items()}
    given |= {"REPORT": str(tmp_path / "r.html"), "ASSIGNMENTS": None, "DEMAND_FIELD": "people"}
    run(f"capclust:{name}", INPUT=villages(), REPORT_FIELD="district", **given)
    page, rows = report(tmp_path / "r.html")
    starts = [row[:2] for row in rows]
    at = starts.index(["NULL", "10"])
    assert "By district" in page and starts[at + 1 : at + 3] == [["9", "240"], ["10", "450"]]


def test_the_figures_of_each_value(assign, tmp_path):
    given = {"REPORT": str(tmp_path / "r.html"), "REPORT_FIELD": "district"}
    assign(villages(), line([0, 20_000]), **WITHIN, **given)
    row = next(row for row in report(tmp_path / "r.html")[1] if row[:2] == ["10", "450"])
    assert row[2:4] + row[-2:] == ["150", "33.3%", "333 m", "10 km"]
