"""Cities' addresses through Processing, from GeoPackage to GeoPackage."""

from __future__ import annotations

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import addresses, header, main, percent, row
from geopackages import checked_loads, write_points
from in_qgis import measured

# The file of addresses, or None for the million points of scale.py, and the parameters.
CASES: dict[str, tuple[str | None, dict[str, Any]]] = {
    "miami": ("miami", {"K": 130}),
    "washington": ("washington_dc", {"K": 2600, "CAPACITY": 32}),
    "moscow": ("moscow", {"K": 70, "CAPACITY": 280, "NETWORK": "roads/moscow.gpkg"}),
    "million": (None, {"K": 1000, "CAPACITY": 1100, "TIME_LIMIT": 120}),
}


def _case(name: str, data: Path) -> None:
    city, options = CASES[name]
    if city is None:
        points, epsg = addresses(data, 1_000_000), 3035
    else:
        table = data / "addresses" / f"{city}.csv"
        points, epsg = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(1, 2)), 4326
    by_road, k = "NETWORK" in options, options["K"]
    capacity = options.get("CAPACITY", math.ceil(len(points) / k))
    with tempfile.TemporaryDirectory() as folder:
        files = {key: Path(folder, f"{key}.gpkg") for key in ("INPUT", "ASSIGNMENTS", "CENTERS")}
        write_points(files["INPUT"], points, epsg)
        parameters = options | files | ({"NETWORK": data / options["NETWORK"]} if by_road else {})
        run = measured("capclust:cluster", parameters)
        loads = checked_loads(files, epsg, run["COST"], k, capacity, by_road)
    if "CAPACITY" not in options and (len(loads) < k or loads.min() < len(points) // k):
        raise SystemExit("The loads are not equal.")
    header(
        "Case",
        "Clients",
        "k",
        "η",
        "Seconds",
        "Reading, s",
        "Writing, s",
        "Cost, km",
        "Proven gap",
        "Longest wait to cancel, s",
        "Peak MB",
    )
    sizes = (f"{each:,}" for each in (len(points), k, capacity))
    times = (f"{run[key]:.1f}" for key in ("seconds", "reading", "writing"))
    figures = (f"{run['COST'] / 1000:,.0f}", percent(run["GAP"]), f"{run['wait']:.1f}")
    row(name, *sizes, *times, *figures, f"{run['peak']:,}")


if __name__ == "__main__":
    main(__doc__, {name: partial(_case, name) for name in CASES})
