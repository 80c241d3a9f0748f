"""The rules on who may go where, as a user of Processing meets them."""

import re
from pathlib import Path

import pytest
from plugin_helpers import ROOT, layer, line, points, refused, run, scatter, shapes
from qgis.core import QgsWkbTypes
from road_helpers import AROUND, metres, roads
from shape_helpers import grid, squares

pytestmark = pytest.mark.usefixtures("capclust")

ASSIGN, CLUSTER, EVALUATE = "capclust:assign", "capclust:cluster", "capclust:evaluate"
NEEDS = {"NEEDS_FIELD": "needs", "OFFERS_FIELD": "offers"}


def schools(offers=("", "Ramp; French", "french"), **more):
    hubs = line([0, 1000, 2000], name=["A", "B", "C"], offers=list(offers), **more)
    return {"HUBS": hubs, "CANDIDATE_ID_FIELD": "name", "LOADS": 2}


def test_a_client_goes_only_where_all_that_it_needs_is_offered():
    pupils = line([0, 10, 1990, 2000], needs=[None, "FRENCH", "ramp , french;", "French"])
    assert run(ASSIGN, INPUT=pupils, **schools(), **NEEDS).column("HUB_ID") == list("ABBC")


def test_all_share_the_capacity():
    pupils = line([0, 990, 1000], needs=["ramp", None, None])
    result = run(ASSIGN, INPUT=pupils, CAPACITY=2, **schools(), **NEEDS)
    assert result.column("HUB_ID") == list("BAB")


def test_fields_of_yes_and_no_are_one_need():
    pupils = line([0, 1000], needs=[True, False])
    result = run(ASSIGN, INPUT=pupils, **schools(["no", "Yes", "yes"]), **NEEDS)
    assert result.column("HUB_ID") == ["B", "B"]
    with refused("yes or no", "french"):
        run(ASSIGN, INPUT=pupils, **schools(), **NEEDS)


def test_a_refusal_names_the_need_the_clients_and_the_places():
    pupils = line(range(20), needs=["ramp"] * 14 + [None] * 6)
    with refused('14 clients need "ramp", and the sites that offer it have 10 places', "feature 1"):
        run(ASSIGN, INPUT=pupils, CAPACITY=10, **schools(), **NEEDS)


def test_a_need_that_no_site_offers_is_named_before_the_run():
    given = {"INPUT": line([0, 1], needs=["rmap", None]), **schools(), **NEEDS}
    with refused('No site offers "rmap"', 'did you mean "Ramp"?'):
        run(ASSIGN, **given)
    result = run(ASSIGN, **given, ALLOW_UNASSIGNED=True)
    assert 'No site offers "rmap"' in result.log.warnings[0]
    assert result.column("STATUS") == ["not allowed", "assigned"]


def test_the_status_and_the_report_say_which_rule_kept_a_client_out(tmp_path):
    pupils = line(
        [1000, 1001, 1002, 400, 0, 1, 2],
        needs=["ramp"] * 3 + [None] * 4,
        reach=[None] * 3 + [100.0] + [None] * 3,
        family=[None] * 4 + ["Lee"] * 3,
    )
    rules = {"MAX_DISTANCE_FIELD": "reach", "TOGETHER_FIELD": "family", **NEEDS, **schools()}
    report = str(tmp_path / "report.html")
    result = run(ASSIGN, INPUT=pupils, CAPACITY=2, ALLOW_UNASSIGNED=True, REPORT=report, **rules)
    statuses = ["assigned"] * 2 + ["not allowed", "too far"] + ["kept together"] * 3
    assert result.column("STATUS") == statuses
    assert (result["SERVED"], result["SERVED_BOUND"]) == (2, 2)
    page = Path(report).read_text(encoding="utf-8")
    assert "A need or a bar keeps them out" in page
    assert "all who stay together" in page


def test_no_school_sits_an_exam_at_its_own():
    names = ["North", "St. Mary, East", "South", "West"]
    own = line([0, 100, 1000, 1100], name=names, bar=[name.upper() for name in names])
    given = {"INPUT": own, "HUBS": own, "CANDIDATE_ID_FIELD": "name", "CAPACITY": 1}
    result = run(ASSIGN, **given, BARRED_FIELD="bar")
    assert result.column("HUB_ID") == [names[at] for at in (1, 0, 3, 2)]
    assert result.log.warnings == []
    chosen = run(CLUSTER, INPUT=own, INPUT_ID_FIELD="name", BARRED_FIELD="bar", K=2, LOADS=2)
    assert all(hub not in (None, name) for hub, name in zip(chosen.column("HUB_ID"), names))


