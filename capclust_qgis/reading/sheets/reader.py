"""Reads a sheet's rows as features, and tells the user of those that have no position."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsPoint,
    QgsVectorDataProvider,
    QgsVectorLayer,
)

from ...core.surface import Check, Floats, Ints, check_count, first_few
from ...shared import wkb
from ...shared.polling import in_background, polled
from ...shared.text import tr
from ...shared.values import shown
from ..columns import Column, in_turn, numbers_of
from ..features import POLL, Batch, Shortcut
from ..projection import on_the_globe
from .column_types import angles, mark_of, totals_row, typed
from .csv_file import CsvFile, options_of
from .header import SheetError, quoted
from .sheet import Sheet

PARSED = 0.5  # of the work
GEOMETRY_OPTIONS = re.compile(r"(?<=[?&])(xField|yField|wktField|geomType)=[^&]*")


class SheetReader:
    """Reads a sheet once. It raises `SheetError`, `InputError`, and whatever `advance` does."""

    def __init__(
        self, sheet: Sheet, advance: Callable[[float], None], warn: Callable[[str], None]
    ) -> None:
        self.sheet, self.advance, self.warn = sheet, advance, warn
        self.check = partial(advance, PARSED)
        self.mark = sheet.options.get("decimalPoint", "")  # the decimal mark, where it is known
        self.lines: list[int] = []
        self.columns: list[list[Any]] = [[] for _ in sheet.header.names]

    def read(self, verbatim: Collection[str], given: Crs) -> tuple[QgsVectorLayer, Shortcut]:
        """An empty layer and its features, whose ids are their lines.

        The `verbatim` fields hold ids, which stay as they were typed. `given` is for x and y.
        """
        self._gather()
        sheet, crs = self.sheet, self.sheet.crs
        by_name = sheet.header.degrees and not crs.isValid()
        if by_name:
            crs = given if given.isGeographic() else Crs("EPSG:4326")
        texts = [self._column(at) for at in sheet.header.columns]
        xy = np.full((len(self.lines), 2), np.nan)
        if sheet.located:
            xy = self._positions(texts, (crs if crs.isValid() else given).isGeographic())
        layer = sheet.empty_layer(self._fields(verbatim))
        layer.setCrs(crs)
        rows = np.arange(len(xy)) if sheet.is_whole else self._chosen(layer, xy)
        if sheet.located:
            self._report(xy, rows, texts, by_name)
        return layer, Shortcut(len(rows), self._batches(rows, xy))

    def _gather(self) -> None:
        file, rows = self.sheet.file, self.sheet.rows()
        size = os.path.getsize(file.path) if file else self.sheet.table.featureCount()
        while batch := list(islice(rows, POLL)):
            lines, values = zip(*batch)
            for column, part in zip(self.columns, zip(*values)):
                column.extend(part)
            self.lines += lines
            check_count(len(self.lines), tr("rows"))
            done = file.done if file else len(self.lines)
            self.advance(PARSED * done / max(size, done))
        if not self.lines and not self.sheet.part.selection:
            raise SheetError(tr("The table has a header, but no rows."))

    def _column(self, index: int) -> Column:
        return Column(self.sheet.header.names[index], self.columns[index], self._name)

    def _name(self, row: int) -> str:
        return (tr("line {0:,}") if self.sheet.file else tr("row {0:,}")).format(self.lines[row])

    def _positions(self, axes: Sequence[Column], degrees: bool) -> Floats:
        """(rows, 2), with NaN for a row that has none."""
        (x, y), commas, check = axes, self.sheet.commas, self.check
        mark = self.mark or mark_of([*x.values[:POLL], *y.values[:POLL]], degrees, commas)
        if commas or mark == ",":  # beside semicolons, points are often pasted in as text
            self.mark = mark
        if degrees:
            xy = np.column_stack((angles(x.values, "EW", check), angles(y.values, "NS", check)))
        else:
            xy = np.column_stack([numbers_of(axis, mark, check) for axis in axes])
        totals = totals_row(xy, self.columns)
        if totals is not None:
            xy[totals] = np.nan
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        return xy

    def _fields(self, verbatim: Collection[str]) -> list[QgsField]:
        """Gives each column its type, and drops those with neither a name nor a value."""
        sheet, fields, columns = self.sheet, [], []
        for index, (name, written) in enumerate(zip(sheet.header.names, sheet.header.typed)):
            if not (sheet.file or sheet.header.line):
                field, values = QgsField(sheet.table.fields().at(index)), self.columns[index]
                field.setName(name)
            elif written or any(self.columns[index]):
                kind, mark = self._declared(name)
                field, values = typed(self._column(index), mark, kind, name in verbatim, self.check)
            else:
                continue
            if written and written != name:
                message = tr('Two columns are named "{0}". The later one was read as "{1}".')
                self.warn(message.format(written, name))
            fields.append(field)
            columns.append(values)
            self.columns[index] = []  # a large file's text is let go as soon as it can be
        self.columns = columns
        return fields + sheet.added

    def _declared(self, name: str) -> tuple[str, str]:
        """A column's type in a delimited-text layer, text only if the user chose it; its mark."""
        options, fields, file = self.sheet.options, self.sheet.layer.fields(), self.sheet.file
        if not file or name not in fields.names():
            return "", self.mark
        field = fields.field(name)
        chosen = f"field:{name}" in options or options.get("detectTypes", "").lower() == "no"
        chosen = chosen or os.path.isfile(f"{file.path}t")  # .csvt
        kind = field.typeName() if options and (chosen or field.typeName() != "text") else ""
        return kind, self.mark or ("." if chosen and field.isNumeric() else "")

    def _chosen(self, layer: QgsVectorLayer, xy: Floats) -> Ints:
        """The rows that are selected and pass the filter, also those that QGIS skips."""
        sheet, part = self.sheet, self.sheet.part
        listed = self._listed(xy) if part.selection or sheet.added else []
        rows = listed if part.selection else list(range(len(xy)))
        if sheet.filter and not part.selection:  # what is selected has passed it
            rows = list(self._passing(layer, xy))
            count = sheet.layer.featureCount() if sheet.layer.isValid() else len(rows)
            if count != len(rows) and not part.expression:
                message = tr("The filter keeps {0:,} rows of the file, where QGIS shows {1:,}.")
                self.warn(message.format(len(rows), count))
        return np.array(rows if part.limit < 0 else rows[: part.limit], dtype=np.int64)

    def _listed(self, xy: Floats) -> list[int]:
        """The rows that a delimited-text layer lists. The fields that it adds join the columns."""
        rows, listed = {line: row for row, line in enumerate(self.lines)}, []
        added: dict[str, list[Any]] = {each.name(): [None] * len(rows) for each in self.sheet.added}
        for feature in polled(self.sheet.table.getFeatures(QgsFeatureRequest()), self.check, POLL):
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
                for name, column in added.items():
                    column[row] = feature[name]
        self.columns += added.values()
        return sorted(listed)

    def _passing(self, layer: QgsVectorLayer, xy: Floats) -> Iterator[int]:
        expression = QgsExpression(self.sheet.filter)
        context = QgsExpressionContext(QgsExpressionContextUtils.globalProjectLayerScopes(layer))
        expression.prepare(context)
        for row, line in enumerate(in_turn(self.lines, self.check)):
            feature = QgsFeature(layer.fields(), line)
            feature.setAttributes([column[row] for column in self.columns])
            if not np.isnan(xy[row, 0]):
                feature.setGeometry(QgsPoint(*xy[row].tolist()))
            context.setFeature(feature)
            if expression.evaluate(context):
                yield row
            if reason := expression.parserErrorString() or expression.evalErrorString():
                message = tr("The layer's filter fails: {0}. The file has the columns {1}.")
                raise SheetError(message.format(reason, quoted(self.sheet.header.names)))

    def _batches(self, rows: Ints, xy: Floats) -> Iterator[Batch]:
        for start in range(0, len(rows), POLL):
            some = rows[start : start + POLL].tolist()
            lines, *columns = ([each[row] for row in some] for each in (self.lines, *self.columns))
            yield Batch(lines, list(zip(*columns, map(bytes.hex, wkb.points(xy[some])))))

    def _report(self, xy: Floats, rows: Ints, axes: Sequence[Column], by_name: bool) -> None:
        """Points at the rows with no position, or with one that their columns' names rule out."""
        names = self.sheet.sought

        def examples(chosen: Ints) -> str:
            return first_few(
                f"{self._name(row)} ({', '.join(shown(axis.values[row]) for axis in axes)})"
                for row in chosen.tolist()
            )

        lost, beyond = rows[np.isnan(xy[rows, 0])], rows[~on_the_globe(np.nan_to_num(xy[rows]))]
        if len(lost):
            message = tr("{0:,} of {1:,} rows are totals, or have no coordinates in {2}: {3}.")
            message = message.format(len(lost), len(rows), names, examples(lost))
            if len(lost) == len(rows):
                raise SheetError(f"{message} {tr('Fill these columns with numbers.')}")
            self.warn(f"""{message} {tr('They are kept, with "no geometry".')}""")
        if len(beyond) and by_name:
            message = tr(
                "{0} are no longitude and latitude in {1:,} rows: {2}. Check for swapped columns "
                'or a lost decimal mark. If these are not degrees, name the columns "x" and "y".'
            )
            raise SheetError(message.format(names, len(beyond), examples(beyond)))


