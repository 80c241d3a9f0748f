"""One job for many numbers of centers, each warmed by the one before, within one time limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Centers
from ..base.control import Control, Progress, Stop
from ..base.errors import InputError
from ..metrics.metric import Metric
from ..model.scope import Bound, Scope
from ..model.solution import gap_of
from ..tuning import jobs as tuning
from .job import Job
from .option_checks import check_together
from .options import Options
from .result import Result, mean_distance
from .warm_starts import WarmStarts


class Point(NamedTuple):
    """A number of centers with its figures or its refusal; with neither if time ran out."""

    k: int
    cost: float | None = None
    lower_bound: float | None = None
    mean_distance: float | None = None
    max_distance: float | None = None
    served: float | None = None  # the part of the demand
    refusal: InputError | None = None
    scope: Scope = Scope()  # the plans that this is to be the best of
    equal: bool = False  # loads are to be as equal as possible, which comes before the cost

    @property
    def gap(self) -> float | None:
        return gap_of(self.cost, self.lower_bound)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Less is better."""
        if self.cost is None:
            return 0.0, math.inf, math.inf
        spread = self.scope.high[0] - self.scope.low[0] if self.equal else 0.0
        return -round(self.served or 0.0, 12), spread, self.cost

    def with_plan_of(self, other: Point) -> Point:
        """Takes the other's plan if that is better. `other` has no more centers."""
        if self.rank <= other.rank:
            return self
        scope = other.scope._replace(most=min(self.scope.most, self.k))
        return other._replace(k=self.k, lower_bound=None, scope=scope).with_bound_of(self)

    def with_bound_of(self, other: Point) -> Point:
        """Takes its bound if that is for these plans too, and is higher."""
        if self.cost is None:
            return self
        bound = Bound(other.lower_bound or 0.0, other.scope).on(self.scope, self.cost)
        return self._replace(
            lower_bound=max(filter(None, (bound, self.lower_bound)), default=bound)
        )


def solve_curve(
    metric: Metric, options: Options, control: Control, counts: Sequence[int]
) -> list[Point]:
    """`counts` rise. Those that time cut short get another turn, while more is left for each."""
    curve = _Curve(metric, options, control, counts)
    waiting = list(counts)
    while waiting and not control.cancelled:
        curve.sweep(waiting)
        waiting = [k for k in counts if k in curve.given]
        share = control.remaining / max(1, len(waiting))
        waiting = [k for k in waiting if share > tuning.AHEAD * curve.given[k]]
    points = list(curve.points.values())
    if not options.wants_even_loads:  # k is then only an upper limit
        for at in range(1, len(points)):
            points[at] = points[at].with_plan_of(points[at - 1])
        for at in range(len(points) - 1, 0, -1):
            points[at - 1] = points[at - 1].with_bound_of(points[at])
    return points


class _Curve:
    def __init__(
        self, metric: Metric, options: Options, control: Control, counts: Sequence[int]
    ) -> None:
        self.metric, self.options, self.control = metric, options, control
        self.points = {k: Point(k) for k in counts}
        self.given = dict.fromkeys(counts, 0.0)  # the seconds that each unfinished one has had
        self._centers: dict[int, Centers | None] = {}
        self._warm = WarmStarts(same_limits=not options.wants_even_loads)
        self._first = 0.0  # the seconds to the last first solution

    def sweep(self, counts: list[int]) -> None:
        """Where time is too short for all, it strides over some, to span the whole range."""
        control, left = self.control, len(counts)
        while left and not control.cancelled and not self._is_over:
            room = control.remaining / max(tuning.PROOF_TIME * self._first, 1e-9)
            stride = math.ceil(left / np.clip(room, 1, left))
            left -= stride
            turns = 1 + math.ceil(left / stride)
            self._solve(counts[-1 - left], control.remaining * min(1.0, tuning.AHEAD / turns))

    @property
    def _is_over(self) -> bool:
        """The limit binds once there is something to show."""
        return self.control.remaining <= 0 and bool(self._centers)

    def _solve(self, k: int, seconds: float) -> None:
        options, warm, metric = replace(self.options, k=k), self._warm, self.metric
        below = [known for known in self._centers if known <= k]
        warm.centers = self._centers[max(below)] if below else None
        own = Control(max(seconds, 1e-9), self._listener(k))
        metric.check, self.given[k] = own.check, max(seconds, 1e-9)
        try:
            check_together(options)
            result = Job(metric, options, own, warm).result(lambda centers: centers)
        except InputError as error:
            if self.points[k].cost is None:
                self.points[k] = Point(k, refusal=error)
            if own.remaining > 0:
                del self.given[k]
            return
        except Stop:
            return
        found, known = _point(k, result, options.demands(metric).sum()), self.points[k]
        if found.rank <= known.rank:
            self._centers[k] = warm.centers
        self.points[k] = found.with_plan_of(known).with_bound_of(known)
        self._first = own.history[0][0] if own.history else own.elapsed
        if result.stop_reason != "time limit" or result.certified:
            del self.given[k]

    def _listener(self, k: int) -> Callable[[Progress], bool]:
        control = self.control

        def stops(_: Progress) -> bool:
            control.done = 1 - len(self.given) / len(self.points)
            try:
                control.enter(f"Solving for k {k:,}")
            except Stop:
                return True
            return control.remaining < -tuning.OVERTIME * control.limit and bool(self._centers)

        return stops


def _point(k: int, result: Result, demand: float) -> Point:
    shares = result._trips
    served = shares.amount.sum() / demand if demand else np.mean(result.labels >= 0)
    longest = float(shares.distance.max()) if len(shares.distance) else None
    trace = result._trace
    figures = result.cost, result.lower_bound, mean_distance(shares), longest
    return Point(k, *figures, min(1.0, float(served)), scope=trace.scope, equal=trace.equal)
