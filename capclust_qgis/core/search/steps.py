"""The steps for the least travel: the scheme's rounds, the dual ascent, the MIP and new starts."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment
from ..base.arrays import Ints
from ..base.control import Stop
from ..base.worker_thread import beside
from ..bounds.mip import is_small, is_tiny
from ..bounds.prover import Prover
from ..heuristics.one_median import with_best_centers
from ..model.solution import best_of
from ..tuning import LARGE
from ..tuning import search as tuning
from ..tuning.scheme import UNLIMITED
from .lp_rounding import rounded
from .search import Budget, Search, Step

IMPROVING, FITTING = "Improving the solution (level {})", "Looking for a solution that fits"
BOUNDING = "Raising the lower bound"


def _assign(s: Search, b: Budget) -> None:
    flow = optimal_flow(s.problem.split, cast(Ints, s.problem.settled_centers), s.control)
    s.prover.accept_flow(flow)
    s.offer(s.improver.on_all(flow))


def _flows_guide(s: Search, b: Budget) -> bool:
    """Where single-sourcing costs much, a better flow says little about a better solution."""
    return s.chooses and s.improver.rounding_loss < (4 if b.level else 12) * tuning.ROUNDING_LOSS


def _needs_single_source_rounds(s: Search) -> bool:
    """Whether rounding the flow loses much. Such rounds know no rule on clusters."""
    loses = s.improver.rounding_loss > tuning.ROUNDING_LOSS if s.chooses else not s.problem.is_flow
    service = s.problem.service
    return loses and not service.rule and (service.single_source or not service.min_part)


def _is_cheap(s: Search) -> bool:
    return s.problem.n <= LARGE and s.problem.grain.max() <= 1


def _aim(s: Search, b: Budget) -> float:
    """The gap that an ascent should prove. At level 0 any will do, if the search goes on."""
    if s.terms.polishes and not b.level:
        return np.inf
    closer = s.terms.polishes and b.level == 1 and s.problem.n <= LARGE
    return min(s.terms.epsilon, tuning.AIM if closer else np.inf)


def _is_short_of_aim(s: Search, b: Budget) -> bool:
    """Level 0 works on the bound in any case, since its openings guide the scheme."""
    reached = s.best.cost == 0 or (b.level and s.prover.certifies(s.best, _aim(s, b)))
    return s.prover.applies and not (reached or s.is_brief)


def _is_unproven(s: Search, b: Budget) -> bool:
    return s.prover.applies and b.level > 0 and not s.prover.certifies(s.best)


def _has_two_threads(s: Search) -> bool:
    """On small arrays they would only wait for each other. A network's searches are shared.

    Without polish, an early proof would end the search before its first rounds.
    """
    return s.problem.n > LARGE and not s.problem.metric.lazy and s.terms.polishes


def _ascends_alone(s: Search, b: Budget) -> bool:
    return _is_short_of_aim(s, b) and not _has_two_threads(s)


def _ascend(s: Search, b: Budget) -> None:
    """The first goes to its end. One that aims at ε soon yields: the solution may be at fault."""
    first = np.inf if s.terms.polishes else tuning.STEP_WORK / 6
    proofs = s.prover.raise_bound(s.best, _aim(s, b), s.terms.polishes)
    s.prove(proofs, b.work - s.control.work if b.level else first)


def ascent_beside(improvements: tuple[Step, ...]) -> Step:
    """The ascent in a second thread, while these steps go on. They must not ask the prover."""

    def take(s: Search, b: Budget) -> None:
        control, started, stopped = s.control, s.control.work, None
        proofs, most = s.prover.raise_bound(s.best, _aim(s, b)), b.work - started
        with beside(control, lambda: s.prove(proofs, most if b.level else np.inf)) as thread:

            def enough(_: object) -> bool:
                return thread.ends_within(tuning.BOUND_PACE * (control.work - started))

            try:
                for level in range(b.level, b.level + tuning.IDLE_LEVELS):
                    own = b._replace(level=level, enough=enough)
                    for step in improvements:
                        if step.applies(s, own) and not enough(s.best):
                            step.take(s, own)
            except Stop as stop:  # the bound may use the time that the rounds held back
                stopped = stop
                s.improver.finish_pending()
        if stopped:
            raise stopped

    phase = "Improving the solution and the bound (level {})"
    return Step(phase, lambda s, b: _is_short_of_aim(s, b) and _has_two_threads(s), take)


class _Mip:
    """For free centers it runs at the clients, and only gives a start."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._tried: set[bool] = set()  # it rests on the problem alone, so it would end the same

    def solve(self, fit_only: bool = False) -> None:
        search, problem = self.search, self.search.problem
        if problem.at_sites:
            found = search.prover.finish(search.best, fit_only)  # a mere fit has any centers
            search.offer(found and with_best_centers(found))
        elif not ((fit_only or problem.service.rule) and search.best.valid):
            self._solve_at_clients(fit_only)

    def _solve_at_clients(self, fit_only: bool) -> None:
        if fit_only in self._tried:
            return
        self._tried.add(fit_only)
        search, problem, listed = self.search, self.search.problem, self.search.problem.listed
        start = best_assignment(listed, np.arange(listed.likely_k), search.control)
        prover = Prover(listed, search.terms.epsilon, search.control)
        found = best_of(start, prover.finish(start, fit_only))
        search.prover.accept_fit(impossible=prover.impossible and problem.pairs.complete)
        centers = problem.placement.placed(listed.metric, found.centers)
        search.offer(replace(found, problem=problem, centers=centers))


