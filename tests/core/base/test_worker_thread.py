"""The second thread changes how long a run takes, and nothing else."""

import threading
import time

import numpy as np
import pytest

from capclust_qgis.core import solve
from capclust_qgis.core.base.control import OVERHEAD, Control, Stop
from capclust_qgis.core.base.worker_thread import beside
from capclust_qgis.core.bounds.cooling import Cooling
from capclust_qgis.core.search.improver import Improver

POINTS = np.random.default_rng(0).random((1500, 2))


@pytest.fixture(autouse=True)
def all_problems_are_large(monkeypatch):
    for module in ("search.steps", "bounds.aggregation_levels"):
        monkeypatch.setattr(f"capclust_qgis.core.{module}.LARGE", 100)
    monkeypatch.setattr("capclust_qgis.core.tuning.search.POLISH_WORK", 0)


def slowed(method):
    return lambda *arguments: time.sleep(0.05) or method(*arguments)


def refused(thread):
    raise RuntimeError("can't start new thread")


def test_one_seed_gives_one_result_whichever_thread_is_ahead(monkeypatch):
    found = []
    for owner, name, change in (
        (Cooling, "epoch", slowed(Cooling.epoch)),
        (Improver, "_keep", slowed(Improver._keep)),
        (threading.Thread, "start", refused),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, change)
            result = solve(POINTS, 6, 260, time_limit=None)
        found.append((result.cost, result.lower_bound, result.labels.tolist()))
    assert found[0] == found[1] == found[2]
    assert result.certified


def test_progress_is_heard_in_the_callers_thread_and_a_cancel_ends_both():
    threads, before = set(), threading.active_count()

    def progress(now):
        threads.add(threading.get_ident())
        return "and the bound" in now.phase and threading.active_count() > before

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("capclust_qgis.core.base.control.POLL_SECONDS", 0)
        result = solve(POINTS, 6, 260, time_limit=None, progress=progress)
    assert result.stop_reason == "cancelled"
    assert threads == {threading.get_ident()}
    assert threading.active_count() == before


def test_the_tasks_work_is_counted_once_it_ends():
    control = Control()
    with beside(control, lambda: control.spend(5)) as worker:
        control.spend(1)
        assert (worker.ends_within(OVERHEAD + 4), worker.ends_within(OVERHEAD + 5)) == (False, True)
        assert control.work == OVERHEAD + 1
    assert control.work == 2 * OVERHEAD + 6


def test_a_failure_on_either_side_is_raised_and_ends_the_other():
    control = Control()
    with pytest.raises(ZeroDivisionError), beside(control, lambda: 1 / 0):
        pass

    def endless():
        while True:
            control.spend(1)

    with pytest.raises(KeyError), beside(control, endless) as worker:
        raise KeyError
    assert isinstance(worker.failure, Stop)
