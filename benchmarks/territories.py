"""Territories in one piece: published districting instances, and large layers."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from common import check_territories, header, percent, places, row, solve, timed
from districting import Instance, instances
from scipy.spatial import Delaunay

from capclust_qgis.core import InfeasibleError, NoFitError

EPSILON = 0.001


def score(instance: Instance, result: Any) -> float:
    """Checks a plan, and works out its cost at the centers that it came with."""
    labels = result.labels
    check_territories(
        labels, instance.k, instance.people, instance.least, instance.most, instance.pairs
    )
    if not np.array_equal(labels[result.center_indices], np.arange(instance.k)):
        raise SystemExit("A center lies outside its territory.")
    distances = instance.distances[np.arange(len(labels)), result.center_indices[labels]]
    return float(instance.people @ distances**2)


def districts(chosen: list[Instance], seconds: float, seed: int) -> None:
    header("Instance", "n", "k", "Published", "Cost", "Above it", "Proven gap", "Seconds")
    excess: dict[str, list[float]] = {}
    for instance in chosen:
        name, published = instance.name, instance.published
        known = f"{published:,.2f}" if published else instance.status
        outcome, took = timed(_solved, instance, seconds, seed)
        cells = [outcome, "", ""]
        if not isinstance(outcome, str):
            cost = score(instance, outcome)
            if instance.status == "infeasible":
                raise SystemExit("An instance that has no solution got one.")
            if (outcome.lower_bound or 0) > min(published or cost, cost) + 0.01:
                raise SystemExit("A bound is above the best known cost.")
            above = percent(cost / published - 1) if published else ""
            cells = [f"{cost:,.2f}", above, percent(outcome.gap)]
        if published:
            part = np.inf if isinstance(outcome, str) else cost / published - 1
            excess.setdefault(name.split("_")[1], []).append(part)
        row(name, len(instance.people), instance.k, known, *cells, f"{took:.0f}")
    for kind, parts in excess.items():
        print(f"\nMean of {len(parts)} {kind} instances: {percent(float(np.mean(parts)))}")


def _solved(instance: Instance, seconds: float, seed: int) -> Any:
    """The result, or the kind of refusal."""
    try:
        return solve(
            instance.distances,
            instance.k,
            instance.most,
            EPSILON,
            metric="precomputed",
            power=2,
            demand=instance.people,
            min_load=instance.least,
            contiguous=instance.pairs,
            time_limit=seconds,
            seed=seed,
        )
    except InfeasibleError as error:
        return "none found" if isinstance(error, NoFitError) else "proven impossible"


def europe(data: Path) -> None:
    """100 territories within 2%, with the default time limit. Neighbours are checked afresh."""
    points = places(data, "europe")
    spots, spot = np.unique(points, axis=0, return_inverse=True)
    first = np.unique(spot.ravel(), return_index=True)[1]
    corners = first[Delaunay(spots).simplices]
    stacked = np.column_stack((np.arange(len(points)), first[spot.ravel()]))
    pairs = np.vstack((corners[:, :2], corners[:, 1:], corners[:, ::2], stacked))
    header("n", "k", "Cost", "Above that without contiguity", "Proven gap", "Seconds")
    loose = solve(points, 100, imbalance=0.02, power=2)
    result, seconds = timed(solve, points, 100, imbalance=0.02, power=2, contiguous=True)
    mean = len(points) / 100
    check_territories(result.labels, 100, np.ones(len(points)), 0.98 * mean, 1.02 * mean, pairs)
    cost = ((points - result.centers[result.labels]) ** 2).sum()
    figures = f"{cost:.5g}", percent(cost / loose.cost - 1), percent(result.gap)
    row(f"{len(points):,}", 100, *figures, f"{seconds:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("names", nargs="*", help="europe, or parts of names: tract, NV, AL_county")
    parser.add_argument("--seconds", type=float, default=30, help="for each published instance")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    names, every = arguments.names or ["tract", "county", "europe"], list(instances(arguments.data))
    if unknown := [n for n in names if n != "europe" and not any(n in i.name for i in every)]:
        parser.error(f"no instance is named like {', '.join(unknown)}")
    if chosen := [each for each in every if any(name in each.name for name in names)]:
        districts(chosen, arguments.seconds, arguments.seed)
    if "europe" in names:
        print()
        europe(arguments.data)


if __name__ == "__main__":
    main()
