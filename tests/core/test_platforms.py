"""What differs on users' machines, emulated: integers, stacks, speed and cores."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

from capclust_qgis.core import assign, solve

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="it needs milp")


class WindowsNumpy:
    """numpy before 2 on Windows: what is made from Python's integers or from booleans has 32 bits.

    Positions, as from argsort or bincount, have 64 there too.
    """

    MAKERS = ("arange", "array", "asarray", "full", "zeros", "ones", "empty", "cumsum", "where")

    def __getattr__(self, name):
        found = getattr(np, name)
        if name not in self.MAKERS:
            return found

        def make(*arguments, **options):
            made, given = found(*arguments, **options), (*arguments, *options.values())
            wide = any(
                each is np.int64 or (np.ndim(each) and getattr(each, "dtype", 0) == np.int64)
                for each in given
                if isinstance(each, (type, np.ndarray))
            )
            return made.astype(np.int32) if made.dtype == np.int64 and not wide else made

        return make


def same(first, second):
    assert (first.cost, first.lower_bound) == (second.cost, second.lower_bound)
    assert (first.labels == second.labels).all()


def many_rates():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1000, (200_000, 2))
    points[1] = points[0]
    hubs = [(0, 0), (0, 1000), (1000, 0), (1000, 1000)]
    demand = rng.uniform(1, 2, 200_000)
    return assign(points, hubs, 400_000, demand=demand, split_demand=True)


def test_32_bit_integers_change_nothing(monkeypatch):
    expected = many_rates()
    for name, module in list(sys.modules.items()):
        if name.startswith("capclust_qgis.core") and hasattr(module, "np"):
            monkeypatch.setattr(module, "np", WindowsNumpy())
    same(many_rates(), expected)


def in_new_python(code, **environment):
    root = str(Path(__file__).parents[2])
    done = subprocess.run(
        [sys.executable, "-c", f"import numpy as np\nfrom capclust_qgis.core import solve\n{code}"],
        env={**os.environ, "PYTHONPATH": root, **environment},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_worker_with_the_stack_of_macos_does_not_crash():
    code = """
import threading
def work():
    points = np.random.default_rng(0).uniform(0, 1000, (1500, 2))
    proven = lambda now: now.lower_bound is not None
    print(len(solve(points, 150, 10, time_limit=None, progress=proven).centers))
    print(len(solve(points[:20], 4, 6, time_limit=None).centers))
threading.stack_size(512 * 1024)
threading.Thread(target=work).start()
"""
    assert in_new_python(code, OPENBLAS_NUM_THREADS="2").split() == ["150", "4"]


@needs_milp
def test_a_slow_highs_gives_the_same_result(monkeypatch):
    rng = np.random.default_rng(0)
    job = {"points": rng.random((16, 2)), "demand": rng.integers(1, 20, 16), "time_limit": None}
    expected, milp, late = solve(k=4, capacity=48, **job), scipy.optimize.milp, []

    def slow(*arguments, options, **model):
        """The first two calls run out of time."""
        if len(late) < 2:
            options["time_limit"] = 0.0
            late.append(milp(*arguments, options=options, **model))
            return late[-1]
        return milp(*arguments, options=options, **model)

    monkeypatch.setattr(scipy.optimize, "milp", slow)
    same(solve(k=4, capacity=48, **job), expected)
    assert [result.status for result in late] == [1, 1]


@needs_milp
def test_highs_threads_that_other_code_started_change_nothing():
    job = "r = solve(np.random.default_rng(0).random((20, 2)), 4, 6, 0, time_limit=None)\n"
    job += "print(r.cost, r.lower_bound)"
    start = "import scipy.optimize as o\no.milp([1], integrality=[1], options={'threads': 4})\n"
    assert in_new_python(start + job) == in_new_python(job)
