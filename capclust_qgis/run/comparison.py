"""The job of `curve`: solve for each k, and write the figures."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsWkbTypes

from ..core import InputError
from ..core.surface import curve, first_few
from ..shared.text import tr
from ..writing import tables
from ..writing.curve_table import Comparison, curve_fields
from ..writing.formatting import Objective
from ..writing.report.curve_page import curve_html
from ..writing.saving.destinations import Destinations
from ..writing.saving.output import Rows
from .log import BAR_END, BAR_START
from .solver_call import in_users_words, posed
from .task import Group, Task
from .writer import output_of, report_title


def compare(task: Task, group: Group) -> dict[str, Any]:
    settings, log = task.settings, task.log
    points, sites, arguments = posed(task, group)
    arguments |= {"time_limit": log.time_limit(), "progress": log.solver("", BAR_START, BAR_END)}
    try:
        found = curve(points, settings.counts, candidates=sites, **arguments)
    except InputError as error:
        raise in_users_words(error, task, group) from None
    log.check()
    errors = (point.refusal for point in found)
    reasons = [str(in_users_words(error, task, group)) if error else None for error in errors]
    objective = Objective(task.distances.unit, settings.power, settings.weight_field)
    demand = settings["DEMAND_FIELD"] or ""
    comparison = Comparison(
        found,
        reasons,
        settings["EPSILON"],
        objective,
        demand,
        log.notes,
        log.warnings,
        task.distances.travel,
    )
    _conclude(comparison, task)
    log.step(tr("Writing the outputs"), BAR_END, 100)
    with Destinations(settings.context, log.warn, log.check) as done:
        if settings.raw("TABLE") is not None:
            table = tables.Table(QgsFields(), curve_fields(comparison))
            kind, batches = QgsWkbTypes.Type.NoGeometry, table.batches(None, [b""] * len(table))
            rows = Rows(table.fields, kind, QgsCoordinateReferenceSystem(), batches, len(table))
            done.write_layer(output_of(settings, "TABLE"), rows, lambda _: log.check())
        if settings.raw("REPORT") is not None:
            page = curve_html(comparison, report_title(task), task.in_words)
            done.write_text(output_of(settings, "REPORT"), page)
        log.check()
    return done.written


def _conclude(comparison: Comparison, task: Task) -> None:
    def named(counts: list[int]) -> str:
        return first_few(f"{k:,}" for k in counts)

    settings, log = task.settings, task.log
    log.run.summary = comparison.summary()
    log.note(log.run.summary, for_report=False)
    refused = [(point.k, why) for point, why in zip(comparison.points, comparison.reasons) if why]
    if refused:
        message = tr("Some numbers of centers ({0}) have no solution. With {1:,}: {2}")
        log.warn(message.format(named([k for k, _ in refused]), *refused[-1]))
    if late := comparison.counts_with("no time"):
        message = tr("The time ran out before some numbers ({0}) had a solution. Raise {1} or {2}.")
        log.warn(message.format(named(late), *map(settings.label, ("TIME_LIMIT", "K_STEP"))))
    if unproven := comparison.counts_with("not certified"):
        message = tr(
            "For some numbers ({0}) the result is valid, but ε = {1:g} was not proven. Raising {2} "
            "may prove more."
        )
        log.warn(message.format(named(unproven), settings["EPSILON"], settings.label("TIME_LIMIT")))
