"""Costs and proven gaps on the reference cases and on published instances."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from common import (
    REFERENCE,
    columns,
    header,
    listed,
    main,
    percent,
    places,
    row,
    score,
    solve,
    timed,
)
from scipy.spatial.distance import cdist


def _reference(data: Path, epsilons: tuple[float, ...], cases: list, matrix: bool = False) -> None:
    """A cell is: cost above the best known / proven gap / seconds. A star marks an unproven ε."""
    header("Layer", "k", "η", "p", *(f"ε {epsilon}" for epsilon in epsilons))
    excess = np.zeros((len(cases), len(epsilons)))
    for at, (name, k, capacity, power, best) in enumerate(cases):
        points, cells = places(data, name), []
        given, metric = (cdist(points, points), "precomputed") if matrix else (points, "euclidean")
        for column, epsilon in enumerate(epsilons):
            result, seconds = timed(solve, given, k, capacity, epsilon, power=power, metric=metric)
            cost = score(points, points[result.center_indices], result.labels, k, capacity, power)
            if (result.lower_bound or 0) > best:
                raise SystemExit("A bound is above the best known cost.")
            excess[at, column], star = cost / best - 1, "" if result.certified else "*"
            cells.append(
                f"{percent(cost / best - 1)} / {percent(result.gap)}{star} / {seconds:.0f} s"
            )
        row(name, k, capacity, power, *cells)
    row("Mean", "", "", "", *map(percent, excess.mean(axis=0)))


def published(data: Path) -> None:
    """Whole demands, each client counted once: 30 s for the SJC instances, 60 s for the others."""
    header("Instance", "n", "k", "Best known", "Cost", "Above it", "Proven gap", "Seconds")
    excess: dict[bool, list[float]] = {True: [], False: []}
    for instance in listed(data / "cpmp"):
        name, k, best = instance["name"], int(instance["k"]), float(instance["best_known"])
        capacity, small = float(instance["capacity"]), name.startswith("SJC")
        points, demand = columns(data / "cpmp" / f"{name}.csv")
        options = {"demand": demand, "weight_by_demand": False, "time_limit": 30 if small else 60}
        result, seconds = timed(solve, points, k, capacity, **options)
        cost = score(points, result.centers, result.labels, k, capacity, demand=demand)
        excess[small].append(cost / best - 1)
        figures = (f"{best:,.0f}", f"{cost:,.0f}", percent(cost / best - 1), percent(result.gap))
        row(name, len(points), k, *figures, f"{seconds:.0f}")
    print(
        f"\nMeans: SJC {percent(np.mean(excess[True]))}, others {percent(np.mean(excess[False]))}"
    )


def p_medians(data: Path) -> None:
    """No capacity, and ε 0.01. The published costs round each distance down, and so do ours."""
    header("Instance", "k", "Best known", "Above it", "Proven gap", "Seconds", "Published seconds")
    excess = []
    for instance in listed(data / "pmedian"):
        name, k, best = instance["name"], int(instance["k"]), int(instance["best_known"])
        points = np.loadtxt(data / "pmedian" / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:]
        result, seconds = timed(solve, points, k, len(points), 0.01)
        score(points, result.centers, result.labels, k, len(points))
        cost = np.floor(np.linalg.norm(points - result.centers[result.labels], axis=1)).sum()
        excess.append(cost / best - 1)
        times = (f"{seconds:.0f}", f"{int(instance['seconds']):,}")
        row(name, f"{k:,}", f"{best:,}", percent(excess[-1]), percent(result.gap), *times)
    row("Mean", "", "", percent(float(np.mean(excess))), "", "", "")


def districts(data: Path) -> None:
    """Denver's census blocks as 11 districts of equal population."""
    points, people = columns(data / "census" / "denver_blocks.csv")
    result, seconds = timed(solve, points, 11, demand=people, metric="geodesic")
    loads = np.bincount(result.labels, people)
    header("Districts", "Furthest from the mean", "Proven gap", "Seconds")
    row(
        len(loads),
        percent(np.abs(loads / loads.mean() - 1).max()),
        percent(result.gap),
        f"{seconds:.0f}",
    )


if __name__ == "__main__":
    main(
        __doc__,
        {
            "epsilon": lambda data: _reference(data, (0.05, 0.01), REFERENCE),
            "tight": lambda data: _reference(data, (0.005,), [c for c in REFERENCE if c[1] == 20]),
            "matrices": lambda data: _reference(data, (0.05,), REFERENCE[:5], matrix=True),
            "published": published,
            "p-medians": p_medians,
            "districts": districts,
        },
    )
