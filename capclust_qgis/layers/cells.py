"""A field's values as numbers, truth values or text, however people typed them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import NULL
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ..core.arrays import Bools, Floats
from ..core.errors import EXAMPLES, InputError
from ..text import tr

TRUE = {"1", "true", "t", "yes", "y", "x"}
FALSE = {"0", "false", "f", "no", "n", ""}

# Spaces of any width and apostrophes only ever separate thousands.
SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
# The ways to write a number, by decimal mark. The other mark may separate thousands.
NOTATIONS = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class Column(NamedTuple):
    """A field's values, and what a message needs to point at one."""

    field: str
    cells: Sequence[Any]
    name: Callable[[int], str]  # what the user calls the row at a position

    def refuse(self, rows: Sequence[int], problem: str, way_out: str) -> InputError:
        examples = "; ".join(
            f"{self.name(row)} has {shown(self.cells[row])}" for row in rows[:EXAMPLES]
        )
        message = tr('Field "{field}" is {problem} in {count:,} of {all:,} features: {examples}.')
        message = message.format(
            field=self.field,
            problem=problem,
            count=len(rows),
            all=len(self.cells),
            examples=examples + ("; …" if len(rows) > EXAMPLES else ""),
        )
        return InputError(f"{message} {way_out}")


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, type(NULL)) and value == NULL)


def as_text(value: Any) -> str:
    """A value as people read it, trimmed, with 7.0 as "7" and NULL as ""."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return "" if is_null(value) else str(value)


def shown(value: Any) -> str:
    """A value as messages quote it."""
    if is_null(value):
        return "NULL"
    return f'"{value}"' if isinstance(value, str) else as_text(value)


def amounts(column: Column, warn: Callable[[str], None], blanks: bool = False) -> Floats:
    """Finite numbers from 0 up. With `blanks`, NULL and empty text are allowed, and read NaN."""
    cells = column.cells
    if set(map(type, cells)) <= {int, float, bool}:
        numbers = np.array(cells, dtype=float)
    else:
        texts = list({cell for cell in cells if isinstance(cell, str)})
        parsed = _parse(texts, column, warn)
        read = (parsed[cell] if isinstance(cell, str) else cell for cell in cells)
        numbers = np.array([c if isinstance(c, (int, float)) else np.nan for c in read], float)
    bad = np.flatnonzero(~np.isfinite(numbers) | (np.nan_to_num(numbers) < 0)).tolist()
    if blanks:
        bad = [row for row in bad if as_text(cells[row])]
    if bad:
        problem = tr("negative or not a number") if blanks else tr("NULL, negative or not a number")
        raise column.refuse(
            bad, problem, tr("Give each a number from 0 up, or leave these features out.")
        )
    return numbers


def truths(column: Column) -> Bools:
    """True, 1 or yes; NULL is false."""
    words = [as_text(cell).lower() for cell in column.cells]
    known = TRUE | FALSE
    bad = [row for row, word in enumerate(words) if word not in known]
    if bad:
        raise column.refuse(
            bad, tr("neither true nor false"), tr("Use true and false, 1 and 0, or yes and no.")
        )
    return np.array([word in TRUE for word in words], dtype=bool)


def _readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark that it fits."""
    text = SPACED.sub("", text.strip()).replace("−", "-")
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, notation in NOTATIONS.items()
        if notation.fullmatch(text)
    }


def _parse(texts: list[str], column: Column, warn: Callable[[str], None]) -> dict[str, float]:
    """Each text's number, or NaN. The rest of the field decides what "1,234" means."""
    readings = {text: _readings(text) for text in texts}
    marks = {mark for options in readings.values() if len(options) == 1 for mark in options}
    unsure = {text for text, options in readings.items() if len(set(options.values())) > 1}
    if unsure and len(marks) != 1:
        rows = [row for row, c in enumerate(column.cells) if isinstance(c, str) and c in unsure]
        if marks or any("," in text for text in unsure):
            raise column.refuse(
                rows,
                tr("ambiguous"),
                tr(
                    "The mark may separate thousands or decimals. Remove the thousands "
                    "separators, or convert the field to a number."
                ),
            )
        warn(
            tr(
                'Field "{field}" has text such as {value}, whose point was read as a decimal '
                "point. If it separates thousands, remove it and run again."
            ).format(field=column.field, value=shown(column.cells[rows[0]]))
        )
    mark = "," if marks == {","} else "."
    return {
        text: options.get(mark, next(iter(options.values()), np.nan))
        for text, options in readings.items()
    }
