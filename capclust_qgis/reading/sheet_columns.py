"""A sheet's columns of text as coordinates, and as fields of the type that their values have."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ..core.surface import Floats
from ..shared.values import as_text
from .columns import FALSE, TRUE, Column, as_numbers, decimal_marks, readings
from .sheet import field_of

WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
# What a number would spoil: leading zeros, a telephone number's plus, more digits than it holds.
CODE = re.compile(r"-?0\d|\+|\d{16}")
ANGLE = re.compile(
    r"([NSEW-]?)\s*([\d.,]+)\s*(?:[°º]\s*(?:([\d.,]+)\s*['′’]\s*(?:([\d.,]+)\s*(?:[\"″”]|'')?)?)?)?"
    r"\s*([NSEW]?)"
)
TOTAL = re.compile(
    r"\b(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt|ergebnis|average|mean|"
    r"mittelwert|razem|итого|всего)\b|合計|合计",
    re.IGNORECASE,
)
MOMENTS = {"date": QDate, "time": QTime, "datetime": QDateTime}
COINCIDENCE = 5  # over fewer rows, a real point may well lie at the sum of the others


def angles(values: Sequence[Any], hemispheres: str) -> Floats:
    """Degrees, or NaN. No angle has thousands, so either mark is a decimal one."""

    def angle(value: Any) -> float:
        try:
            return float(value.replace(",", ".") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            return _written_angle(as_text(value), hemispheres)

    return np.fromiter(map(angle, values), float, len(values))


def _written_angle(text: str, hemispheres: str) -> float:
    """Such as 8.5° E or 47°22'37"N. `hemispheres` has the positive one first."""
    parts = ANGLE.fullmatch(text)
    if not parts:
        return min(readings(text).values(), key=abs, default=math.nan)
    sign = parts[1] + parts[5]
    amounts = [
        min(readings(part or "0").values(), default=math.nan) for part in parts.groups()[1:4]
    ]
    if sign not in ("", "-", *hemispheres) or max(amounts[1:]) > 60:
        return math.nan
    size = amounts[0] + amounts[1] / 60 + amounts[2] / 3600
    return -size if sign in ("-", hemispheres[1]) else size


def mark_of(coordinates: Sequence[Any], degrees: bool, separator: str) -> str:
    """The file's decimal mark, where its coordinates prove it; else empty.

    Points prove nothing beside semicolons: coordinates are often pasted in as text.
    """
    texts = [value for value in coordinates if isinstance(value, str)]
    if degrees:
        marks = {mark for mark in ".," if any(mark in text for text in texts)}
    else:
        marks = decimal_marks(map(readings, texts))
    return "," if marks == {","} else "." if marks == {"."} and separator == "," else ""


def totals_row(xy: Floats, columns: Sequence[Sequence[Any]]) -> int | None:
    """The last row with coordinates, if it only adds up or averages those above."""
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(rows) < 3:
        return None
    last, above = int(rows[-1]), xy[rows[:-1]]
    texts = [as_text(column[last]) for column in columns]
    labelled = any(map(TOTAL.search, texts))  # alone, that could be a client's name
    # A spreadsheet rounds what it shows, and so what it saves.
    summed = np.allclose(xy[last], above.sum(axis=0), rtol=1e-3 if labelled else 1e-9)
    if labelled:
        return last if summed or np.allclose(xy[last], above.mean(axis=0), 1e-7, 1e-4) else None
    unnamed = not texts[0] and all(as_text(columns[0][row]) for row in rows[:-1])
    return last if summed and xy[last].all() and (unnamed or len(above) >= COINCIDENCE) else None


def typed(
    column: Column, mark: str, kind: str, verbatim: bool, poll: Callable[[], None]
) -> tuple[QgsField, list[Any]]:
    """A field and its values: numbers where each text is surely one, and nothing is lost by it.

    `kind` is the type that a layer gives the column. `verbatim` numbers must print as they were,
    less a ".0".
    """
    texts = [text for text in dict.fromkeys(column.values) if text]
    values: Sequence[Any] = []
    if kind in MOMENTS:
        read = MOMENTS[kind].fromString
        values = [read(text.replace("/", "-"), Qt.DateFormat.ISODate) for text in texts]
        values = values if all(value.isValid() for value in values) else []
    elif kind == "bool" and {text.lower() for text in texts} <= TRUE | FALSE:
        values = [text.lower() in TRUE for text in texts]
    elif kind not in ("text", "double") and all(map(WHOLE.fullmatch, texts)):
        values = list(map(int, texts))
        kind = "integer" if max(map(abs, values), default=0) < 2**31 else "long"
    elif kind != "text" and not any(map(CODE.match, texts)):
        values, kind = _decimals(texts, mark, poll), "double"
        if verbatim and list(map(as_text, values)) != [re.sub("[.,]0$", "", t) for t in texts]:
            values = []
    if not values:
        values, kind = texts, "string"
    return field_of(column.field, kind), list(map(dict(zip(texts, values)).get, column.values))


def _decimals(texts: list[str], mark: str, poll: Callable[[], None]) -> list[float]:
    """The texts' numbers; none unless all are sure."""
    if not all(map(readings, texts[:20])):  # most columns of words end here
        return []
    numbers, unsure = as_numbers(texts, mark, poll)
    return [] if unsure or not all(map(math.isfinite, numbers)) else numbers
