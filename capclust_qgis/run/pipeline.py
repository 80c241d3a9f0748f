"""A run from end to end: read the layers, call the solver, write the result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..core.surface import Ints, mean_distance
from ..writing.plan import Plan
from ..writing.report.attention import headlines
from .forecast import writing_seconds
from .groups import Group, share_sites, solve_groups, split, with_clusters, with_neighbours
from .input_warnings import inspected, warn_of_short_reach
from .joining import join
from .log import Log
from .pieces import counts_by_neighbours, find_neighbours, with_pieces
from .settings import Settings
from .shared_sites import solve_sharing
from .split_rows import in_shares
from .task import Task, read_task
from .writer import Writer

Planner = Callable[[Task, list[Group], Settings, Log, float], Plan]


def _solved(task: Task, groups: list[Group], settings: Settings, log: Log, deadline: float) -> Plan:
    solver = solve_sharing if share_sites(groups) else solve_groups
    solved = solver(task, groups, settings, log, deadline)
    warn_of_short_reach(task, solved, settings, log, deadline)
    plan = join(task, solved, settings)
    log.conclude(plan, settings, any(result.stop_reason == "time limit" for _, result in solved))
    return plan


def prepared(settings: Settings, log: Log) -> tuple[Task, list[Group], Ints | None]:
    """The layers and their groups, ready to solve; and the neighbours, if contiguity needs them."""
    task = read_task(settings, log, partial(inspected, settings, log))
    groups = split(task, settings, log)
    if shares := in_shares(task, settings, log):
        task, groups = shares, [group._replace(in_shares=True) for group in groups]
    if settings["CURRENT_FIELD"]:
        groups = with_clusters(task, groups, settings, log)
    if not settings["CONTIGUOUS"]:
        return task, groups, None
    pairs = find_neighbours(task.land, [group.clients for group in groups], settings, log)
    return task, with_neighbours(groups, pairs, len(task.clients)), pairs


def run_pipeline(
    settings: Settings, feedback: QgsProcessingFeedback, planner: Planner = _solved
) -> dict[str, Any]:
    log = Log(feedback, settings.run)
    in_words = settings.in_words()  # now, since a source whose layer has been removed crashes QGIS
    task, groups, pairs = prepared(settings, log)
    if pairs is None and counts_by_neighbours(task.land, len(groups), settings):
        # Before the solver, whose time is what this leaves.
        pairs = find_neighbours(task.land, [group.clients for group in groups], settings, log)
    deadline = settings["TIME_LIMIT"] - writing_seconds(task, settings, log)
    plan = planner(task, groups, settings, log, deadline)
    plan = with_pieces(plan, task.land, pairs, settings, log, deadline)
    writer, verdict = Writer(task, plan, settings, in_words, log), plan.verdict
    written = writer.write()
    log.end(headlines(writer.plan))
    return {
        **written,
        "COST": plan.cost,
        "LOWER_BOUND": plan.lower_bound,
        "GAP": plan.gap,
        "CERTIFIED": plan.certified,
        "UNASSIGNED": int((plan.labels < 0).sum()),
        "K_USED": len(plan.centers),
        "K_BOUND": plan.k_bound,
        "MEAN_DISTANCE": mean_distance(plan.journeys),
        "MOVES": int(plan.changes.moved.sum()) if plan.changes else None,
        **({"VALID": verdict.valid, "BEST_COST": verdict.best_cost} if verdict else {}),
    }
