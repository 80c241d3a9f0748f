"""The names that models and scripts depend on, and what is refused before a run."""

import inspect

import numpy as np
import pytest
from plugin_helpers import ROOT, Log, layer, line, native, refused
from qgis.core import QgsProcessingContext, QgsProcessingParameterDefinition

from capclust_qgis import core

SHARED = {
    **dict.fromkeys(["INPUT", "CAPACITY", "DEMAND_FIELD", "NETWORK", "CAPACITY_FIELD"]),
    **dict.fromkeys(["MAX_DISTANCE", "GROUP_FIELD", "DIRECTION_FIELD", "SPEED_FIELD"]),
    **dict.fromkeys(["VALUE_FORWARD", "VALUE_BACKWARD", "INPUT_ID_FIELD", "CANDIDATE_ID_FIELD"]),
    **dict.fromkeys(["COST_TABLE", "COST_FROM_FIELD", "COST_TO_FIELD", "COST_FIELD"]),
    **dict.fromkeys(["OBJECTIVE", "MIN_LOAD", "METRIC", "STRATEGY", "TOLERANCE", "SEED"], 0),
    "LOADS": 0,
    **{"SPLIT_DEMAND": False, "WEIGHT_BY_DEMAND": True, "ALLOW_UNASSIGNED": False},
    **{"EPSILON": 0.05, "DEFAULT_SPEED": 50, "TIME_LIMIT": 60},
    **{"VALUE_BOTH": None, "DEFAULT_DIRECTION": 2},
    **dict.fromkeys(["IMBALANCE", "BOUNDARY", "SECOND_DEMAND_FIELD", "SECOND_CAPACITY"]),
    **dict.fromkeys(["CURRENT_FIELD", "LOCK_FIELD", "MAX_MOVES", "TABLE_CRS", "ENCODING"]),
    **{"CONTIGUOUS": False, "REPORT_FIELD": None, "SHAPE": 0, "MAX_GAP": None},
    **{"TRAVEL_MODE": 0, "TRAVEL_DIRECTION": 0, "WALK_SPEED": 5},
    **dict.fromkeys(["BARRIERS", "FRICTION", "COST_UNIT"]),
    **dict.fromkeys(["NEEDS_FIELD", "OFFERS_FIELD", "BARRED_FIELD", "MAX_DISTANCE_FIELD"]),
    **{"MIN_PART": 0, "TOGETHER_FIELD": None},
    **dict.fromkeys(["BALANCE_FIELDS", "SUM_FIELDS"]),
}
OWN = {
    "cluster": {
        **dict.fromkeys(["K", "SIZES", "CANDIDATES", "REQUIRED_FIELD", "OPENING_COST_FIELD"]),
        **{"FREE_CENTERS": False, "SERVE_PCT": 100, "OPENING_COST": 0, "K_SCOPE": 0},
    },
    "assign": {"HUBS": None, "SIZE_FIELD": None},
}
OUTPUTS = {"ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES", "REPORT"}
FIGURES = {"COST", "LOWER_BOUND", "GAP", "CERTIFIED", "UNASSIGNED"}
FIGURES |= {"K_USED", "K_BOUND", "MEAN_DISTANCE", "MOVES", "SERVED", "SERVED_BOUND"}


@pytest.mark.parametrize("name", OWN)
def test_names_defaults_and_help(capclust, name):
    algorithm = capclust.algorithm(name)
    definitions = algorithm.parameterDefinitions()
    defaults = {d.name(): d.defaultValue() for d in definitions if not d.isDestination()}
    assert defaults == SHARED | OWN[name]
    assert {output.name() for output in algorithm.outputDefinitions()} == OUTPUTS | FIGURES
    assert all(d.help() and d.help() in d.toolTip() for d in definitions)
    assert "ε" in algorithm.shortHelpString()
    assert not algorithm.icon().pixmap(16).isNull()


