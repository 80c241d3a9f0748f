"""Recognises a table with coordinate columns, from its first rows alone.

A CSV file is read from the file itself, since QGIS loses rows, letters and leading zeros of it. A
workbook, or any other table, is read through its layer.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...shared.fields import added_fields
from ...shared.text import tr
from ...shared.values import as_text
from .csv_file import CsvFile, options_of, path_of
from .header import TOP, Header, Row, SheetError, find_header, plain, quoted

TEXT_SUFFIXES = (".csv", ".tsv", ".psv", ".txt", ".xls")  # some programs export text as .xls
WORKBOOKS = ("XLSX", "XLS", "ODS")
# With any other value, the user has told QGIS of a form that only QGIS reads.
USUAL = {
    "type": ("csv",),
    "useHeader": ("yes", "true"),
    **dict.fromkeys(("quote", "escape"), ('"',)),
    **dict.fromkeys(("skipEmptyFields", "xyDms"), ("no", "false")),
    **dict.fromkeys(("wktField", "zField", "mField"), ("",)),
}


class Part(NamedTuple):
    """The features of a layer that a run is given. By default, all that it shows."""

    selection: bool = False
    limit: int = -1
    expression: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    layer: QgsVectorLayer  # as QGIS reads it, if it can
    table: Any  # the features that QGIS gives of that `part`
    part: Part
    header: Header
    file: CsvFile | None  # None where the rows are those of `table`
    located: bool  # `header.columns` are coordinates

    @property
    def options(self) -> dict[str, str]:
        return options_of(self.layer)

    @property
    def commas(self) -> bool:
        """Whether commas part its values."""
        return self.file is not None and self.file.separator == ","

    @property
    def sought(self) -> str:
        """The names of `header.columns`, for a message."""
        return quoted(self.header.names[at] for at in self.header.columns)

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        """The one that the user set, if any."""
        own = self.layer.crs()
        return own if own.isValid() else QgsCoordinateReferenceSystem(self.options.get("crs", ""))

    @property
    def filter(self) -> str:
        """The expression that the file's rows must pass, if any. `table` has passed it already."""
        own = self.layer.subsetString() if self.layer.isValid() else self.options.get("subset", "")
        return " AND ".join(f"({each}\n)" for each in (own, self.part.expression) if each)

    @property
    def added(self) -> list[QgsField]:
        """The fields that the layer has besides the file's."""
        return added_fields(self.layer) if self.file else []

    @property
    def is_whole(self) -> bool:
        """Whether `rows` are the very ones that the run is given."""
        return not self.file or (self.part == Part() and not self.filter and not self.added)

    def rows(self) -> Iterator[Row]:
        """Those below the header that hold anything, each with a value for every name."""
        header, width = self.header.line, len(self.header.names)
        rows = self.file.rows() if self.file else islice(rows_of(self.table), 1, None)
        if header and not self.file:  # under a title, the types are not those of the values
            rows = ((line, list(map(as_text, values))) for line, values in rows)
        for line, values in rows:
            if (header and 0 <= line <= header) or not any(map(as_text, values)):
                continue
            if any(values[width:]):
                message = tr(
                    "Line {0:,} has more values than the header's {1:,} names, so its columns may "
                    "have shifted. Name every column, and put quotation marks around any value "
                    "that holds the separator, such as a number with a decimal comma."
                )
                raise SheetError(message.format(line, width))
            yield line, values if len(values) == width else [*values, *[""] * width][:width]

    def empty_layer(self, fields: Sequence[QgsField] | None = None) -> QgsVectorLayer:
        """A layer in memory with these fields; by default, the header's as text."""
        if fields is None:
            fields = [field_of(name, "string") for name in self.header.names] + self.added
        layer = QgsVectorLayer("Point" if self.located else "None", self.layer.name(), "memory")
        layer.setCrs(self.crs)
        layer.dataProvider().addAttributes(fields)
        layer.updateFields()
        return layer

    def field_name(self, name: str) -> str:
        """The header's name for a field. The dialog offers QGIS's names, such as Field3."""
        names, shown = self.header.names, self.layer.fields().names()
        added = [field.name() for field in self.added]
        if name in (*names, *added):
            return name
        alike = [own for own in names if plain(own) == plain(name)]
        if not alike and name in shown and len(shown) - len(added) == len(names):
            return names[shown.index(name)]
        return alike[0] if alike else name


def unloaded_layer(text: str) -> QgsVectorLayer | None:
    """An invalid layer for a text file that QGIS could not load: it still leads to the file."""
    uri = text.removeprefix("delimitedtext://")
    if uri.startswith("file:"):
        layer = QgsVectorLayer(uri, "", "delimitedtext")
    elif text.lower().endswith(TEXT_SUFFIXES) and os.path.isfile(text):
        layer = QgsVectorLayer(text, "", "ogr")
    else:
        return None
    layer.setName(Path(path_of(layer)).stem)
    return layer


