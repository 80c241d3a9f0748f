"""What the search does next, as two tables of steps.

A level takes each step that applies, in order, and the next level has larger budgets. A step that
gained nothing rests until the others have worked as much as it did. Every choice rests on the seed
and on counted work, never on the clock, until the time limit draws near.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.control import Stop
from ..base.worker_thread import beside
from ..bounds.mip import is_small, is_tiny
from ..contiguity import separators
from ..contiguity.contiguous_search import reshape
from ..covering.cover_starts import cover, reach_sets_the_number, start_from_a_cover
from ..model.solution import Solution
from ..scheme.budgets import UNLIMITED
from ..tuning import LARGE
from .final_centers import recenter
from .improver import WORTHWHILE
from .search import Search
from .stopping import Polish

STINT = 3e8  # work, in array entries: some seconds
IDLE_LEVELS = 3  # levels in a row at which nothing is gained before the search gives up
CHEAP = 10_000  # with up to this many clients...
AIM = 0.02  # ...level 1 aims at this gap, however loose ε is...
ROUNDINGS = 5  # ...and unless demands stay whole, a new start is the best of this many roundings
PACE = 2  # the bound goes through about this many times the entries that rounds do in the same time
LUMPY = 0.002  # a part of the cost that is lost by keeping demands whole


class Step(NamedTuple):
    phase: str  # for the log
    applies: Callable[[Search], object]
    take: Callable[[Search], None]
    stint: float = STINT  # the work after which it yields; later, half of all the work so far


def _flows_guide(s: Search) -> bool:
    """Where rounding costs much, a better flow says little about a better solution."""
    return s.chooses and s.improver.rounding_loss < (4 if s.level else 12) * LUMPY


def _joined(s: Search) -> bool:
    return s.problem.service.rule is not None


def _lumpy(s: Search) -> bool:
    """Whole demands get rounds of their own once rounding the flow is seen to cost something."""
    if _joined(s):  # those rounds would cut clusters
        return False
    return s.improver.rounding_loss > LUMPY if s.chooses else not s.problem.is_flow


def _climbs_first(s: Search) -> bool:
    """Centers that may leave the sites are slow to bound, so that waits for level 1."""
    return _bound_alone(s) and not s.level and s.problem.at_sites


def _leaves_some_out_of_reach(s: Search) -> bool:
    at_limit = len(s.best.centers) == s.problem.k or not s.problem.openings.free
    barred = s.chooses and at_limit and not s.problem.pairs.complete
    return barred and s.best.unserved > 0 and not s.prover.serves_most


def _cover_may_fit(s: Search) -> bool:
    every_center = len(s.best.centers) == s.problem.k
    wanted = s.may_cover and (every_center or not s.problem.openings.free)
    return s.problem.pairs.is_sparse and wanted and s.chooses and not s.best.serves_all


def _mostly_centers(s: Search) -> bool:
    """Where nearly every client has its own, the bound that needs no climb is close."""
    return s.problem.openings.free and not s.level and len(s.best.centers) > 0.9 * s.problem.n


def _cheap(s: Search) -> bool:
    return s.problem.n <= CHEAP and s.problem.grain.max() <= 1


def _aim(s: Search) -> float:
    """The gap that a climb should prove. At level 0 any will do, if the search goes on after it."""
    if not s.terms.polishes:
        return s.terms.epsilon
    if not s.level:
        return np.inf
    return min(s.terms.epsilon, AIM if s.level == 1 and s.problem.n <= CHEAP else np.inf)


def _short_of_aim(s: Search) -> bool:
    """Level 0 works on the bound in any case, since its openings guide the scheme."""
    reached = s.best.cost == 0 or (s.level and s.prover.certifies(s.best, _aim(s)))
    return s.prover.applies and not reached


def _unproven(s: Search) -> bool:
    return s.prover.applies and s.level > 0 and not s.prover.certifies(s.best)


def _in_two_threads(s: Search) -> bool:
    """On small arrays they would only wait for each other. A network's searches are shared.

    Without polish, an early proof would end the search before its first rounds.
    """
    return s.problem.n > LARGE and not s.problem.metric.lazy and s.terms.polishes


def _bound_alone(s: Search) -> bool:
    return _short_of_aim(s) and not _in_two_threads(s)


def _bound_beside_rounds(s: Search) -> None:
    """Improves the solution for as long as the bound climbs, with larger budgets if it stalls."""
    control, level, enough, started = s.control, s.level, s.enough, s.control.work
    proofs, most = s.prover.raise_bound(s.best, _aim(s), s.terms.polishes), s.stint - started
    stopped = None
    with beside(control, lambda: s.prove(proofs, most if level else np.inf)) as lane:
        s.enough = lambda _: lane.ends_within(PACE * (control.work - started))
        try:
            for s.level in range(level, level + IDLE_LEVELS):
                for step in IMPROVEMENTS:
                    if step.applies(s) and not s.enough(s.best):
                        step.take(s)
        except Stop as stop:  # the bound may use the time that the rounds held back
            stopped = stop
            s.improver.finish_pending()
        finally:
            s.level, s.enough = level, enough
    if stopped:
        raise stopped


def _first_climb(s: Search) -> None:
    """One that aims at ε soon yields, since the fault may be the solution's."""
    s.prove(
        s.prover.raise_bound(s.best, _aim(s), s.terms.polishes),
        np.inf if s.terms.polishes else STINT / 6,
    )


