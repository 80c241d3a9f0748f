"""Each road's speed in km/h, from numbers or from text as OpenStreetMap has it."""

from __future__ import annotations

import math
import re

import numpy as np

from ..core.surface import Floats
from ..shared.text import tr
from ..shared.values import as_text
from . import osm
from .features import Messages
from .road_lines import Lines, tally

MILE, NAUTICAL_MILE = 1.609344, 1.852  # in km
UNITS = {
    **dict.fromkeys(("", "km/h", "kmh", "kph", "kmph", "km/hr"), 1.0),
    **dict.fromkeys(("mph", "mi/h"), MILE),
    **dict.fromkeys(("knots", "knot", "kn", "kt", "kts"), NAUTICAL_MILE),
}
SPEED = re.compile(r"\+?((?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*([a-z/]*)")
ZONE = re.compile(r"([a-z]{2}):zone:?(\d+)")  # DE:zone30
IN_MILES = ("gb", "uk", "us")
# The ways to state no single speed: a word, a country's rule, several speeds, or a stand-in number.
UNSTATED = re.compile(
    r"|none|no|walk|signals|variable|unknown|unposted|default|national|implicit"
    r"|[a-z]{2}(-\w+)?:.+|.*\d.*[;|].*|\[.*\]|[-−]1|0([.,]0*)?|nan"
)


def read_speeds(lines: Lines, field: str, default: float, log: Messages) -> Floats:
    _warn_of_paths(lines, default, log)
    if not field:
        _offer_field(lines, default, log)
        return np.full(len(lines.ids), float(default))
    column = lines.column(field, "maxspeed")
    texts = list(map(as_text, column.values))
    speeds = _speeds(texts)
    unknown = np.flatnonzero(speeds == 0).tolist()
    if len(unknown) == len(texts):
        odd = [row for row in unknown if not UNSTATED.fullmatch(texts[row].lower())]
        if odd:
            way_out = tr("It gives no road a speed. Choose a field of speeds in km/h, or none.")
            raise column.refuse(odd, tr("not a speed"), way_out)
    if unknown:
        message = tr(
            '{0:,} roads have no single speed in field "{1}", and get the default {2:g} km/h. '
            "Their values: {3}."
        )
        log.warn(message.format(len(unknown), field, default, tally(texts[row] for row in unknown)))
    return np.where(speeds == 0, default, speeds)


def _speeds(texts: list[str]) -> Floats:
    read = {text: _speed(text.lower()) for text in set(texts)}
    return np.array([read[text] for text in texts])


def _speed(text: str) -> float:
    """In km/h; 0 if the text states no single speed."""
    speed = 0.0
    if zone := ZONE.fullmatch(text):
        speed = float(zone[2]) * (MILE if zone[1] in IN_MILES else 1)
    elif plain := SPEED.fullmatch(text):
        speed = float(plain[1].replace(",", ".")) * UNITS.get(plain[2], 0)
    return speed if math.isfinite(speed) else 0.0


def _offer_field(lines: Lines, default: float, log: Messages) -> None:
    count = np.count_nonzero(_speeds(lines.tag("maxspeed")))
    if count:
        message = tr(
            "{0:,} roads have a speed limit, but no speed field is chosen, so all get the default "
            '{1:g} km/h. For driving, choose "{2}" as the speed field.'
        )
        log.warn(message.format(count, default, lines.holder("maxspeed")))


def _warn_of_paths(lines: Lines, default: float, log: Messages) -> None:
    """Nothing says whether the clients walk or drive, so paths stay in the network."""
    field = "fclass" if "fclass" in lines.values else "highway"
    count = sum(kind in osm.NOT_FOR_CARS for kind in lines.tag(field))
    if count:
        message = tr(
            "{0:,} roads are footways, paths, steps or the like. Routes take them as any road, at "
            "{1:g} km/h where they have no speed. For driving, give the layer this filter: {2}"
        )
        log.warn(message.format(count, default, f'"{field}" NOT IN {osm.NOT_FOR_CARS}'))
