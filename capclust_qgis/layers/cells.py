"""A field's values as numbers, truth values or text, however people typed them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import NULL
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ..core.base.arrays import Bools, Floats
from ..core.base.errors import EXAMPLES, InputError
from ..text import tr

TRUE = {"1", "true", "t", "yes", "y", "x"}
FALSE = {"0", "false", "f", "no", "n", ""}

POLL = 16384  # texts between two looks at the cancel button
LOOKALIKES = str.maketrans("−–－＋．，", "---+.,")
# A number with no thousands separator, whose mark could not be one.
PLAIN = re.compile(r"-?(?![1-9]\d{0,2}[.,]\d{3}$)\d+(?:([.,])\d+)?")
ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")  # negative numbers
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
        return unicodedata.normalize("NFC", value.strip())  # macOS keeps accents apart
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


def amounts(
    column: Column, warn: Callable[[str], None], blanks: bool = False, mark: str = ""
) -> Floats:
    """Finite numbers from 0 up. With `blanks`, NULL and empty text are allowed, and read NaN."""
    cells, numbers = column.cells, numbers_of(column, warn, mark)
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


def readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark that it fits."""
    text = SPACED.sub("", text.strip().translate(LOOKALIKES))
    if negative := ACCOUNTING.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, notation in NOTATIONS.items()
        if notation.fullmatch(text)
    }


def decimal_marks(options: Iterable[dict[str, float]]) -> set[str]:
    """The marks that some text allows as its only reading."""
    return {mark for option in options if len(option) == 1 for mark in option}


def as_numbers(
    texts: Sequence[str], mark: str, poll: Callable[[], None]
) -> tuple[list[float], set[str]]:
    """Each text's number or NaN, and the texts such as "1,234" that stay in doubt.

    The other texts decide those; failing that, the file's decimal `mark`, if it is known.
    """
    numbers: list[float] = []
    marks: set[str] = set()
    either: dict[int, dict[str, float]] = {}
    for at, text in enumerate(texts):
        if not at % POLL:
            poll()
        if plain := PLAIN.fullmatch(text):  # most are, and this is far quicker
            numbers.append(float(text.replace(",", ".")))
            marks.update(plain[1] or "")
            continue
        options = readings(text)
        numbers.append(next(iter(options.values()), np.nan))
        marks |= decimal_marks([options])
        if len(set(options.values())) > 1:
            either[at] = options
    marks = marks or set(mark) & NOTATIONS.keys()
    if len(marks) != 1:
        return numbers, {texts[at] for at in either}
    (mark,) = marks
    for at, options in either.items():
        numbers[at] = options[mark]
    return numbers, set()


def numbers_of(
    column: Column,
    warn: Callable[[str], None],
    mark: str = "",
    poll: Callable[[], None] = lambda: None,
) -> Floats:
    """Each value's number, or NaN."""
    cells = column.cells
    if set(map(type, cells)) <= {int, float, bool}:
        return np.array(cells, dtype=float)
    texts = list({cell for cell in cells if isinstance(cell, str)})
    numbers, unsure = as_numbers(texts, mark, poll)
    if unsure:
        rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and cell in unsure]
        if any("," in text for text, number in zip(texts, numbers) if np.isfinite(number)):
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
            ).format(field=column.field, value=shown(cells[rows[0]]))
        )
    parsed = dict(zip(texts, numbers))
    read = (parsed[cell] if isinstance(cell, str) else cell for cell in cells)
    return np.array([value if isinstance(value, (int, float)) else np.nan for value in read], float)
