"""The symbol of each output. Marks shrink as they get more, so that a crowd shows its clusters."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import (
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from .colors import INK, UNASSIGNED


def cluster_symbol(
    output: str, kind: QgsWkbTypes.GeometryType, color: QColor, clients: int, centers: int
) -> QgsSymbol:
    """The color of its top layer is the one that shows the cluster."""
    if output == "CENTERS":
        size = between(centers, (30, 4.0), (20_000, 1.1))
        return _marker("circle", size, color, QColor(INK), size / 7)
    if output == "TERRITORIES":
        width = between(centers, (30, 0.35), (20_000, 0.05))
        return _fill(_faded(color, 0.2), _faded(QColor(INK), 0.55), width)
    if output == "LINES":
        opacity = between(clients, (50, 0.9), (20_000, 0.2))
        width = between(clients, (50, 0.35), (5_000, 0.1))
        return _line(_faded(color.darker(125), opacity), width)
    if kind == QgsWkbTypes.GeometryType.PolygonGeometry:
        return _fill(
            _paler(color, 0.55), _paler(color, between(clients, (3_000, 0.75), (30_000, 0.55))), 0.1
        )
    if kind == QgsWkbTypes.GeometryType.LineGeometry:
        return _line(color, between(clients, (200, 0.8), (100_000, 0.25)))
    return _marker("circle", between(clients, (100, 2.2), (100_000, 0.6)), color)


def add_border(symbol: QgsSymbol, color: QColor, centers: int) -> None:
    """Puts a wide line under a polygon's opaque fill.

    Where a cluster's lines are all drawn before its fills, those hide the lines within it, and what
    remains is its border. So the map needs no second layer, and follows edits.
    """
    line = QgsSimpleLineSymbolLayer(color.darker(250), between(centers, (30, 1.0), (3_000, 0.3)))
    line.setPenJoinStyle(Qt.PenJoinStyle.RoundJoin)
    symbol.insertSymbolLayer(0, line)


def unassigned_symbol(kind: QgsWkbTypes.GeometryType) -> QgsSymbol:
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


def _fill(color: QColor, outline: QColor, width: float) -> QgsSymbol:
    symbol = QgsFillSymbol.createSimple({"outline_width": f"{width:.2f}"})
    symbol.setColor(color)
    symbol.symbolLayer(0).setStrokeColor(outline)
    return symbol


def _faded(color: QColor, opacity: float) -> QColor:
    return QColor(color.red(), color.green(), color.blue(), round(255 * opacity))


def _paler(color: QColor, strength: float) -> QColor:
    return QColor(*(round(255 - strength * (255 - part)) for part in color.getRgb()[:3]))


def between(count: int, few: tuple[int, float], many: tuple[int, float]) -> float:
    """The value for `count`, on a log scale between two (count, value) pairs."""
    return float(np.interp(math.log(max(count, 1)), np.log([few[0], many[0]]), [few[1], many[1]]))
