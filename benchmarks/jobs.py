"""Where capacity binds: planners' jobs, and published districts without contiguity."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from common import columns, header, main, percent, row, solve, timed
from districting import instances


def _jobs(data: Path) -> dict[str, dict[str, Any]]:
    (swiss, swiss_people), (britain, people), (usa, _) = (
        columns(data / "places" / f"{name}.csv") for name in ("switzerland", "britain", "usa")
    )
    split = {"demand": people, "split_demand": True, "capacity": 1.1 * people.sum() / 40}
    most = {"capacity": 150, "max_distance": 30_000, "allow_unassigned": True}
    free = {"capacity": 131, "power": 2, "free_centers": True}
    return {
        "usa-equal": {"points": usa, "k": 500},
        "usa-eights": {"points": usa, "capacity": 8},
        "usa-thirds": {"points": usa, "k": 3},
        "swiss-stacked": {"points": (swiss / 20_000).round() * 20_000, "k": 40, "capacity": 50},
        "swiss-people": {"points": swiss, "k": 16, "demand": swiss_people, "power": 2},
        "britain-people": {"points": britain, "k": 6, "demand": people, "power": 2},
        "britain-split": {"points": britain, "k": 40, **split},
        "britain-fewest": {"points": britain, "capacity": 150, "max_distance": 40_000},
        "britain-most": {"points": britain, "k": 30, **most},
        "britain-free": {"points": britain, "k": 50, **free},
    }


def _checked(result: Any, distance: Any, job: dict[str, Any]) -> float:
    """Checks the limits, and works the cost out again. `distance` is that of each share."""
    client, center, amount, _ = result.shares
    demand, loads = job.get("demand", np.ones(len(result.labels))), np.bincount(center, amount)
    served = np.bincount(client, amount, len(demand))
    kept = (
        len(loads) <= job.get("k", np.inf),
        job.get("min_load", 0) <= loads.min() <= loads.max() <= job.get("capacity", np.inf) + 1e-6,
        distance.max() <= job.get("max_distance", np.inf),
        job.get("allow_unassigned") or np.allclose(served, demand),
    )
    cost = float(amount @ distance ** job.get("power", 1))
    if not all(kept) or (result.lower_bound or 0) > cost:
        raise SystemExit("A solution breaks a limit, or lies below its bound.")
    return cost


def _planners(data: Path, epsilon: float) -> None:
    header("Job", "Centers", "Served", "Cost", "Proven gap", "Seconds")
    for name, job in _jobs(data).items():
        result, seconds = timed(solve, epsilon=epsilon, **job)
        offsets = job["points"][result.shares.client] - result.centers[result.shares.center]
        cost = _checked(result, np.linalg.norm(offsets, axis=1), job)
        counts = f"{len(result.loads):,}", f"{(result.labels >= 0).sum():,}"
        row(name, *counts, f"{cost:.5e}", percent(result.gap), f"{seconds:.0f}")


def districts(data: Path) -> None:
    """The published cost: population × (km, rounded to a whole number, / 1,000)²."""
    header("Instance", "n", "k", "Cost", "Published", "Lower bound", "Proven gap", "Seconds")
    for each in instances(data):
        if not each.name.endswith("tract"):
            continue
        costs, job = each.distances, {"k": each.k, "demand": each.people, "power": 2}
        job |= {"capacity": each.most, "min_load": each.least}
        result, seconds = timed(
            solve, costs, epsilon=0.02, time_limit=20, metric="precomputed", **job
        )
        cost = _checked(
            result, costs[result.shares.client, result.centers[result.shares.center]], job
        )
        figures = cost, each.without_contiguity, result.lower_bound
        ending = percent(result.gap), f"{seconds:.0f}"
        row(each.name, len(costs), each.k, *(f"{x:,.0f}" for x in figures), *ending)


if __name__ == "__main__":
    parts = {"default": lambda data: _planners(data, 0.05), "districts": districts}
    main(__doc__, parts | {"tight": lambda data: _planners(data, 0.02)})
