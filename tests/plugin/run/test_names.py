"""Centers go by their names wherever they have one."""

import pytest
from plugin_helpers import Log, line, refused
from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject

from capclust_qgis.reading.names import name_field

XS = [0, 1, 2, 100, 101, 102]
TOWNS = ["Aarau", "Baden", "Chur", "Davos", "Ebikon", "Flims"]


@pytest.fixture
def legend(capclust):
    """The rows that a run's assignments get in the legend."""

    def rows(name, **given):
        context, project = QgsProcessingContext(), QgsProject.instance()
        given["ASSIGNMENTS"] = QgsProcessingOutputLayerDefinition("memory:", project)
        results, done = capclust.algorithm(name).create().run(given, context, log := Log())
        assert done, log.text
        made = context.getMapLayer(results["ASSIGNMENTS"])
        styler = context.layerToLoadOnCompletionDetails(made.id()).postProcessor()
        styler.postProcessLayer(made, context, log)
        return [item.label() for item in made.renderer().legendSymbolItems()]

    return rows


@pytest.mark.parametrize(
    ("fields", "found"),
    [
        (["kind", "Name", "name_1"], "Name"),
        (["NAME_0", "NAME_1", "NAME_2"], "NAME_2"),
        (["label", "Customer name"], "Customer name"),
        (["Ortsname"], "Ortsname"),
        (["nom_ecole"], "nom_ecole"),
        (["filename", "economy", "nominal"], ""),
        (["school_name", "principal_name"], "school_name"),
        (["district_name", "school_name"], "school_name"),
        (["first_name", "Last Name", "Vorname", "surname"], ""),
    ],
)
def test_a_field_of_names_is_found(fields, found):
    assert name_field(fields, lambda field: "AAB" if "district" in field else "ABC") == found


@pytest.mark.parametrize(
    ("columns", "options", "rows"),
    [
        ({"name": TOWNS}, {}, ["Baden", "Ebikon"]),
        ({"name": TOWNS, "code": list("abcdef")}, {"INPUT_ID_FIELD": "code"}, ["b", "e"]),
        ({"name": TOWNS, "n": [*range(6)]}, {"INPUT_ID_FIELD": "n"}, ["Baden (1)", "Ebikon (4)"]),
        ({"name": ["Aargau"] * 6}, {}, ["Cluster 0", "Cluster 1"]),
        ({"name": TOWNS}, {"FREE_CENTERS": True}, ["Cluster 0", "Cluster 1"]),
        ({"name": TOWNS, "plan": list("WWWEEE")}, {"CURRENT_FIELD": "plan"}, ["E", "W"]),
    ],
)
def test_centers_among_the_clients(legend, columns, options, rows):
    assert legend("cluster", INPUT=line(XS, **columns), K=2, TIME_LIMIT=0, **options) == rows


def test_hubs_with_one_name_or_none_are_told_apart(legend):
    hubs = line([0, 50, 100], school=["Central", None, "Central"])
    rows = legend("assign", INPUT=line(XS), HUBS=hubs, CANDIDATE_ID_FIELD="school", TIME_LIMIT=0)
    assert rows == ["Central (#0)", "Central (#2)", "Cluster 1"]


def test_an_id_is_told_apart_from_a_position(legend):
    hubs = line([0, 100], code=["1", None])
    rows = legend("assign", INPUT=line(XS), HUBS=hubs, CANDIDATE_ID_FIELD="code", TIME_LIMIT=0)
    assert rows == ["1 (#0)", "1 (#1)"]


def test_hub_id_repeats_only_a_field_that_was_chosen(cluster):
    clients = line(XS, name=TOWNS)
    assert "HUB_ID" not in cluster(clients, K=2)["ASSIGNMENTS"].fields().names()
    named = cluster(clients, K=2, INPUT_ID_FIELD="name")
    assert named.column("HUB_ID") == ["Baden"] * 3 + ["Ebikon"] * 3


def test_a_refusal_gives_the_name(assign):
    with refused('"Baden"'):
        assign(line(XS), line([0, 9], name=TOWNS[:2], seats=[9, -1]), CAPACITY_FIELD="seats")
