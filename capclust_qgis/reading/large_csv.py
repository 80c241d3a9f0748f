"""Whether QGIS reads a large delimited-text layer right, which spares a copy of it in memory."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from itertools import islice

from .csv_file import encoding_of
from .delimited import code_page
from .sheet import Sheet
from .sheet_columns import TOTAL
from .sheet_layer import BATCH

LARGE = 100_000  # rows, whose copy takes about 100 MB
WHOLE = r"-?(?:0|[1-9]\d{0,14})"


def is_large_and_clean(sheet: Sheet, verbatim: Collection[str], poll: Callable[[], None]) -> bool:
    """Whether the file has nothing to mend, and nothing to warn of. It is not kept in memory."""
    layer, file = sheet.layer, sheet.file
    if not (file and sheet.options and layer.isSpatial() and layer.featureCount() >= LARGE):
        return False
    names = [*sheet.header.typed, *(field.name() for field in sheet.added)]
    misdecoded = code_page(layer) and encoding_of(file.path, "other") != "other"
    if layer.fields().names() != names or not layer.crs().isValid() or misdecoded:
        return False
    forms, count = _forms(sheet, verbatim), 0
    rows, last = (row for line, row in file.rows() if line > sheet.header.line and any(row)), []
    while batch := list(islice(rows, BATCH)):
        poll()
        if set(map(len, batch)) != {len(forms)}:
            return False
        if not all(all(map(form.fullmatch, column)) for form, column in zip(forms, zip(*batch))):
            return False
        count, last = count + len(batch), batch[-1]
    totals = not all(last[:1]) or any(map(TOTAL.search, last))
    return count == layer.featureCount() and not file.doubts and not totals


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
