"""A whole job: pose the problem, find a feasible solution or refuse, improve it, and answer."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..base.arrays import Centers
from ..base.control import Control
from ..base.errors import InfeasibleError, InputError, NoFitError
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.problem import Problem
from ..model.solution import Solution
from ..replanning.layouts import with_present
from ..replanning.locks import blaming_the_cap
from ..search.levels import optimise
from ..search.search import Search, Terms
from ..tuning import jobs as tuning
from ..tuning.covering import SERVED_GAP
from .answer import result_of
from .count_estimate import with_likely_count
from .fitting import Fit, check_present, fitted
from .infeasibility import what_would_do
from .longest import Longest
from .options import Options
from .posing import problem_of
from .result import Result
from .schedule import SCHEDULE
from .served_bound import served_bound
from .shaping import seconds_to_smooth, smooth
from .warm_starts import WarmStarts


def _terms(options: Options, problem: Problem, control: Control, polishes: bool) -> Terms:
    """A search works on the total. Where that comes second, it has a loose ε of its own."""
    epsilon, served_gap = options.epsilon, min(options.epsilon, SERVED_GAP)
    if options.served_first:
        epsilon, served_gap = max(epsilon, tuning.TRAVEL_EPSILON), epsilon
    if options.by_longest:
        epsilon = tuning.TOTAL_EPSILON
    uncapped = options.shape == "borders" or (options.shape == "both" and problem.multi_amount)
    return Terms(
        epsilon,
        options.seed,
        control,
        SCHEDULE,
        tells=not options.by_longest,
        polishes=polishes,
        served_gap=served_gap,
        served_first=options.served_first,
        only_a_start=uncapped and not options.by_longest,
    )


class Job:
    def __init__(
        self, metric: Metric, options: Options, control: Control, warm: WarmStarts | None = None
    ) -> None:
        self.metric, self.options, self.control = metric, options, control
        self.problem = problem_of(options, metric)
        if options.current and options.current.count:
            check_present(self.problem, options)
            control.enter("Measuring the present plan")
            self.problem = with_present(self.problem, options.current, options.by_longest)
        self._warm = None if options.by_longest else warm
        self.terms = _terms(options, self.problem, control, polishes=self._warm is None)
        self._last: Search | None = None

    def result(self, name_sites: NameSites) -> Result:
        try:
            fit = self._fit(self.options)
        except InfeasibleError as error:
            raise self._refusal(error) from None
        first, most = fit.search, served_bound(fit) if self.problem.service.partial else None
        with self.control.holding_back(seconds_to_smooth(first, self.options)):
            if self.options.by_longest:
                longest = Longest(fit.search, self.attempt, self.options.epsilon)
                reason = longest.run()
                fit, bound = fit._replace(search=longest.search), longest.proven
            else:
                reason, bound = optimise(fit.search), None
        smoothing = None
        if self.options.shape != "travel":
            reason, smoothing = smooth(fit.search, self.options, reason)
        if most is not None and first.problem is fit.posed:
            most = min(most, first.prover.servable)
        if self._warm:
            self._warm.take_from(fit.search)
        self.metric.check = self.control.poll
        result = result_of(fit, reason, bound, most, name_sites)
        return replace(result, _trace=result._trace._replace(smoothing=smoothing))

    def attempt(
        self, version: Problem, start: Centers | Solution | None = None, **terms: Any
    ) -> Search:
        if version.openings.free:
            version = with_likely_count(version, self.options.seed, self.control)
        if self._warm:
            start = self._warm.start(version, self.options.seed) if start is None else start
            terms |= self._warm.terms
        self._last = Search(version, self.terms._replace(**terms), start)
        return self._last

    def _fit(self, options: Options) -> Fit:
        def posed(other: Options) -> Problem:
            if other is self.options:
                return self.problem
            return replace(
                problem_of(other, self.metric), present=other.current and self.problem.present
            )

        return fitted(posed, options, self.attempt, self.control)

    def _refusal(self, error: InputError) -> InputError:
        if self.problem.present and self._last and (capped := blaming_the_cap(self._last)):
            return capped
        proven = not isinstance(error, NoFitError)
        advice = what_would_do(self.options, self.problem, self._lifted, self.control, proven)
        return error.extended(advice)

    def _lifted(self, other: Options) -> Search:
        """With a limit lifted, for advice. If that is the distance, it is kept short."""
        search = self._fit(other).search
        if other.max_distance > self.options.max_distance and not self.problem.present:
            return Longest(search, self.attempt, self.options.epsilon).roughly()
        return search
