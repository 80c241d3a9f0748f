"""An imbalance and a second amount, with the default ε and time limit."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import addresses, check_pieces, columns, header, main, percent, row, solve, timed

from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.metrics.voronoi_neighbours import touching
from capclust_qgis.core.surface import Wish

Job = dict[str, Any]
MOST = 50_000  # people that a town counts as


def _towns(data: Path, name: str, k: int, most: float = MOST) -> Job:
    """Towns and people, each within 5%. Every town counts once in the cost."""
    points, people = columns(data / "places" / f"{name}.csv")
    return {"points": points, "k": k, "imbalance": 0.05, "second_demand": np.minimum(people, most)}


def _by_people(job: Job) -> Job:
    """The same limits, but the cost counts people."""
    return job | {"demand": job["second_demand"], "second_demand": np.ones(len(job["points"]))}


def _giants(data: Path, k: int, imbalance: float) -> Job:
    points, people = columns(data / "places" / "britain.csv")
    return {"points": points, "k": k, "imbalance": imbalance, "demand": people}


def _apart(data: Path) -> Job:
    """The second amount grows fivefold from west to east."""
    job = _towns(data, "switzerland", 12)
    x = job["points"][:, 0]
    return job | {"second_demand": np.round(100 + 400 * (x - x.min()) / np.ptp(x))}


def _many(data: Path) -> Job:
    points = addresses(data, 100_000)
    revenue = np.random.default_rng(1).lognormal(5, 1, len(points)).round()
    revenue *= 1 + (points[:, 1] > np.median(points[:, 1])) / 4
    return {"points": points, "k": 50, "imbalance": 0.05, "second_demand": revenue}


JOINED, SQUARED = {"contiguous": True}, {"power": 2}
JOBS: dict[str, Callable[[Path], Job]] = {
    "britain": lambda data: _towns(data, "britain", 20),
    "britain-squared": lambda data: _towns(data, "britain", 20) | SQUARED,
    "britain-joined": lambda data: _towns(data, "britain", 20) | JOINED,
    "britain-joined-squared": lambda data: _towns(data, "britain", 20) | JOINED | SQUARED,
    "britain-people": lambda data: _by_people(_towns(data, "britain", 20)),
    "britain-people-squared": lambda data: _by_people(_towns(data, "britain", 20)) | SQUARED,
    "giants": lambda data: _giants(data, 8, 0.05),
    "giants-wish": lambda data: _giants(data, 20, Wish(0.05)),
    "apart": _apart,
    "usa-200": lambda data: _towns(data, "usa", 200),
    "100,000": _many,
}


def _checked(result: Any, job: Job) -> tuple[float, float]:
    """Checks the limits. Returns the cost and the imbalance, both worked out again."""
    points, labels, k = job["points"], result.labels, job["k"]
    demand = job.get("demand", np.ones(len(points)))
    if len(result.centers) != k or labels.min() < 0:
        raise SystemExit("A plan has the wrong number of centers, or leaves clients out.")
    loads = [np.bincount(labels, each, k) for each in (demand, job.get("second_demand", demand))]
    reached = max(float(np.abs(each / each.mean() - 1).max()) for each in loads)
    if reached > job["imbalance"] + 1e-12 and not isinstance(job["imbalance"], Wish):
        raise SystemExit("A plan breaks the band.")
    if job.get("contiguous"):
        check_pieces(labels, k, touching(choose(points, None, "euclidean")[0], lambda: None))
    distance = np.linalg.norm(points - result.centers[labels], axis=1)
    cost = float(demand @ distance ** job.get("power", 1))
    if (result.lower_bound or 0) > cost * (1 + 1e-12):
        raise SystemExit("A plan lies below its bound.")
    return cost, reached


def _part(name: str) -> Callable[[Path], None]:
    def run(data: Path) -> None:
        header("Job", "n", "k", "Imbalance", "Cost", "Proven gap", "Seconds")
        job = JOBS[name](data)
        result, seconds = timed(solve, **job)
        cost, reached = _checked(result, job)
        sizes = f"{len(job['points']):,}", job["k"]
        row(name, *sizes, percent(reached), f"{cost:.5e}", percent(result.gap), f"{seconds:.0f}")

    return run


if __name__ == "__main__":
    main(__doc__, {name: _part(name) for name in JOBS})
