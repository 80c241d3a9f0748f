"""What the search does next, as two tables of steps.

A level takes each step that applies, in order, and the next level has larger budgets. A step that
gained nothing rests until the others have worked as much as it did. Every choice rests on the seed
and on counted work, never on the clock, until the time limit draws near.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.control import Stop
from ..model.solution import Solution
from ..proof.exact import is_tiny
from ..scheme.budgets import UNLIMITED
from .improver import WORTHWHILE
from .search import Search

NEAR = 2e-3  # within this proven gap, no cheap improvement is left to look for
IDLE_LEVELS = 3  # levels in a row at which nothing is gained before the search gives up
CHEAP = 10_000  # with up to this many clients, whose demands need not stay whole...
ROUNDINGS = 5  # ...the best of this many roundings of the bound's openings is the new start...
AIM = 0.02  # ...and while the gap is above this, level 1 makes another, however loose ε is
LUMPY = 0.002  # a part of the cost that is lost by keeping demands whole


class Step(NamedTuple):
    phase: str  # for the log
    applies: Callable[[Search], object]
    take: Callable[[Search], None]


def _flows_guide(s: Search) -> bool:
    """Where rounding costs much, a better flow says little about a better solution."""
    return s.chooses and s.improver.rounding_loss < (4 if s.level else 12) * LUMPY


def _lumpy(s: Search) -> bool:
    """Whole demands get rounds of their own once rounding the flow is seen to cost something."""
    return s.improver.rounding_loss > LUMPY if s.chooses else s.problem.split is not s.problem


def _cheap(s: Search) -> bool:
    return s.problem.n <= CHEAP and s.problem.grain.max() <= 1


def _aim(s: Search) -> float:
    return AIM if s.level == 1 and _cheap(s) else np.inf


def _short_of_aim(s: Search) -> bool:
    """Level 0 works on the bound in any case, since its openings guide the scheme."""
    reached = s.best.cost == 0 or (s.level and s.prover.certifies(s.best, _aim(s)))
    return s.prover.applies and not reached


def _unproven(s: Search) -> bool:
    return s.prover.applies and s.level > 0 and not s.prover.certifies(s.best)


def _new_start(s: Search) -> None:
    most = (3 if _lumpy(s) else UNLIMITED) * _flows_guide(s)
    s.new_start(ROUNDINGS if _cheap(s) else 1, most)


IMPROVING, FITTING = "Improving the solution (level {})", "Looking for a solution that fits"
# fmt: off
TO_FIT = (
    Step(FITTING, lambda s: True, lambda s: s.finish_exactly(fit_only=True)),
    Step(FITTING, lambda s: s.chooses, lambda s: s.rounds(12 << s.level)),
    Step(FITTING, lambda s: s.problem.service.whole, lambda s: s.whole_rounds(12 << s.level)),
)
TO_OPTIMISE = (
    Step(IMPROVING, lambda s: not s.level and is_tiny(s.problem), Search.finish_exactly),
    Step(IMPROVING, _flows_guide,
         lambda s: s.rounds(UNLIMITED if s.level or not s.prover.applies else 2)),
    Step(IMPROVING, lambda s: _lumpy(s) and (s.level or not s.chooses),
         lambda s: s.whole_rounds(UNLIMITED)),
    Step("Raising the lower bound", _short_of_aim,
         lambda s: s.prove(s.prover.raise_bound(s.best, s.level > 0, _aim(s)))),
    Step("Closing the gap by branching", _unproven,
         lambda s: s.prove(s.prover.branch(s.best, 8 << s.level))),
    Step("Closing the gap exactly", _unproven, Search.finish_exactly),
    Step(IMPROVING, lambda s: s.chooses and s.prover.opening.any() and _short_of_aim(s)
         and (_flows_guide(s) or not s.level), _new_start),
)
# fmt: on


def _take(search: Search, step: Step) -> bool:
    """Returns whether the step gained anything worth its name, on either side of the gap."""
    before, bound = search.best, search.prover.bound
    search.control.enter(step.phase.format(search.level + 1))
    step.take(search)
    cheaper = search.best.gain_over(before) > WORTHWHILE / 3
    return cheaper or search.prover.bound > bound * (1 + WORTHWHILE)


def make_valid(search: Search, unserved: float = np.inf, thorough: bool = True) -> bool:
    """Searches until the best solution is valid, with at most `unserved` units left out.

    Only a `thorough` search raises the budgets, or goes on past the time limit.
    """

    def good(solution: Solution) -> bool:
        return solution.valid and solution.unserved <= unserved

    def late() -> bool:
        return search.control.remaining <= 0 and (search.level > 0 or not thorough)

    search.enough = lambda solution: good(solution) or late()
    for search.level in (0, 2, 4) if thorough else (0,):
        for step in TO_FIT:
            if not (search.enough(search.best) or search.prover.no_better_fit) and step.applies(
                search
            ):
                _take(search, step)
    return good(search.best)


def optimise(search: Search) -> str:
    """Improves a valid solution, and returns the reason for stopping."""
    control = search.control
    control.timed = True
    search.record()
    try:
        _climb_levels(search)
        if search.prover.certifies(search.best):
            return "certified"
        if control.remaining > control.elapsed / 10:  # near the limit, rounds hold back
            return "stalled"
    except Stop:
        try:
            search.improver.finish_pending()
        except Stop:
            search.record()
    return "cancelled" if control.cancelled else "time limit"


def _climb_levels(search: Search) -> None:
    prover, control = search.prover, search.control

    def near(_: Solution) -> bool:
        serves_most = prover.serves_most or search.best.serves_all
        return prover.is_optimal_flow or (serves_most and prover.certifies(search.best, NEAR))

    search.enough, search.level, idle = near, 0, 0
    rested = dict.fromkeys(TO_OPTIMISE, 0)  # the count of work at which each may go again
    # However loose ε is, level 1 runs: it finds most of what can be found cheaply.
    while not near(search.best) and (search.level <= 1 or not prover.certifies(search.best)):
        if idle >= (IDLE_LEVELS if prover.applies else 1):
            return search.improver.settle_centers()
        idle += 1
        for step in TO_OPTIMISE:
            awake = search.level <= 1 or idle > 1 or rested[step] <= control.work
            if awake and not near(search.best) and step.applies(search):
                started = control.work
                if _take(search, step):
                    idle = 0
                else:
                    rested[step] = 2 * control.work - started
        search.level += 1
