"""An imbalance, a second amount, and capclust:territories."""

import numpy as np
import pytest
from plugin_helpers import line, points, refused, run, scatter
from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition
from road_helpers import roads
from shape_helpers import grid, parts, pieces, squares


@pytest.fixture
def territories(capclust):
    defaults = {"TERRITORIES": "memory:"}
    return lambda layer, **given: run("capclust:territories", INPUT=layer, **defaults | given)


def test_loads_are_within_the_imbalance(cluster):
    crowded = [*scatter(70, width=1000), *scatter(30, 1)]
    done = cluster(points(crowded), K=4, IMBALANCE=8)
    assert (len(done.loads), min(done.loads), max(done.loads)) == (4, 23, 27)


def test_an_imbalance_of_0_is_not_an_empty_one(cluster):
    with refused("imbalance"):
        cluster(line(range(5)), K=2, IMBALANCE=0)
    assert cluster(line([0, 1, 2, 99]), K=2, IMBALANCE=0).loads == [2, 2]


def test_an_imbalance_among_existing_centers(assign):
    assert assign(line(range(10)), line([0, 1000]), IMBALANCE=20).loads == [6, 4]


def test_each_group_has_its_own_mean(cluster):
    clients = line([0, 1, 2, 50, *range(100, 107), 500], g=["a"] * 4 + ["b"] * 8)
    assert sorted(cluster(clients, K=2, IMBALANCE=25, GROUP_FIELD="g").loads) == [2, 2, 3, 5]


def test_a_second_capacity_alone_counts_clients(cluster, tmp_path):
    clients = line([0, 10, 11, 12, 13, 14], d=[5, 1, 1, 1, 1, 1])
    options = {"K": 2, "CAPACITY": 6, "DEMAND_FIELD": "d", "TERRITORIES": "memory:"}
    done = cluster(clients, SECOND_CAPACITY=4, REPORT=str(tmp_path / "r.html"), **options)
    assert (done.clusters, done["COST"]) == ([[0, 1], [2, 3, 4, 5]], pytest.approx(14))
    for output, last in (("CENTERS", ["LOAD2"]), ("TERRITORIES", ["LOAD2", "PIECES", "ROUNDNESS"])):
        assert sorted(done.column("LOAD2", output)) == [2, 4]
        assert done.layer(output).fields().names()[-len(last) :] == last
    assert "Second loads are from 2 to 4." in done.log.lines
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (
        "Limits: second capacity" in page
        and "2 – 4" in page
        and "<th>Second load (clients)</th>" in page
    )
    assert "LOAD2" not in cluster(clients, **options).layer("CENTERS").fields().names()


def test_the_imbalance_holds_for_both_amounts(cluster):
    revenue = np.random.default_rng(0).integers(1, 9, 60) * np.linspace(1, 2, 60).round(1)
    clients = points([*sorted(scatter(60)), None], r=[*revenue.tolist(), 1000.0])
    done = cluster(clients, K=3, IMBALANCE=6, SECOND_DEMAND_FIELD="r", EPSILON=0.5)
    sums = np.bincount(done.column("CLUSTER_ID")[:60], revenue)
    assert done.column("LOAD2", "CENTERS") == pytest.approx(sums.tolist())
    assert np.abs(sums / sums.mean() - 1).max() <= 0.06 and set(done.loads) <= {19, 20, 21}


def test_a_second_amount_at_existing_centers(assign):
    clients = line([0, 1, 2, 99], kg=["2,5", "2,5", "1", "1"])
    done = assign(clients, line([0, 100]), CAPACITY=4, SECOND_DEMAND_FIELD="kg", SECOND_CAPACITY=5)
    assert done.column("LOAD2", "CENTERS") == [5, 2]


