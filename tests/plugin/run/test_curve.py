"""capclust:curve, as a script calls it."""

import csv

import pytest
from plugin_helpers import Log, layer, line, near_bern, points, refused, run, scatter

pytestmark = pytest.mark.usefixtures("capclust")

FIELDS = ["K", "COST", "LOWER_BOUND", "GAP", "MEAN_DIST", "MAX_DIST", "SERVED_PCT", "STATUS"]


def curve(clients, **parameters):
    return run("capclust:curve", INPUT=clients, **{"TABLE": "memory:"} | parameters)


def columns(result, *names):
    return [result.column(name, "TABLE") for name in names]


@pytest.mark.parametrize("by_road", [False, True])
def test_a_row_for_each_number_and_the_reason_where_there_is_no_solution(by_road, tmp_path):
    (x, y), report = near_bern([(0, 0)])[0], tmp_path / "curve.html"
    road = layer([f"LineString({x} {y}, {x + 1010} {y})"], kind="LineString") if by_road else None
    clients = line([0, 10, 1000, 1010], people=[3, 1, 2, 2])
    given = {"DEMAND_FIELD": "people", "NETWORK": road, "REPORT": str(report)}
    result = curve(clients, K_MAX=4, CAPACITY=4, **given)
    assert result.layer("TABLE").fields().names() == FIELDS
    k, cost, bound, mean, longest, served, status = columns(result, *FIELDS[:3], *FIELDS[4:])
    assert k == [1, 2, 3, 4]
    assert [column[0] for column in (cost, bound, mean, longest, served)] == [None] * 5
    assert cost[1:] == pytest.approx([30, 10, 0], rel=1e-3)
    assert mean[1:] == pytest.approx([30 / 8, 10 / 8, 0], rel=1e-3)
    assert longest[1:] == pytest.approx([10, 10, 0], rel=1e-3)
    assert all(cost[at] / 1.05 <= bound[at] <= cost[at] for at in (1, 2, 3))
    assert (served[1:], status[1:]) == ([100] * 3, ["certified"] * 3)
    assert "8" in status[0] and "4" in status[0]
    assert status[0] in result.log.warnings[0]
    page = report.read_text(encoding="utf-8")
    assert page.count("<svg") == 3
    assert "<b>From 2 to 4 centers (trips " in page
    assert ").</b> The average trip goes from 3.75 m to 0 m" in page
    assert page.index("Needs attention") < page.index(status[0]) < page.index("<svg")
    assert page.count(status[0]) == 1 and "Cost (m × people)" in page


def test_the_share_served_grows_with_the_centers(tmp_path):
    report, table = tmp_path / "curve.html", tmp_path / "curve.csv"
    given = {"MAX_DISTANCE": 110, "ALLOW_UNASSIGNED": True, "CAPACITY": 10}
    curve(
        line(range(0, 1000, 100)), K_MAX=5, K_STEP=2, TABLE=str(table), REPORT=str(report), **given
    )
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == FIELDS
    assert [(int(row["K"]), float(row["SERVED_PCT"])) for row in rows] == [
        (1, 30),
        (3, 90),
        (5, 100),
    ]
    assert "The share served" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options", [{}, {"OBJECTIVE": 2, "CAPACITY": 40}, {"CONTIGUOUS": True, "IMBALANCE": 10}]
)
def test_it_agrees_with_cluster(options, tmp_path):
    clients = points(scatter(40))
    result = curve(clients, K_MIN=3, K_MAX=4, TABLE=str(tmp_path / "curve.gpkg"), **options)
    alone = run("capclust:cluster", INPUT=clients, K=4, **options)
    cost, bound = (column[-1] for column in columns(result, "COST", "LOWER_BOUND"))
    assert bound <= alone["COST"]
    assert alone["LOWER_BOUND"] <= cost <= 1.05 * alone["COST"]


def test_a_name_in_a_reason_stays_text(tmp_path):
    report, clients = tmp_path / "curve.html", line([0, 5], name=["<b>", "x"], people=[9, 1])
    given = {"DEMAND_FIELD": "people", "INPUT_ID_FIELD": "name", "REPORT": str(report)}
    result = curve(clients, K_MIN=2, K_MAX=2, CAPACITY=5, **given)
    assert "<b>" in columns(result, "STATUS")[0][0]
    page = report.read_text(encoding="utf-8")
    assert page.count("<b>") == page.count("</b>") and "&lt;b&gt;" in page
    assert "No number of centers in this range has a solution." in page


def test_numbers_that_time_left_out_keep_their_rows(ticking_clock):
    result = curve(points(scatter(200)), K_MIN=2, K_MAX=60, TIME_LIMIT=5)
    cost, status = columns(result, "COST", "STATUS")
    assert len(status) == 59 and cost[0] > 0
    assert [each == "no time" for each in status] == [each is None for each in cost]
    assert "The time ran out before" in result.log.text


def test_a_cancel_leaves_nothing(tmp_path):
    class Impatient(Log):
        def setProgressText(self, text):
            if text.endswith("k 3"):
                self.cancel()

    outputs = {"TABLE": str(tmp_path / "curve.gpkg"), "REPORT": str(tmp_path / "curve.html")}
    curve(points(scatter(60)), K_MAX=5, log=Impatient(), **outputs)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, ["(K_MAX) is empty"]),
        ({"K_MIN": 5, "K_MAX": 3}, ["(K_MIN) is 5", "(K_MAX), which is 3"]),
        ({"K_MAX": 3, "K_STEP": 0}, ["(K_STEP)", "from 1 up"]),
        ({"K_MAX": 10**6}, ["1,000,000", "(K_STEP)"]),
        ({"K_MAX": 3, "IMBALANCE": 5, "CAPACITY": 2}, ["(IMBALANCE) contradicts"]),
    ],
)
def test_what_is_refused(given, words):
    with refused(*words):
        curve(line([0, 1, 2]), **given)
