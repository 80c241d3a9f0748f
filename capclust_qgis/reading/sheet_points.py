"""Reads a sheet's rows as points, and tells the user of those that are none."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import islice, zip_longest
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsVectorLayer

from ..core.surface import Floats, Ints, check_count, first_few
from ..shared.text import tr
from ..shared.values import as_text, shown
from .batches import Shortcut
from .columns import Column, numbers_of
from .header import Row, SheetError, distinct, quoted
from .projection import on_the_globe
from .sheet import Sheet, rows_of
from .sheet_columns import angles, mark_of, totals_row, typed
from .sheet_layer import BATCH, as_they_are, fill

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

    def read(
        self, verbatim: Collection[str], whole: bool
    ) -> tuple[QgsVectorLayer, Shortcut | None]:
        """The layer. The `verbatim` fields hold ids, which stay as they were typed.

        If the `whole` sheet is wanted, the layer may stay empty, with its rows in the shortcut.
        """
        self._gather()
        sheet = self.sheet
        xy = self._positions() if sheet.located else np.full((len(self.lines), 2), np.nan)
        crs, odd = self._crs(xy), self._odd_coordinates(xy)
        layer = sheet.empty_layer(self._fields(verbatim))
        layer.setCrs(crs)
        if whole and sheet.file and sheet.located and not (sheet.filter or sheet.added):
            kept, shortcut = np.arange(len(xy)), as_they_are(self.lines, xy, self.columns)
        else:
            kept, shortcut = fill(layer, sheet, self.lines, xy, self.columns, self._filled), None
        listed = sheet.layer.featureCount() if sheet.filter and sheet.layer.isValid() else len(kept)
        if listed != len(kept) and not sheet.selection:
            message = tr("The filter keeps {0:,} rows of the file, where QGIS shows {1:,}.")
            self.warn(message.format(len(kept), listed))
        if sheet.located:
            self._report(xy, kept, odd, crs)
        return layer, shortcut

    def _filled(self, share: float) -> None:
        self.advance(TYPED + (1 - TYPED) * share)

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
        sample = [*x.values[:BATCH], *y.values[:BATCH]]
        self.mark = self.mark or mark_of(
            sample, degrees, sheet.file.separator if sheet.file else ""
        )
        check = partial(self.advance, PARSED)
        if degrees:
            xy = np.column_stack((angles(x.values, "EW", check), angles(y.values, "NS", check)))
        else:
            xy = np.column_stack([numbers_of(axis, self.warn, self.mark, check) for axis in (x, y)])
        totals = totals_row(xy, self.columns)
        if totals is not None:
            xy[totals] = np.nan
        xy[~np.isfinite(xy).all(axis=1)] = np.nan
        return xy

    def _odd_coordinates(self, xy: Floats) -> dict[int, str]:
        """By row, what a message may have to quote. The rest of the text need not be kept."""
        if not self.sheet.located:
            return {}
        x, y = (self.columns[column] for column in self.sheet.header.columns)
        odd = np.isnan(xy[:, 0]) | (_beyond_the_globe(xy) & self.sheet.header.degrees)
        return {row: f"{shown(x[row])}, {shown(y[row])}" for row in np.flatnonzero(odd).tolist()}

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
                    partial(self.advance, share),
                )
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

    def _kind(self, name: str) -> str:
        """The type that a delimited-text layer gives a column; text only if the user chose it."""
        options, fields = self.sheet.options, self.sheet.layer.fields()
        if not options or name not in fields.names():
            return ""
        kind = str(fields.field(name).typeName())
        chosen = f"field:{name}" in options or options.get("detectTypes", "").lower() == "no"
        chosen = chosen or os.path.isfile(f"{self.sheet.file and self.sheet.file.path}t")  # .csvt
        return kind if chosen or kind != "text" else ""

    def _report(
        self, xy: Floats, rows: Ints, odd: dict[int, str], crs: QgsCoordinateReferenceSystem
    ) -> None:
        """Points at the rows with no position, or with one that cannot be meant."""
        sheet = self.sheet
        names = quoted(self.names[column] for column in sheet.header.columns)

        def examples(chosen: Ints) -> str:
            return first_few(f"{self._name(row)} ({odd[row]})" for row in chosen.tolist())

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
    return ~on_the_globe(np.nan_to_num(xy))