def test_barred_ids_are_lists_even_where_they_look_like_numbers(tmp_path):
    (tmp_path / "pupils.csv").write_text("x;y;bar\n0;0;1,2\n10;0;01\n20;0;9\n")
    hubs = layer([(0, 0), (100, 0), (200, 0)], crs="EPSG:3857", id=[1, 2, 3])
    given = {"INPUT": str(tmp_path / "pupils.csv"), "TABLE_CRS": "EPSG:3857", "HUBS": hubs}
    result = run(ASSIGN, **given, CANDIDATE_ID_FIELD="id", BARRED_FIELD="bar", LOADS=2)
    assert result.column("HUB_ID") == [3, 2, 1]
    assert any("name no site" in text and '"9"' in text for text in result.log.warnings)
    with refused("BARRED_FIELD", "needs", "CANDIDATE_ID_FIELD"):
        run(ASSIGN, **given, BARRED_FIELD="bar")


def test_barred_ids_of_which_none_matches_are_refused():
    with refused("No id matches", '"X"', '"A"'):
        run(ASSIGN, INPUT=line([0], bar=["X"]), **schools(), BARRED_FIELD="bar")


def test_each_client_has_its_own_reach_and_the_maximum_distance_fills_the_nulls():
    homes = line([0, 300, 5000, 5600], reach=[100.0, None, 1000.0, 1000.0])
    given = {"INPUT": homes, "MAX_DISTANCE_FIELD": "reach"}
    assert run(CLUSTER, **given, MAX_DISTANCE=100).clusters == [[0], [1], [2, 3]]
    result = run(CLUSTER, **given)
    assert result.clusters == [[0, 1], [2, 3]]
    assert "which have no limit" in result.log.text
    with refused("within their own maximum distance", "feature 4"):
        run(ASSIGN, **given, HUBS=line([0, 4000]))


def test_the_rules_go_by_the_way_along_the_roads():
    homes = line(
        [0, 0, 0, 2000],
        needs=["ramp", "ramp", None, None],
        reach=[2500.0, 3500.0, None, None],
        kin=[None, 1, 1, None],
        bar=[None] * 3 + ["b"],
    )
    given = {
        "HUBS": line([0, 2000], name=["A", "B"], offers=[None, "ramp"]),
        "CANDIDATE_ID_FIELD": "name",
        **NEEDS,
    }
    given |= {"MAX_DISTANCE_FIELD": "reach", "TOGETHER_FIELD": "kin", "BARRED_FIELD": "bar"}
    result = run(ASSIGN, INPUT=homes, NETWORK=roads(AROUND), ALLOW_UNASSIGNED=True, **given)
    assert result.column("HUB_ID") == [None, "B", "B", "A"]
    assert result["COST"] == metres(9000)


def test_own_reaches_in_kilometres_draw_a_warning():
    homes = points(scatter(30), reach=[2.0, 8.0] * 15)
    result = run(CLUSTER, INPUT=homes, MAX_DISTANCE_FIELD="reach", K=3, ALLOW_UNASSIGNED=True)
    assert any("MAX_DISTANCE_FIELD) is at most 8 m" in text for text in result.log.warnings)


def test_207_pupils_go_as_100_97_and_10():
    given = {"INPUT": line([0], pupils=[207]), "HUBS": line([100, 200, 300]), "CAPACITY": 100}
    given |= {"DEMAND_FIELD": "pupils", "SPLIT_DEMAND": True}
    result = run(ASSIGN, **given, MIN_PART=10)
    assert result.loads == [100, 97, 10]
    assert result["CERTIFIED"]
    plain = run(ASSIGN, **given).layer("ASSIGNMENTS")
    scored = given | {"INPUT": plain, "CURRENT_FIELD": "CLUSTER_ID", "MIN_PART": 10}
    broken = run(EVALUATE, **scored).column("BROKEN", "CENTERS")
    assert broken == [None, None, "parts below the least part: 1"]
    with refused("MIN_PART", "needs", "SPLIT_DEMAND"):
        run(ASSIGN, **given | {"SPLIT_DEMAND": False}, MIN_PART=10)


def test_siblings_go_where_the_sum_of_their_trips_is_least():
    pupils = line([0, 900, 950, 10, 990], family=["Lee"] * 3 + [None] * 2)
    result = run(ASSIGN, INPUT=pupils, **schools(), TOGETHER_FIELD="family")
    assert result.column("HUB_ID") == list("BBBAB")
    assert result.column("DISTANCE") == pytest.approx([1000, 100, 50, 10, 10], rel=1e-3)
    assert result["COST"] == pytest.approx(1170, rel=1e-3)
    with refused("stay together", "above the largest capacity", "feature 3"):
        run(ASSIGN, INPUT=pupils, **schools(), TOGETHER_FIELD="family", CAPACITY=2)


