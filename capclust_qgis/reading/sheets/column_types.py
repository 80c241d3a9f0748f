"""A sheet's columns of text as coordinates, and as fields of the type that their values have."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core.surface import Check, Floats
from ...shared.fields import fit_an_integer
from ...shared.values import as_text
from ..columns import FALSE, TRUE, Column, as_numbers, decimal_marks, in_turn, readings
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


def angles(values: Sequence[Any], hemispheres: str, check: Check) -> Floats:
    """Degrees, or NaN. No angle has thousands, so either mark is a decimal one."""

    def angle(value: Any) -> float:
        try:
            return float(value.replace(",", ".") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            return _written_angle(as_text(value), hemispheres)

    return np.fromiter(map(angle, in_turn(values, check)), float, len(values))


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


def mark_of(coordinates: Sequence[Any], degrees: bool, commas: bool) -> str:
    """The coordinates' decimal mark, where they prove it; else empty.

    Where `commas` part the values, so does a point in every one: that is how programs write them.
    """
    texts = [value for value in coordinates if isinstance(value, str)]
    if degrees:
        marks = {mark for mark in ".," if any(mark in text for text in texts)}
    else:
        marks = decimal_marks(map(readings, texts))
    if commas and not marks and {"." in text for text in filter(readings, texts)} == {True}:
        return "."
    return marks.pop() if len(marks) == 1 else ""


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
    unnamed = summed and not texts[0] and all(as_text(columns[0][row]) for row in rows[:-1])
    return last if summed and xy[last].all() and (unnamed or len(above) >= COINCIDENCE) else None


def typed(
    column: Column, mark: str, kind: str, verbatim: bool, check: Check
) -> tuple[QgsField, list[Any]]:
    """A field and its values: numbers where each text is surely one, and nothing is lost by it.

    `kind` is the type that a layer gives the column. `verbatim` numbers must print as they were,
    less a ".0".
    """

    def each() -> Iterator[str]:
        return filter(None, in_turn(column.values, check))

    def spread(read: Callable[[str], Any]) -> list[Any]:
        return [read(text) if text else None for text in in_turn(column.values, check)]

    values: list[Any] | None = None
    if kind in MOMENTS:
        parse, texts = MOMENTS[kind].fromString, in_turn(list(set(each())), check)
        moments = {text: parse(text.replace("/", "-"), Qt.DateFormat.ISODate) for text in texts}
        values = spread(moments.get) if all(one.isValid() for one in moments.values()) else None
    elif kind == "bool" and set(map(str.lower, each())) <= TRUE | FALSE:
        values = spread(lambda text: text.lower() in TRUE)
    elif kind not in ("text", "double") and all(map(WHOLE.fullmatch, each())):
        values = spread(int)
        kind = "integer" if fit_an_integer(values) else "long"
    elif kind != "text" and not any(map(CODE.match, each())):
        values, kind = _decimals(column.values, mark, check), "double"
        pairs = zip(values or (), in_turn(column.values, check))
        if verbatim and any(as_text(value) != re.sub("[.,]0$", "", text) for value, text in pairs):
            values = None
    if values is None or not any(column.values):
        values, kind = spread(str), "string"
    return field_of(column.field, kind), values


def _decimals(values: Sequence[str], mark: str, check: Check) -> list[Any] | None:
    """The texts' numbers, if all are sure."""
    if not all(map(readings, islice(filter(None, values), 20))):  # most columns of words end here
        return None
    texts = list(dict.fromkeys(filter(None, in_turn(values, check))))
    numbers, unsure = as_numbers(texts, mark, check)
    if unsure or not all(map(math.isfinite, numbers)):
        return None
    return list(map(dict(zip(in_turn(texts, check), numbers)).get, in_turn(values, check)))
