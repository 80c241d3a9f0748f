"""A field's values as numbers, truth values or text, however people typed them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.surface import EXAMPLES, Bools, Check, Floats, InputError, carry_on
from ..shared.polling import polled
from ..shared.text import tr
from ..shared.values import as_text, shown

TRUE = {"1", "true", "t", "yes", "y", "x", "required"}
FALSE = {"0", "false", "f", "no", "n", "", "candidate", "optional"}

in_turn = partial(polled, every=16384)  # through a column's values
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
    values: Sequence[Any]
    name: Callable[[int], str]  # what the user calls the row at a position
    total: int = 0  # the field's rows, where `values` are only some of them

    def refuse(self, rows: Sequence[int], problem: str, way_out: str) -> InputError:
        examples = "; ".join(
            f"{self.name(row)} has {shown(self.values[row])}" for row in rows[:EXAMPLES]
        )
        examples += "; …" if len(rows) > EXAMPLES else ""
        message = tr('Field "{0}" is {1} in {2:,} of {3:,} features: {4}.')
        message = message.format(
            self.field, problem, len(rows), self.total or len(self.values), examples
        )
        return InputError(f"{message} {way_out}")


def amounts(
    column: Column, mark: str = "", check: Check = carry_on, signed: bool = False
) -> Floats:
    """Finite numbers, from 0 up unless they are `signed`. NULL and empty text read NaN."""
    numbers = numbers_of(column, mark, check)
    odd = np.flatnonzero(
        ~np.isfinite(numbers) | ((np.nan_to_num(numbers) < 0) & (not signed))
    ).tolist()
    if bad := [row for row in odd if as_text(column.values[row])]:
        if signed:
            raise column.refuse(bad, tr("not a number"), tr("Give each a number."))
        way_out = tr("Give each a number from 0 up.")
        raise column.refuse(bad, tr("negative or not a number"), way_out)
    return numbers


def truths(column: Column, check: Check = carry_on) -> Bools:
    """True, 1 or yes; NULL is false."""
    words = [as_text(value).lower() for value in in_turn(column.values, check)]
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


def as_numbers(texts: Sequence[str], mark: str, check: Check) -> tuple[list[float], set[str]]:
    """Each text's number or NaN, and the texts such as "1,234" that stay in doubt.

    The other texts decide those; failing that, the file's decimal `mark`, if it is known.
    """
    numbers: list[float] = []
    marks: set[str] = set()
    either: dict[int, dict[str, float]] = {}
    for at, text in enumerate(in_turn(texts, check)):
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


def numbers_of(column: Column, mark: str = "", check: Check = carry_on) -> Floats:
    """Each value's number, or NaN."""
    values = column.values
    if set(map(type, values)) <= {int, float, bool}:
        return np.array(values, dtype=float)
    texts = list({value for value in in_turn(values, check) if isinstance(value, str)})
    numbers, unsure = as_numbers(texts, mark, check)
    if unsure:
        rows = [
            row for row, value in enumerate(values) if isinstance(value, str) and value in unsure
        ]
        way_out = tr(
            "The mark may separate thousands or decimals. Save the field as numbers; or remove "
            "the thousands separators; or, if these are decimals, add a 0 to the end of one."
        )
        raise column.refuse(rows, tr("ambiguous"), way_out)
    parsed = dict(zip(in_turn(texts, check), numbers))
    read = (parsed[value] if isinstance(value, str) else value for value in in_turn(values, check))
    return np.array([value if isinstance(value, (int, float)) else np.nan for value in read], float)
