"""A sheet's rows as a layer of points in memory."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsPointXY,
    QgsVectorLayer,
)

from ..core.arrays import Floats
from ..core.metrics.examples import first_few
from ..core.metrics.limits import check_count
from ..text import tr
from .cells import Column, as_text, numbers_of, shown
from .header import Row, SheetError, distinct, quoted
from .sheet import Sheet, rows_of
from .sheet_columns import angles, mark_of, totals_row, typed

BATCH = 4096  # rows between two looks at the cancel button
WIDEST_GAP = 1_000_000  # ids that may go unused so that each feature's id is its line
PARSED, TYPED = 0.3, 0.6  # shares of the work


class SheetReader:
    """Reads a sheet once. It raises `SheetError`, `InputError`, and whatever `advance` does."""

    def __init__(
        self, sheet: Sheet, advance: Callable[[float], None], warn: Callable[[str], None]
    ) -> None:
        self.sheet, self.advance, self.warn = sheet, advance, warn
        self.mark = sheet.options.get("decimalPoint", "")  # the decimal mark, where it is known
        self.names = sheet.header.names
        self.lines: list[int] = []
        self.columns: list[list[Any]] = [[] for _ in self.names]
        self.as_text = sheet.file is not None or sheet.header.line > 0  # no types are known

    def read(self, verbatim: Collection[str]) -> QgsVectorLayer:
        """The layer. The `verbatim` fields hold ids, which stay as they were typed."""
        self._gather()
        xy, crs = np.full((len(self.lines), 2), np.nan), self.sheet.crs
        if self.sheet.located:
            xy = self._positions()
            crs = self._crs(xy)
        written = [self.columns[column] for column in self.sheet.header.columns]
        layer = self.sheet.empty_layer(self._fields(verbatim))
        layer.setCrs(crs)
        kept = self._fill(layer, xy, self._selected(xy))
        if self.sheet.located:
            self._report(xy, kept, written, crs)
        return layer

    def _rows(self) -> Iterator[Row]:
        """Those below the header that hold anything."""
        sheet, header = self.sheet, self.sheet.header.line
        if sheet.file:
            rows = ((line, list(map(str.strip, row))) for line, row in sheet.file.rows())
            return (row for row in rows if row[0] > header and any(row[1]))
        rows = islice(rows_of(sheet.table), 1, None)  # type: ignore[assignment]
        if header:
            rows = (
                (line, list(map(as_text, row))) for line, row in rows if not 0 <= line <= header
            )
        return (row for row in rows if any(map(as_text, row[1])))

    def _gather(self) -> None:
        file, rows, width = self.sheet.file, self._rows(), len(self.names)
        size = os.path.getsize(file.path) if file else self.sheet.table.featureCount()
        overlong: list[int] = []
        while batch := list(islice(rows, BATCH)):
            lines, values = zip(*batch)
            overlong += [line for line, row in batch if len(row) > width and any(row[width:])]
            parts = list(zip_longest(*values, fillvalue=""))
            self.columns += [[""] * len(self.lines) for _ in parts[len(self.columns) :]]
            for column, part in zip_longest(self.columns, parts, fillvalue=[""] * len(batch)):
                column.extend(part)
            self.lines += lines
            check_count(len(self.lines), tr("rows"))
            done = file.done if file else len(self.lines)
            self.advance(PARSED * done / max(size, done))
        if not self.lines and not self.sheet.selection:
            raise SheetError(tr("The table has a header, but no rows."))
        self.names = distinct(self.names + [""] * (len(self.columns) - width))
        for doubt in file.doubts if file else ():
            self.warn(doubt)
        if overlong:
            message = tr(
                "{0:,} rows have more values than the header's {1:,} names, so their columns may "
                "have shifted: {2}. Name every column, and put quotation marks around any value "
                "that holds the separator, such as a number with a decimal comma."
            ).format(len(overlong), width, first_few(tr("line {0:,}").format(n) for n in overlong))
            if not self.sheet.layer.isSpatial():  # else the user has seen the points on the map
                raise SheetError(message)
            self.warn(message)

    def _column(self, index: int) -> Column:
        return Column(self.names[index], self.columns[index], self._name)

    def _name(self, row: int) -> str:
        return (tr("line {0:,}") if self.sheet.file else tr("row {0:,}")).format(self.lines[row])

    def _positions(self) -> Floats:
        """(rows, 2), with NaN for a row that has none."""
        sheet, (x, y) = self.sheet, map(self._column, self.sheet.header.columns)
        degrees = sheet.crs.isGeographic() if sheet.crs.isValid() else sheet.header.degrees
        sample = [*x.cells[:BATCH], *y.cells[:BATCH]]
        self.mark = self.mark or mark_of(
            sample, degrees, sheet.file.separator if sheet.file else ""
        )
        if degrees:
            xy = np.column_stack((angles(x.cells, "EW"), angles(y.cells, "NS")))
        else:
            axes = [
                numbers_of(c, self.warn, self.mark, lambda: self.advance(PARSED)) for c in (x, y)
            ]
            xy = np.column_stack(axes)
        totals = totals_row(xy, self.columns)
        if totals is not None:
            xy[totals] = np.nan
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        return xy

    def _crs(self, xy: Floats) -> QgsCoordinateReferenceSystem:
        sheet = self.sheet
        if sheet.crs.isValid() or not sheet.header.degrees:
            return sheet.crs
        if sheet.layer.isSpatial() and _beyond_the_globe(xy).any():
            return sheet.crs  # the user has seen the points, in units of their own
        return QgsCoordinateReferenceSystem("EPSG:4326")

    def _fields(self, verbatim: Collection[str]) -> list[QgsField]:
        """Gives each column its type, and drops those with neither a name nor a value."""
        sheet, fields, columns = self.sheet, [], []
        for index, (name, written) in enumerate(zip_longest(self.names, sheet.header.typed)):
            share = PARSED + (TYPED - PARSED) * index / len(self.names)
            self.advance(share)
            if not self.as_text:
                field, values = QgsField(sheet.table.fields().at(index)), self.columns[index]
                field.setName(name)
            elif written or any(self.columns[index]):
                field, values = typed(
                    self._column(index),
                    self.mark,
                    self._kind(name),
                    name in verbatim,
                    lambda share=share: self.advance(share),  # type: ignore[misc]
                )
            else:
                continue
            if written and written != name:
                message = tr('Two columns are named "{0}". The later one was read as "{1}".')
                self.warn(message.format(written, name))
            fields.append(field)
            columns.append(values)
        self.columns = columns
        return fields + sheet.added

    def _kind(self, name: str) -> str:
        """The type that a delimited-text layer gives a column; text only if the user chose it."""
        options, fields = self.sheet.options, self.sheet.layer.fields()
        if not options or name not in fields.names():
            return ""
        kind = str(fields.field(name).typeName())
        chosen = f"field:{name}" in options or options.get("detectTypes", "").lower() == "no"
        chosen = chosen or os.path.isfile(f"{self.sheet.file and self.sheet.file.path}t")  # .csvt
        return kind if chosen or kind != "text" else ""

    def _selected(self, xy: Floats) -> set[int] | None:
        """The selected lines of a file, if there is a selection. Adds the layer's own fields."""
        sheet, added = self.sheet, [field.name() for field in self.sheet.added]
        if not sheet.file or not (sheet.selection or added):
            return None
        rows = {line: row for row, line in enumerate(self.lines)}
        extra: list[list[Any]] = [[None] * len(rows) for _ in added]
        found = set()
        for count, feature in enumerate(sheet.table.getFeatures(QgsFeatureRequest())):
            if not count % BATCH:
                self.advance(TYPED)
            row = rows.get(feature.id())
            if feature.hasGeometry() and (
                row is None or abs(feature.geometry().vertexAt(0).x() - xy[row, 0]) > 1e-6
            ):
                message = tr(
                    "QGIS reads line {0:,} differently, so the layer's selection and added fields "
                    "cannot be matched to the file. Save the file anew, and add it again."
                )
                raise SheetError(message.format(feature.id()))
            if row is not None:
                found.add(feature.id())
                for column, name in zip(extra, added):
                    column[row] = feature[name]
        self.columns += extra
        return found if sheet.selection else None

    def _filter(self, layer: QgsVectorLayer) -> Callable[[QgsFeature], bool] | None:
        """A delimited-text layer's filter, for the rows that QGIS skipped as for the others."""
        own = self.sheet.layer
        text = own.subsetString() if own.isValid() else self.sheet.options.get("subset")
        if not text or not self.sheet.file:
            return None
        expression = QgsExpression(text)
        context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        expression.prepare(context)

        def passes(feature: QgsFeature) -> bool:
            context.setFeature(feature)
            result = expression.evaluate(context)
            if expression.hasParserError() or expression.hasEvalError():
                message = tr("The layer's filter, {0}, fails: {1}. The file has the columns {2}.")
                reason = expression.parserErrorString() or expression.evalErrorString()
                raise SheetError(message.format(text, reason, quoted(self.names)))
            return bool(result)

        return passes

    def _fill(self, layer: QgsVectorLayer, xy: Floats, selected: set[int] | None) -> list[int]:
        """Adds the features, and returns their rows.

        A layer in memory numbers its features in turn. So that messages which name a feature give
        its line, blanks take the other numbers, and are deleted.
        """
        provider, fields, passes = layer.dataProvider(), layer.fields(), self._filter(layer)
        lines = np.array(self.lines, dtype=np.int64)
        order = np.lexsort((np.abs(lines), lines < 0))  # a selection comes in any order
        numbered = lines.min(initial=1) > 0 and lines.max(initial=0) < len(lines) + WIDEST_GAP
        kept: list[int] = []
        blanks: list[int] = []
        blank = QgsFeature(fields)
        for start in range(0, len(order), BATCH):
            self.advance(TYPED + (1 - TYPED) * start / len(order))
            features, rows = [], order[start : start + BATCH].tolist()
            values = zip(*([column[row] for row in rows] for column in self.columns))
            for row, (x, y), attributes in zip(rows, xy[rows].tolist(), values):
                line, feature = self.lines[row], QgsFeature(fields, self.lines[row])
                feature.setAttributes(list(attributes))
                if x == x:  # not NaN
                    feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))
                if (selected is not None and line not in selected) or (
                    passes and not passes(feature)
                ):
                    continue
                gap = range(len(kept) + len(blanks) + 1, line) if numbered else ()
                if gap:
                    blanks += gap
                    features += [blank] * len(gap)
                features.append(feature)
                kept.append(row)
            if not provider.addFeatures(features)[0]:
                raise SheetError(
                    tr("QGIS could not hold the rows: {0}").format(provider.lastError())
                )
        provider.deleteFeatures(blanks)
        own = self.sheet.layer
        if passes and selected is None and own.isValid() and own.featureCount() != len(kept):
            message = tr("The filter keeps {0:,} rows of the file, where QGIS shows {1:,}.")
            self.warn(message.format(len(kept), own.featureCount()))
        return kept

    def _report(
        self,
        xy: Floats,
        kept: list[int],
        written: Sequence[Sequence[Any]],
        crs: QgsCoordinateReferenceSystem,
    ) -> None:
        """Points at the rows with no position, or with one that cannot be meant."""
        rows, sheet = np.array(kept, dtype=np.int64), self.sheet
        names = quoted(self.names[column] for column in sheet.header.columns)

        def examples(chosen: Any) -> str:
            return first_few(
                f"{self._name(row)} ({shown(written[0][row])}, {shown(written[1][row])})"
                for row in chosen.tolist()
            )

        lost, beyond = rows[np.isnan(xy[rows, 0])], rows[_beyond_the_globe(xy[rows])]
        if len(lost):
            message = tr("{0:,} of {1:,} rows are totals, or have no coordinates in {2}: {3}.")
            message = message.format(len(lost), len(rows), names, examples(lost))
            if len(lost) == len(rows):
                raise SheetError(f"{message} {tr('Fill these columns with numbers.')}")
            self.warn(f"""{message} {tr('They are kept, with "no geometry".')}""")
        if len(beyond) and crs.isValid() and not sheet.crs.isValid():
            message = tr(
                "{0} are no longitude and latitude in {1:,} rows: {2}. Check for swapped columns "
                'or a lost decimal mark. If these are not degrees, name the columns "x" and "y".'
            )
            raise SheetError(message.format(names, len(beyond), examples(beyond)))
        if not crs.isValid() and not len(beyond) and (np.nan_to_num(xy) % 1).any():
            message = tr(
                '{0} were read in their own units. If they are degrees, name them "lon" and "lat".'
            )
            self.warn(message.format(names))


def _beyond_the_globe(xy: Floats) -> Any:
    return (np.abs(np.nan_to_num(xy)) > (360, 90)).any(axis=1)
