"""A run from end to end: read the layers, call the solver, write the result."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from ..core.surface import Cancelled, InputError
from ..shared.passwords import hidden
from ..shared.text import tr
from ..writing.plan import Plan
from .amounts import check_divisible
from .comparison import compare
from .conclusion import conclude, warn_of_short_reach
from .evaluation import evaluated
from .forecast import writing_seconds
from .groups import pass_on_notes, pooled, solve_groups, split, tell_the_total
from .joining import join
from .log import Log
from .pieces import counts_by_neighbours, with_neighbours, with_pieces
from .present.clusters import with_clusters
from .running import RUNNING, Run, how_to_stop
from .settings import Settings
from .shared_sites.branch_and_bound import share_sites, solve_sharing
from .strays import with_strays
from .task import Group, Task
from .task_reading import read_task
from .writer import Writer


def run(settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    """The algorithm's outputs; none after a cancel. Every failure is one message for the user."""
    log = Log(feedback, Run(settings.algorithm.id()), settings["TIME_LIMIT"])
    try:
        with RUNNING.holding(log.run):
            outputs = _outputs(read_task(settings, log))
        if log.warnings:
            log.run.concerns.append(tr("the log's warnings"))
        if log.run.summary and any(map(settings.is_loaded, outputs)):
            log.run.summary, log.run.report = hidden(log.run.summary), outputs.get("REPORT", "")
            RUNNING.ended.emit(log.run)
        return outputs
    except Cancelled:
        log.warn(tr("Cancelled: nothing was written. {0}").format(how_to_stop()))
        return {}
    except (InputError, QgsProcessingException) as error:
        reason = str(error)
    except MemoryError:
        reason = tr("The computer ran out of memory, and nothing was written.")
        way_out = tr("Close other programs, or solve a part of the layer.")
        if "GROUP_FIELD" in settings.inputs:
            way_out = tr("Close other programs, or solve the layer in parts with a {0}.")
            way_out = way_out.format(settings.label("GROUP_FIELD"))
        reason += " " + way_out
    # Raised out here, the error holds no reference to the run's arrays.
    raise QgsProcessingException(hidden(reason))


def _outputs(task: Task) -> dict[str, Any]:
    settings, groups = task.settings, split(task)
    check_divisible(task, pooled(task, groups))
    if settings["CURRENT_FIELD"]:
        groups = with_clusters(task, groups)
    if settings.algorithm.job == "site":  # whose catchments need not be in one piece
        task.log.deadline -= writing_seconds(task)
        return Writer(task, _solved(task, groups)).write()
    if settings["CONTIGUOUS"] or (task.clients.placed and counts_by_neighbours(task, len(groups))):
        groups = with_neighbours(task, groups)  # before the solver, whose time is what this leaves
    if settings.algorithm.job == "compare":
        return compare(task, *groups)
    task.log.deadline -= writing_seconds(task)
    plan = (
        evaluated(task, groups) if settings.algorithm.job == "evaluate" else _solved(task, groups)
    )
    if task.clients.placed:
        plan = with_strays(with_pieces(plan, task, groups), task, groups)
    return Writer(task, plan).write()


def _solved(task: Task, groups: list[Group]) -> Plan:
    if task.settings.k and len(groups) > 1:
        tell_the_total(task, groups)
    groups = pooled(task, groups)
    solved = solve_sharing(task, groups) if share_sites(groups) else solve_groups(task, groups)
    pass_on_notes(solved, task.log)
    warn_of_short_reach(task, solved)
    plan = join(task, solved)
    conclude(plan, task, any(result.stop_reason == "time limit" for _, result in solved))
    return plan
