"""Symbols, legend rows and labels. Marks shrink as they get more, so clusters show in a crowd."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsSimpleLineSymbolLayer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ..shared.text import tr
from .colors import INK, UNASSIGNED
from .facility_look import MARKS, is_labelled
from .formatting import decimals_for, in_order
from .plan import CLOSED, Plan

LEGEND_ROWS = 60  # about a page's height. More clusters get a row for each color
LABELS = 150  # drawn at a time; zooming in shows the others
LOADS = 25  # centers; among more, a second line in each label would hide the map
WRAP = 20  # letters in a line of a label
SHORT = 12  # letters: a longer name of the demand would crowd the labels


class Words(NamedTuple):
    ids: list[int]  # the CLUSTER_IDs
    titles: list[str]
    load_units: tuple[str, str]  # after 1, and after any other number
    decimals: int  # of the loads
    with_loads: bool  # in the labels


def words_of(plan: Plan) -> Words:
    numbered = tr("Territory {0}") if plan.territorial else tr("Cluster {0}")
    numbered = tr("Facility {0}") if plan.facilities else numbered
    titles = list(map(plan.title, range(len(plan.centers))))
    if any(title.isdecimal() and title != str(own) for title, own in zip(titles, plan.cluster_ids)):
        numbered = tr("Center {0}")  # or its id would pass for its CLUSTER_ID
    one = many = plan.demand_name if len(plan.demand_name) <= SHORT else ""
    if not (plan.demand_name or plan.territorial):
        one, many = tr("client"), tr("clients")
    whole = np.allclose(plan.loads, np.round(plan.loads), rtol=1e-9, atol=0)
    titles = [numbered.format(title) if title.isdecimal() else title for title in titles]
    return Words(
        plan.cluster_ids.tolist(),
        [title * shown for title, shown in zip(titles, is_labelled(plan).tolist())],
        (one, many),
        0 if whole else decimals_for(plan.loads.max()),
        len(titles) <= LOADS and not plan.facilities,
    )


def legend_rows(words: Words, colors: Sequence[int]) -> list[tuple[int, int, str]]:
    """The value, the color and the label of each. Past LEGEND_ROWS, the value is the color."""
    if len(colors) <= LEGEND_ROWS:
        return sorted(zip(words.ids, colors, words.titles), key=lambda row: in_order(row[2]))
    lines = [tr("{0:,} clusters.").format(len(colors)), tr("Colors only tell"), tr("them apart.")]
    used = sorted(set(colors))
    return list(zip(used, used, lines + [" "] * len(used)))


def lookup(field: str, ids: Sequence[int], values: Sequence[int | str]) -> str:
    """An expression for the value that goes with the CLUSTER_ID in `field`, or else NULL."""
    pairs = ", ".join(f"'{own}', {QgsExpression.quotedValue(v)}" for own, v in zip(ids, values))
    return f"map_get(map({pairs}), to_string({QgsExpression.quotedColumnRef(field)}))"


def labeling(cluster: str, load: str, words: Words) -> QgsVectorLayerSimpleLabeling:
    """The title; and under it the load, if there are few. `cluster` and `load` are fields."""
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    halo.setColor(QColor("white"))
    text = QgsTextFormat()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(_between(len(words.ids), (5, 9), (30, 8)))
    text.setColor(QColor(INK))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = lookup(cluster, words.ids, words.titles)
    if words.with_loads:
        load = QgsExpression.quotedColumnRef(load)
        one, many = (QgsExpression.quotedString(f" {unit}".rstrip()) for unit in words.load_units)
        amount = f"format_number({load}, {words.decimals}), if({load} = 1, {one}, {many})"
        settings.fieldName = f"concat({settings.fieldName}, '\\n', {amount})"
    settings.isExpression = True
    settings.autoWrapLength = WRAP
    settings.dist = _between(len(words.ids), (30, 2.0), (20_000, 0.6))
    # A label hides no center, as one of the top priority would, and little else comes before it.
    settings.priority = 9
    settings.obstacleSettings().setFactor(2)
    thinning = settings.thinningSettings()
    thinning.setLimitNumberLabelsEnabled(True)
    thinning.setMaximumNumberLabels(LABELS)
    settings.setFormat(text)
    return QgsVectorLayerSimpleLabeling(settings)


def cluster_symbol(
    output: str, kind: QgsWkbTypes.GeometryType, color: QColor, clients: int, centers: int
) -> QgsSymbol:
    """The color of its top layer is the one that shows the cluster."""
    if output == "CENTERS":
        size = _between(centers, (30, 4.0), (20_000, 1.1))
        return _marker("circle", size, color, QColor(INK), size / 7)
    if output == "TERRITORIES":
        width = _between(centers, (30, 0.35), (20_000, 0.05))
        return _fill(_faded(color, 0.2), _faded(QColor(INK), 0.55), width)
    if output == "LINES":
        opacity = _between(clients, (50, 0.9), (20_000, 0.2))
        width = _between(clients, (50, 0.35), (5_000, 0.1))
        return _line(_faded(color.darker(125), opacity), width)
    if kind == QgsWkbTypes.GeometryType.PolygonGeometry:
        return _fill(
            _paler(color, 0.55),
            _paler(color, _between(clients, (3_000, 0.75), (30_000, 0.55))),
            0.1,
        )
    if kind == QgsWkbTypes.GeometryType.LineGeometry:
        return _line(color, _between(clients, (200, 0.8), (100_000, 0.25)))
    return _marker("circle", _between(clients, (100, 2.2), (100_000, 0.6)), color)


def role_symbol(role: str, centers: int) -> QgsSymbol:
    shape, color, scale = MARKS[role]
    size = scale * _between(centers, (30, 3.2), (20_000, 1.0))
    symbol = _marker(shape, size, QColor(color), QColor(INK), 0.4 if centers < 1000 else 0.15)
    symbol.setAngle(45 * (role == CLOSED))  # upright, it would pass for a hospital's sign
    return symbol


def unreached_symbol(kind: QgsWkbTypes.GeometryType, clients: int) -> QgsSymbol:
    """Quieter than `unassigned_symbol`, since half of the map may be out of reach."""
    if kind != QgsWkbTypes.GeometryType.PointGeometry:
        return unassigned_symbol(kind)
    size, red = _between(clients, (100, 2.0), (100_000, 0.6)), QColor(UNASSIGNED)
    return _marker("cross2", 0.85 * size, red, red, size / 5)


def add_border(symbol: QgsSymbol, color: QColor, centers: int) -> None:
    """Puts a wide line under a polygon's opaque fill.

    Where a cluster's lines are all drawn before its fills, those hide the lines within it, and what
    remains is its border. So the map needs no second layer, and follows edits.
    """
    line = QgsSimpleLineSymbolLayer(color.darker(250), _between(centers, (30, 1.0), (3_000, 0.3)))
    line.setPenJoinStyle(Qt.PenJoinStyle.RoundJoin)
    symbol.insertSymbolLayer(0, line)


def stray_marks(field: str, strays: Mapping[int, str]) -> QgsSymbolLayer:
    """Red diamonds on a cluster's stray pieces. `strays` has their WKT for each CLUSTER_ID."""
    marks = QgsGeometryGeneratorSymbolLayer.create({"SymbolType": "Marker"})
    marks.setGeometryExpression(f"geom_from_wkt({lookup(field, *zip(*strays.items()))})")
    clear = QColor(0, 0, 0, 0)
    symbol = _marker("diamond", 5, clear, QColor("white"), 1.0)
    top = _marker("diamond", 5, clear, QColor(UNASSIGNED), 0.5)
    symbol.appendSymbolLayer(top.symbolLayer(0).clone())
    marks.setSubSymbol(symbol)
    return marks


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


def _between(count: int, few: tuple[int, float], many: tuple[int, float]) -> float:
    """The value for `count`, on a log scale between two (count, value) pairs."""
    return float(np.interp(math.log(max(count, 1)), np.log([few[0], many[0]]), [few[1], many[1]]))
