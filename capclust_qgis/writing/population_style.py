"""Styles the points of a population raster: the more people, the larger and darker."""

from __future__ import annotations

import numpy as np
from qgis.core import (
    QgsGraduatedSymbolRenderer,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererRange,
)

from ..core.surface import Floats, number, rounded_up
from ..shared.text import tr
from .post_processors import set_post_processor

FIELD = "POPULATION"
COLORS = ("#f2b661", "#e8873a", "#d1532b", "#a12733", "#5c123a")
SIZES = (1.0, 1.3, 1.7, 2.2, 2.8)  # millimetres, for up to SPARSE points
SPARSE, SMALLEST = 5000, 0.5  # more points are drawn smaller, down to this share


def style_on_load(context: QgsProcessingContext, destination: str, people: Floats) -> None:
    if context.willLoadLayerOnCompletion(destination):
        set_post_processor(context.layerToLoadOnCompletionDetails(destination), _Styler(people))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    """Each class holds about as many people. With as many points, towns would not stand out."""

    def __init__(self, people: Floats) -> None:
        super().__init__()
        ordered = np.sort(people)
        shares = np.arange(1, len(COLORS)) / len(COLORS) * ordered.sum()
        tops = [*ordered[np.cumsum(ordered).searchsorted(shares)], ordered[-1] * (1 + 1e-9)]
        *lower, last = (rounded_up(max(top, 1e-9)) for top in tops)
        self.tops = [*sorted({top for top in lower if top < ordered[-1]}), last]
        self.scale = float(np.clip((SPARSE / len(people)) ** 0.5, SMALLEST, 1))

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        classes, looks = [], np.linspace(len(COLORS) - 1, 0, len(self.tops)).astype(int)[::-1]
        for low, top, look in zip([0.0, *self.tops], self.tops, looks.tolist()):
            size = str(SIZES[look] * self.scale)
            symbol = QgsMarkerSymbol.createSimple(
                {"color": COLORS[look], "size": size, "outline_style": "no"}
            )
            symbol.symbolLayer(0).setRenderingPass(look)
            label = (
                tr("Up to {0} people") if top < self.tops[-1] or not low else tr("Over {1} people")
            )
            classes.append(
                QgsRendererRange(low, top, symbol, label.format(number(top), number(low)))
            )
        renderer = QgsGraduatedSymbolRenderer(FIELD, classes)
        renderer.setUsingSymbolLevels(True)
        layer.setRenderer(renderer)
        layer.triggerRepaint()