@pytest.mark.parametrize("bad", [-1, None])
def test_a_bad_second_demand_names_its_feature(cluster, bad):
    clients = line([0, 1], r=[1, bad], code=["A-7", "B-8"])
    with refused('"r"', 'feature "B-8"'):
        cluster(clients, K=1, SECOND_DEMAND_FIELD="r", SECOND_CAPACITY=9, INPUT_ID_FIELD="code")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"IMBALANCE": 5, "CAPACITY": 9}, ["(IMBALANCE)", "contradicts", "(CAPACITY)"]),
        ({"IMBALANCE": 0, "CAPACITY_FIELD": "d"}, ["(IMBALANCE)", "(CAPACITY_FIELD)"]),
        ({"IMBALANCE": 5, "K": None}, ["(IMBALANCE)", "(K) is empty"]),
        ({"IMBALANCE": -1}, ["(IMBALANCE)", "from 0 up"]),
        ({"SPLIT_DEMAND": True, "CONTIGUOUS": True}, ["(SPLIT_DEMAND)", "(CONTIGUOUS)"]),
        ({"SPLIT_DEMAND": True, "SECOND_CAPACITY": 3}, ["(SPLIT_DEMAND)", "(SECOND_CAPACITY)"]),
        ({"SPLIT_DEMAND": True, "SECOND_DEMAND_FIELD": "d"}, ["(SPLIT_DEMAND)", "(SECOND_DEM"]),
        ({"SECOND_CAPACITY": 0}, ["(SECOND_CAPACITY)", "is 0"]),
        ({"SECOND_DEMAND_FIELD": "r"}, ["(SECOND_DEMAND_FIELD)", "no such field"]),
        ({"BOUNDARY": "missing.gpkg"}, ["(BOUNDARY)", "missing.gpkg"]),
    ],
)
def test_refused_before_the_run(capclust, changes, words):
    parameters = {"INPUT": line([0, 1], d=[1, 1]), "K": 1, **changes}
    algorithm = capclust.algorithm("cluster").create()
    accepted, message = algorithm.checkParameterValues(parameters, QgsProcessingContext())
    assert not accepted
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(("typed", "warned"), [(0.05, True), (0.5, False), (0, False)])
def test_an_imbalance_typed_as_a_fraction(cluster, typed, warned):
    warnings = cluster(line(range(4)), K=2, IMBALANCE=typed).log.warnings
    assert ["For 5%, type 5" in text for text in warnings] == [True] * warned


def test_a_layer_and_a_number_are_enough(territories):
    done = territories(squares(grid(8, 6)), K=4)
    assert (done.loads, pieces(done), parts(done)) == ([12] * 4, [1] * 4, [1] * 4)
    assert done.log.warnings == []


def test_the_first_screen_and_the_defaults(capclust):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    algorithm = capclust.algorithm("territories")
    inputs = [each for each in algorithm.parameterDefinitions() if not each.isDestination()]
    shown = {each.name(): each.defaultValue() for each in inputs if not each.flags() & advanced}
    assert " ".join(shown) == (
        "INPUT K DEMAND_FIELD IMBALANCE BALANCE_FIELDS CONTIGUOUS BOUNDARY HUBS CURRENT_FIELD"
    )
    assert (shown["IMBALANCE"], shown["CONTIGUOUS"]) == (5, True)
    assert algorithm.parameterDefinition("OBJECTIVE").defaultValue() == 1
    assert algorithm.parameterDefinition("TERRITORIES").createByDefault()
    assert not capclust.algorithm("cluster").parameterDefinition("TERRITORIES").createByDefault()


def test_a_band_that_cannot_be_kept_gives_the_most_even_plan(territories, cluster):
    clients = points(scatter(50))
    done = territories(clients, K=8)
    assert (sorted(done.loads), pieces(done)) == ([6] * 6 + [7] * 2, [1] * 8)
    (warning,) = [text for text in done.log.warnings if "(IMBALANCE)" in text]
    assert "is 5%, which could not be kept" in warning and "is 12%" in warning
    with refused("12%"):
        cluster(clients, K=8, IMBALANCE=5, CONTIGUOUS=True)


def test_a_giant_gets_a_territory_of_its_own(territories):
    done = territories(squares(grid(9, 1), d=[40, *[1] * 8]), K=3, DEMAND_FIELD="d")
    assert sorted(done.loads) == [4, 4, 40]
    assert "is 150%" in done.log.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"K": None}, ["(K) is empty"]),
        ({"K": 5}, ["5", "4"]),
        ({"GROUP_FIELD": "g", "CANDIDATES": "a"}, ['"b"', "(ALLOW_UNASSIGNED)"]),
    ],
)
def test_refusals_name_only_what_territories_offers(territories, changes, words):
    if "CANDIDATES" in changes:
        changes = changes | {"CANDIDATES": line([0], g=["a"])}
    with refused(*words):
        territories(line(range(4), g=list("aabb")), **{"K": 1} | changes)


def test_territories_by_road(territories):
    clients = points([(100 * x, y) for y in (0, 60) for x in range(6)])
    done = territories(clients, K=2, NETWORK=roads([(500, 0), (-50, 0), (-50, 60), (500, 60)]))
    assert (done.clusters, parts(done)) == ([list(range(6)), list(range(6, 12))], [1, 1])
