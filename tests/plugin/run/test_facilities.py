"""capclust:facilities through Processing, on inputs whose right plan can be worked out by hand."""

import re
from html import unescape

import numpy as np
import pytest
from plugin_helpers import ORIGIN, layer, line, near_bern, points, refused, run, scatter, values
from qgis.core import (
    QgsExpressionContext,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProject,
    QgsRenderContext,
)
from scipy.spatial.distance import cdist
from shape_helpers import squares

from capclust_qgis.run.running import RUNNING


@pytest.fixture
def site(capclust, tmp_path):
    """Runs the algorithm, with the report's text and rows in the result."""

    def sited(clients=None, **parameters):
        path = tmp_path / "report.html"
        usual = {"DEMAND_FIELD": "people", "HUBS": clinics()} if clients is None else {}
        given = usual | {"INPUT": clients or villages(), "REPORT": str(path)} | parameters
        done = run("capclust:facilities", **given)
        done.page = path.read_text(encoding="utf-8")
        cells = (re.findall("<td[^>]*>(.*?)</td>", row) for row in done.page.split("<tr>"))
        done.rows = [list(map(unescape, row)) for row in cells if row]
        return done

    return sited


def villages():
    """Two pairs and two lone ones."""
    return line(
        [0, 1000, 10_000, 11_000, 20_000, 30_000],
        name=list("ABCDEF"),
        people=[100, 50, 300, 200, 40, 10],
        district=["west"] * 3 + ["east"] * 3,
    )


def clinics(**more):
    return line([0, 30_000], name=["Old West", "Old East"], **more)


def centers(done, *fields):
    return list(zip(*(done.column(field, "CENTERS") for field in fields)))


def test_adding_reaches_the_most(site):
    done = site(MAX_DISTANCE=2000, REPORT_FIELD="district")
    figures = [done[name] for name in ("SERVED", "SERVED_BEFORE", "SERVED_BOUND", "GAP", "K_USED")]
    assert (figures, done["CERTIFIED"]) == ([660, 160, 660, 0, 3], True)
    assert centers(done, "name", "ROLE", "AT_STAKE", "CLUSTER_ID") == [
        ("Old West", "existing", 150, 0),
        ("Old East", "existing", 10, 1),
        ("C", "new", 500, 2),
    ]
    assert done.column("NEAR_DIST") == pytest.approx([0, 1000, 0, 1000, 10_000, 0], abs=0.5)
    assert done.column("STATUS")[4] == "too far"
    opening = (
        "Reaches 660 people, 500 more than today (trips in a straight line).</b> "
        "No plan reaches more. Facilities: 1 new (C)"
    )
    assert opening in done.page
    assert (done.log.warnings, "Needs attention" in done.page) == ([], False)
    for row in (
        ["Reached (people)", "160", "660"],
        ["Within 500 m", "15.7%", "58.6%"],
        ["The worst tenth are beyond", "11 km", "1 km"],
        ["C", "New", "500", "500"],
        ["east", "250", "10 → 210", "4% → 84%", "4% → 84%", "0 m → 952 m", "11 km → 10 km"],
    ):
        assert row in done.rows


def test_without_a_reach_it_travels_least(site):
    done = site(ADD=2)
    assert done.column("name", "CENTERS")[2:] == ["C", "E"]
    assert done["COST"] == pytest.approx(250_000, rel=1e-3)
    assert (done["SERVED"], done["SERVED_BEFORE"], done["CERTIFIED"]) == (700, 700, True)
    assert done.column("AT_STAKE", "CENTERS") == [0] * 4
    assert (
        "<b>The average trip is 357 m, 7.71 km less than today (trips in a straight line).</b>"
        in done.page
    )
    assert ["E", "New", "40", "400", "571 m"] in done.rows