def test_a_street_stays_in_one_territory_and_each_is_in_one_piece():
    cells = [(x, y) for y in range(6) for x in range(6)]
    street = ["Main" if y == 2 else None for _, y in cells]
    houses = points([(100 * x + y, 100 * y) for x, y in cells], street=street)
    result = run(
        "capclust:territories", INPUT=houses, K=3, TOGETHER_FIELD="street", TERRITORIES="memory:"
    )
    assert len(set(result.column("CLUSTER_ID")[12:18])) == 1
    assert result.loads == [12, 12, 12]
    assert result.column("PIECES", "TERRITORIES") == [1, 1, 1]


def test_a_present_plan_that_parts_siblings_moves_the_fewer():
    pupils = line([400, 450, 600, 2000], family=["Lee"] * 3 + [None], now=list("AABC"))
    result = run(ASSIGN, INPUT=pupils, **schools(), TOGETHER_FIELD="family", CURRENT_FIELD="now")
    assert result.column("HUB_ID") == list("AAAC")
    assert (result.column("MOVED"), result["MOVES"]) == ([0, 0, 1, 0], 1)


def test_a_set_that_lies_apart_is_not_called_connected():
    blocks = squares(grid(4, 1), family=[1, None, None, 1])
    given = {"K": 2, "TOGETHER_FIELD": "family", "TERRITORIES": "memory:"}
    result = run("capclust:territories", INPUT=blocks, **given)
    assert sorted(result.column("PIECES", "TERRITORIES")) == [1, 2]
    assert "whose clients are connected" not in result.log.text


@pytest.mark.parametrize("more", [{}, {"TOGETHER_FIELD": "family"}])
def test_a_lock_against_a_rule_names_the_rule(more):
    pupils = line(
        [0, 10, 2000], now=list("AAC"), lock=[1, 0, 1], needs=["ramp", None, None], family=[1, 1, 2]
    )
    plan = {"CURRENT_FIELD": "now", "LOCK_FIELD": "lock"}
    with refused('cluster "A" may not go', 'the need for "ramp"', "Unlock", "feature 1"):
        run(ASSIGN, INPUT=pupils, **schools(), **NEEDS, **plan, **more)


def wards(**more):
    return line([0, 10, 100, 110, 200, 210, 105, 115], ward=["a"] * 6 + ["b"] * 2, **more)


def test_groups_of_6_and_2_share_4_centers_as_3_and_1():
    result = run(CLUSTER, INPUT=wards(), GROUP_FIELD="ward", K=4, K_SCOPE=1)
    assert result.clusters == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert result.column("ward", "CENTERS") == ["a", "a", "a", "b"]
    assert result["CERTIFIED"]
    assert "up to 4 centers in all" in run(CLUSTER, INPUT=wards(), GROUP_FIELD="ward", K=2).log.text
    with refused("2 groups need a center each"):
        run(CLUSTER, INPUT=wards(), GROUP_FIELD="ward", K=1, K_SCOPE=1)


def test_territories_of_all_groups_have_one_mean():
    given = {"INPUT": wards(), "GROUP_FIELD": "ward", "K": 4, "K_SCOPE": 1}
    result = run("capclust:territories", **given, TERRITORIES="memory:")
    assert result.clusters == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert result.column("ward", "TERRITORIES") == ["a", "a", "a", "b"]


def test_homes_are_not_shared_out_among_groups():
    given = {"INPUT": wards(), "HUBS": line([0, 200, 105], ward=list("aab")), "K_SCOPE": 1}
    with refused("K_SCOPE", "HUBS", "none to share out"):
        run("capclust:territories", **given, GROUP_FIELD="ward")


def test_a_group_may_have_fewer_polygons_than_all_have_territories():
    blocks = squares(grid(2, 4), ward=list("aaaaaabb"))
    given = {"INPUT": blocks, "GROUP_FIELD": "ward", "K_SCOPE": 1}
    assert run("capclust:territories", **given, K=4).loads == [2] * 4
    sized = run("capclust:territories", **given, SIZES="2, 1, 1")
    assert (sized.loads, sized.clusters[-1]) == ([4, 2, 2], [6, 7])


