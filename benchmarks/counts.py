"""How many centers: the fewest that reach and hold the demand, and the least longest distance."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from common import addresses, header, main, percent, places, row, solve, timed

# Layer, reach in km, other options, and the best count known from a separate search.
FEWEST = [
    ("switzerland", 20, {}, 43),
    ("britain", 40, {}, 81),
    ("britain", 40, {"capacity": 150}, 84),
    ("switzerland", 20, {"serve_share": 0.95}, None),
    ("switzerland", 20, {"free_centers": True}, None),
    ("usa", 30, {}, None),
    ("addresses", 300, {}, None),
]


def _longest(points: Any, result: Any, job: dict[str, Any]) -> float:
    """Checks the limits, and measures the longest distance again."""
    served = result.labels >= 0
    longest = np.linalg.norm(points - result.centers[result.labels], axis=1)[served].max()
    kept = (
        longest <= job.get("max_distance", math.inf) * (1 + 1e-12),
        served.mean() >= job.get("serve_share", 1),
        np.bincount(result.labels[served]).max() <= job.get("capacity", math.inf),
        len(result.centers) <= job.get("k", math.inf),
    )
    if not all(kept):
        raise SystemExit("A solution breaks a limit.")
    return float(longest)


def fewest(data: Path) -> None:
    header("Layer", "n", "Reach, km", "Options", "Centers", "Needed", "Best known", "Cost's gap")
    for name, reach, options, known in FEWEST:
        points = addresses(data, 100_000) if name == "addresses" else places(data, name)
        job = options | {"max_distance": 1000 * reach}
        result = solve(points, **job)
        _longest(points, result, job)
        shown = ", ".join(f"{key} {value}" for key, value in options.items())
        counts = len(result.centers), result.k_bound, known or ""
        row(name, f"{len(points):,}", reach, shown, *counts, percent(result.gap))


def longest(data: Path) -> None:
    header("Layer", "k", "η", "Longest, m", "Lower bound, m", "Proven gap", "Seconds")
    for name, k, capacity in (("switzerland", 43, 1897), ("switzerland", 43, 60)):
        points, job = places(data, name), {"k": k, "capacity": capacity}
        result, seconds = timed(solve, points, power=math.inf, **job)
        figures = f"{_longest(points, result, job):,.0f}", f"{result.lower_bound:,.0f}"
        row(name, k, capacity, *figures, percent(result.gap), f"{seconds:.0f}")


if __name__ == "__main__":
    main(__doc__, {"fewest": fewest, "longest": longest})