def test_closing_takes_the_least_missed(site):
    done = site(ADD=0, CLOSE=1, MAX_DISTANCE=2000, LINES="memory:", TERRITORIES="memory:")
    assert centers(done, "ROLE", "LOAD", "AT_STAKE") == [
        ("existing", 150, 150),
        ("closed", 0, None),
    ]
    assert (done["SERVED"], done["SERVED_BEFORE"], done["K_USED"]) == (150, 160, 1)
    assert "Reaches 150 people, 10 fewer than today (trips in a straight line)." in done.page
    assert ["Old East", "Closed", "0", "10"] in done.rows
    assert "no ground" not in done.log.text
    assert done.column("NEAR_DIST")[-1] == pytest.approx(30_000, rel=1e-3)


def test_a_site_that_only_shortens_trips_is_not_called_worthless(site):
    done = site(HUBS=line([0, 1000], name=["P", "Q"]), ADD=0, CLOSE=1, MAX_DISTANCE=2000)
    assert ["Q", "Closed", "0", "0", "50"] in done.rows
    assert "Worth in travel (km × people)" in done.page


def test_adding_and_closing_together(site):
    sites = line([10_500, 20_000, 500], code=[7, 8, 9], name=["P", "Q", "R"])
    given = {"CANDIDATES": sites, "CANDIDATE_ID_FIELD": "code", "HUB_ID_FIELD": "name"}
    done = site(ADD=2, CLOSE=1, MAX_DISTANCE=2000, **given)
    assert centers(done, "HUB_ID", "ROLE", "name", "code") == [
        ("Old West", "existing", "Old West", None),
        ("Old East", "closed", "Old East", None),
        ("7", "new", "P", 7),
        ("8", "new", "Q", 8),
    ]
    assert done.column("HUB_ID") == ["Old West", "Old West", "7", "7", "8", None]


def test_an_idle_facility_stays_and_exactly_so_many_close(site):
    hubs = line([0, 90_000, 91_000, None, 92_000])
    done = site(HUBS=hubs, ADD=0, CLOSE=1, MAX_DISTANCE=2000)
    roles = done.column("ROLE", "CENTERS")
    assert (len(roles), roles.count("closed"), roles[0], roles[3]) == (5, 1, *["existing"] * 2)


def test_with_nothing_existing(site):
    done = site(HUBS=None, ADD=2, MAX_DISTANCE=2000, INPUT_ID_FIELD="name")
    assert centers(done, "HUB_ID", "ROLE", "AT_STAKE") == [("A", "new", 150), ("C", "new", 500)]
    assert (done["SERVED"], done["SERVED_BEFORE"]) == (650, 0)
    assert "<b>Reaches 650 people (trips in a straight line).</b>" in done.page


def test_a_facility_that_adds_nothing_does_not_open(site):
    done = site(line([0, 5000]), HUBS=line([0]), ADD=3)
    assert done.column("ROLE", "CENTERS") == ["existing", "new"]
    assert ["1", "New", 'feature 2 of "layer"', "1", "5", "2.5 km"] in done.rows
    assert "New facilities: 1 of 3. No other site" in done.log.text


def test_capacities_of_both_layers(site):
    """West holds 120 of its 150. The new one holds 400, and East could not help either."""
    given = {"HUBS": clinics(beds=[120, None]), "HUB_CAPACITY_FIELD": "beds", "CAPACITY": 400}
    done = site(MAX_DISTANCE=2000, **given)
    assert centers(done, "LOAD", "CAPACITY", "AT_STAKE") == [(120,) * 3, (10, 400, 10), (400,) * 3]
    assert (done["SERVED"], done["SERVED_BEFORE"]) == (530, 130)
    assert done.column("UNSERVED") == [0, 0, 30, 0, 0, 100, 40, 0]
    unlimited = site(MAX_DISTANCE=2000, HUBS=clinics(beds=[120, 5]), HUB_CAPACITY_FIELD="beds")
    assert unlimited.column("CAPACITY", "CENTERS") == [120, 5, None]


