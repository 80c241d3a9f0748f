"""Puts a sheet's rows into a layer in memory, as far as its own layer's user wants them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsPoint,
    QgsVectorLayer,
)

from ..core.surface import Floats, Ints
from ..shared.patience import Check
from ..shared.text import tr
from .batches import Shortcut, of_points
from .header import SheetError, quoted
from .sheet import Sheet

BATCH = 4096  # rows between two looks at the cancel button
WIDEST_GAP = 1_000_000  # ids that may go unused so that each feature's id is its line


def as_they_are(lines: Sequence[int], xy: Floats, columns: list[list[Any]]) -> Shortcut:
    """Every row of a file, past the layer in memory, which takes most of the time and the room."""
    parts = (slice(start, start + BATCH) for start in range(0, len(lines), BATCH))
    batches = (of_points(lines[at], [each[at] for each in columns], xy[at]) for at in parts)
    return Shortcut(len(lines), batches)


def fill(
    layer: QgsVectorLayer,
    sheet: Sheet,
    lines: Sequence[int],
    xy: Floats,
    columns: list[list[Any]],
    advance: Callable[[float], None],
) -> Ints:
    """Adds the rows that are selected and pass the filter, and returns their positions.

    A layer in memory numbers its features in turn. So that a message which names a feature gives
    its line, blanks take the other numbers, and are deleted.
    """
    provider, fields, passes = layer.dataProvider(), layer.fields(), _filter(sheet, layer)
    ids = np.array(lines, dtype=np.int64)
    order = np.lexsort((np.abs(ids), ids < 0))  # a selection comes in any order
    if sheet.file and (sheet.selection or sheet.added):
        listed, added = _from_layer(sheet, lines, xy, lambda: advance(0))
        order, columns = order[listed] if sheet.selection else order, columns + added
    numbered = ids.min(initial=1) > 0 and ids.max(initial=0) < len(ids) + WIDEST_GAP
    kept, blank, count = np.zeros(len(ids), dtype=bool), QgsFeature(fields), 0
    blanks: list[int] = []
    for start in range(0, len(order), BATCH):
        advance(start / len(order))
        features, rows = [], order[start : start + BATCH].tolist()
        values = map(list, zip(*([column[row] for row in rows] for column in columns)))
        for row, (x, y), attributes in zip(rows, xy[rows].tolist(), values):
            feature = QgsFeature(fields, lines[row])
            feature.setAttributes(attributes)
            if x == x:  # not NaN
                feature.setGeometry(QgsPoint(x, y))
            if passes and not passes(feature):
                continue
            while numbered and (count := count + 1) < lines[row]:
                blanks.append(count)
                features.append(blank)
            features.append(feature)
            kept[row] = True
        if not provider.addFeatures(features)[0]:
            raise SheetError(tr("QGIS could not hold the rows: {0}").format(provider.lastError()))
    provider.deleteFeatures(blanks)
    return np.flatnonzero(kept)


def _from_layer(
    sheet: Sheet, lines: Sequence[int], xy: Floats, check: Check
) -> tuple[list[int], list[list[Any]]]:
    """The rows that a delimited-text layer lists, and the columns that it adds to the file's."""
    rows, names = {line: row for row, line in enumerate(lines)}, [f.name() for f in sheet.added]
    added: list[list[Any]] = [[None] * len(rows) for _ in names]
    listed = []
    for count, feature in enumerate(sheet.table.getFeatures(QgsFeatureRequest())):
        if not count % BATCH:
            check()
        row = rows.get(feature.id())  # such a layer's ids are lines
        if feature.hasGeometry() and (
            row is None or abs(feature.geometry().vertexAt(0).x() - xy[row, 0]) > 1e-6
        ):
            message = tr(
                "QGIS reads line {0:,} differently, so the layer's selection and added fields "
                "cannot be matched to the file. Save the file anew, and add it again."
            )
            raise SheetError(message.format(feature.id()))
        if row is not None:
            listed.append(row)
            for column, name in zip(added, names):
                column[row] = feature[name]
    return sorted(listed), added


def _filter(sheet: Sheet, layer: QgsVectorLayer) -> Callable[[QgsFeature], bool] | None:
    """The sheet's filter, for the rows that QGIS skipped as for the others."""
    if not sheet.filter or sheet.selection:  # what is selected has passed it
        return None
    expression = QgsExpression(sheet.filter)
    context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
    expression.prepare(context)

    def passes(feature: QgsFeature) -> bool:
        context.setFeature(feature)
        result = expression.evaluate(context)
        if expression.hasParserError() or expression.hasEvalError():
            message = tr("The layer's filter, {0}, fails: {1}. The file has the columns {2}.")
            reason = expression.parserErrorString() or expression.evalErrorString()
            raise SheetError(message.format(sheet.filter, reason, quoted(sheet.header.names)))
        return bool(result)

    return passes
