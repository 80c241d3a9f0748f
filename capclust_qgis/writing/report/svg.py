"""Shapes and words in inline SVG. Colors are attributes, so they need no style sheet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape
from unicodedata import east_asian_width

FONT = 12
MUTED, GRID = "#5d6b7a", "#e3e8ee"
ROUND = 'stroke-linecap="round"'


def picture(width: float, height: float, description: str, shapes: Iterable[str]) -> str:
    return (
        f'<svg viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" height="{height:.0f}" '
        f'role="img" aria-label="{escape(description)}" font-size="{FONT}">{"".join(shapes)}</svg>'
    )


def text(x: float, y: float, words: str, anchor: str = "middle", color: str = MUTED) -> str:
    at = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {at} fill="{color}">{escape(words)}</text>'


def stroke(path: str, color: str, width: float, extra: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{color}" stroke-width="{width:.2g}" {extra}/>'


def width_of(words: str) -> float:
    """In pixels. The reader's font is not known, so this is on the wide side."""

    def ems(letter: str) -> float:
        if letter in "MWmw%@" or east_asian_width(letter) in "WF":
            return 1.0
        return 0.35 if letter in " .,:;'()-Iijlt" else 0.74 if letter.isupper() else 0.62

    return FONT * sum(map(ems, words))


def shortened(words: str, room: float) -> str:
    """On one line of `room` pixels. A number or a unit at the end is kept."""
    short = words = " ".join(words.split())
    end = "".join(re.findall(r"\s(?:\S{0,6}\d\S?|\(\S{1,3}\))$", words))
    kept = min(len(words) - len(end), int(room))
    while kept > 1 and width_of(short) > room:
        kept -= 1
        short = f"{words[:kept].rstrip(' /(-,')}…{end}"
    return short
