"""Who may go where: pupils with needs and siblings, and one number of centers for all groups."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import assign, columns, header, main, peak_megabytes, percent, places, row, solve, timed
from peers import or_tools

from capclust_qgis.core.surface import SameGroup

PUPILS, SCHOOLS = 50_000, 200
# Of each kind of need: the part of the pupils that have it, and of the schools that offer it.
NEEDS = np.array([(0.02, 0.4), (0.15, 0.35), (0.05, 0.25), (0.01, 0.1), (0.08, 0.5)])


class City(NamedTuple):
    homes: Any
    schools: Any
    allowed: Any
    family: Any
    capacity: int


def city(data: Path, one_address: bool = True) -> City:
    """Pupils scattered round Denver's blocks by population. A fifth have one or two siblings."""
    rng, (blocks, people) = np.random.default_rng(0), columns(data / "census" / "denver_blocks.csv")
    blocks = (blocks - blocks.mean(axis=0)) * (85_500, 111_000)
    homes = blocks[rng.choice(len(blocks), PUPILS, p=people / people.sum())]
    homes += rng.normal(0, 60, homes.shape)
    schools = homes[rng.choice(PUPILS, SCHOOLS, replace=False)] + rng.normal(0, 100, (SCHOOLS, 2))
    family = np.arange(PUPILS)
    family[: PUPILS // 5] = np.repeat(family, rng.choice([2, 2, 2, 3], PUPILS))[: PUPILS // 5]
    homes[: PUPILS // 5] = homes[family[: PUPILS // 5]]
    if not one_address:
        homes[: PUPILS // 5] += rng.normal(0, 500, (PUPILS // 5, 2))
    needs, offers = rng.random((PUPILS, 5)) < NEEDS[:, 0], rng.random((SCHOOLS, 5)) < NEEDS[:, 1]
    offers[:4] = True
    allowed = needs.astype(np.float32) @ ~offers.T == 0
    return City(homes, schools, allowed, family, round(1.05 * PUPILS / SCHOOLS))


def checked_cost(own: City, labels: Any) -> float:
    if labels.min() < 0 or not own.allowed[np.arange(PUPILS), labels].all():
        raise SystemExit("A pupil has no school, or one that lacks what they need.")
    if np.bincount(labels).max() > own.capacity:
        raise SystemExit("A school is over its capacity.")
    return float(np.linalg.norm(own.homes - own.schools[labels], axis=1).sum())


def families(data: Path) -> None:
    header("Siblings live", "Proven gap", "Seconds", "Peak MB")
    for name, one_address in (("at one address", True), ("about 900 m apart", False)):
        own = city(data, one_address)
        rules = {"allowed": own.allowed, "together": own.family, "epsilon": 0.01}
        result, seconds = timed(assign, own.homes, own.schools, own.capacity, **rules)
        cost = checked_cost(own, result.labels)
        if len(np.unique(own.family * SCHOOLS + result.labels)) > len(np.unique(own.family)):
            raise SystemExit("A family is parted.")
        row(name, percent(cost / result.lower_bound - 1), f"{seconds:.1f}", peak_megabytes())


def needs(data: Path) -> None:
    """With no families it is a minimum-cost flow."""
    own = city(data)
    result, ours = timed(assign, own.homes, own.schools, own.capacity, allowed=own.allowed)
    (labels, alone), theirs = timed(or_tools, own.homes, own.schools, own.capacity, own.allowed)
    cost = checked_cost(own, result.labels) / checked_cost(own, labels)
    header("Cost over OR-Tools'", "Seconds", "OR-Tools", "Its solver alone", "Times as fast")
    row(f"{cost:.9f}", *(f"{each:.2f}" for each in (ours, theirs, alone)), f"{theirs / ours:.1f}")


def groups(data: Path) -> None:
    """Denver's blocks in the 11 districts of an earlier run, with 150 centers in all."""
    points, people = columns(data / "census" / "denver_blocks.csv")
    district = solve(points, 11, demand=people, metric="geodesic").labels
    rules = {"allowed": (SameGroup.of(district, district),), "demand": people, "epsilon": 0.03}
    header("Loads", "Centers a district", "Proven gap", "Seconds")
    for name, loads in (
        ("As equal as possible", {}),
        ("At most 5,250", {"capacity": 5250}),
        ("No limit", {"equal_loads": False}),
    ):
        result, seconds = timed(solve, points, 150, metric="geodesic", **rules, **loads)
        at, served = district[result.center_indices], result.labels >= 0
        if len(at) > 150 or (at[result.labels] != district)[served].any() or people[~served].any():
            raise SystemExit("A plan has too many centers, crosses a border or leaves people out.")
        counts = np.bincount(at)
        row(name, f"{counts.min()} to {counts.max()}", percent(result.gap), f"{seconds:.1f}")


def others(data: Path) -> None:
    """Each rule where the centers are chosen too, on Britain's towns."""
    points, rng = places(data, "britain"), np.random.default_rng(0)
    n, demand = len(points), rng.integers(1, 100, len(points))
    sites = points[rng.choice(n, 1000, replace=False)]
    allowed = (rng.random(n) < 0.9)[:, None] | (rng.random(len(sites)) < 0.2)
    room = round(1.1 * demand.sum() / 50)
    header("Rule", "Proven gap", "Seconds")
    for name, rule in (
        ("None", {}),
        (
            "A tenth need what a fifth of 1,000 sites offer",
            {"candidates": sites, "allowed": allowed},
        ),
        ("Own reach of 100 or 200 km", {"max_distance": rng.choice([1e5, 2e5], n)}),
        (
            "Together by squares of 10 km",
            {
                "together": np.unique(points // 1e4, axis=0, return_inverse=True)[1].ravel(),
                "capacity": 2 * room,
            },
        ),
        ("Split, with a least part of 20", {"split_demand": True, "min_part": 20}),
    ):
        result, seconds = timed(solve, points, 50, demand=demand, **{"capacity": room} | rule)
        row(name, percent(result.gap), f"{seconds:.1f}")


if __name__ == "__main__":
    main(__doc__, {"families": families, "needs": needs, "groups": groups, "others": others})
