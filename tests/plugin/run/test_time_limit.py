"""The time limit runs from file to file, and a cancel does not wait for a slow step."""

import threading
import time
from concurrent.futures import wait

import pytest
from plugin_helpers import Log, line, points, scatter
from road_helpers import roads
from saved import contents
from shape_helpers import grid, squares

from capclust_qgis.run import conclusion, forecast, groups
from capclust_qgis.run.running import RUNNING
from capclust_qgis.writing.saving import destinations


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def held_back(cluster, monkeypatch):
    """The seconds that the solver leaves of the limit, if the reading takes `reading` of them."""
    now, left, solve = [0.0], [], groups.solve_one

    def quick(*given, time_limit, **options):
        left.append(time_limit)
        return solve(*given, time_limit=1e-9, **options)

    def run(layer, reading=0.0, **outputs):
        class Slow(Log):
            def setProgressText(self, text):
                now[0] += reading * (text == "Reading the clients")

        cluster(layer, K=1, TIME_LIMIT=100, log=Slow(), **outputs)
        return 100 - reading - left.pop()

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(groups, "solve_one", quick)
    return run


def test_the_time_for_the_outputs_goes_by_their_rows_and_their_formats(held_back):
    few, many = points(scatter(100)), points(scatter(400))
    assert held_back(many) == pytest.approx(4 * held_back(few)) and held_back(few) > 0
    quick, slow = (held_back(few, LINES=name) for name in ("l.gpkg", "l.geojson"))
    assert held_back(few) < quick < slow


def test_the_time_for_territories_goes_by_vertices_and_cracks(held_back):
    layers = points(scatter(100)), squares(grid(10, 10)), squares(grid(10, 10), gap=0.02)
    plain, tiles, cracked = (held_back(each, TERRITORIES="memory:") for each in layers)
    assert 1.5 * plain < tiles < cracked / 2


def test_slow_reading_leaves_the_outputs_more_time_but_a_long_wait_does_not(held_back):
    slow, slower, waited = (
        held_back(points(scatter(100)), reading) for reading in (0.06, 0.12, 60)
    )
    assert slower == pytest.approx(2 * slow)
    assert waited == pytest.approx(forecast.SLOWEST * held_back(points(scatter(100))))


def test_routes_get_a_part_of_the_time_that_their_network_took(held_back):
    job = {"NETWORK": roads([(0, 0), (900, 0)]), "reading": 10}
    assert (
        held_back(line([0, 500]), **job)
        < 0.1
        < 3
        < held_back(line([0, 500]), LINES="memory:", **job)
    )


@pytest.mark.parametrize(("sites", "seconds"), [([0, 900], 90), ([450, 5000], 50)])
def test_groups_leave_time_to_share_out_sites_only_if_one_is_contested(
    cluster, monkeypatch, sites, seconds
):
    now, solve = [0.0], groups.solve_one

    def until_the_limit(*given, time_limit, **options):
        now[0] += time_limit
        return solve(*given, time_limit=time_limit, **options)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(groups, "solve_one", until_the_limit)
    clients = line([0, 1, 900, 901], part=list("aabb"))
    cluster(clients, CANDIDATES=line(sites), K=1, GROUP_FIELD="part", TIME_LIMIT=100)
    assert now[0] == pytest.approx(seconds, abs=0.1)


def test_the_log_says_when_the_outputs_take_much_of_the_limit(cluster, ticking_clock):
    short, long = (cluster(points(scatter(100)), K=1, TIME_LIMIT=each) for each in (0.001, 100))
    assert "The outputs will take" in short.log.text and "will take" not in long.log.text


@pytest.mark.parametrize(("limit", "stopped"), [(9, False), (0, True), (5000, True)])
def test_a_second_opinion_on_the_maximum_distance_gets_no_more_than_its_time(
    cluster, monkeypatch, limit, stopped
):
    now, solve = [0.0], conclusion.solve_one

    class Stopping(Log):
        def setProgressText(self, text):
            RUNNING.stop(RUNNING.going() if stopped else [])

    def slow(*given, **options):
        now[0] += 1000
        return solve(*given, **options)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(conclusion, "solve_one", slow)
    given = {"K": 2, "MAX_DISTANCE": 1, "ALLOW_UNASSIGNED": True, "TIME_LIMIT": limit}
    run = cluster(line(range(0, 900, 100)), log=Stopping(), **given)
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

    cluster(line([5]), K=1, ASSIGNMENTS="a.xlsx")
    older = contents()
    assert list(older) == ["a.xlsx"]
    monkeypatch.setattr(destinations, "LARGE", 0)
    monkeypatch.setattr(destinations, "GRACE", 0)
    monkeypatch.setattr(destinations, "started", stuck)
    assert cluster(line([0, 1]), K=1, log=log, ASSIGNMENTS="a.xlsx") == {}
    assert not threads[-1].done() and contents() == older
    freed.set()
    wait(threads)
    assert contents() == older
