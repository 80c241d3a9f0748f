"""The solver's tests run on a clock that counts, so that no machine's speed can show in them."""

import itertools
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def counting_clock(monkeypatch):
    """A microsecond passes each time that the solver looks."""
    ticks = itertools.count()
    clock = SimpleNamespace(monotonic=lambda: next(ticks) * 1e-6)
    monkeypatch.setattr("capclust_qgis.core.base.control.time", clock)


@pytest.fixture
def searched_networks(monkeypatch):
    """Every network is too large for a table of its distances."""
    monkeypatch.setattr("capclust_qgis.core.tuning.metrics.TABLE_PAIRS", 0)


@pytest.fixture
def no_mip(monkeypatch):
    """Every problem is too large for a mixed-integer program."""
    monkeypatch.setattr("capclust_qgis.core.bounds.mip.choice_among", lambda *_: None)
    monkeypatch.setattr("capclust_qgis.core.jobs.partial_balance.is_tiny", lambda _: False)
