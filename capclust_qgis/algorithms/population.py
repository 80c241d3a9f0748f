"""capclust:population turns a population raster into the clients of any other algorithm."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBand,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterRasterLayer,
)

from ..run.settings import Input, Settings
from ..shared.text import tr
from .algorithm import Algorithm, Description
from .inputs import Source, layer, number


class Population(Algorithm):
    page = "population"

    def describe(self) -> Description:
        title = tr("Clients from a population raster")
        summary = tr("Makes a point for each inhabited cell, with the number of its people.")
        tags = tr("population,raster,grid,WorldPop,GHS-POP,GPW,HRSL,demand points,aggregate")
        guide = tr(
            "Sums a raster of people for each pixel, such as WorldPop's or GHS-POP, into square "
            "cells. Each inhabited cell gets one point, on the inhabited pixel that is nearest to "
            "its people's middle. Nobody is lost.\n"
            "<b>Next:</b> use the points as the clients of any other CapClust algorithm, with "
            "POPULATION as the demand.\n"
            "<b>Cell size:</b> leave it empty for the finest cells that give at most 100,000 "
            "points. Keep it well below the distances that matter to you.\n"
            "The raster must hold counts, not people for each km². It may be in any CRS, and "
            "larger than the computer's memory."
        )
        return Description("population", title, summary, tags, guide)

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.inputs = {each.definition.name(): each for each in _inputs()}
        for each in self.inputs.values():
            each.definition.setHelp(each.tooltip)
            self.addParameter(each.definition)
        points = QgsProcessingParameterFeatureSink("OUTPUT", tr("Clients"), Source.TypeVectorPoint)
        points.setHelp(tr("A point for each inhabited cell, with its POPULATION."))
        self.addParameter(points)
        self.addOutput(QgsProcessingOutputNumber("TOTAL", tr("Number of people")))
        self.addOutput(QgsProcessingOutputNumber("COUNT", tr("Number of points")))
        self.addOutput(QgsProcessingOutputNumber("CELL_SIZE_USED", tr("Cell size (metres)")))

    def carry_out(self, settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        from ..run.population import run  # it needs numpy, which is now known to be there

        return run(settings, feedback)


def _inputs() -> list[Input]:
    raster = QgsProcessingParameterRasterLayer("INPUT", tr("Population raster"))
    bands = QgsProcessingParameterBand(
        "BANDS", tr("Bands to add up, if it has several"), None, "INPUT", True, True
    )
    size = number(
        "CELL_SIZE",
        tr("Cell size (metres)"),
        tr("On the ground, in any CRS. Empty: the finest that gives at most 100,000 points."),
        None,
    )
    size.definition.setMinimum(1)  # less was meant as degrees
    return [
        Input(raster, tr("The number of people in each pixel. NoData and negatives are nobody.")),
        Input(bands, tr("One year of several, or the age groups that you serve.")),
        size,
        layer(
            "BOUNDARY",
            tr("Boundary"),
            tr("Only the pixels whose middle is inside these polygons count."),
            Source.TypeVectorPolygon,
        ),
    ]
