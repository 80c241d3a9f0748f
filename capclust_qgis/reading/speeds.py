"""Each road's speed in km/h, from numbers or from text as OpenStreetMap has it."""

from __future__ import annotations

import math
import re

import numpy as np

from ..core.surface import Floats
from ..shared.text import tr
from ..shared.values import as_text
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


def read_speeds(lines: Lines, field: str, defaults: Floats, log: Messages) -> Floats:
    """`defaults` has each road's speed where the field gives none."""
    if not field:
        return defaults
    column = lines.column(field, "maxspeed")
    texts = list(map(as_text, column.values))
    speeds = stated_speeds(texts)
    unknown = np.flatnonzero(speeds == 0).tolist()
    if len(unknown) == len(texts):
        odd = [row for row in unknown if not UNSTATED.fullmatch(texts[row].lower())]
        if odd:
            way_out = tr("It gives no road a speed. Choose a field of speeds in km/h, or none.")
            raise column.refuse(odd, tr("not a speed"), way_out)
    if unknown:
        message = tr(
            '{0:,} roads have no single speed in field "{1}", and get {2}. Their values: {3}.'
        )
        got = tr("the default {0:g} km/h").format(defaults[0])
        got = tr("the speeds of their tags") if np.ptp(defaults) else got
        log.warn(message.format(len(unknown), field, got, tally(texts[row] for row in unknown)))
    return np.where(speeds == 0, defaults, speeds)


def stated_speeds(texts: list[str]) -> Floats:
    """0 where a text states none."""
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
