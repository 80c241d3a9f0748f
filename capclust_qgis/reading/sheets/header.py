"""Which row of a table holds the columns' names, and which columns hold the coordinates."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

from ...shared.text import tr

Row = tuple[int, Sequence[Any]]  # a line's number, and its values

TOP = 200  # rows among which the header is looked for
WORD = re.compile(r"[^\W_]+")
HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
DIGIT = re.compile(r"\d")
# A column's word for a coordinate, to whether it is in degrees, and to its axis.
AXES = {
    word: meaning
    for meaning, words in {
        (True, 0): "lon long lng longitude longitud longitudine längengrad laengengrad",
        (True, 1): "lat latitude latitud latitudine breitengrad",
        (False, 0): "x xcoord easting rechtswert",
        (False, 1): "y ycoord northing hochwert",
    }.items()
    for word in words.split()
}


class SheetError(ValueError):
    """A table cannot be read. This is raised before numpy is known to be there."""


class Header(NamedTuple):
    line: int
    names: list[str]  # none empty, and no two alike
    typed: list[str]  # the names as the file has them
    columns: Sequence[int]  # those that were looked for: X and Y, or a cost table's three
    degrees: bool  # their names say longitude and latitude


def plain(name: str) -> str:
    """A column's name without what people do not see, or do not mean, as a difference."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quoted(names: Iterable[Any]) -> str:
    return ", ".join(f'"{str(name)[:60]}"' for name in names) or tr("nothing")


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Header | None:
    """The last row before the data to name the `wanted` columns; with none, a pair of axes."""
    found: tuple[int, list[str], list[Sequence[int]]] | None = None
    for line, values in islice(rows, TOP):
        names = [value.strip() if isinstance(value, str) else "" for value in values]
        choices = _named(names, wanted) if wanted else _axes(names)
        if choices:
            found = line, names, choices
        elif found and any(DIGIT.search(str(values[c])) for c in found[2][0] if c < len(values)):
            break
    if found is None:
        return None
    line, names, choices = found
    if len(choices) > 1:
        message = tr(
            "More than one pair of columns could hold the coordinates: {0}. Name just one pair "
            '"lon" and "lat", or "x" and "y"; or choose with "Add Delimited Text Layer".'
        )
        raise SheetError(message.format("; ".join(quoted(names[c] for c in p) for p in choices)))
    (columns,) = choices
    degrees = any(AXES.get(word) == (True, 0) for word in _words(names[columns[0]]))
    return Header(line, distinct(names), names, columns, degrees)


def distinct(names: Sequence[str]) -> list[str]:
    """Names for fields. An empty or repeated one is numbered as in a delimited-text layer."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        field, copy = name or f"field_{position}", 0
        while field in taken or (field != name and field in names):
            copy += 1
            field = f"{name or f'field_{position}'}_{copy}"
        taken[field] = None
    return list(taken)


def _named(names: list[str], wanted: Sequence[str]) -> list[Sequence[int]]:
    for spell in (str, plain):
        have, sought = list(map(spell, names)), list(map(spell, wanted))
        if set(sought) <= set(have):
            return [[have.index(name) for name in sought]]
    return []


def _words(name: str) -> list[str]:
    return WORD.findall(plain(HUMP.sub(" ", name)))


def _axes(names: list[str]) -> list[Sequence[int]]:
    """The likeliest pairs of columns whose names differ in the axis alone, as stop_lon, stop_lat.

    Bare names come before longer ones, and degrees before X and Y.
    """
    found: dict[tuple[Any, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for column, name in enumerate(names):
        words = _words(re.sub(r"\([^(]*\)$|\[[^\[]*\]$", "", name))  # less a unit, such as (°E)
        for at, word in enumerate(words):
            if word in AXES:
                degrees, axis = AXES[word]
                key = (len(words) > 1, not degrees, *words[:at], *words[at + 1 :])
                found[key][axis].append(column)
    pairs = [(key[:2], pair) for key, axes in found.items() for pair in product(*axes)]
    return [pair for rank, pair in pairs if rank == min(pairs)[0] and pair[0] != pair[1]]
