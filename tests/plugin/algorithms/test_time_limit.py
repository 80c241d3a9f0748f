"""The time limit runs from file to file, and a cancel does not wait for a slow step."""

import threading
import time
from concurrent.futures import wait
from pathlib import Path

import numpy as np
import pytest
from plugin_helpers import Log, layer, line, near_bern, points, scatter
from qgis.core import QgsProcessingContext, QgsProcessingOutputLayerDefinition, QgsProject
from saved import appending, contents, ogr_table, save, tables
from shape_helpers import areas, box, grid, polygon

from capclust_qgis.algorithms import groups, rehearsal, writer
from capclust_qgis.algorithms.running import RUNNING
from capclust_qgis.writing import destinations
from capclust_qgis.writing.tables import Table

COUNT, LIMIT = 400, 100


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def machine(monkeypatch):
    """Time passes only as rows are written, and in a solver that takes all that it is given."""

    class Machine:
        now, row, output = 0.0, 0.04, 0.5  # seconds; the last two for each one written
        solving = 0.0

    batches, solve = Table.batches, groups._solve

    def slow_batches(table, *given):
        Machine.now += Machine.output + Machine.row * len(table)
        return batches(table, *given)

    def slow_solve(*given, time_limit, **options):
        Machine.now += time_limit
        Machine.solving += time_limit
        return solve(*given, time_limit=None, **options)

    monkeypatch.setattr(time, "monotonic", lambda: Machine.now)
    monkeypatch.setattr(Table, "batches", slow_batches)
    monkeypatch.setattr(groups, "_solve", slow_solve)
    monkeypatch.setattr(rehearsal, "SLOWEST", 1)
    monkeypatch.setattr(rehearsal, "ENOUGH", 60)
    return Machine


def clients():
    return points(scatter(COUNT), half=[number % 2 for number in range(COUNT)])


def streets():
    ends = [near_bern([(x, 0), (x, 10_000)]) for x in range(0, 10_001, 2500)]
    ends.append(near_bern([(0, 0), (10_000, 0)]))
    wkts = ["LineString({} {}, {} {})".format(*start, *end) for start, end in ends]
    return layer(wkts, kind="LineString")


EVERY_OUTPUT = {"LINES": "l.shp", "TERRITORIES": "t.geojson", "REPORT": "r.html"}
MIXES = {
    "memory": dict,
    "files": lambda: {"ASSIGNMENTS": "a.csv", "CENTERS": "c.gpkg", **EVERY_OUTPUT},
    "tables": lambda: {name: ogr_table("all.gpkg", name) for name in ("ASSIGNMENTS", "LINES")},
    "groups": lambda: {"GROUP_FIELD": "half", "K": None, "CAPACITY": 100, **EVERY_OUTPUT},
    "roads": lambda: {"NETWORK": streets(), "CANDIDATES": points(scatter(9, 1)), **EVERY_OUTPUT},
}


@pytest.mark.parametrize("mix", MIXES)
def test_the_solver_leaves_the_outputs_their_time_and_little_more(cluster, machine, mix):
    options = {"K": 2, "EPSILON": 0.9, "TIME_LIMIT": LIMIT} | MIXES[mix]()
    run = cluster(clients(), **options)
    assert 0.9 * LIMIT < machine.now <= LIMIT and machine.solving > 0.4 * LIMIT
    assert ("The outputs will take about" in run.log.text) == ("LINES" in options)
    assert not [name for name in contents() if "capclust" in name]


