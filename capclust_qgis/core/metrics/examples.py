"""Examples for a message."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice

from ..errors import EXAMPLES


def first_few(texts: Iterable[str]) -> str:
    first = list(islice(texts, EXAMPLES + 1))
    return ", ".join(first[:EXAMPLES]) + (", …" if len(first) > EXAMPLES else "")
