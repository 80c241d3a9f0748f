"""k centers of capacity η, through Processing."""

import numpy as np
import pytest
from plugin_helpers import Log, line, near_bern, points, refused, scatter, shapes, values
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject

from capclust_qgis.core import solve

DEGENERATE = {
    "line": [(x, 0) for x in range(1000)],
    "grid": [(x, y) for x in range(40) for y in range(25)],
    "three spots": [(100 * (i % 3), 0) for i in range(1000)],
}


def test_capacity_sends_a_client_to_the_far_center(cluster):
    run = cluster(line([0, 1, 2, 3, 100, 101], name=list("abcdef")), K=2, CAPACITY=3)
    assert run.clusters == [[0, 1, 2], [3, 4, 5]]
    assert run["COST"] == 100  # 1 + 1 round b, and 97 + 1 round e
    assert run.column("DISTANCE") == [1, 0, 1, 97, 0, 1]
    assert run.column("SERVED") == [1] * 6
    assert run.column("STATUS") == ["assigned"] * 6
    assert run["UNASSIGNED"] == 0
    centers = {row["name"]: row.attributes()[2:] for row in run.layer("CENTERS").getFeatures()}
    assert centers == {
        "b": [3, 3, 3, 100, pytest.approx(2 / 3), 1],
        "e": [3, 3, 3, 100, pytest.approx(98 / 3), 97],
    }


def test_outputs_have_the_promised_fields(cluster):
    run = cluster(line([0, 1], name=["a", "b"]), K=1)
    assert run.layer("ASSIGNMENTS").fields().names() == (
        ["name", "CLUSTER_ID", "DISTANCE", "SERVED", "STATUS", "UNSERVED", "NEAR_DIST"]
    )
    assert run.layer("CENTERS").fields().names() == (
        ["name", "CLUSTER_ID", "CLIENTS", "LOAD", "CAPACITY", "USED_PCT", "MEAN_DIST", "MAX_DIST"]
    )
    assert run.column("CLUSTER_ID", "CENTERS") == [0]


def test_capacity_may_exceed_the_clients(cluster):
    run = cluster(line([5, 5]), K=1, CAPACITY=3)
    assert run.clusters == [[0, 1]]
    assert (run["COST"], run["GAP"], run["CERTIFIED"]) == (0, 0, True)


def test_stacked_points_are_shared_out(cluster):
    assert cluster(line([7] * 12), K=3, CAPACITY=4).loads == [4, 4, 4]


def test_more_centers_than_spots_are_all_used(cluster):
    spots = scatter(30)
    run = cluster(points([spots[i % 30] for i in range(100)]), K=40, CAPACITY=5)
    assert len(run.clusters) == len(run.loads) == 40
    assert 1 <= min(run.loads) <= max(run.loads) <= 5


def test_fewer_points_than_centers_gets_a_note(cluster):
    run = cluster(line([0, 10, 20]), K=5, CAPACITY=2)
    assert (run.loads, run["COST"]) == ([1, 1, 1], 0)
    assert any("3" in text and "5" in text for text in run.log.lines if "metres" not in text)


def test_too_little_capacity_gives_the_numbers_and_writes_nothing(cluster, tmp_path):
    with refused("850", "800", "6 centers", "170"):
        cluster(points(scatter(850)), K=5, CAPACITY=160, ASSIGNMENTS=str(tmp_path / "a.gpkg"))
    assert list(tmp_path.iterdir()) == []


def test_no_features(cluster):
    with refused("INPUT", "no features"):
        cluster(line([]), K=2)


def test_no_selected_features(cluster):
    clients = QgsProject.instance().addMapLayer(line([0, 1]))
    with refused("no features", "Selected features only"):
        cluster(QgsProcessingFeatureSourceDefinition(clients.id(), True), K=2)


@pytest.mark.parametrize("shape", DEGENERATE)
def test_degenerate_layouts_are_solved(cluster, shape):
    run = cluster(points(DEGENERATE[shape]), K=10, CAPACITY=100, TIME_LIMIT=1)
    assert [len(rows) for rows in run.clusters] == [100] * 10
    assert sum(run.column("DISTANCE")) == pytest.approx(run["COST"])


@pytest.mark.parametrize("shape", DEGENERATE)
def test_degenerate_layouts_can_be_cancelled(cluster, shape):
    log = Log()
    log.progressChanged.connect(lambda percent: percent >= 20 and log.cancel())
    run = cluster(points(DEGENERATE[shape]), K=10, CAPACITY=100, log=log)
    assert run == {}
    assert "Cancelled" in log.warnings[-1]
    assert "Writing" not in log.text


def test_one_seed_gives_one_result(cluster):
    clients = points(scatter(40))
    first, second = (cluster(clients, K=4, CAPACITY=11, SEED=3) for _ in range(2))
    assert first.column("CLUSTER_ID") == second.column("CLUSTER_ID")
    assert shapes(first["CENTERS"]) == shapes(second["CENTERS"])
    assert (first["COST"], first["LOWER_BOUND"]) == (second["COST"], second["LOWER_BOUND"])


@pytest.mark.parametrize(
    ("parameters", "keywords"),
    [({}, {}), ({"OBJECTIVE": 1}, {"power": 2}), ({"METRIC": 1}, {"metric": "manhattan"})],
)
def test_a_metric_layer_costs_what_the_core_says(cluster, parameters, keywords):
    offsets = scatter(24)
    run = cluster(points(offsets), K=4, CAPACITY=7, **parameters)
    result = solve(np.array(near_bern(offsets)), 4, 7, time_limit=None, **keywords)
    assert (run["COST"], run["LOWER_BOUND"]) == (result.cost, result.lower_bound)
    assert run.column("CLUSTER_ID") == result.labels.tolist()


def test_the_log_states_the_proof_and_the_bar_never_falls(cluster, ticking_clock):
    log, bar = Log(), []
    log.progressChanged.connect(bar.append)
    run = cluster(points(scatter(200)), K=5, CAPACITY=50, EPSILON=0.2, log=log)
    assert run["CERTIFIED"] is True
    assert run["GAP"] == pytest.approx(run["COST"] / run["LOWER_BOUND"] - 1)
    assert "the best possible" in log.text
    assert log.warnings == []
    assert bar == sorted(bar)
    assert len({percent for percent in bar if 20 < percent < 85}) > 3  # while the solver works


def test_an_unproven_result_is_kept_with_a_warning(cluster, ticking_clock):
    run = cluster(points(scatter(2000)), K=40, CAPACITY=50, EPSILON=0.0001, TIME_LIMIT=0.01)
    assert run["CERTIFIED"] is False
    assert run.loads == [50] * 40
    assert "not proven" in run.log.warnings[-1]
    assert "TIME_LIMIT" in run.log.warnings[-1]


def test_candidates_lend_their_fields_to_the_centers(cluster):
    sites = line([-50, 2, 99], site=["far", "west", "east"])
    run = cluster(line([0, 1, 100, 101]), CANDIDATES=sites, K=2, CAPACITY=2)
    assert sorted(values(run["CENTERS"], "site")) == ["east", "west"]
    assert run["COST"] == 2 + 1 + 1 + 2
