"""The question that is solved is the one that was asked, and the first sentences say which."""

import pytest
from plugin_helpers import layer, line, near_bern, refused, run
from road_helpers import roads

OUTLIER, TWO_TOWNS = [0, 10, 20, 30, 40, 1000], [0, 1, 2, 3, 100, 101]


def opening(done):
    (summary,) = [text for text in done.log.lines if "trip is" in text]
    return summary.split(". ")


def test_equal_loads_are_named_first_with_what_the_nearest_hubs_would_give(assign, tmp_path):
    done = assign(line(OUTLIER), line([20, 1000]), REPORT=str(tmp_path / "a.html"))
    assert done["COST"] == pytest.approx(1960)
    assert opening(done)[0] == (
        "2 centers, with loads kept as equal as possible; to the nearest centers, the average trip "
        "would be 10 m (trips in a straight line)"
    )
    assert opening(done)[-1] == "This is the best possible with such loads."
    assert "No plan with loads as equal costs less" in (tmp_path / "a.html").read_text("utf-8")


def test_no_limit_is_the_nearest_hub_and_the_dialog_starts_there(assign, capclust):
    done = assign(line(OUTLIER), line([20, 1000]), LOADS=2)
    assert (done["COST"], opening(done)[0]) == (
        pytest.approx(60),
        "2 centers (trips in a straight line)",
    )
    loads = capclust.algorithm("assign").parameterDefinition("LOADS")
    assert (loads.defaultValue(), loads.defaultValueForGui()) == (0, 2)


@pytest.mark.parametrize(("loads", "longest"), [(0, 20), (1, 960), (2, 20)])
def test_the_longest_distance(cluster, loads, longest):
    done = cluster(line(OUTLIER), K=2, OBJECTIVE=2, LOADS=loads)
    assert done["COST"] == pytest.approx(longest)
    assert ("as equal as possible" in opening(done)[0]) == (loads == 1)


@pytest.mark.parametrize("rule", [{"OPENING_COST": 10}, {"MAX_DISTANCE": 10}])
def test_a_result_that_is_fed_back_stays(cluster, rule):
    first = cluster(line(TWO_TOWNS), **rule)
    again = cluster(first["ASSIGNMENTS"], CURRENT_FIELD="CLUSTER_ID", **rule)
    assert again["MOVES"] == 0
    assert again["COST"] == pytest.approx(5 + 2 * rule.get("OPENING_COST", 0))


def test_equal_loads_need_a_number_of_centers(cluster):
    with refused("opening cost", "equal loads", "k is empty"):
        cluster(line(TWO_TOWNS), OPENING_COST=10, LOADS=1)


def test_a_curve_says_whether_loads_are_equal(capclust):
    for loads, cost in ((0, 100), (2, 5)):
        given = {"INPUT": line(TWO_TOWNS), "K_MIN": 2, "K_MAX": 2, "TABLE": "memory:"}
        done = run("capclust:curve", LOADS=loads, **given)
        assert done.column("COST", "TABLE") == [pytest.approx(cost)]
        assert ("as equal as possible" in done.log.text) == (loads == 0)


def test_an_evaluation_says_which_plans_it_compares_with(capclust):
    given = {"INPUT": line(OUTLIER, hub=[0, 0, 0, 1, 1, 1]), "HUBS": line([20, 1000])}
    done = run("capclust:evaluate", CURRENT_FIELD="hub", **given)
    assert done["BEST_COST"] == pytest.approx(1960)
    assert opening(done)[-1].endswith("among plans whose loads are as equal.")
    done = run("capclust:evaluate", CURRENT_FIELD="hub", LOADS=2, **given)
    assert (done["BEST_COST"], done["CERTIFIED"]) == (pytest.approx(60), False)


