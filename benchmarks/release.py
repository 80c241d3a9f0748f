"""The working tree beside a release, case by case and in turn. RELEASE names the commit."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import REFERENCE, geometric_mean, header, listed, main, percent, row

ROOT = Path(__file__).parents[1]
RELEASE = os.environ.get("RELEASE", "a846314")
# It uses the public names alone, which every release has.
CHILD = """
import json, sys, time
import numpy as np
from capclust_qgis.core import solve
path, k, capacity, options = json.loads(sys.argv[1])
table = np.loadtxt(path, delimiter=",", skiprows=1)
demand = table[:, 3] if options.pop("demand", False) else None
start = time.process_time()
result = solve(table[:, 1:3], k, capacity, demand=demand, **options)
print(json.dumps([result.cost, result.gap, time.process_time() - start]))
"""
WHOLE = {"demand": True, "weight_by_demand": False}


def _compare(data: Path, cases: list[tuple[str, int, float | None, dict]]) -> None:
    """Times are the processor's, on one thread."""
    header("Case", "Cost over the release's", "Gap", "Release's", "Seconds", "Release's")
    costs, times = [], []
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", RELEASE, "capclust_qgis"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        for name, k, capacity, options in cases:
            case = json.dumps([str((data / f"{name}.csv").resolve()), k, capacity, options])
            command, env = [sys.executable, "-c", CHILD, case], {"OPENBLAS_NUM_THREADS": "1"}
            ours, theirs = (
                json.loads(subprocess.check_output(command, cwd=tree, env=os.environ | env))
                for tree in (ROOT, released)
            )
            costs.append(ours[0] / theirs[0])
            times.append(ours[2] / theirs[2])
            figures = percent(ours[1]), percent(theirs[1]), f"{ours[2]:.1f}", f"{theirs[2]:.1f}"
            row(f"{name}, k {k}, η {capacity}", f"{costs[-1]:.5f}", *figures)
    print(f"\nGeometric means: cost {geometric_mean(costs):.5f}, time {geometric_mean(times):.2f}")


def reference(data: Path) -> None:
    cases = [(f"places/{name}", k, eta, {"power": p}) for name, k, eta, p, _ in REFERENCE]
    _compare(data, cases)


def kinds(data: Path) -> None:
    """One case for each of the solver's other paths."""
    known = {
        each["name"]: (int(each["k"]), float(each["capacity"])) for each in listed(data / "cpmp")
    }
    names = "SJC2", "SJC4a", "lin318_070", "u724_075", "pr2392_075"
    cases = [(f"cpmp/{name}", *known[name], WHOLE) for name in names]
    cases += [
        ("places/switzerland", 20, 105, {"power": 2, "free_centers": True}),
        ("places/switzerland", 20, 105, {"epsilon": 0.005}),
        ("census/denver_blocks", 11, None, {"demand": True, "metric": "geodesic"}),
        ("places/europe", 100, 1062, {"time_limit": None}),
    ]
    _compare(data, cases)


if __name__ == "__main__":
    main(__doc__, {"reference": reference, "kinds": kinds})