def refuse_losses(layer: QgsVectorLayer, file: CsvFile, check: Check) -> None:
    """For a text layer that is left to QGIS, if QGIS would garble its letters or skip its rows."""
    for _ in polled(file.lines(), check, POLL):
        pass  # a line that cannot be decoded raises
    if file.encoding and file.unicode_form() == "utf-8":
        known = map(str.lower, QgsVectorDataProvider.availableEncodings())
        if file.encoding.lower() not in known:
            message = tr('QGIS does not know the encoding "{0}". Choose one of those in {1}.')
            raise SheetError(message.format(file.encoding, file.setting))
    if not (options_of(layer) and layer.isSpatial()):
        return
    source, shown = GEOMETRY_OPTIONS.sub("", layer.source()), layer.featureCount()

    def all_rows() -> list[int]:
        table = QgsVectorLayer(f"{source}&geomType=none", "", "delimitedtext")
        return list(table.allFeatureIds()) if table.featureCount() > shown else []

    if rows := in_background(check, all_rows):
        lost = set(rows).difference(layer.allFeatureIds())
        message = tr(
            "QGIS skips {0:,} rows, first line {1:,}, since it cannot read their geometry. Correct "
            'them; or, if they have decimal commas, add the file again with "Decimal separator is '
            'comma" ticked. To go without them, export the layer and choose the copy.'
        )
        raise SheetError(message.format(len(lost), min(lost)))
