"""The one schedule: every step that a search may take, in order. Each says when it applies."""

from __future__ import annotations

from ..contiguity import contiguous_search as contiguity
from ..covering import cover_starts as covering
from ..replanning import change_steps as replanning
from ..search import steps
from ..search.final_centers import BEST_CENTERS
from ..search.search import Schedule, Step
from . import shaping
from .group_counts import GROUP_COUNTS


def _afresh(*own: Step) -> tuple[Step, ...]:
    """These move clients and centers freely, so they are not for a present plan."""

    def guarded(step: Step) -> Step:
        return step._replace(applies=lambda s, b: s.problem.present is None and step.applies(s, b))

    return tuple(map(guarded, own))


IMPROVEMENTS = (steps.FIRST_ROUNDS, steps.ROUNDS, steps.SINGLE_SOURCE_ROUNDS, contiguity.ANNEALING)

SCHEDULE = Schedule(
    to_start=(
        replanning.START,
        *_afresh(steps.ASSIGNMENT, covering.MAXIMAL_COVER, steps.FIRST_SOLUTION),
    ),
    to_fit=(
        shaping.REDRAWING_BEFORE_FLIPS,
        replanning.FIT_NEARBY,
        replanning.FIT_SINGLE_SOURCE,
        replanning.FIT_ELSEWHERE,
        *_afresh(
            contiguity.ANNEALING_BEFORE_MIP,
            shaping.REDRAWING_AFTER_FLIPS,
            covering.COVER_BEFORE_MIP,
            steps.MIP_TO_FIT,
            covering.COVER_AFTER_MIP,
            contiguity.ANNEALING_AFTER_MIP,
            steps.ROUNDS_TO_FIT,
            steps.SINGLE_SOURCE_TO_FIT,
        ),
    ),
    to_optimise=(
        replanning.IMPROVEMENT,
        replanning.BOUND,
        *_afresh(
            steps.TINY_MIP,
            covering.SERVE_MORE,
            covering.RECENTER,
            covering.FEWER_CENTERS,
            steps.NEAREST_SITE_BOUND,
            steps.ascent_beside(IMPROVEMENTS),
            steps.FIRST_NETWORK_BOUND,
            shaping.REDRAWING,
            *IMPROVEMENTS,
            steps.ASCENT,
            GROUP_COUNTS,
            covering.RESTART,
            steps.MIP,
            steps.BRANCHING,
            steps.RESTART,
            steps.RESTARTS_AMONG_PRICED_SITES,
        ),
    ),
    to_settle=_afresh(steps.SETTLE_FREE_CENTERS),
    to_finish=(replanning.FINISH, *_afresh(BEST_CENTERS)),
)
