"""`solve` and `assign`. docs/python.md describes every argument."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .control import Control, Progress, Stop
from .errors import Cancelled, InputError
from .inputs import make_problem, real, whole_number
from .metrics.base import Metric
from .metrics.choose import choose
from .result import Result
from .run import run


def solve(
    points: Any,
    k: int | None = None,
    capacity: Any = None,
    epsilon: float = 0.05,
    *,
    power: float = 1,
    demand: Any = None,
    candidates: Any = None,
    required: Any = None,
    min_load: float = 0,
    free_centers: bool = False,
    split_demand: bool = False,
    weight_by_demand: bool = True,
    max_distance: float | None = None,
    allow_unassigned: bool = False,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Progress], object] | None = None,
    metric: Any = "euclidean",
) -> Result:
    """Chooses at most k centers, each serving at most `capacity`, at the least Σ distance^power.

    It works until the cost is proven within 1 + epsilon of the optimum, until nothing more can be
    gained, or for `time_limit` seconds. With no k it opens the fewest centers that hold the demand;
    with no capacity it makes the loads as equal as possible. `progress` returns True to stop it.
    """
    if free_centers and candidates is not None:
        raise InputError(
            "Free centers cannot be combined with candidates. Drop one of the two options."
        )
    return _run(
        points,
        candidates,
        metric,
        epsilon,
        seed,
        time_limit,
        progress,
        lambda sites: {"k": k, "required": required},
        capacity=capacity,
        power=power,
        demand=demand,
        min_load=min_load,
        free_centers=free_centers,
        split_demand=split_demand,
        weight_by_demand=weight_by_demand,
        max_distance=max_distance,
        allow_unassigned=allow_unassigned,
    )


def assign(
    points: Any,
    centers: Any = None,
    capacity: Any = None,
    *,
    epsilon: float = 0.05,
    power: float = 1,
    demand: Any = None,
    min_load: float = 0,
    split_demand: bool = False,
    weight_by_demand: bool = True,
    max_distance: float | None = None,
    allow_unassigned: bool = False,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Progress], object] | None = None,
    metric: Any = "euclidean",
) -> Result:
    """Assigns the points to centers that exist already, within `capacity`, at the least cost.

    The result is optimal, except with whole demands: there it comes with a proven gap, as from
    `solve`. Every center is in the result, in the order given.
    """
    if centers is None and not (
        isinstance(points, Metric) or (isinstance(metric, str) and metric == "precomputed")
    ):
        raise InputError("assign needs the centers. To have them chosen, use solve.")
    return _run(
        points,
        centers,
        metric,
        epsilon,
        seed,
        time_limit,
        progress,
        lambda sites: {"k": sites, "required": np.arange(sites), "chosen": False},
        capacity=capacity,
        power=power,
        demand=demand,
        min_load=min_load,
        free_centers=False,
        split_demand=split_demand,
        weight_by_demand=weight_by_demand,
        max_distance=max_distance,
        allow_unassigned=allow_unassigned,
    )


def _run(
    points: Any,
    sites: Any,
    metric: Any,
    epsilon: float,
    seed: int,
    time_limit: float | None,
    progress: Callable[[Progress], object] | None,
    opening: Callable[[int], dict[str, Any]],
    **options: Any,
) -> Result:
    """`opening` gives the options that depend on the number of sites."""
    epsilon, seed = real("epsilon", epsilon, 0), whole_number("seed", seed, 0)
    control = Control(real("time_limit", time_limit or 0, 0, finite=False), progress)
    try:
        distances, name_sites = choose(points, sites, metric, control.check)
        distances.check = control.check
        try:
            problem, given = make_problem(distances, **opening(distances.n_sites), **options)
            return run(problem, given, epsilon, seed, control, name_sites)
        finally:
            distances.check = lambda: None
    except Stop:
        raise Cancelled("The run was stopped before it had a valid solution.") from None
