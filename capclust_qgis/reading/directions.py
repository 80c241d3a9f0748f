"""Which way each road may be travelled."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.surface import Bools, InputError, Ints
from ..shared.text import tr
from ..shared.values import as_text
from . import osm
from .features import Messages
from .road_lines import Lines, tally

FORWARD, BACKWARD, BOTH = range(3)  # the order of QGIS's network tools
# The words for each direction. Those of one direction are spellings of one value.
OSM = (("yes", "true", "1"), ("-1", "reverse"), ("no", "false", "0"))
GEOFABRIK = (("f",), ("t",), ("b",))


def read_directions(
    lines: Lines, field: str, values: Sequence[str], default: int, log: Messages
) -> tuple[Bools, Bools]:
    """Whether each road may be travelled forwards, and backwards.

    `values` are the user's for forward, backward and both; any may be empty.
    """
    if field:
        directions = _from_field(lines, field, _named(values), default, log)
    else:
        directions = np.full(len(lines.ids), default)
        if default == BOTH:
            _offer_field(lines, log)
    message = tr("The network has {0:,} roads, {1:,} of them one-way.")
    log.note(message.format(len(directions), (directions != BOTH).sum()))
    return directions != BACKWARD, directions != FORWARD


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
    lines: Lines, field: str, named: dict[str, int], default: int, log: Messages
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
    directions = np.array([default if read[text] is None else read[text] for text in texts])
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
    kinds = map(osm.implies_one_way, lines.tag("highway"), lines.tag("junction"))
    return np.array([kind and not text for kind, text in zip(kinds, texts)])


def _offer_field(lines: Lines, log: Messages) -> None:
    """One-way streets do not bind those on foot, so they count only if the user asks."""
    field = lines.holder("oneway")
    if not field:
        return
    texts = lines.tag("oneway")
    meanings = _meanings(_convention(lines, texts))
    marked = np.array([meanings.get(_word(text), BOTH) != BOTH for text in texts])
    count = (marked | _implied(lines, texts)).sum()
    if count:
        message = tr(
            "{0:,} roads are one-way, but no direction field is chosen, so all go both ways, as "
            'on foot. For driving, choose "{1}" as the direction field.'
        )
        log.warn(message.format(count, field))
