"""Sixty seeded random mixes of options, on 2,000 to 20,000 towns, with 20 s each.

Each mix is known to have a plan: its limits are drawn around one made by recursive bisection.
"""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from common import columns, header, percent, row, solve, timed
from scipy.spatial import cKDTree

from capclust_qgis.core import InputError

LIMIT, LATE, COUNT = 20, 22, 60
GOALS = (
    "travel",
    "travel",
    "travel",
    "most",
    "most",
    "fewest",
    "fewest",
    "opening",
    "longest",
    "plan",
)


def _towns(data: Path, rng: np.random.Generator) -> tuple[Any, Any]:
    """Those nearest to a random one."""
    points, people = columns(data / "places" / f"{rng.choice(['europe', 'europe', 'usa'])}.csv")
    count = round(2000 * 10 ** rng.random())
    near = np.argsort(np.linalg.norm(points - points[rng.integers(len(points))], axis=1))[:count]
    return points[np.sort(near)], people[np.sort(near)]


def _halved(points: Any, demand: Any, k: int) -> Any:
    """Labels of k compact clusters with about equal loads."""
    if k == 1:
        return np.zeros(len(points), dtype=int)
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()])
    cut = np.searchsorted(np.cumsum(demand[order]), demand.sum() * (k // 2) / k)
    labels, left, right = np.empty(len(points), dtype=int), order[:cut], order[cut:]
    labels[left] = _halved(points[left], demand[left], k // 2)
    labels[right] = k // 2 + _halved(points[right], demand[right], k - k // 2)
    return labels


def mix(data: Path, seed: int) -> tuple[str, dict[str, Any]]:
    rng = np.random.default_rng(seed)

    def sometimes(odds: float) -> bool:
        return bool(rng.random() < odds)

    (points, people), goal = _towns(data, rng), GOALS[seed % len(GOALS)]
    k = round(5 * (len(points) / 200) ** rng.random())
    job: dict[str, Any] = {"points": points, "k": k, "power": 1 + sometimes(0.3)}
    demand = np.ones(len(points))
    if sometimes(0.5):  # no town fills more than a twentieth of a center
        demand = np.maximum(np.minimum(people, np.minimum(people, 20_000).sum() // k // 20), 1)
        job |= {"demand": demand, "split_demand": goal != "plan" and sometimes(0.3)}
    labels, load = _halved(points, demand, k), demand.sum() / k
    middles = [(points[labels == at].min(0) + points[labels == at].max(0)) / 2 for at in range(k)]
    own = [np.flatnonzero(labels == at) for at in range(k)]
    centers = [at[cKDTree(points[at]).query(middle)[1]] for at, middle in zip(own, middles)]
    trips = np.linalg.norm(points - points[centers][labels], axis=1)
    if sometimes(0.3):
        others = rng.permutation(np.setdiff1d(np.arange(len(points)), centers))[: len(points) // 8]
        job["candidates"] = points[np.append(centers, others)]
        if sometimes(0.5):
            job["required"] = np.arange(k // 3)
    elif goal in ("travel", "most", "opening") and sometimes(0.15):
        job["free_centers"] = True
    if sometimes(0.65):
        job["capacity"] = math.ceil(load * rng.uniform(1.1, 1.5))
    job |= _for_goal(goal, job, rng, trips, load)
    if goal == "plan":
        job["current"] = np.where(rng.random(len(points)) < 0.05, -1, labels)
    return goal, job


def _for_goal(
    goal: str, job: dict[str, Any], rng: np.random.Generator, trips: Any, load: float
) -> dict[str, Any]:
    reach, draw = float(np.quantile(trips, rng.uniform(0.3, 0.9))), rng.random()
    if goal == "most":
        return {"max_distance": reach, "allow_unassigned": True}
    if goal == "fewest" and (draw < 0.3 or "candidates" in job):
        sites = job.get("candidates", job["points"])
        near = cKDTree(sites).query(job["points"])[0] <= reach
        share = min(0.95, 0.9 * np.average(near, weights=job.get("demand")))
        return {"k": None, "max_distance": reach, "serve_share": share}
    if goal == "fewest":
        return {"k": None, "max_distance": 1.5 * reach}
    if goal == "opening":
        return {"k": None, "opening_cost": load * np.mean(trips ** job["power"]) / 2}
    if goal == "longest":
        return {"power": math.inf}
    if goal == "plan":
        return {"k": job["k"] + 1}
    more: dict[str, Any] = {"max_distance": float(trips.max())} if rng.random() < 0.3 else {}
    if "capacity" in job:
        more |= {"min_load": math.floor(0.6 * load)} if draw < 0.3 else {}
    else:
        more |= {"imbalance": 0.1} if draw < 0.6 else {"equal_loads": draw < 0.8 and not more}
    if not (job.get("split_demand") or more.get("max_distance")) and rng.random() < 0.3:
        second = {"second_capacity": math.ceil(2.5 * len(trips) / job["k"])}
        more |= second if "demand" in job and "capacity" in job else {"contiguous": True}
    return more


def _check(result: Any, job: dict[str, Any]) -> None:
    client, center, amount, _ = result.shares
    demand = job.get("demand", np.ones(len(job["points"])))
    trips = np.linalg.norm(job["points"][client] - result.centers[center], axis=1)
    loads, share = np.bincount(center, amount), job.get("serve_share", 1)
    kept = (
        len(result.centers) <= (job["k"] or math.inf),
        job.get("min_load", 0) <= loads.min() <= loads.max() <= job.get("capacity", math.inf),
        trips.max() <= job.get("max_distance", math.inf) * (1 + 1e-9),
        job.get("allow_unassigned") or loads.sum() >= share * demand.sum() * (1 - 1e-9),
        loads.sum() <= (result.served_bound or math.inf),
    )
    if not all(kept):
        raise SystemExit("A plan breaks a limit.")


def first_gap(goal: str, result: Any) -> float | None:
    if goal == "most":
        return result.served_bound / result.loads.sum() - 1
    return len(result.loads) / result.k_bound - 1 if goal == "fewest" else result.gap


def run(data: Path, seeds: list[int]) -> None:
    header("Seed", "Goal", "n", "Centers", "Options", "First goal's gap", "Seconds", "Stopped")
    proven, refused, late = [], 0, 0
    for seed in seeds:
        goal, job = mix(data, seed)
        given = [name for name, value in job.items() if np.any(value) or value is None]
        names = ", ".join(name for name in given if name not in ("points", "k", "power"))
        try:
            result, seconds = timed(solve, time_limit=LIMIT, **job)
        except InputError as error:
            refused += 1
            row(seed, goal, len(job["points"]), "", names, "refused", "", error)
            continue
        _check(result, job)
        gap, late = first_gap(goal, result), late + (seconds > LATE)
        proven += [gap is not None and gap <= 0.05] * (goal not in ("longest", "plan"))
        size = f"{len(job['points']):,}", len(result.loads)
        row(seed, goal, *size, names, percent(gap), f"{seconds:.0f}", result.stop_reason)
    print(f"\nRefused: {refused}. Late: {late}. Within 5%: {sum(proven)} of {len(proven)}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("seeds", nargs="*", type=int, default=list(range(COUNT)))
    arguments = parser.parse_args()
    run(arguments.data, arguments.seeds)
