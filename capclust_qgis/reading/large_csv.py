"""A large delimited-text layer that QGIS reads right, which spares a copy of it in memory."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsField

from ..shared.fields import PLAIN, fit_an_integer
from ..shared.patience import Check
from .batches import POLL, Batch, Unusual, of_points
from .csv_file import CsvFile, encoding_of
from .delimited import code_page
from .sheet import Sheet
from .sheet_columns import TOTAL

LARGE = 100_000  # rows, whose copy takes about 100 MB
WHOLE = r"-?(?:0|[1-9]\d{0,14})"


def large_file(sheet: Sheet) -> CsvFile | None:
    """The file of a large layer whose fields, encoding and CRS QGIS has right."""
    layer, file = sheet.layer, sheet.file
    if not (file and sheet.options and layer.isSpatial() and layer.featureCount() >= LARGE):
        return None
    names = [*sheet.header.typed, *(field.name() for field in sheet.added)]
    misdecoded = code_page(layer) and encoding_of(file.path, "other") != "other"
    fits = layer.fields().names() == names and layer.crs().isValid() and not misdecoded
    return file if fits else None


def require_clean(sheet: Sheet, file: CsvFile, verbatim: Collection[str], check: Check) -> None:
    """Raises `Unusual` unless QGIS itself gives the values as meant. It would keep any padding."""
    for _ in _clean_texts(sheet, file, verbatim, trim=False):
        check()
    if file.padded:
        raise Unusual


def _clean_texts(
    sheet: Sheet, file: CsvFile, verbatim: Collection[str], trim: bool = True
) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
    """Batches of lines and columns. Raises `Unusual` if there is anything to mend or to warn of."""
    forms, count, header = _forms(sheet, verbatim), 0, sheet.header.line
    rows, last = (row for row in file.rows(trim=trim) if row[0] > header and any(row[1])), []
    while batch := list(islice(rows, POLL)):
        lines, values = zip(*batch)
        columns: list[Sequence[str]] = list(zip(*values))
        if set(map(len, values)) != {len(forms)}:
            raise Unusual
        if not all(all(map(form.fullmatch, column)) for form, column in zip(forms, columns)):
            raise Unusual
        count, last = count + len(batch), values[-1]
        yield lines, columns
    totals = not all(last[:1]) or any(map(TOTAL.search, last))
    if count != sheet.layer.featureCount() or file.doubts or totals:
        raise Unusual


def is_simple(sheet: Sheet) -> bool:
    """Whether the layer has the file's fields alone, and each holds numbers or text."""
    kinds = {PLAIN.get(field.type()) for field in sheet.layer.fields()}
    return kinds <= {int, float, str} and not (sheet.added or sheet.filter)


def clean_rows(sheet: Sheet, file: CsvFile, verbatim: Collection[str]) -> Iterator[Batch]:
    """The features of a layer that `is_simple`, in the same pass that finds the file clean."""
    fields, mark = list(sheet.layer.fields()), sheet.options.get("decimalPoint") or "."
    for lines, columns in _clean_texts(sheet, file, verbatim):
        axes = [_numbers(columns[axis], float, mark) for axis in sheet.header.columns]
        known = dict(zip(sheet.header.columns, axes))
        values = [
            known[at]
            if at in known and PLAIN[field.type()] is float
            else _values(field, texts, mark)
            for at, (field, texts) in enumerate(zip(fields, columns))
        ]
        yield of_points(lines, values, np.column_stack(axes))


def _values(field: QgsField, texts: Sequence[str], mark: str) -> list[Any]:
    kind = PLAIN[field.type()]
    if kind is str:
        return [text or None for text in texts]
    numbers = _numbers(texts, kind, mark)
    if field.typeName() == "integer" and not fit_an_integer(numbers):
        raise Unusual
    return numbers


def _numbers(texts: Sequence[str], kind: type, mark: str) -> list[Any]:
    texts = texts if mark == "." else [text.replace(mark, ".") for text in texts]
    try:
        return [kind(text) if text else None for text in texts]
    except ValueError:  # a decimal, in a field that the user has declared whole
        raise Unusual from None


def _forms(sheet: Sheet, verbatim: Collection[str]) -> list[re.Pattern[str]]:
    """For each column, the texts that QGIS reads as they were meant."""
    mark = re.escape(sheet.options.get("decimalPoint") or ".")
    # Where the comma separates the values, the point is no thousands separator.
    sure = "" if sheet.file and sheet.file.separator == "," else rf"(?![1-9]\d?\d?{mark}\d\d\d$)"
    forms = []
    for column, name in enumerate(sheet.header.typed):
        if column in sheet.header.columns:
            forms.append(rf"{WHOLE}(?:{mark}\d+)?")
        elif not sheet.layer.fields().at(column).isNumeric():
            forms.append(r"(?:\S(?:.*\S)?)?")
        elif name in verbatim:
            forms.append(f"(?:{WHOLE})?")
        else:
            forms.append(rf"(?:{sure}{WHOLE}(?:{mark}\d+)?)?")
    return list(map(re.compile, forms))
