"""The least cost decides the number of centers: opening costs, and a minimum load alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from common import addresses, header, listed, main, percent, places, row, solve, timed
from scipy import optimize, sparse

EPSILON, SECONDS = 0.01, 30


def instances(data: Path) -> Any:
    """Name, (clients, sites) costs of a unit, demands, opening costs, capacity and optimum."""
    for line in listed(data / "opening_costs"):
        arrays = np.load(data / "opening_costs" / line["file"])
        demand, limits = arrays["demand"], (float(line["capacity"]), float(line["optimum"]))
        unit_costs = arrays["cost"] / demand[:, None]
        yield line["name"], unit_costs, demand, arrays["opening_cost"], *limits


def scored(costs: Any, amounts: Any, demand: Any, opening: Any, capacity: float) -> float:
    """Checks (clients, sites) amounts, and works out their cost."""
    loads = amounts.sum(axis=0)
    if not np.allclose(amounts.sum(axis=1), demand) or loads.max() > capacity * (1 + 1e-6):
        raise SystemExit("A solution leaves demand out, or exceeds the capacity.")
    return float((costs * amounts).sum() + opening[loads > 1e-6].sum())


def ours(costs: Any, demand: Any, opening: Any, capacity: float) -> tuple[Any, float | None]:
    """The amounts, and the lower bound."""
    options = {"demand": demand, "split_demand": True, "opening_cost": opening}
    found = solve(
        costs, None, capacity, EPSILON, metric="precomputed", time_limit=SECONDS, **options
    )
    amounts, (client, center, amount, _) = np.zeros(costs.shape), found.shares
    amounts[client, found.center_indices[center]] = amount
    return amounts, found.lower_bound


def highs(costs: Any, demand: Any, opening: Any, capacity: float) -> tuple[Any, float | None]:
    """The same from the plain model: a share for each pair, at most its site's opening."""
    n, m = costs.shape
    sites, clients = sparse.identity(m), sparse.identity(n)
    rows = [
        [sparse.kron(clients, np.ones((1, m))), None],
        [sparse.kron(demand[None], sites), -capacity * sites],
        [sparse.identity(n * m), -sparse.kron(np.ones((n, 1)), sites)],
    ]
    high = np.repeat((1.0, 0.0), (n, m + n * m))
    found = optimize.milp(
        np.append(costs * demand[:, None], opening),
        constraints=optimize.LinearConstraint(sparse.bmat(rows), np.where(high, 1, -np.inf), high),
        integrality=np.repeat((0, 1), (n * m, m)),
        bounds=optimize.Bounds(0, 1),
        options={"time_limit": SECONDS, "mip_rel_gap": EPSILON / (1 + EPSILON)},
    )
    if found.x is None:
        return None, None
    return found.x[: n * m].reshape(n, m) * demand[:, None], found.mip_dual_bound


def _library(data: Path, solver: Any) -> None:
    header("Instance", "Centers", "Above the optimum", "Proven gap", "Seconds")
    excess = []
    for name, costs, demand, opening, capacity, optimum in instances(data):
        (amounts, bound), seconds = timed(solver, costs, demand, opening, capacity)
        if amounts is None:
            row(name, "none", "", "", f"{seconds:.1f}")
            continue
        cost = scored(costs, amounts, demand, opening, capacity)
        if bound and bound > optimum * (1 + 1e-8):
            raise SystemExit(f"The bound on {name} is above the optimum.")
        excess.append(max(cost / optimum - 1, 0.0))
        gap, opened = cost / bound - 1 if bound else None, (amounts.sum(axis=0) > 1e-6).sum()
        row(name, opened, percent(excess[-1]), percent(gap), f"{seconds:.1f}")
    print(f"\nOn average {100 * np.mean(excess):.3f}% above the optimum, on {len(excess)} solved.")


def library(data: Path) -> None:
    """Beasley's capacitated facility location instances, with split demands."""
    _library(data, ours)


def peer(data: Path) -> None:
    """The same in HiGHS, with the same gap and time limit."""
    _library(data, highs)


def _jobs(jobs: list[tuple[str, Any, dict[str, Any]]], epsilon: float) -> None:
    header("Job", "Centers", "Cost", "Proven gap", "Seconds")
    for name, points, options in jobs:
        found, seconds = timed(solve, points, epsilon=epsilon, **options)
        if found.labels.min() < 0 or np.bincount(found.labels).min() < options.get("min_load", 0):
            raise SystemExit("A solution leaves clients out, or a center short.")
        opening = np.broadcast_to(options.get("opening_cost", 0), len(points))
        cost = np.linalg.norm(points - found.centers[found.labels], axis=1).sum()
        cost += opening[found.center_indices].sum()
        gap = cost / found.lower_bound - 1 if found.lower_bound else None
        row(name, f"{len(found.centers):,}", f"{cost:.6g}", percent(gap), f"{seconds:.1f}")


def towns(data: Path) -> None:
    """Each town counts once, and an opening cost is in metres of travel."""
    swiss, british = (places(data, name) for name in ("switzerland", "britain"))
    jobs = [
        ("Swiss towns, a center costs 500 km", swiss, {"opening_cost": 5e5}),
        ("British towns, a center costs 2,000 km", british, {"opening_cost": 2e6}),
        ("Swiss towns, at least 50 to a center", swiss, {"min_load": 50}),
        ("British towns, at least 100 to a center", british, {"min_load": 100}),
    ]
    _jobs(jobs, 0.02)


def large(data: Path) -> None:
    """100,000 addresses."""
    points = addresses(data, 100_000)
    varied = 1e7 * 100 ** np.random.default_rng(0).random(len(points))
    jobs = [
        ("A center costs 200 km", points, {"opening_cost": 2e5}),
        ("A center costs 50,000 km", points, {"opening_cost": 5e7}),
        ("A center costs 10¹⁰ km", points, {"opening_cost": 1e13}),
        ("A center costs 10⁴ to 10⁶ km, by its site", points, {"opening_cost": varied}),
        ("At least 1,000 to a center", points, {"min_load": 1000}),
    ]
    _jobs(jobs, 0.05)


if __name__ == "__main__":
    main(__doc__, {"library": library, "peer": peer, "towns": towns, "large": large})