def test_the_docs_name_every_parameter(capclust):
    pages = (ROOT / "docs" / f"{name}.md" for name in ("parameters", "present-plan"))
    page = "".join(each.read_text(encoding="utf-8") for each in pages)
    listed = (a.parameterDefinitions() + a.outputDefinitions() for a in capclust.algorithms())
    names = {definition.name() for each in listed for definition in each}
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_first_screen_is_short(capclust):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    definitions = capclust.algorithm("cluster").parameterDefinitions()
    shown = [d.name() for d in definitions if not d.flags() & advanced and not d.isDestination()]
    assert " ".join(shown) == (
        "INPUT K CAPACITY LOADS DEMAND_FIELD MAX_DISTANCE CANDIDATES NETWORK TRAVEL_MODE "
        "STRATEGY CURRENT_FIELD OBJECTIVE EPSILON"
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"K": None}, ["(K)", "(CAPACITY)", "both empty"]),
        ({"K": ""}, ["(K)", "(CAPACITY)", "both empty"]),
        ({"K": 0}, ["(K)", "from 1 up"]),
        ({"K": 2.5}, ["(K)", "whole number"]),
        ({"CAPACITY": 0}, ["(CAPACITY)", "is 0"]),
        ({"CAPACITY": "1,5"}, ["(CAPACITY)", "1,5"]),
        ({"EPSILON": -1}, ["EPSILON"]),
        ({"TIME_LIMIT": float("nan")}, ["TIME_LIMIT"]),
        ({"CAPACITY": 2, "MIN_LOAD": 3}, ["MIN_LOAD", "(CAPACITY)"]),
        ({"FREE_CENTERS": True, "CANDIDATES": "points"}, ["FREE_CENTERS", "CANDIDATES"]),
        ({"FREE_CENTERS": True, "NETWORK": "roads"}, ["FREE_CENTERS", "NETWORK"]),
        ({"FREE_CENTERS": True, "REQUIRED_FIELD": "d"}, ["FREE_CENTERS", "REQUIRED_FIELD"]),
        ({"METRIC": 1, "NETWORK": "roads"}, ["METRIC", "NETWORK"]),
        ({"COST_TABLE": "points", "NETWORK": "roads"}, ["COST_TABLE", "contradicts", "NETWORK"]),
        ({"COST_TABLE": "points"}, ["COST_FIELD", "INPUT_ID_FIELD"]),
        ({"COST_FIELD": "d"}, ["COST_FIELD", "COST_TABLE"]),
        ({"TRAVEL_MODE": 1}, ["TRAVEL_MODE", "NETWORK"]),
        ({"WALK_SPEED": 0}, ["WALK_SPEED", "above 0"]),
        ({"COST_UNIT": "minutes"}, ["COST_UNIT", "COST_TABLE"]),
        ({"FREE_CENTERS": True, "BARRIERS": "roads"}, ["FREE_CENTERS", "BARRIERS"]),
        ({"METRIC": 1, "BARRIERS": "roads"}, ["METRIC", "BARRIERS"]),
        ({"FRICTION": "missing.tif"}, ["FRICTION", "missing.tif"]),
        ({"STRATEGY": 1}, ["STRATEGY", "NETWORK"]),
        ({"VALUE_FORWARD": "F", "NETWORK": "roads"}, ["VALUE_FORWARD", "DIRECTION_FIELD"]),
        ({"VALUE_BOTH": "B", "NETWORK": "roads"}, ["VALUE_BOTH", "DIRECTION_FIELD"]),
        ({"K": np.float64(2.5)}, ["(K)", "whole number"]),
        ({"DEMAND_FIELD": "people"}, ["DEMAND_FIELD", '"people"', 'It has: "d"']),
        ({"CAPACITY_FIELD": "seats"}, ["CAPACITY_FIELD", "CANDIDATES"]),
        ({"CANDIDATES": "missing.gpkg"}, ["CANDIDATES", "missing.gpkg"]),
        ({"CENTERS": "/no/such/folder/c.gpkg"}, ["CENTERS", "does not exist"]),
        ({"CENTERS": "both.gpkg", "LINES": "both.gpkg"}, ["LINES", "overwrite", "CENTERS"]),
    ],
)
def test_refused_by_name_before_the_run(capclust, changes, words):
    layers = {
        "points": line([0, 1], d=[1, 1]),
        "roads": layer(["LineString(0 0, 1 1)"], kind="LineString"),
    }
    parameters = {"INPUT": "points", "K": 1, **changes}
    parameters = {name: layers.get(value, value) for name, value in parameters.items()}
    algorithm = capclust.algorithm("cluster").create()
    accepted, message = algorithm.checkParameterValues(parameters, QgsProcessingContext())
    assert not accepted
    assert [word for word in words if word not in message] == [], message


