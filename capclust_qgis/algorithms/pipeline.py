"""A run from end to end: read the layers, call the solver, write the result."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..core.surface import mean_distance
from .groups import solve_groups, split, with_neighbours
from .joining import join
from .log import Log
from .pieces import find_neighbours, with_pieces
from .rehearsal import writing_seconds
from .settings import Settings
from .slips import warn_of_short_reach, warn_of_slips
from .task import read_task
from .writer import Writer


def run_pipeline(settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    log = Log(feedback)
    in_words = settings.in_words()  # now, since a source whose layer has been removed crashes QGIS
    task = read_task(settings, log, partial(warn_of_slips, settings, log))
    groups = split(task, settings, log)
    pairs = find_neighbours(task.land, [group.clients for group in groups], settings, log)
    if settings["CONTIGUOUS"] and pairs is not None:
        groups = with_neighbours(groups, pairs, len(task.clients))
    deadline = settings["TIME_LIMIT"] - writing_seconds(task, groups, settings, log)
    solved = solve_groups(task, groups, settings, log, deadline)
    warn_of_short_reach(task, solved, settings, log, deadline)
    plan = join(task, solved, settings)
    log.conclude(plan, settings, any(result.stop_reason == "time limit" for _, result in solved))
    plan = with_pieces(plan, task.land, pairs, settings, log, deadline)
    return {
        **Writer(task, plan, settings, in_words, log).write(),
        "COST": plan.cost,
        "LOWER_BOUND": plan.lower_bound,
        "GAP": plan.gap,
        "CERTIFIED": plan.certified,
        "UNASSIGNED": int((plan.labels < 0).sum()),
        "K_USED": len(plan.centers),
        "K_BOUND": plan.k_bound,
        "MEAN_DISTANCE": mean_distance(plan.shares),
    }
