"""The user's own costs, through Processing."""

import pytest
from plugin_helpers import layer, line
from qgis.core import QgsProcessingException

FIELDS = {
    "COST_FROM_FIELD": "origin",
    "COST_TO_FIELD": "destination",
    "COST_FIELD": "cost",
    "INPUT_ID_FIELD": "code",
}


def table(rows):
    origin, destination, cost = zip(*rows)
    return layer([None] * len(rows), kind="None", origin=origin, destination=destination, cost=cost)


@pytest.fixture
def serve(assign):
    """Assigns clients to the hubs "a" and "b". All lie on one spot, so only the table counts."""

    def run(rows, clients=(7, 8), **options):
        return assign(
            line([0] * len(clients), code=clients),
            line([0, 0], name=["a", "b"]),
            **{"CAPACITY": 9, "CANDIDATE_ID_FIELD": "name", **FIELDS, **options},
            COST_TABLE=table(rows),
        )

    return run


@pytest.mark.parametrize("gap", [[], [(7, "a", None)], [(7, "a", float("nan"))]])
def test_a_missing_pair_is_never_used(serve, gap):
    run = serve([(7, "b", 50.0), (8, "a", 0.0), (8, "b", 1.0), *gap])
    assert run.column("HUB_ID") == ["b", "a"]
    assert run["COST"] == 50


def test_a_client_with_no_row_is_unreachable(serve):
    run = serve([(7, "a", 1)], ALLOW_UNASSIGNED=True)
    assert run.column("STATUS") == ["assigned", "unreachable"]
    assert '1 of the clients have no row in field "origin" of the cost table: 8' in run.log.text
    with pytest.raises(QgsProcessingException, match="feature 8"):
        serve([(7, "a", 1)])


def test_ids_match_across_types_and_strangers_are_counted(serve):
    rows = [("7", "a", 1), ("8.0", "a", 2), (" 9", " b", 4), ("70", "a", 0), (None, "a", 0)]
    run = serve(rows, clients=(7, 8, 9))
    assert run["COST"] == 7
    assert '2 ids in field "origin"' in run.log.text
    assert '2 rows were left out: "70", NULL' in run.log.text


def test_ids_that_are_equal_only_as_numbers_stay_apart(serve):
    rows = [("1.1", "a", 1), ("1.10", "b", 2), ("7", "b", 4)]
    run = serve(rows, clients=("1.10", "1.1", "007"))
    assert run.column("DISTANCE") == [2, 1, 4]


def test_costs_as_text(serve):
    run = serve([(7, "a", "1,5"), (7, "b", ""), (8, "a", "NaN"), (8, "b", " 2 ")])
    assert run.column("DISTANCE") == [1.5, 2]


def test_a_repeated_pair_costs_its_least(serve):
    run = serve([(7, "a", 5), (8, "b", 1), (7, "a", 3), (8, "b", 1)])
    assert run["COST"] == 4
    assert "2 pairs are repeated" in run.log.text
    assert '1 of them with different costs: 7 → "a"' in run.log.text


@pytest.mark.parametrize(
    ("rows", "clients", "words"),
    [
        ([(7, "a", -1), (8, "b", 1)], (7, 8), 'negative.* in 1 rows .*7 → "a" has -1'),
        ([(7, "a", "far"), (8, "b", "1")], (7, 8), '1 of 2 .*row 1 has "far"'),
        ([("a", 7, 1)], (7, 8), 'No id in field "origin".* has "a"; the clients have 7, 8'),
        ([(7, "a", None)], (7, 8), "No row of the cost table"),
        ([(7, "a", 1)], (7, 7), 'more than one of the clients: "7"'),
    ],
)
def test_a_table_that_cannot_serve_is_refused(serve, rows, clients, words):
    with pytest.raises(QgsProcessingException, match=words):
        serve(rows, clients)


def test_clients_as_sites_in_groups_with_costs_that_are_no_metric(cluster):
    # In each zone the middle client is cheap to reach, although dear to leave.
    rows = [(a, b, 1 if b % 3 == 1 else 100) for a in range(6) for b in range(6) if a != b]
    clients = line(range(6), code=list(range(6)), zone=list("xxxyyy"))
    run = cluster(clients, K=1, GROUP_FIELD="zone", COST_TABLE=table(rows), **FIELDS)
    assert run.column("code", "CENTERS") == [1, 4]
    assert run["LOWER_BOUND"] <= run["COST"] == 4
    assert "6 clients have no cost to themselves" in run.log.text
