"""Large inputs and the corners, at default settings. Each case runs in a process of its own."""

from __future__ import annotations

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from common import (
    addresses,
    header,
    main,
    peak_megabytes,
    percent,
    places,
    row,
    score,
    solve,
    timed,
)

# Points (0 for Europe's towns themselves), k, η, and the part of the points that is on one spot.
CASES = {
    "europe": (0, 100, 1062, 0.0),
    "100,000": (100_000, 100, 1100, 0.0),
    "1,000,000": (1_000_000, 1000, 1100, 0.0),
    "1,000,000, k 2": (1_000_000, 2, 550_000, 0.0),
    "100,000, η 5": (100_000, 20_000, 5, 0.0),
    "1,000,000, half on one spot": (1_000_000, 1000, 1100, 0.5),
}


def _one(data: Path, name: str) -> None:
    count, k, capacity, stacked = CASES[name]
    points = addresses(data, count) if count else places(data, "europe")
    points[: int(stacked * count)] = points[0]
    calls: list[tuple[float, Any]] = [(time.perf_counter(), None)]
    result, seconds = timed(
        solve,
        points,
        k,
        capacity,
        progress=lambda now: calls.append((time.perf_counter(), now.cost)),
    )
    calls.append((time.perf_counter(), result.cost))
    cost = score(points, result.centers, result.labels, k, capacity)
    first = next(at for at, known in calls if known is not None) - calls[0][0]
    silence = max(after[0] - before[0] for before, after in zip(calls, calls[1:]))
    figures = (f"{first:.1f}", f"{seconds:.0f}", f"{cost / 1000:,.0f}", percent(result.gap))
    row(name, f"{k:,}", f"{capacity:,}", *figures, f"{silence:.1f}", f"{peak_megabytes():,}")


def scale(data: Path) -> None:
    header(
        "Points",
        "k",
        "η",
        "First valid, s",
        "End, s",
        "Cost, km",
        "Proven gap",
        "Longest wait to cancel, s",
        "Peak MB",
    )
    for name in CASES:
        subprocess.run([sys.executable, __file__, "--case", str(data), name], check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        _one(Path(sys.argv[2]), sys.argv[3])
    else:
        main(__doc__, {"scale": scale})
