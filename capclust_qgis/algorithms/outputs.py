"""Every output: its label and its tooltip."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..shared.text import tr
from .inputs import Source


def _sink(name: str, label: str, tooltip: str, kind: int) -> Definition:
    sink = QgsProcessingParameterFeatureSink(name, label, kind, optional=True)
    sink.setHelp(tooltip)
    return sink


def _report(tooltip: str) -> Definition:
    files = tr("HTML files (*.html)")
    report = QgsProcessingParameterFileDestination("REPORT", tr("Report"), files, optional=True)
    # The dialog makes it unless told not to. Scripts and models make it only when they ask.
    report.setGuiDefaultValueOverride("TEMPORARY_OUTPUT")
    report.setHelp(tooltip)
    return report


def destinations(job: str) -> list[Definition]:
    if job == "compare":
        rows = tr("A row for each number of centers: its cost, proof, distances and share served.")
        page = tr("A page with the same figures, as charts and as a table.")
        return [_sink("TABLE", tr("Table"), rows, Source.TypeVector), _report(page)]
    return [
        _sink(
            "ASSIGNMENTS",
            tr("Assignments"),
            tr("Every client, with its CLUSTER_ID, DISTANCE, SERVED, STATUS and NEAR_DIST."),
            Source.TypeVectorAnyGeometry,
        ),
        _sink(
            "CENTERS",
            tr("Centers"),
            tr("One point a center, with its load, its capacity and its clients' distances."),
            Source.TypeVectorPoint,
        ),
        _sink(
            "LINES",
            tr("Lines"),
            tr("A line from each client to its center, along the route if there is a network."),
            Source.TypeVectorLine,
        ),
        _sink(
            "TERRITORIES",
            tr("Territories"),
            tr("One polygon a cluster, with its load and its number of PIECES. No two overlap."),
            Source.TypeVectorPolygon,
        ),
        _report(tr("A page to print or mail: the result in words, a map, loads and distances.")),
    ]


def figures(job: str) -> list[QgsProcessingOutputDefinition]:
    of_a_plan = [
        QgsProcessingOutputNumber("COST", tr("Cost")),
        QgsProcessingOutputNumber("LOWER_BOUND", tr("Lower bound on the best possible cost")),
        QgsProcessingOutputNumber("GAP", tr("Proven gap")),
        QgsProcessingOutputBoolean("CERTIFIED", tr("The gap is at most ε")),
        QgsProcessingOutputNumber("UNASSIGNED", tr("Unassigned features")),
        QgsProcessingOutputNumber("K_USED", tr("Number of centers")),
        QgsProcessingOutputNumber("K_BOUND", tr("No fewer centers can do")),
        QgsProcessingOutputNumber("MEAN_DISTANCE", tr("Mean distance, weighted by demand")),
        QgsProcessingOutputNumber("MOVES", tr("Clients that changed cluster")),
        QgsProcessingOutputNumber("SERVED", tr("Demand that is served")),
        QgsProcessingOutputNumber("SERVED_BOUND", tr("No plan serves more")),
    ]
    before = QgsProcessingOutputNumber("SERVED_BEFORE", tr("Demand that is served today"))
    verdict = [
        QgsProcessingOutputBoolean("VALID", tr("All given limits hold")),
        QgsProcessingOutputNumber("BEST_COST", tr("Cost of the best plan found")),
    ]
    return (
        [] if job == "compare" else of_a_plan + {"site": [before], "evaluate": verdict}.get(job, [])
    )
