"""A run of `curve` from end to end: read the layers, solve for each k, write the figures."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFields, QgsProcessingFeedback, QgsWkbTypes

from ..core import InputError
from ..core.surface import curve, first_few
from ..shared.text import tr
from ..writing import tables
from ..writing.curve_table import Comparison, curve_fields
from ..writing.destinations import Destinations
from ..writing.output import Rows
from ..writing.report.curve_page import curve_html
from ..writing.units import Objective
from .groups import BAR_END, BAR_START, NO_TIME, in_users_words, posed
from .joining import weight_of
from .log import Log
from .pipeline import prepared
from .settings import Settings
from .writer import output_of, report_title


def run_comparison(settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
    log, in_words = Log(feedback, settings.run), settings.in_words()
    task, (group,), _ = prepared(settings, log)
    points, sites, arguments = posed(task, group, settings)
    limit = max(NO_TIME, settings["TIME_LIMIT"] - log.elapsed) if settings["TIME_LIMIT"] else None
    arguments |= {"time_limit": limit, "progress": log.solver("", BAR_START, BAR_END)}
    try:
        found = curve(points, settings.counts, candidates=sites, **arguments)
    except InputError as error:
        raise in_users_words(error, task, group) from None
    log.check()
    errors = (point.refusal for point in found)
    reasons = [str(in_users_words(error, task, group)) if error else None for error in errors]
    objective = Objective(task.distances.unit, arguments["power"], weight_of(settings))
    demand = settings["DEMAND_FIELD"] or ""
    comparison = Comparison(
        found, reasons, settings["EPSILON"], objective, demand, log.notes, log.warnings
    )
    _conclude(comparison, settings, log)
    title = report_title(settings, task)
    log.step(tr("Writing the outputs"), BAR_END, 100)
    with Destinations(settings.context, log.warn, log.check) as done:
        if settings.raw("TABLE") is not None:
            table = tables.Table(QgsFields(), curve_fields(comparison))
            kind, batches = QgsWkbTypes.Type.NoGeometry, table.batches(None, [b""] * len(table))
            rows = Rows(table.fields, kind, QgsCoordinateReferenceSystem(), batches, len(table))
            done.write_layer(output_of(settings, "TABLE"), rows, lambda _: log.check())
        if settings.raw("REPORT") is not None:
            done.write_text(output_of(settings, "REPORT"), curve_html(comparison, title, in_words))
        log.check()
    log.end()
    return done.written


def _conclude(comparison: Comparison, settings: Settings, log: Log) -> None:
    def named(counts: list[int]) -> str:
        return first_few(f"{k:,}" for k in counts)

    log.run.summary = comparison.summary()
    log.feedback.pushInfo(log.run.summary)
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