def test_what_is_at_stake_counts_the_room_elsewhere(site):
    hubs = line([0, 1000], beds=[100, 70])
    done = site(HUBS=hubs, HUB_CAPACITY_FIELD="beds", ADD=0, MAX_DISTANCE=2000)
    assert centers(done, "LOAD", "AT_STAKE") == [(100, 80), (50, 50)]


def test_double_coverage(site):
    done = site(MAX_DISTANCE=2000, REACHED_BY=2)
    assert (done["SERVED"], done["SERVED_BEFORE"]) == (150, 0)
    assert centers(done, "name", "AT_STAKE") == [("Old West", 150), ("Old East", 0), ("B", 150)]
    assert done.column("STATUS") == ["assigned"] * 2 + ["too far"] * 3 + ["too few centers"]
    assert site(MAX_DISTANCE=2000, REACHED_BY=2, ADD=2)["SERVED"] == 500


def test_by_road(site):
    """The road bends, so that B is 5 km from the clinic that is 1 km away."""
    bend = near_bern([(0, 0), (0, 2000), (1000, 2000), (1000, 0), (30_000, 0)])
    road = layer([f"LineString({', '.join(f'{x} {y}' for x, y in bend)})"], kind="LineString")
    done = site(NETWORK=road, MAX_DISTANCE=2000, LINES="memory:")
    assert (done["SERVED_BEFORE"], done["SERVED"]) == (110, 610)
    assert done.column("NEAR_DIST")[1] == pytest.approx(5000, rel=1e-3)


def costs(*rows):
    columns = dict(zip("abc", map(list, zip(*rows))))
    fields = {"COST_FROM_FIELD": "a", "COST_TO_FIELD": "b", "COST_FIELD": "c"}
    table = layer([None] * len(rows), kind="None", **columns)
    return fields | {"COST_TABLE": table, "INPUT_ID_FIELD": "name", "HUB_ID_FIELD": "name"}


def test_by_cost_table_at_any_client(site):
    given = costs(("A", "Old West", 1), ("B", "Old West", 9), ("C", "D", 2), ("F", "Old East", 3))
    done = site(MAX_DISTANCE=5, **given)
    assert done.column("HUB_ID") == ["Old West", None, "D", "D", None, "Old East"]
    assert done.column("NEAR_DIST") == [1, 9, 2, 0, None, 3]


def test_a_cost_table_may_list_an_existing_facility_among_the_candidates(site):
    given = costs(("A", "Old West", 1), ("C", "P", 2)) | {"CANDIDATE_ID_FIELD": "name"}
    done = site(CANDIDATES=line([0, 9000], name=["Old West", "P"]), **given)
    assert done.column("HUB_ID", "CENTERS") == ["Old West", "Old East", "P"]
    with refused("same ids to different places", "Old West"):
        site(CANDIDATES=line([5000, 9000], name=["Old West", "P"]), **given)


def test_the_existing_from_a_csv_file_in_degrees(site, tmp_path):
    (path := tmp_path / "clinics.csv").write_text("name;lon;lat\n007;7,43863;46,95108\n")
    done = site(HUBS=str(path), HUB_ID_FIELD="name", MAX_DISTANCE=2000)
    assert (done["SERVED_BEFORE"], done.column("HUB_ID")[0]) == (150, "007")


def test_fields_of_one_name_and_two_types_are_both_kept(site, tmp_path):
    sites = line([10_000], name=[5], beds=[2.5])
    done = site(HUBS=clinics(beds=[1, 2]), CANDIDATES=sites, CENTERS=str(tmp_path / "c.gpkg"))
    assert centers(done, "name", "name_2") == [("Old West", None), ("Old East", None), (None, 5)]
    assert done.column("beds", "CENTERS") == [1, 2, 2.5]


