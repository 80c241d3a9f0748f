"""A whole job: from options to a result, or to a refusal."""

from __future__ import annotations

from ..base.arrays import Centers
from ..base.control import Control
from ..base.errors import InfeasibleError, InputError
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.problem import Problem
from ..search.schedule import optimise
from ..search.search import Search, Terms
from ..search.ties import settle_ties
from .advice import what_would_do
from .answer import Ending, result_of
from .count_estimate import with_likely_count
from .fitting import Fit, fitted
from .longest import LOOSE, Longest
from .options import Options
from .posing import problem_of
from .result import Result
from .warm_starts import Relay


class Job:
    """It finds a fit, improves it, and answers. `replan/job.py` has the form for a present plan."""

    def __init__(
        self, metric: Metric, options: Options, control: Control, relay: Relay | None = None
    ) -> None:
        self.metric, self.options, self.control = metric, options, control
        self.problem = problem_of(options, metric)
        if options.by_longest:  # a search then works on the total, which comes second
            self._relay, self.terms = None, Terms(LOOSE, options.seed, control, tells=False)
        else:
            self._relay = relay
            self.terms = Terms(options.epsilon, options.seed, control, polishes=relay is None)

    def result(self, name_sites: NameSites) -> Result:
        try:
            fit = self._fit()
        except InfeasibleError as error:
            raise self._refusal(error) from None
        ending = self._improved(fit.search)
        self.metric.check = lambda: None  # what is left is short, and must end
        return self._answer(fit, ending, name_sites)

    def attempt(self, version: Problem, start: Centers | None = None) -> Search:
        relay, seed = self._relay, self.options.seed
        if version.openings.free:
            version = with_likely_count(version, seed, self.control)
        if relay and start is None:
            start = relay.start(version, seed)
        search = Search(version, self.terms, start)
        if relay:
            relay.hand_to(search)
        return search

    def _fit(self) -> Fit:
        return fitted(self.problem, self.options, self.attempt, self.control)

    def _fit_for(self, other: Options) -> Fit:
        return fitted(problem_of(other, self.metric), other, self.attempt, self.control)

    def _refusal(self, error: InputError) -> InputError:
        return error.extended(what_would_do(self.options, self.problem, self._lifted, self.control))

    def _lifted(self, other: Options) -> Search:
        """With a limit lifted, for advice. If that is the distance, it is kept short."""
        search = self._fit_for(other).search
        if other.max_distance > self.options.max_distance:
            return Longest(search, self.attempt, self.options.epsilon).roughly()
        return search

    def _improved(self, search: Search) -> Ending:
        if self.options.by_longest:
            longest = Longest(search, self.attempt, self.options.epsilon)
            reason = longest.run()
            return Ending(longest.search, reason, longest.bound)
        reason = optimise(search)
        if self._relay:
            self._relay.take_from(search)
        return Ending(search, reason)

    def _answer(self, fit: Fit, ending: Ending, name_sites: NameSites) -> Result:
        best = settle_ties(ending.search.best, self.options.max_distance)
        return result_of(best, fit, ending, name_sites)