def test_what_splitting_demand_would_serve(assign):
    clients = line([0, 4000], people=[6000, 500])
    given = {"DEMAND_FIELD": "people", "CAPACITY": 5000, "ALLOW_UNASSIGNED": True}
    said = "Splitting demand among centers would serve at least 5,000 in place of 500"
    assert said in opening(assign(clients, line([0]), **given))
    split = assign(clients, line([0]), SPLIT_DEMAND=True, **given)
    assert split.loads == [5000]
    assert "Splitting" not in split.log.text


def blocks(**more):
    return line([0, 500, 50_000], people=[100, 100, 0], **more)


def test_empty_ground_opens_no_center_and_needs_no_attention(cluster, assign, tmp_path):
    given = {"DEMAND_FIELD": "people", "MAX_DISTANCE": 3000, "REPORT": str(tmp_path / "a.html")}
    for done in (cluster(blocks(), **given), assign(blocks(), line([0]), **given)):
        assert (done["K_USED"], done["UNASSIGNED"], done.log.warnings) == (1, 1, [])
        assert done.column("STATUS") == ["assigned", "assigned", "too far"]
        assert "All the demand is served" in done.log.text
        assert "Needs attention" not in (tmp_path / "a.html").read_text("utf-8")


def test_empty_ground_sets_no_longest_trip(cluster):
    done = cluster(blocks(), K=1, DEMAND_FIELD="people")
    assert done.column("CLUSTER_ID") == [0, 0, 0]
    assert done.column("MAX_DIST", "CENTERS") == [pytest.approx(500)]
    assert "the longest 500 m" in done.log.text


@pytest.mark.parametrize("plan", [[0, 0, 0], [0, 0, None]])
def test_empty_ground_breaks_no_limit(capclust, plan):
    given = {"DEMAND_FIELD": "people", "MAX_DISTANCE": 3000, "CURRENT_FIELD": "plan"}
    assert run("capclust:evaluate", INPUT=blocks(plan=plan), **given)["VALID"]


def test_an_empty_group_needs_no_center_and_no_site(cluster, tmp_path):
    given = {"DEMAND_FIELD": "people", "MAX_DISTANCE": 3000, "GROUP_FIELD": "ward"}
    given |= {"REPORT": str(tmp_path / "a.html"), "TERRITORIES": "memory:"}
    for sites in (None, line([0], ward=["a"]), line([0, 50_000])):
        done = cluster(blocks(ward=["a", "a", "b"]), CANDIDATES=sites, **given)
        assert (done["K_USED"], done["K_BOUND"], done["CERTIFIED"]) == (1, 1, True)


def test_a_layer_with_no_demand_at_all(cluster, tmp_path):
    given = {"DEMAND_FIELD": "people", "REPORT": str(tmp_path / "a.html"), "LINES": "memory:"}
    assert cluster(line([0, 9], people=[0, 0]), K=1, **given).column("CLUSTER_ID") == [0, 0]
    assert cluster(line([0, 9], people=[0, 0]), MAX_DISTANCE=5, **given)["K_USED"] == 0


def test_an_empty_block_with_no_road_joins_its_neighbour(cluster, tmp_path):
    def square(x):
        corners = near_bern([(x, 0), (x + 9000, 0), (x + 9000, 100), (x, 100), (x, 0)])
        return f"Polygon(({', '.join(f'{a} {b}' for a, b in corners)}))"

    land = layer(map(square, (0, 9000, 18_000)), kind="Polygon", people=[5, 5, 0])
    network = roads([(0, 50), (14_000, 50)], [(21_000, 50), (27_000, 50)])
    outputs = {"LINES": "memory:", "TERRITORIES": "memory:", "REPORT": str(tmp_path / "a.html")}
    done = cluster(land, K=1, DEMAND_FIELD="people", CONTIGUOUS=True, NETWORK=network, **outputs)
    assert done.column("CLUSTER_ID") == [0, 0, 0]
    assert done.column("DISTANCE")[2] is None
    assert done["MEAN_DISTANCE"] == pytest.approx(4500, rel=1e-3)