def test_an_output_may_not_replace_the_input(cluster, tmp_path):
    path = str(tmp_path / "towns.gpkg")
    saved = native("savefeatures", line([0, 1]), path)
    with refused("ASSIGNMENTS", "overwrite", "INPUT"):
        cluster(path, K=1, ASSIGNMENTS=path)
    assert saved.featureCount() == 2


def test_outputs_may_be_skipped(cluster):
    assert set(cluster(line([0, 1]), K=1, ASSIGNMENTS=None, CENTERS=None)) == FIGURES


@pytest.mark.parametrize("checked", [True, False])  # a model's steps skip the check
@pytest.mark.parametrize("kind", [np.int32, np.int64, np.uint8, np.float32, np.float64, np.array])
def test_numpy_numbers_work_as_pythons(capclust, kind, checked):
    numbers = {"K": 2, "CAPACITY": 2, "MAX_DISTANCE": 5, "OBJECTIVE": 1, "TIME_LIMIT": 60}
    parameters = {name: kind(value) for name, value in numbers.items()}
    parameters |= {"INPUT": line([0, 3, 50, 54, 500]), "ALLOW_UNASSIGNED": np.bool_(True)}
    algorithm, context = capclust.algorithm("cluster").create(), QgsProcessingContext()
    assert not checked or algorithm.checkParameterValues(parameters, context)[0]
    results, _ = algorithm.run(parameters, context, Log())
    assert (results["COST"], results["UNASSIGNED"]) == (pytest.approx(3**2 + 4**2), 1)


def test_a_scripts_parameters_stay_as_they_were(capclust, tmp_path):
    import processing

    path = tmp_path / "wide.csv"
    path.write_text("lon;lat\n7,4;46,9\n7,5;46,9\n", encoding="utf-32")  # QGIS cannot load it
    parameters = {"INPUT": str(path), "K": np.int64(1), "TIME_LIMIT": 0}
    before = dict(parameters)
    assert processing.run("capclust:cluster", parameters)["UNASSIGNED"] == 0
    assert parameters.keys() == before.keys()
    assert [name for name in before if parameters[name] is not before[name]] == []


@pytest.mark.parametrize(("name", "function"), [("cluster", core.solve), ("assign", core.assign)])
def test_the_rules_of_each_input_name_what_exists(capclust, name, function):
    keywords, known = inspect.signature(function).parameters, {*SHARED, *OWN["cluster"], "HUBS"}
    for rules in capclust.algorithm(name).inputs.values():
        assert rules.argument in ("", *keywords)
        assert {*rules.needs, *rules.excludes, rules.filled_by, rules.part_of} <= {"", *known}
        assert rules.at_most in ("", *known)
        assert all(rules.excludes.values())


@pytest.mark.parametrize("demand", [-1, 9])
def test_a_refusal_calls_a_client_by_its_id(cluster, demand):
    clients = line([0, 1], d=[1, demand], code=["A-7", "B-8"])
    with refused('feature "B-8"'):
        cluster(clients, CAPACITY=5, DEMAND_FIELD="d", INPUT_ID_FIELD="code")


def test_a_refusal_calls_a_site_by_its_id(assign):
    hubs = line([0, 1], seats=[1, -1], code=["north", "south"])
    with refused('feature "south"'):
        assign(line([0]), hubs, CAPACITY_FIELD="seats", CANDIDATE_ID_FIELD="code")


def test_the_report_leaves_out_the_roads_defaults_without_roads(cluster, capclust, tmp_path):
    cluster(line([0]), K=1, REPORT=str(tmp_path / "r.html"))
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    label = capclust.algorithm("cluster").parameterDefinition
    assert label("SEED").description() in page
    assert label("DEFAULT_DIRECTION").description() not in page
