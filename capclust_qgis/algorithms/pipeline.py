"""A run from end to end: read the layers, call the solver, write the result."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback

from .groups import solve_groups, split
from .log import Log
from .outcome import join
from .settings import Settings
from .slips import warn_of_short_reach, warn_of_slips
from .task import read_task
from .writing import Writer


def run_pipeline(settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    log = Log(feedback)
    task = read_task(settings, log)
    warn_of_slips(task, settings, log)
    solved = solve_groups(task, split(task, settings, log), settings, log)
    warn_of_short_reach(task, solved, settings, log)
    outcome = join(task, solved, settings)
    run = outcome.run
    log.conclude(run, settings, any(result.stop_reason == "time limit" for _, result in solved))
    return {
        **Writer(task, outcome, settings, log).write(),
        "COST": run.cost,
        "LOWER_BOUND": run.lower_bound,
        "GAP": run.gap,
        "CERTIFIED": run.certified,
        "UNASSIGNED": int((run.labels < 0).sum()),
    }