def test_a_result_serves_as_the_existing_unless_it_holds_closed_ones(site):
    assert site(HUBS=site()["CENTERS"], ADD=0)["K_USED"] == 3
    with refused("(HUBS)", "closed 1 of them"):
        site(HUBS=site(CLOSE=1)["CENTERS"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"CLOSE": 3}, ["only 2 exist"]),
        ({"CLOSE": 1, "HUBS": None}, ["(CLOSE) needs", "(HUBS)"]),
        ({"ADD": 0, "CLOSE": 2}, ["nobody would be served"]),
        ({"ADD": -1}, ["(ADD)", "from 0 up"]),
        ({"REACHED_BY": 2}, ["(REACHED_BY) needs", "(MAX_DISTANCE)"]),
        ({"REACHED_BY": 2, "MAX_DISTANCE": 5, "CAPACITY": 9}, ["(REACHED_BY) contradicts"]),
        ({"HUB_CAPACITY_FIELD": "beds"}, ["(HUB_CAPACITY_FIELD)", "(HUBS) has no such field"]),
    ],
)
def test_refusals(site, changes, words):
    with refused(*words):
        site(**changes)


def test_a_reach_in_kilometres_is_noticed(site):
    done = site(points(scatter(60)), ADD=3, MAX_DISTANCE=5)
    assert "If you meant 5 km, type 5000" in done.log.text


@pytest.mark.parametrize(("reach", "in_km"), [(5, True), (900, False)])
def test_a_reach_is_not_taken_for_kilometres_just_because_backups_are_lacking(site, reach, in_km):
    sites = points([(0, 0), (9000, 9000)])
    done = site(points(scatter(60)), CANDIDATES=sites, ADD=2, MAX_DISTANCE=reach, REACHED_BY=2)
    assert ("If you meant" in done.log.text, "would do" in done.log.text) == (in_km, False)


def test_the_figures_agree_with_the_layers(site):
    xy, people = np.array(scatter(300)), np.random.default_rng(0).integers(0, 90, 300)
    given = {"HUBS": points(scatter(8, 1)), "DEMAND_FIELD": "people", "MAX_DISTANCE": 1500}
    done = site(points(xy.tolist(), people=people.tolist()), ADD=3, CLOSE=2, **given)
    features = done["CENTERS"].getFeatures()
    opened = [f.geometry().asPoint() for f in features if f["ROLE"] != "closed"]
    near = cdist(xy + ORIGIN, [(each.x(), each.y()) for each in opened]).min(axis=1)
    assert len(opened) == 9
    assert done.column("NEAR_DIST") == pytest.approx(near, rel=1e-4)
    assert done["SERVED"] == people[near <= 1500].sum()
    assert done["GAP"] == pytest.approx(done["SERVED_BOUND"] / done["SERVED"] - 1)
    assert done["CERTIFIED"] == (done["GAP"] <= 0.005)


def test_polygons_as_clients(site):
    done = site(squares([(x, 0) for x in range(9)]), ADD=2, MAX_DISTANCE=101, TERRITORIES="memory:")
    assert (done["SERVED"], done.log.warnings) == (6, [])
    assert (
        "Reaches 6 clients (trips in a straight line)." in done.page and "pieces" not in done.page
    )


def test_the_first_screen_has_just_the_job(capclust):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    definitions = capclust.algorithm("facilities").parameterDefinitions()
    shown = [d.name() for d in definitions if not d.flags() & advanced and not d.isDestination()]
    assert (
        " ".join(shown[:8]) == "INPUT DEMAND_FIELD HUBS CANDIDATES ADD CLOSE MAX_DISTANCE NETWORK"
    )
    assert len(shown) <= 10


