"""Which way each road may be travelled."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.surface import Bools, InputError, Ints
from ..shared.text import tr
from ..shared.values import as_text
from . import osm
from .features import Messages
from .profiles import implies_one_way
from .road_lines import Lines, tally

FORWARD, BACKWARD, BOTH = range(3)  # the order of QGIS's network tools
# The words for each direction. Those of one direction are spellings of one value.
OSM = (("yes", "true", "1"), ("-1", "reverse"), ("no", "false", "0"))
GEOFABRIK = (("f",), ("t",), ("b",))


def read_directions(
    lines: Lines, field: str, values: Sequence[str], defaults: Ints, log: Messages
) -> Ints:
    """`values` are the user's for forward, backward and both; any may be empty.

    `defaults` has each road's direction where the field gives none.
    """
    return _from_field(lines, field, _named(values), defaults, log) if field else defaults


def is_tag(lines: Lines, field: str, values: Sequence[str]) -> bool:
    """Whether a field and the values for it say just what OpenStreetMap's `oneway` does."""
    if field.lower() not in ("oneway", *osm.TAG_FIELDS):
        return False
    words = _convention(lines, lines.tag("oneway"))
    return _named(values).items() <= _meanings(words).items()


def from_tags(lines: Lines, texts: list[str], default: int) -> Ints:
    """The directions that these values of `oneway` mean."""
    meanings = _meanings(_convention(lines, lines.tag("oneway"))) | _meanings(OSM)
    read = {text: meanings.get(_word(text), default) for text in set(texts)}
    return np.array([read[text] for text in texts])


def _word(value: str) -> str:
    return value.strip().lower().replace("−", "-")


def _named(values: Sequence[str]) -> dict[str, int]:
    named: dict[str, int] = {}
    titles = tr("forward"), tr("backward"), tr("two-way")
    for direction, word in enumerate(map(_word, values)):
        if word in named:
            message = tr('The {0} and the {1} value are both "{2}". Make them differ.')
            raise InputError(message.format(titles[named[word]], titles[direction], word))
        if word:
            named[word] = direction
    return named


def _convention(lines: Lines, texts: list[str]) -> Sequence[Sequence[str]]:
    """With no B among them, T and F might as well be true and false."""
    letters = set(texts) - {""}
    sure = "B" in letters or "fclass" in lines.values
    return GEOFABRIK if sure and letters and letters <= {"F", "T", "B"} else OSM


def _meanings(words: Sequence[Sequence[str]]) -> dict[str, int]:
    return {word: direction for direction, same in enumerate(words) for word in same}


def _from_field(
    lines: Lines, field: str, named: dict[str, int], defaults: Ints, log: Messages
) -> Ints:
    texts = list(map(as_text, lines.column(field, "oneway").values))
    words = _convention(lines, texts)
    # A convention fills in for the user's values, unless one of those departs from it.
    follows = named.items() <= _meanings(words).items()
    meanings = _meanings(words) if follows else {}
    for word, direction in reversed(named.items()):
        meanings |= {other: direction for same in OSM if word in same for other in same}
    meanings |= named
    if follows and not named:
        message = tr(
            'No direction values were given, so OpenStreetMap\'s are used for field "{0}". '
            "Forward: {1}. Backward: {2}. Both ways: {3}."
        )
        spelled = str.upper if words is GEOFABRIK else str
        log.note(message.format(field, *(spelled(", ".join(same)) for same in words)))

    read = {text: meanings.get(_word(text)) for text in set(texts)}
    directions = np.array([-1 if read[text] is None else read[text] for text in texts])
    directions = np.where(directions < 0, defaults, directions)
    added = [
        text for text in texts if read[text] in (FORWARD, BACKWARD) and _word(text) not in named
    ]
    if named and added:
        message = tr('These values of field "{0}" mean one-way too, as in OpenStreetMap: {1}.')
        log.note(message.format(field, tally(added)))
    implied = _implied(lines, texts) & follows
    if implied.any():
        directions[implied] = FORWARD
        message = tr("{0:,} roundabouts and motorways are one-way, as OpenStreetMap implies.")
        log.note(message.format(implied.sum()))
    unknown = [text for text in texts if text and read[text] is None]
    if unknown:
        message = tr(
            'In field "{0}", {1:,} roads have a value that matches no direction, and get the '
            "default one: {2}. If that is wrong, enter the values for forward, backward and both."
        )
        log.warn(message.format(field, len(unknown), tally(unknown)))
    if (directions == BOTH).all():
        message = tr('No road is one-way: field "{0}" holds no forward or backward value.')
        log.warn(message.format(field))
    return directions


def _implied(lines: Lines, texts: list[str]) -> Bools:
    """The roads that are one-way by their kind, where no value says otherwise."""
    kinds = map(implies_one_way, lines.tag("highway"), lines.tag("junction"))
    return np.array([kind and not text for kind, text in zip(kinds, texts)])
