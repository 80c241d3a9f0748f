"""`solve` and `assign`. docs/python.md describes every argument."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .base.control import Control, Progress, Stop
from .base.errors import Cancelled, InputError, clash
from .base.waiting import Check
from .jobs.arguments import real, whole_number
from .jobs.facilities import Facilities, asked_for
from .jobs.job import Job
from .jobs.k_curve import Point, solve_curve
from .jobs.option_checks import checked
from .jobs.options import Options
from .jobs.result import Result
from .jobs.scoring import scored
from .jobs.together import Together
from .metrics.choose import NameSites, choose
from .metrics.metric import Metric
from .metrics.networkx_graph import is_graph
from .metrics.restricted import restricted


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
    max_distance: Any = None,
    allow_unassigned: bool = False,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Progress], object] | None = None,
    metric: Any = "euclidean",
    imbalance: float | None = None,
    second_demand: Any = None,
    second_capacity: float | None = None,
    contiguous: Any = False,
    opening_cost: Any = 0,
    serve_share: float = 1.0,
    current: Any = None,
    locked: Any = None,
    max_moves: int | None = None,
    equal_loads: bool | None = None,
    allowed: Any = None,
    min_part: float = 0,
    together: Any = None,
    balance: Any = None,
    sizes: Any = None,
    shape: str = "travel",
) -> Result:
    """Chooses at most k centers, each serving at most `capacity`, at the least Σ distance^power.

    It works until the cost is proven within 1 + epsilon of the optimum, until nothing more can be
    gained, or for `time_limit` seconds. With no k it opens the fewest centers that reach and hold
    the demand, or its `serve_share`; with k and no capacity it keeps the loads within `imbalance`
    of their mean, or else as `equal_loads` says. With an `opening_cost`, or with a `min_load`
    alone, the least cost decides the number of centers. With an infinite `power` the cost is the
    longest distance. Given each client's `current` cluster, it changes that plan little. `progress`
    returns True to stop it.
    """
    if free_centers and candidates is not None:
        raise clash("Free centers", "candidates")
    return _solved(points, candidates, metric, Options.among(locals()), time_limit, progress)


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
    max_distance: Any = None,
    allow_unassigned: bool = False,
    seed: int = 0,
    time_limit: float | None = 60,
    progress: Callable[[Progress], object] | None = None,
    metric: Any = "euclidean",
    imbalance: float | None = None,
    second_demand: Any = None,
    second_capacity: float | None = None,
    contiguous: Any = False,
    current: Any = None,
    locked: Any = None,
    max_moves: int | None = None,
    equal_loads: bool | None = None,
    allowed: Any = None,
    min_part: float = 0,
    together: Any = None,
    balance: Any = None,
    sizes: Any = None,
    shape: str = "travel",
) -> Result:
    """Assigns the points to centers that exist already, within `capacity`, at the least cost.

    The result is optimal, except with whole demands: there it comes with a proven gap, as from
    `solve`. Every center is in the result, in the order given.
    """
    if centers is None and not (
        isinstance(points, Metric) or (isinstance(metric, str) and metric == "precomputed")
    ):
        raise InputError("assign needs the centers. To have them chosen, use solve.")
    options = Options.among(locals(), existing=True)
    return _solved(points, centers, metric, options, time_limit, progress)


def curve(
    points: Any, counts: Sequence[int], capacity: Any = None, epsilon: float = 0.05, **more: Any
) -> list[Point]:
    """The figures of `solve` for each of some rising numbers of centers. It is not public."""
    given = (solve.__kwdefaults__ or {}) | more | {"capacity": capacity, "epsilon": epsilon}
    options = Options.among(given, k=counts[-1])
    sites, metric = given["candidates"], given["metric"]
    with _posed(points, sites, metric, options, given["time_limit"], given["progress"]) as posed:
        distances, options, control, _ = posed
        return solve_curve(distances, options, control, counts)


def score(points: Any, centers: Any, existing: bool, progress: Any, **given: Any) -> Result:
    """The figures of the plan in `current`, at the centers or its best own. It is not public."""
    labels, given = given["current"], (solve.__kwdefaults__ or {}) | {"capacity": None} | given
    plain: dict[str, Any] = dict.fromkeys(("current", "imbalance", "balance"))
    if given["sizes"] is not None:  # they are checked, and limit nothing
        plain["equal_loads"] = True
    plain |= {"min_load": 0, "min_part": 0, "shape": "travel", "k": int(labels.max()) + 1}
    options = Options.among(given | plain, existing=existing)
    with _posed(points, centers, given["metric"], options, None, progress) as posed:
        distances, options, _, name_sites = posed
        return scored(distances, options, labels, name_sites)


def facilities(
    points: Any,
    sites: Any,
    existing: int,
    add: int = 1,
    close: int = 0,
    explained: bool = True,
    **more: Any,
) -> Result:
    """Adds at most `add` centers to the first `existing` sites, and closes `close` of those.

    It takes `reached_by` and some of the keywords of `solve`. It is not public.
    """
    given = (solve.__kwdefaults__ or {}) | {"capacity": None, "epsilon": 0.005} | more
    count = (
        points.n_sites if isinstance(points, Metric) else len(points if sites is None else sites)
    )
    given["reached_by"] = whole_number("reached_by", given.get("reached_by", 1), 1)
    counts = whole_number("add", add, 0), whole_number("close", close, 0)
    options = asked_for(Options.among(given), count, existing, *counts)
    metric, seconds = given["metric"], given["time_limit"]
    with _posed(points, sites, metric, options, seconds, given["progress"]) as posed:
        distances, options, control, name_sites = posed
        return Facilities(distances, options, existing, control, name_sites).solve(explained)


def with_nearest(result: Result, points: Any, metric: Any, check: Check) -> Result:
    """With each client's way to the nearest of its centers. It is not public."""
    near, trace = np.full(len(result.labels), np.inf), result._trace
    if len(result.loads):
        ready = isinstance(points, Metric)
        space = choose(points, None if ready else result.centers, metric, check)[0]
        sites, space.check = result.centers if ready else np.arange(len(result.loads)), check
        which, near = space.nearest_of(sites)
        found = np.flatnonzero(near < np.inf)
        if not space.lazy:  # to the last digit as a trip is, which a search's distances are already
            near[found] = space.paired(found, sites[which[found]])
    if (siting := trace.siting) and siting.before:
        before = with_nearest(siting.before, points, metric, check)
        trace = trace._replace(siting=siting._replace(before=before))
    return replace(result, _trace=trace._replace(near=near))


def _solved(
    points: Any, sites: Any, metric: Any, options: Options, seconds: float | None, progress: Any
) -> Result:
    with _posed(points, sites, metric, options, seconds, progress) as posed:
        distances, options, control, name_sites = posed
        kind = Job if options.together is None else Together
        return kind(distances, options, control).result(name_sites)


@contextmanager
def _posed(
    points: Any, sites: Any, metric: Any, options: Options, seconds: float | None, progress: Any
) -> Iterator[tuple[Metric, Options, Control, NameSites]]:
    control = Control(real("time_limit", seconds or 0, 0, finite=False), progress)
    try:
        distances, name_sites = choose(points, sites, metric, control.check)
        distances.check = control.check
        try:
            options = checked(options, distances, points if is_graph(metric) else None)
            yield restricted(distances, options.allowed), options, control, name_sites
        finally:
            distances.check = lambda: None
    except Stop:
        raise Cancelled("The run was stopped before it had a valid solution.") from None