def _new_start(s: Search) -> None:
    most = (3 if _lumpy(s) else UNLIMITED) * _flows_guide(s)
    s.new_start(ROUNDINGS if _cheap(s) else 1, most)


def _among_priced_sites(s: Search) -> bool:
    """Good sets of such sites lie many changes apart, so rounds seldom go from one to the next."""
    rounds = s.level == 1 and s.terms.polishes and _cheap(s) and _flows_guide(s)
    return s.problem.openings.costs_vary and rounds and len(s.prover.fractions.shares) > 0


def _more_starts(s: Search) -> None:
    for _ in range(ROUNDINGS):
        if not s.enough(s.best):
            s.new_start(ROUNDINGS, 2)


IMPROVING, FITTING = "Improving the solution (level {})", "Looking for a solution that fits"
BOUNDING, BOTH = "Raising the lower bound", "Improving the solution and the bound (level {})"
# fmt: off
TO_FIT = (
    Step(FITTING, lambda s: _joined(s) and s.problem.n > separators.QUICK, reshape),
    Step(FITTING, lambda s: _cover_may_fit(s) and not is_small(s.problem), cover),
    Step(FITTING, lambda s: s.thorough or s.problem.pairs.complete or is_small(s.problem),
         lambda s: s.finish_exactly(fit_only=True)),
    Step(FITTING, lambda s: _cover_may_fit(s) and is_small(s.problem), cover),
    Step(FITTING, lambda s: _joined(s) and s.problem.n <= separators.QUICK, reshape),
    Step(FITTING, lambda s: s.chooses, lambda s: s.rounds(12 << s.level)),
    Step(FITTING, lambda s: s.problem.service.whole and not _joined(s),
         lambda s: s.whole_rounds(12 << s.level)),
)
IMPROVEMENTS = (  # these never ask the prover, so they can run beside it
    Step(IMPROVING, lambda s: _flows_guide(s) and not s.level, lambda s: s.rounds(2), STINT / 3),
    Step(IMPROVING, lambda s: _flows_guide(s) and s.level, lambda s: s.rounds(UNLIMITED)),
    Step(IMPROVING, lambda s: _lumpy(s) and (s.level or not s.chooses),
         lambda s: s.whole_rounds(UNLIMITED), 2 * STINT),
    Step(IMPROVING, lambda s: _joined(s) and (s.level or not s.chooses), reshape, 2 * STINT),
)
TO_OPTIMISE = (
    Step(IMPROVING, lambda s: not s.level and is_tiny(s.problem), Search.finish_exactly),
    Step(IMPROVING, _leaves_some_out_of_reach, cover),
    Step(IMPROVING, reach_sets_the_number, start_from_a_cover),
    Step(BOUNDING, _mostly_centers, lambda s: s.prover.accept_floor(s.best)),
    Step(BOTH, lambda s: _short_of_aim(s) and _in_two_threads(s), _bound_beside_rounds),
    Step(BOUNDING, lambda s: s.problem.metric.lazy and not s.level and _bound_alone(s),
         lambda s: s.prove(s.prover.raise_bound(s.best, np.inf, s.terms.polishes), 0)),  # the first proof comes first
    *IMPROVEMENTS,
    Step(BOUNDING, _climbs_first, _first_climb),
    Step(BOUNDING, lambda s: _bound_alone(s) and s.level,
         lambda s: s.prove(s.prover.raise_bound(s.best, _aim(s), s.terms.polishes))),
    Step("Closing the gap exactly", _unproven, Search.finish_exactly),
    Step("Closing the gap by branching", _unproven,
         lambda s: s.prove(s.prover.branch(s.best)), STINT / 10),
    Step(IMPROVING, lambda s: s.chooses and len(s.prover.fractions.shares) and _short_of_aim(s)
         and (_flows_guide(s) or not s.level), _new_start),
    Step(IMPROVING, _among_priced_sites, _more_starts),
)
# fmt: on


