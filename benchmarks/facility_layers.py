"""capclust:facilities from file to file, with the assignments, the centers and the report."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import columns, header, main, percent, row
from geopackages import write_points
from in_qgis import measured

EPSG = {"switzerland": 2056, "britain": 27700, "usa": 5070, "europe": 3035}
# The layer, how many exist, and the parameters.
COVERS = [
    ("switzerland", 0, {"ADD": 15, "MAX_DISTANCE": 15_000}),
    ("switzerland", 0, {"ADD": 60, "MAX_DISTANCE": 8_000}),
    ("britain", 0, {"ADD": 40, "MAX_DISTANCE": 20_000}),
    ("usa", 0, {"ADD": 100, "MAX_DISTANCE": 50_000}),
]
CHANGES = [
    ("britain", 50, {"ADD": 10, "CLOSE": 10}),
    ("britain", 50, {"ADD": 10, "CLOSE": 10, "MAX_DISTANCE": 20_000}),
    ("britain", 50, {"ADD": 10, "MAX_DISTANCE": 30_000, "REACHED_BY": 2}),
    ("britain", 50, {"ADD": 10, "CLOSE": 5, "MAX_DISTANCE": 30_000, "CAPACITY": 1_000_000}),
]
LARGE = [
    ("europe", 200, {"ADD": 20, "MAX_DISTANCE": 40_000}),
    ("europe", 200, {"ADD": 20, "CLOSE": 10}),
]


def _run(data: Path, name: str, existing: int, parameters: dict[str, Any]) -> dict[str, Any]:
    """The existing ones stand in towns that are drawn by their population."""
    towns, people = columns(data / "places" / f"{name}.csv")
    drawn = np.random.default_rng(0).choice(len(towns), existing, False, people / people.sum())
    with tempfile.TemporaryDirectory() as folder:
        files = {key: Path(folder, f"{key}.gpkg") for key in ("INPUT", "ASSIGNMENTS", "CENTERS")}
        files["REPORT"] = Path(folder, "report.html")
        write_points(files["INPUT"], towns, EPSG[name], people)
        if existing:
            files["HUBS"] = Path(folder, "hubs.gpkg")
            write_points(files["HUBS"], towns[drawn], EPSG[name])
        return measured("capclust:facilities", files | parameters | {"DEMAND_FIELD": "population"})


def _table(data: Path, jobs: list[tuple[str, int, dict[str, Any]]]) -> None:
    times = ("Reading, s", "Writing, s", "In all, s")
    header("Layer", "Existing", "Parameters", "Served", "Gap", *times, "Peak MB")
    for name, existing, parameters in jobs:
        run = _run(data, name, existing, parameters)
        given = ", ".join(f"{key} {value:,}" for key, value in parameters.items())
        seconds = (f"{run[key]:.2f}" for key in ("reading", "writing", "seconds"))
        served = f"{run['SERVED']:,.0f}", percent(run["GAP"])
        row(name, existing, given, *served, *seconds, run["peak"])


if __name__ == "__main__":
    parts = {"covers": COVERS, "changes": CHANGES, "large": LARGE}
    main(
        __doc__, {name: lambda data, jobs=jobs: _table(data, jobs) for name, jobs in parts.items()}
    )
