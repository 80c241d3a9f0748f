"""The time limit runs from file to file, and a cancel does not wait for a slow step."""

import threading
import time
from concurrent.futures import wait
from pathlib import Path

import pytest
from plugin_helpers import Log, line
from saved import contents

from capclust_qgis.algorithms import groups
from capclust_qgis.algorithms.running import RUNNING
from capclust_qgis.writing import destinations


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("limit", "stopped"), [(9, False), (0, True), (5000, True)])
def test_a_second_opinion_on_the_maximum_distance_gets_no_more_than_its_time(
    cluster, monkeypatch, limit, stopped
):
    now, solve = [0.0], groups.solve_one

    def slow(*given, **options):
        RUNNING.stop(RUNNING.going() if stopped else [])
        now[0] += 1000 * ("max_distance" in options)
        return solve(*given, **options)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(groups, "solve_one", slow)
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