def test_territories_are_foreseen_by_their_vertices_and_their_borders(
    cluster, machine, monkeypatch
):
    """The patch of the rehearsal has plain squares, and fewer clients than a cluster."""
    ring = 30 * np.exp(2j * np.pi * np.arange(40) / 40) + 50 + 50j
    cells = sorted(grid(20, 20), key=lambda cell: np.hypot(cell[0] - 9.5, cell[1] - 9.5))
    shapes = [box(100 * x, 100 * y, 60) for x, y in cells[:100]]
    shapes += [polygon(*zip(ring.real + 100 * x, ring.imag + 100 * y)) for x, y in cells[100:]]
    shapes[0], shapes[COUNT // 2] = shapes[COUNT // 2], shapes[0]
    draw, centers = writer.territories, []

    def slow(plan, check, shapes, *rest):
        shapes = list(shapes)
        machine.now += 0.003 * sum(shape.constGet().nCoordinates() for shape in shapes)
        centers.append(len(plan.centers))
        return draw(plan, check, shapes, *rest)

    monkeypatch.setattr(writer, "territories", slow)
    machine.row = machine.output = 0.0
    cluster(areas(*shapes), K=6, EPSILON=0.9, TIME_LIMIT=LIMIT, TERRITORIES="memory:")
    assert 0.8 * LIMIT < machine.now <= LIMIT and 1 < centers[-2] < centers[-1]


def test_a_rehearsal_leaves_no_row_and_no_layer(assign, machine):
    path, context = save(line([7], far=[-1.0]), "all.gpkg"), QgsProcessingContext()
    centers = QgsProcessingOutputLayerDefinition("c.gpkg", QgsProject.instance())
    outputs = {"ASSIGNMENTS": appending(path, far="DISTANCE"), "CENTERS": centers}
    run = assign(clients(), line([0, 9000]), TIME_LIMIT=LIMIT, context=context, **outputs)
    assert 0.9 * LIMIT < machine.now <= LIMIT and "Timing the outputs" in run.log.text
    assert (tables(path), sorted(contents())) == ({"all": COUNT + 1}, ["all.gpkg", "c.gpkg"])
    assert len(context.layersToLoadOnCompletion()) == 1


def test_a_cancel_in_the_rehearsal_leaves_nothing(cluster, machine):
    class Watchful(Log):
        def isCanceled(self):
            return bool(contents())

    run = cluster(clients(), K=2, TIME_LIMIT=LIMIT, log=Watchful(), ASSIGNMENTS="a.gpkg")
    assert (run, contents(), machine.solving) == ({}, {}, 0)


@pytest.mark.parametrize(("limit", "stopped"), [(9, False), (0, True), (5000, True)])
def test_a_second_opinion_on_the_maximum_distance_gets_no_more_than_its_time(
    cluster, monkeypatch, limit, stopped
):
    now, solve = [0.0], groups._solve

    def slow(*given, **options):
        RUNNING.stop(RUNNING.going() if stopped else [])
        now[0] += 1000 * ("max_distance" in options)
        return solve(*given, **options)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(groups, "_solve", slow)
    run = cluster(
        line(range(0, 900, 100)), K=2, MAX_DISTANCE=1, ALLOW_UNASSIGNED=True, TIME_LIMIT=limit
    )
    assert "9 of 9 clients unassigned or alone. Check its unit" in run.log.text


@pytest.mark.parametrize("step", ["closing", "counting"])
def test_a_cancel_does_not_wait_for_a_file_that_gdal_is_busy_with(cluster, monkeypatch, step):
    log, freed, threads, start = Log(), threading.Event(), [], destinations.started

    def stuck(work):
        def wait_first():
            if len(threads) == ("closing", "counting").index(step) + 1:
                log.cancel()
                freed.wait(60)
            return work()

        threads.append(None)
        threads[-1] = start(wait_first)
        return threads[-1]

    monkeypatch.setattr(destinations, "LARGE", 0)
    monkeypatch.setattr(destinations, "GRACE", 0)
    monkeypatch.setattr(destinations, "started", stuck)
    Path("a.xlsx").write_text("older")
    assert cluster(line([0, 1]), K=1, log=log, ASSIGNMENTS="a.xlsx") == {}
    assert not threads[-1].done() and contents() == {"a.xlsx": b"older"}
    freed.set()
    wait(threads)
    assert contents() == {"a.xlsx": b"older"}
