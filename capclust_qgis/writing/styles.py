"""The styles that the outputs get when QGIS loads them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFields,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRendererCategory,
    QgsSymbol,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QColor

from ..core.surface import Ints
from ..shared.text import tr
from .colors import INK, PALETTE, UNASSIGNED, cluster_colors
from .plan import Plan

STACK = ("TERRITORIES", "ASSIGNMENTS", "LINES", "CENTERS")  # from the bottom up
LEGEND_ROWS = 100  # with more clusters, the legend has a row a color
LABELS = 150  # drawn at a time; zooming in shows the others
RAISED_UP_TO = 200_000  # clients; drawing the unassigned last makes QGIS hold every feature

# QGIS owns a post-processor's C++ half only, and would lose the Python half to the collector.
_waiting: list[_Styler] = []


class _Look(NamedTuple):
    """What the outputs of one run share. It does not keep the run's arrays alive."""

    rows: list[tuple[int | str, str, str]]  # the legend: value, color and label
    letters: str  # each cluster's color as a letter, if the rows are colors and not clusters
    ids: list[int]  # the CLUSTER_ID that each letter is for; empty if that is its position
    clients: int
    centers: int
    unassigned: bool
    decimals: int  # of the labels
    loaded: dict[str, str]  # the layer id of each output that is in the project so far


def style_on_load(
    context: QgsProcessingContext,
    plan: Plan,
    outputs: Mapping[str, tuple[str, QgsFields]],
    colors: Ints | None = None,
) -> None:
    """Have QGIS style and stack those of the outputs that it is going to load.

    `outputs` maps ASSIGNMENTS, CENTERS, LINES or TERRITORIES to the sink's destination and fields.
    """
    _waiting[:] = [styler for styler in _waiting if not sip.isdeleted(styler)]
    look = None
    for output, (destination, fields) in outputs.items():
        if not destination or not context.willLoadLayerOnCompletion(destination):
            continue
        look = look or _look(plan, cluster_colors(plan) if colors is None else colors)
        styler = _Styler(output, fields.names(), look)
        _waiting.append(styler)
        details = context.layerToLoadOnCompletionDetails(destination)
        details.setPostProcessor(styler)
        if hasattr(details, "layerSortKey"):  # from QGIS 3.32
            details.layerSortKey = STACK.index(output)


def _look(plan: Plan, colors: Ints) -> _Look:
    rows: list[tuple[int | str, str, str]]
    if len(colors) <= LEGEND_ROWS:
        letters, label = "", tr("Cluster {}")
        pairs = zip(plan.cluster_ids.tolist(), colors.tolist())
        rows = [(own, PALETTE[color], label.format(own)) for own, color in pairs]
    else:
        letters, label = "".join(ascii_uppercase[color] for color in colors), tr("{} clusters")
        rows = [
            (letter, color, label.format(f"{letters.count(letter):,}"))
            for letter, color in zip(ascii_uppercase, PALETTE)
        ]
    whole = np.allclose(plan.loads, np.round(plan.loads), rtol=1e-9, atol=0)
    decimals = 0 if whole else max(0, 2 - math.floor(math.log10(plan.loads.max())))
    unassigned = bool((plan.labels < 0).any())
    ids = [] if plan.ids is None else plan.ids.tolist()
    return _Look(rows, letters, ids, len(plan.labels), len(colors), unassigned, decimals, {})


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, output: str, names: list[str], look: _Look) -> None:
        super().__init__()
        self.output, self.names, self.look = output, names, look

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
            return
        layer.setRenderer(self._renderer(layer))
        if self.output == "CENTERS":
            layer.setLabeling(_labeling(self._field(layer, "LOAD"), self.look))
            layer.setLabelsEnabled(True)
        layer.triggerRepaint()
        self.look.loaded[self.output] = layer.id()
        if context.project() is not None:
            _restack(context.project(), self.look.loaded)

    def _field(self, layer: QgsVectorLayer, name: str) -> str:
        """What our field `name` is called in the layer, after a suffix or a format's limits."""
        ours = max(at for at, own in enumerate(self.names) if re.fullmatch(rf"{name}(_\d+)?", own))
        # A format may shorten names and put its own key first, but it keeps the order.
        return str(layer.fields().names()[ours - len(self.names)])

    def _renderer(self, layer: QgsVectorLayer) -> QgsCategorizedSymbolRenderer:
        kind, look = layer.geometryType(), self.look
        categories = [
            QgsRendererCategory(value, _symbol(self.output, kind, QColor(color), look), label)
            for value, color, label in look.rows
        ]
        marked = self.output == "ASSIGNMENTS" and look.unassigned
        if marked:  # the empty value stands for all others, and so for NULL
            categories.append(QgsRendererCategory("", _unassigned(kind), tr("Unassigned")))
        key = self._field(layer, "CLUSTER_ID")
        if look.letters:  # QGIS would search a category's list of ids anew for each feature
            key = QgsExpression.quotedColumnRef(key)
            if look.ids and look.ids != list(range(len(look.ids))):
                pairs = ", ".join(f"'{own}', {at}" for at, own in enumerate(look.ids))
                key = f"map_get(map({pairs}), to_string({key}))"
            key = f"substr('{look.letters}', {key} + 1, 1)"
        renderer = QgsCategorizedSymbolRenderer(key, categories)
        renderer.setUsingSymbolLevels(marked and look.clients <= RAISED_UP_TO)
        return renderer