def test_groups_that_share_centers_take_their_own_candidates_and_keep_their_names():
    sites = line([5, 105, 205, 106, 500], ward=list("aaabb"))
    given = {"GROUP_FIELD": "ward", "K": 4, "K_SCOPE": 1}
    assert run(CLUSTER, INPUT=wards(), CANDIDATES=sites, **given).loads == [2] * 4
    with refused("K_SCOPE", "each site must belong to one group"):
        run(CLUSTER, INPUT=wards(), CANDIDATES=line([0, 1, 2, 3]), **given)
    now = wards(now=list("xxyyyyxx"))
    result = run(CLUSTER, INPUT=now, CURRENT_FIELD="now", **given)
    assert result["MOVES"] == 2
    assert result.column("HUB_ID")[::6] == ["x", "x"]


def test_a_plan_is_compared_with_another_sharing_of_its_centers():
    given = {"INPUT": wards(now=[0, 0, 0, 1, 1, 1, 2, 3]), "CURRENT_FIELD": "now", "LOADS": 2}
    each, all_ = (run(EVALUATE, **given, GROUP_FIELD="ward", K_SCOPE=scope) for scope in (0, 1))
    assert each["BEST_COST"] == pytest.approx(200, rel=1e-3)
    assert all_["BEST_COST"] == pytest.approx(40, rel=1e-3)


def test_evaluate_names_each_rule_that_a_plan_breaks():
    pupils = line(
        [0, 10, 20, 1000, 1990, 2000],
        now=list("AAABBC"),
        needs=["ramp; {x}", "ramp", None, None, None, None],
        bar=[None, None, None, "b", None, None],
        reach=[None, None, 5.0, None, None, None],
        family=[None] * 4 + ["Lee"] * 2,
    )
    rules = {"BARRED_FIELD": "bar", "MAX_DISTANCE_FIELD": "reach", "TOGETHER_FIELD": "family"}
    result = run(EVALUATE, INPUT=pupils, CURRENT_FIELD="now", **schools(), **NEEDS, **rules)
    assert not result["VALID"]
    assert result.column("STATUS") == ["assigned"] * 6
    assert result.column("BROKEN", "CENTERS") == [
        'clients beyond their own maximum distance: 1; clients who need "ramp": 2; '
        'clients who need "{x}": 1',
        "clients barred from it: 1; clients parted from their companions: 1",
        "clients parted from their companions: 1",
    ]


def test_a_new_facility_goes_to_those_whose_need_is_not_met():
    homes = line(
        [0, 10, 20, 5000, 5010], needs=["ramp"] * 3 + [None] * 2, reach=[100.0] * 4 + [50.0]
    )
    given = {"INPUT": homes, "HUBS": line([10], offers=["lift"]), "MAX_DISTANCE_FIELD": "reach"}
    result = run("capclust:facilities", **given, **NEEDS)
    assert result.column("STATUS") == ["assigned"] * 3 + ["too far"] * 2
    assert (result["SERVED_BEFORE"], result["SERVED"], result["SERVED_BOUND"]) == (0, 3, 3)
    assert "a new facility offers all that is needed" in result.log.text
    sites = line([10, 5000], offers=["", "ramp"])
    result = run("capclust:facilities", **given, **NEEDS, CANDIDATES=sites)
    assert result.column("STATUS") == ["not allowed"] * 3 + ["assigned"] * 2
    assert result["SERVED_BOUND"] == 2


def test_facilities_keep_bars_and_least_parts():
    hubs = line([50, 100, 200, 300], name=list("ABCD"))
    given = {"INPUT": line([0], pupils=[207], bar=["a"]), "DEMAND_FIELD": "pupils", "ADD": 0}
    rules = {"HUB_ID_FIELD": "name", "BARRED_FIELD": "bar", "MIN_PART": 10, "CAPACITY": 100}
    assert run("capclust:facilities", **given, HUBS=hubs, **rules).loads == [0, 100, 97, 10]


def test_groups_that_share_candidates_keep_the_rules():
    homes = line([0, 1, 2, 3], ward=list("aabb"), needs=[None, None, "ramp", None])
    sites = line([1, 50, 900], offers=["ramp", "", "ramp"])
    result = run(CLUSTER, INPUT=homes, CANDIDATES=sites, GROUP_FIELD="ward", K=1, **NEEDS)
    assert result.column("DISTANCE") == pytest.approx([50, 49, 1, 2], rel=1e-3)


def table(**columns):
    return layer([None] * len(next(iter(columns.values()))), crs="", kind="None", **columns)


def costs():
    rows = table(pupil=list("ppqqrr"), school=list("ABABAB"), cost=[1, 5, 2, 3, 1, 9])
    fields = {"COST_FROM_FIELD": "pupil", "COST_TO_FIELD": "school", "COST_FIELD": "cost"}
    return {"COST_TABLE": rows, "INPUT_ID_FIELD": "id", "CANDIDATE_ID_FIELD": "id", **fields}