def _restart(s: Search, b: Budget, roundings: int, rounds: int) -> None:
    """Rounds from the best of some roundings of the bound's fractional openings."""
    s.improver.keep_sites(s.prover.promising)
    starts = [rounded(s.problem, s.prover.fractions, s.rng) for _ in range(roundings)]
    s.improver.improve(starts, b.level, rounds, b.enough)


def _may_restart(s: Search, b: Budget) -> bool:
    known = s.chooses and not s.covering_decides and len(s.prover.fractions.shares) > 0
    return known and _is_short_of_aim(s, b) and (_flows_guide(s, b) or not b.level)


def _restart_once(s: Search, b: Budget) -> None:
    rounds = (3 if _needs_single_source_rounds(s) else UNLIMITED) * _flows_guide(s, b)
    _restart(s, b, tuning.ROUNDINGS if _is_cheap(s) else 1, rounds)


def _has_priced_sites(s: Search, b: Budget) -> bool:
    """Good sets of such sites lie many changes apart, so rounds seldom go from one to the next."""
    rounds = b.level == 1 and s.terms.polishes and _is_cheap(s) and _flows_guide(s, b)
    return s.problem.openings.costs_vary and rounds and len(s.prover.fractions.shares) > 0


def _restart_often(s: Search, b: Budget) -> None:
    for _ in range(tuning.ROUNDINGS):
        if not b.enough(s.best):
            _restart(s, b, tuning.ROUNDINGS, 2)


def _is_mostly_centers(s: Search, b: Budget) -> bool:
    """Where nearly every client has its own, the nearest-site bound is close."""
    return s.problem.openings.free and not b.level and len(s.best.centers) > 0.9 * s.problem.n


# fmt: off
ASSIGNMENT = Step("Assigning the clients", lambda s, b: not s.chooses, _assign)
FIRST_SOLUTION = Step(
    "Finding a first solution", lambda s, b: s.chooses and not s.resumes,
    lambda s, b: s.improver.start(s.start))

MIP_TO_FIT = Step(
    FITTING, lambda s, b: b.thorough or s.problem.pairs.complete or is_small(s.problem),
    lambda s, b: s.helper(_Mip).solve(fit_only=True))
ROUNDS_TO_FIT = Step(
    FITTING, lambda s, b: s.chooses,
    lambda s, b: s.improver.improve([], b.level, tuning.FIT_ROUNDS << b.level, b.enough))
SINGLE_SOURCE_TO_FIT = Step(
    FITTING, lambda s, b: s.problem.service.single_source and not s.problem.service.rule,
    lambda s, b: s.improver.improve_single_source(b.level, tuning.FIT_ROUNDS << b.level, b.enough))

FIRST_ROUNDS = Step(
    IMPROVING, lambda s, b: _flows_guide(s, b) and not b.level,
    lambda s, b: s.improver.improve([], 0, 2, b.enough), tuning.STEP_WORK / 3)
ROUNDS = Step(
    IMPROVING, lambda s, b: _flows_guide(s, b) and b.level,
    lambda s, b: s.improver.improve([], b.level, UNLIMITED, b.enough))
SINGLE_SOURCE_ROUNDS = Step(
    IMPROVING, lambda s, b: _needs_single_source_rounds(s) and (b.level or not s.chooses),
    lambda s, b: s.improver.improve_single_source(b.level, UNLIMITED, b.enough),
    2 * tuning.STEP_WORK)
RESTART = Step(IMPROVING, _may_restart, _restart_once)
RESTARTS_AMONG_PRICED_SITES = Step(IMPROVING, _has_priced_sites, _restart_often)
SETTLE_FREE_CENTERS = Step(
    "", lambda s, b: not s.problem.at_sites, lambda s, b: s.improver.settle_centers())

NEAREST_SITE_BOUND = Step(
    BOUNDING, _is_mostly_centers, lambda s, b: s.prover.accept_nearest_site(s.best)
)
FIRST_NETWORK_BOUND = Step(  # it finds the good sites, which the rounds then use
    BOUNDING, lambda s, b: s.problem.metric.lazy and not b.level and _ascends_alone(s, b),
    lambda s, b: s.prove(s.prover.raise_bound(s.best, np.inf, s.terms.polishes), 0))
ASCENT = Step(  # free centers are slow to bound, so that waits for level 1
    BOUNDING, lambda s, b: _ascends_alone(s, b) and (b.level or s.problem.at_sites), _ascend)
TINY_MIP = Step(
    IMPROVING, lambda s, b: not b.level and is_tiny(s.problem), lambda s, b: s.helper(_Mip).solve())
MIP = Step("Closing the gap exactly", _is_unproven, lambda s, b: s.helper(_Mip).solve())
BRANCHING = Step(
    "Closing the gap by branching", _is_unproven,
    lambda s, b: s.prove(s.prover.branch(s.best), b.work - s.control.work), tuning.STEP_WORK / 10)
# fmt: on