def test_the_map_tells_roles_and_trips_apart(capclust):
    import processing

    ended, project, context = [], QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    names = ("ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES")
    given = {name: QgsProcessingOutputLayerDefinition("memory:", project) for name in names}
    given |= {"INPUT": villages(), "DEMAND_FIELD": "people", "HUBS": clinics(), "CLOSE": 1}
    RUNNING.ended.connect(ended.append)
    done = processing.runAndLoadResults(
        "capclust:facilities", given | {"MAX_DISTANCE": 2000}, context=context
    )
    RUNNING.ended.disconnect(ended.append)

    def drawn(name):
        shown, where = project.mapLayer(done[name]), QgsRenderContext()
        where.setExpressionContext(QgsExpressionContext(shown.createExpressionContext()))
        renderer = shown.renderer()
        labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
        renderer.startRender(where, shown.fields())
        for feature in shown.getFeatures():
            where.expressionContext().setFeature(feature)
            yield from filter(None, map(labels.get, renderer.legendKeysForFeature(feature, where)))
        renderer.stopRender(where)

    assert list(drawn("CENTERS")) == ["Existing", "Closed", "New"]
    assert list(drawn("ASSIGNMENTS")) == ["Up to 500 m", "Up to 1 km"] * 2 + ["Not served"] * 2
    assert list(drawn("LINES")) == ["Up to 500 m", "Up to 1 km"] * 2
    assert values(project.mapLayer(done["CENTERS"]), "name") == ["Old West", "Old East", "C"]
    assert ended[0].concerns == [] and ended[0].summary.startswith("Reaches 650 people, 490 more")


@pytest.mark.parametrize("seed", range(16))
def test_awkward_inputs_give_outputs_that_agree(site, tmp_path, seed):
    """Few clients on few spots, with no demand or no position, and at times nobody in reach."""
    rng = np.random.default_rng(seed)

    def spots(count):
        return [int(rng.integers(4)) * 700, *rng.choice([0, 700, 5000, None], count - 1).tolist()]

    n, existing = int(rng.integers(1, 7)), int(rng.integers(4))
    people = (rng.choice([0, 0.1, 3], n) * (seed % 8 > 0)).tolist()
    given = {"DEMAND_FIELD": "people", "REPORT_FIELD": "people", "ADD": int(rng.integers(1, 4))}
    given |= {"MAX_DISTANCE": rng.choice([None, 0, 10, 800]), "CAPACITY": rng.choice([None, 0.25])}
    if existing:
        given |= {"HUBS": line(spots(existing)), "CLOSE": int(rng.integers(2))}
    if rng.random() < 0.5:
        given["CANDIDATES"] = line([350, 9000])
    given |= {"CENTERS": str(tmp_path / "c.shp"), "LINES": "memory:", "TERRITORIES": "memory:"}
    done = site(line(spots(n), people=people), **given)
    roles = done.column("ROLE", "CENTERS")
    assert (roles.count("closed"), len(roles) - roles.count("new")) == (
        given.get("CLOSE", 0),
        existing,
    )
    assert done["K_USED"] == len(roles) - roles.count("closed")
    assert done["SERVED"] == pytest.approx(sum(done.column("SERVED")))
    assert done["SERVED"] + sum(done.column("UNSERVED")) == pytest.approx(sum(people))
    assert (done["SERVED_BOUND"], done["CERTIFIED"]) == (pytest.approx(done["SERVED"]), True)
    assert not re.search(r"\b(nan|inf)\b", done.page + done.log.text)


@pytest.mark.usefixtures("ticking_clock")
@pytest.mark.parametrize("more", [{}, {"CAPACITY": 60}, {"MAX_DISTANCE": 2000, "REACHED_BY": 2}])
def test_with_no_time_the_plan_still_keeps_its_numbers(site, more):
    given = {"HUBS": points(scatter(8, 1)), "ADD": 2, "CLOSE": 3, "TIME_LIMIT": 0.001}
    roles = site(points(scatter(300)), **given, **more).column("ROLE", "CENTERS")
    assert (roles[:8].count("closed"), roles[:8].count("existing")) == (3, 5)
    assert roles[8:] in (["new"], ["new"] * 2)