def _take(search: Search, step: Step) -> bool:
    """Returns whether the step gained anything worth its name, on either side of the gap."""
    before, bound = search.best, search.prover.bound
    search.control.enter(step.phase.format(search.level + 1))
    step.take(search)
    cheaper = search.best.gain_over(before) > WORTHWHILE / 3
    return cheaper or search.prover.bound > bound * (1 + WORTHWHILE)


def make_valid(
    search: Search, unserved: float = np.inf, thorough: bool = True, share: float = 1.0
) -> bool:
    """Searches until the best solution is valid, with at most `unserved` units left out.

    Only a `thorough` search raises the budgets, or goes on past its `share` of the time limit.
    """

    control = search.control

    def enough(solution: Solution) -> bool:
        late = control.remaining <= 0 or control.elapsed > share * control.limit
        late = late and (search.level > 0 or not thorough or search.best.valid)
        return late or (solution.valid and solution.unserved <= unserved)

    search.enough, search.thorough = enough, thorough
    for search.level in (0, 2, 4) if thorough else (0,):
        for step in search.own_steps or TO_FIT:
            if not (enough(search.best) or search.prover.no_better_fit) and step.applies(search):
                _take(search, step)
    return search.meets(unserved)


def optimise(search: Search) -> str:
    """Improves a valid solution, and returns the reason for stopping."""
    control, search.thorough = search.control, False
    search.record()
    if control.remaining < 2 * control.elapsed:
        ensure_bound(search)
    if search.chooses:  # the last step's time
        control.limit -= min(control.elapsed / 3, max(control.remaining, 0.0) / 10)
    reason = _optimised(search)
    recenter(search)
    ensure_bound(search)
    if control.cancelled:
        return "cancelled"
    return "certified" if reason == "stalled" and search.prover.certifies(search.best) else reason


def ensure_bound(search: Search) -> None:
    """A weak bound takes a small part of the first solution's time, and is better than none."""
    control, prover = search.control, search.prover
    if prover.bound_for(search.best) is None and not control.cancelled:
        control.timed = False
        with contextlib.suppress(Stop):
            prover.accept_floor(search.best)
            search.record()


def _optimised(search: Search) -> str:
    control = search.control
    control.timed = True
    try:
        _climb_levels(search)
        if not search.problem.at_sites:
            search.improver.settle_centers()
        if search.prover.certifies(search.best):
            return "certified"
        if control.remaining > control.elapsed / 10:  # near the limit, rounds hold back
            return "stalled"
    except Stop:
        try:
            search.improver.finish_pending()
        except Stop:
            search.record()
    return "time limit"


def _climb_levels(search: Search) -> None:
    prover, control, finished = search.prover, search.control, Polish(search).finished
    search.enough = lambda solution: finished() or control.work > search.stint
    search.level = idle = 0
    rested = dict.fromkeys(TO_OPTIMISE, 0)  # the count of work at which each may go again
    while not finished() and idle < (IDLE_LEVELS if prover.applies else 1):
        idle += 1
        for step in TO_OPTIMISE:
            awake = search.level <= 1 or idle > 1 or rested[step] <= control.work
            if awake and not finished() and step.applies(search):
                started = control.work
                search.stint = started + max(step.stint, started / 2)
                if _take(search, step):
                    idle = 0
                else:
                    rested[step] = 2 * control.work - started
        search.level += 1