@pytest.mark.parametrize("form", ["layer", "csv"])
@pytest.mark.parametrize("suffix", [None, "gpkg", "csv"])
def test_tables_of_ids_and_a_cost_table_need_no_coordinates(tmp_path, form, suffix):
    given = {"INPUT": table(id=list("pqr")), "HUBS": table(id=list("AB"))}
    for name, text in (("INPUT", "id\np\nq\nr\n"), ("HUBS", "id;note\nA;\nB;new\n")) * (
        form == "csv"
    ):
        given[name] = str(tmp_path / f"in_{name}.csv")
        Path(given[name]).write_text(text)
    names, report = ("ASSIGNMENTS", "CENTERS", "LINES"), tmp_path / "report.html"
    given |= {name: str(tmp_path / f"{name}.{suffix}") if suffix else "memory:" for name in names}
    result = run(ASSIGN, **given, **costs(), CAPACITY=2, REPORT=str(report))
    assert (result.column("HUB_ID"), result["COST"]) == (list("ABA"), 5)
    assert [result.layer(name).featureCount() for name in names] == [3, 2, 3]
    assert {result.layer(name).wkbType() for name in names} == {QgsWkbTypes.Type.NoGeometry}
    assert result.log.warnings == []
    assert "best possible" in report.read_text(encoding="utf-8")


def test_the_layer_that_has_coordinates_keeps_them():
    homes, hubs = line([0, 10, 20], id=list("pqr")), line([5, 15], id=list("AB"))
    result = run(
        ASSIGN, INPUT=homes, HUBS=table(id=list("AB")), **costs(), CAPACITY=2, TERRITORIES="memory:"
    )
    assert shapes(result.layer("ASSIGNMENTS")) == shapes(homes)
    assert not result.layer("CENTERS").isSpatial()
    result = run(CLUSTER, INPUT=table(id=list("pqr")), CANDIDATES=hubs, **costs(), K=1)
    assert shapes(result.layer("CENTERS")) == shapes(hubs)[:1]
    assert result.layer("CENTERS").crs() == hubs.crs()


def test_the_other_algorithms_take_tables_too(tmp_path):
    pupils, report = table(id=list("pqr"), now=list("BBB")), str(tmp_path / "report.html")
    given = {"INPUT": pupils, "HUBS": table(id=list("AB")), "REPORT": report, **costs()}
    assert run(EVALUATE, **given, CURRENT_FIELD="now", LOADS=2)["BEST_COST"] == 4
    sites = {"HUBS": table(id=["B"]), "HUB_ID_FIELD": "id", "CANDIDATES": table(id=["A"])}
    assert run("capclust:facilities", **given | sites)["COST"] == 4
    with refused("no coordinates", "CONTIGUOUS"):
        run(ASSIGN, **given, CONTIGUOUS=True)
    with refused("no geometry"):
        run(ASSIGN, INPUT=pupils, HUBS=line([0]))


def test_the_example_of_the_docs_is_true(tmp_path):
    page = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
    pupils, places = re.findall(r"```csv\n(.*?)```", page, re.DOTALL)
    given = dict(re.findall(r"([A-Z_]+)=([\w.]+)", re.search("```sh(.*?)```", page, re.DOTALL)[1]))
    given |= {name: str(tmp_path / given[name]) for name in ("INPUT", "HUBS", "ASSIGNMENTS")}
    Path(given["INPUT"]).write_text(pupils)
    Path(given["HUBS"]).write_text(places)
    result = run(ASSIGN, **given)
    told = re.findall(r"^\| (\w+) \| (Hill|Mill|Lake) \|", page, re.MULTILINE)
    assert list(zip(result.column("name"), result.column("HUB_ID"))) == told
    given |= {"HUBS": str(tmp_path / "fewer.csv"), "ASSIGNMENTS": "memory:"}
    Path(given["HUBS"]).write_text(places.replace(",4,", ",3,"))
    with refused("demand of 4", "French", "Ben", "Dev", "Hana", "Mill", "own maximum", "3 places"):
        run(ASSIGN, **given)
    assert run(ASSIGN, **given, ALLOW_UNASSIGNED=True)["SERVED"] == 7


def test_required_and_candidate_are_understood():
    sites = line([0, 1000], kind_=["Candidate", "required"])
    result = run(CLUSTER, INPUT=line([0, 1]), CANDIDATES=sites, REQUIRED_FIELD="kind_", K=1)
    assert result.column("kind_", "CENTERS") == ["required"]