def _symbol(output: str, kind: QgsWkbTypes.GeometryType, color: QColor, look: _Look) -> QgsSymbol:
    """Marks shrink as they get more, so that a crowded map still shows its clusters."""
    if output == "CENTERS":
        size = _between(look.centers, (30, 4.0), (20_000, 1.1))
        return _marker("circle", size, color, QColor(INK), size / 7)
    if output == "TERRITORIES":
        width = _between(look.centers, (30, 0.35), (20_000, 0.05))
        return _fill(_faded(color, 0.2), _faded(QColor(INK), 0.55), width)
    if output == "LINES":
        opacity = _between(look.clients, (50, 0.9), (20_000, 0.2))
        width = _between(look.clients, (50, 0.35), (5_000, 0.1))
        return _line(_faded(color.darker(125), opacity), width)
    if kind == QgsWkbTypes.GeometryType.PolygonGeometry:
        return _fill(
            _faded(color, 0.55), _faded(color, 0.7), 0.1 if look.clients < 20_000 else None
        )
    if kind == QgsWkbTypes.GeometryType.LineGeometry:
        return _line(color, _between(look.clients, (200, 0.8), (100_000, 0.25)))
    return _marker("circle", _between(look.clients, (100, 2.2), (100_000, 0.6)), color)


def _unassigned(kind: QgsWkbTypes.GeometryType) -> QgsSymbol:
    """Red, and of another shape or pattern too, for those who cannot tell red."""
    red, white = QColor(UNASSIGNED), QColor("white")
    if kind == QgsWkbTypes.GeometryType.PolygonGeometry:
        symbol = _fill(white, red, 0.4)
        hatch = QgsLinePatternFillSymbolLayer()
        hatch.setDistance(1.2)
        hatch.setLineAngle(45)
        hatch.setSubSymbol(_line(red, 0.3))
        symbol.appendSymbolLayer(hatch)
    else:
        if kind == QgsWkbTypes.GeometryType.LineGeometry:
            symbol, top = _line(white, 1.4), _line(red, 0.8, "dot")
        else:
            symbol, top = _marker("cross2", 2, white, white, 1), _marker("cross2", 2, red, red, 0.5)
        symbol.appendSymbolLayer(top.symbolLayer(0).clone())
    for at in range(symbol.symbolLayerCount()):
        symbol.symbolLayer(at).setRenderingPass(at + 1)
    return symbol


def _marker(
    shape: str, size: float, color: QColor, outline: QColor | None = None, width: float = 0
) -> QgsSymbol:
    style = "no" if outline is None else "solid"
    properties = {"name": shape, "size": f"{size:.2f}", "outline_width": f"{width:.2f}"}
    symbol = QgsMarkerSymbol.createSimple({**properties, "outline_style": style})
    symbol.setColor(color)
    symbol.symbolLayer(0).setStrokeColor(color if outline is None else outline)
    return symbol


def _line(color: QColor, width: float, style: str = "solid") -> QgsSymbol:
    symbol = QgsLineSymbol.createSimple({"line_width": f"{width:.2f}", "line_style": style})
    symbol.setColor(color)
    return symbol


def _fill(color: QColor, outline: QColor, width: float | None) -> QgsSymbol:
    properties = {"outline_style": "no"} if width is None else {"outline_width": f"{width:.2f}"}
    symbol = QgsFillSymbol.createSimple(properties)
    symbol.setColor(color)
    symbol.symbolLayer(0).setStrokeColor(outline)
    return symbol


def _faded(color: QColor, opacity: float) -> QColor:
    return QColor(color.red(), color.green(), color.blue(), round(255 * opacity))


def _between(count: int, few: tuple[int, float], many: tuple[int, float]) -> float:
    """The value for `count`, on a log scale between two (count, value) pairs."""
    return float(np.interp(math.log(max(count, 1)), np.log([few[0], many[0]]), [few[1], many[1]]))


def _labeling(load: str, look: _Look) -> QgsVectorLayerSimpleLabeling:
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    halo.setColor(QColor("white"))
    text = QgsTextFormat()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(_between(look.centers, (30, 10), (300, 8)))
    text.setColor(QColor(INK))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = f"format_number({QgsExpression.quotedColumnRef(load)}, {look.decimals})"
    settings.isExpression = True
    settings.dist = _between(look.centers, (30, 2.0), (20_000, 0.6))
    settings.priority = 10
    thinning = settings.thinningSettings()
    thinning.setLimitNumberLabelsEnabled(True)
    thinning.setMaximumNumberLabels(LABELS)
    settings.setFormat(text)
    return QgsVectorLayerSimpleLabeling(settings)


def _restack(project: QgsProject, loaded: Mapping[str, str]) -> None:
    """Moves each output that lies above a higher one of STACK to just below it."""
    root = project.layerTreeRoot()
    above = None
    for output in reversed(STACK):
        node = root.findLayer(loaded.get(output, ""))
        if node is None:
            continue
        group = node.parent()
        if above is not None and above.parent() is group:
            siblings = group.children()
            if siblings.index(node) < siblings.index(above):
                moved = node.clone()
                group.insertChildNode(siblings.index(above) + 1, moved)
                group.removeChildNode(node)
                node = moved
        node.setExpanded(False)  # four legends would push the project's layers out of sight
        above = node