def open_sheet(
    layer: QgsVectorLayer,
    table: Any,
    part: Part,
    file: CsvFile | None,
    fields: Sequence[str],
    context: QgsProcessingContext,
) -> Sheet | None:
    """The sheet behind a layer and its text `file`, or None for a layer that is left to QGIS.

    Its header names the given `fields`; with none, coordinates. Raises `SheetError`.
    """
    valid, options = layer.isValid(), options_of(layer)
    serves = valid and (
        min(map(layer.fields().lookupField, fields)) >= 0 if fields else layer.isSpatial()
    )
    wanted = fields or [options[key] for key in ("xField", "yField") if options.get(key)]
    if (len(wanted) == 1 and not fields) or (serves and not wanted):
        return None
    file = file if _follows_its_lines(layer, part.selection) else None
    if file:
        separators = options.get("delimiter", "").replace("\\t", "\t")
        skip = options.get("skipLines", "")
        header = file.find_header(wanted, separators, int(skip) if skip.isdecimal() else 0)
    elif serves or not valid:
        return None
    else:
        chosen = _worksheet(layer, wanted, context)
        if chosen is not None:
            layer = table = chosen
        header = find_header(rows_of(layer, TOP), wanted)
    if header:
        return Sheet(layer, table, part, header, file, not fields)
    if serves or (fields and valid):
        return None
    raise SheetError(_no_header(layer, file, wanted))


def rows_of(table: Any, limit: int = -1) -> Iterator[Row]:
    """A layer's names as line 0, then its features. In a workbook, an id is the row's number."""
    yield 0, table.fields().names()
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setLimit(limit)
    for feature in table.getFeatures(request):
        yield feature.id(), feature.attributes()


def field_of(name: str, kind: str) -> QgsField:
    """By the type's name, which unlike its constant is the same in all versions of QGIS."""
    kind = "boolean" if kind == "bool" else kind
    field = QgsField(QgsVectorLayer(f"None?field=f:{kind}", "", "memory").fields().at(0))
    field.setName(name)
    field.setLength(0)  # no limit: the defaults would cut text and round numbers
    field.setPrecision(0)
    return field


def _follows_its_lines(layer: QgsVectorLayer, selection: bool) -> bool:
    """Whether the lines of a layer's text file can stand for its features."""
    if options := options_of(layer):
        return all(options[key].lower() in USUAL[key] for key in options.keys() & USUAL.keys())
    if layer.isValid():
        return not (selection or layer.subsetString() or layer.isModified() or added_fields(layer))
    return path_of(layer).lower().endswith(TEXT_SUFFIXES) and "|subset=" not in layer.source()


def _worksheet(
    layer: QgsVectorLayer, wanted: Sequence[str], context: QgsProcessingContext
) -> QgsVectorLayer | None:
    """Of a workbook with several sheets, none of them named, the one that has the columns."""
    if layer.storageType() not in WORKBOOKS or "|" in layer.source():
        return None
    parts = layer.dataProvider().subLayers()
    if len(parts) < 2:
        return None
    fitting = {}
    for part in parts:
        name = part.split(QgsDataProvider.sublayerSeparator())[1]
        # GDAL parses a whole sheet to open it. The context keeps it open for the next check.
        sheet = QgsProcessingUtils.mapLayerFromString(f"{layer.source()}|layername={name}", context)
        if sheet is not None and find_header(rows_of(sheet, TOP), wanted):
            fitting[name] = sheet
    if len(fitting) > 1:
        message = tr(
            "More than one sheet has the columns: {0}. Add the right one to the project and "
            "choose it, or give it as {1}."
        )
        example = f"{Path(path_of(layer)).name}|layername={next(iter(fitting))}"
        raise SheetError(message.format(quoted(fitting), example))
    return next(iter(fitting.values()), None)


def _no_header(layer: QgsVectorLayer, file: CsvFile | None, wanted: Sequence[str]) -> str:
    top = [line.strip() for line in islice(file.lines(), TOP)] if file else layer.fields().names()
    if not any(top):
        return tr("The file is empty. Export it again.")
    start = quoted([text for text in top if text][: 2 if file else 20])
    if wanted:
        message = tr("No row names the columns {0}. The table starts with {1}. Check the names.")
        return message.format(quoted(wanted), start)
    return tr(
        "The table has no geometry, and no row names its coordinate columns. It starts with {0}. "
        'Name them "lon" and "lat" for degrees, or "x" and "y"; or choose them with "Add Delimited '
        'Text Layer" or "Create points layer from table". With a cost table, ids will do.'
    ).format(start)
