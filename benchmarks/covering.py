"""The most people within reach, against HiGHS; and jobs where reach and capacity both bind."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from common import columns, geometric_mean, header, main, peak_megabytes, percent, row, solve, timed
from scipy.sparse import bmat, identity
from scipy.spatial import cKDTree

from capclust_qgis.core.surface import facilities

# Layer, k, reach in km, and the most people that any plan is known to reach.
MOST = [
    ("switzerland", 15, 15, 6_297_119),
    ("switzerland", 60, 8, 7_142_519),
    ("britain", 40, 20, 58_339_785),
    ("usa", 100, 50, 216_408_295),
]
GAP, PEER_SECONDS = 0.005, 60
UNASSIGNED = {"allow_unassigned": True}
# Layer, the most people that a town counts for, and the settings.
BOTH = {
    "usa-fewest": ("usa", None, {"capacity": 88, "max_distance": 150_000}),
    "britain-people-fewest": ("britain", 50_000, {"capacity": 1.5e6, "max_distance": 70_000}),
    "swiss-most": ("switzerland", 15_000, {"k": 30, "capacity": 250_000, "max_distance": 15_000}),
    "britain-most": ("britain", 50_000, {"k": 60, "capacity": 800_000, "max_distance": 30_000}),
    "swiss-longest": ("switzerland", 15_000, {"k": 20, "capacity": 317_202, "power": math.inf}),
    "britain-longest": ("britain", None, {"k": 40, "capacity": 153, "power": math.inf}),
}


def _reached(points: Any, people: Any, centers: Any, k: int, reach: float) -> float:
    if len(centers) > k:
        raise SystemExit("A plan has too many centers.")
    return float(people[cKDTree(centers).query(points)[0] <= reach].sum())


def _highs(points: Any, people: Any, k: int, reach: float) -> tuple[Any, float]:
    """The plain model on one thread, until it has proven the gap. Returns centers and the gap."""
    n, tree = len(points), cKDTree(points)
    near = tree.sparse_distance_matrix(tree, reach, output_type="coo_matrix")
    near.data[:] = 1
    matrix = bmat([[-near, identity(n)], [np.ones((1, n)), None]], format="csc")
    model, peer = highspy.HighsLp(), highspy.Highs()
    model.num_col_, model.num_row_ = 2 * n, n + 1
    model.col_cost_ = np.append(np.zeros(n), -people)
    model.col_lower_, model.col_upper_ = np.zeros(2 * n), np.ones(2 * n)
    model.row_lower_, model.row_upper_ = np.full(n + 1, -np.inf), np.append(np.zeros(n), k)
    entries = model.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    kinds = highspy.HighsVarType
    model.integrality_ = [kinds.kInteger] * n + [kinds.kContinuous] * n
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "time_limit": PEER_SECONDS}
    for name, value in options.items():
        peer.setOptionValue(name, value)
    peer.passModel(model)
    peer.run()
    return points[np.array(peer.getSolution().col_value[:n]) > 0.5], peer.getInfo().mip_gap


def most(data: Path) -> None:
    header("Layer", "k", "Reach, km", "Solver", "Short of the best known", "Proven", "Seconds")
    ratios = []
    for name, k, km, best in MOST:
        (points, people), reach = columns(data / "places" / f"{name}.csv"), 1000 * km
        job = {"demand": people, "max_distance": reach}
        sited, quick = timed(facilities, points, None, 0, k, **job)
        whole, seconds = timed(solve, points, k, **job, **UNASSIGNED)
        (centers, gap), slow = timed(_highs, points, people, k, reach)
        runs = [("facilities", sited, quick), ("cluster", whole, seconds)]
        for solver, result, took in runs:
            reached = _reached(points, people, result.centers, k, reach)
            proven = percent(result.served_bound / reached - 1)
            row(name, k, km, solver, f"{1 - reached / best:.3%}", proven, f"{took:.1f}")
        reached = _reached(points, people, centers, k, reach) if len(centers) else 0
        row(name, k, km, "HiGHS", f"{1 - reached / best:.3%}", percent(gap), f"{slow:.1f}")
        ratios.append(slow / quick)
    print(f"\nfacilities is at least {geometric_mean(ratios):.0f} times as fast as HiGHS.")


def europe(data: Path) -> None:
    points, people = columns(data / "places" / "europe.csv")
    result, seconds = timed(solve, points, 300, demand=people, max_distance=40_000, **UNASSIGNED)
    reached = _reached(points, people, result.centers, 300, 40_000)
    header("People reached", "Proven", "Seconds", "Peak MB")
    gap = percent(result.served_bound / reached - 1)
    row(f"{reached:,.0f}", gap, f"{seconds:.0f}", peak_megabytes())


def both(data: Path) -> None:
    header("Job", "First goal", "Its bound", "Proven", "Travel", "Seconds")
    for name, (layer, most_people, job) in BOTH.items():
        points, people = columns(data / "places" / f"{layer}.csv")
        demand = np.minimum(people, most_people) if most_people else np.ones(len(points))
        more = {"demand": demand if most_people else None, "allow_unassigned": "most" in name}
        result, seconds = timed(solve, points, time_limit=20, **job, **more)
        served = (result.labels >= 0) & (demand > 0)
        labels, amounts = result.labels[served], demand[served]
        trips = np.linalg.norm(points[served] - result.centers[labels], axis=1)
        kept = (
            len(result.centers) <= job.get("k", math.inf),
            np.bincount(labels, amounts).max() <= job["capacity"],
            trips.max() <= job.get("max_distance", math.inf),
            amounts.sum() == demand.sum() or "most" in name,
        )
        if not all(kept):
            raise SystemExit("A plan breaks a limit.")
        goal, bound = {
            "fewest": (len(result.centers), result.k_bound),
            "most": (amounts.sum(), result.served_bound),
            "longest": (trips.max(), result.lower_bound),
        }[name.rpartition("-")[2]]
        gap = percent(max(goal / bound, bound / goal) - 1)
        row(name, f"{goal:,.0f}", f"{bound:,.0f}", gap, f"{amounts @ trips:.3e}", f"{seconds:.0f}")


if __name__ == "__main__":
    main(__doc__, {"europe": europe, "most": most, "both": both})
