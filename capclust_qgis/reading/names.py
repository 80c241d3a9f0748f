"""Finds the field that holds a layer's names, where the user has named none."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

# "Name" in the languages that most layers come in.
NAME = "name|nom|nombre|nome|naam|navn|namn|nimi|nazwa|n[aá]zev|n[eé]v|nume|название|名称|이름"
NUMBERED = rf"({NAME})[ _]?\d+"  # NAME_2, NAME20
FORMS = (  # the likeliest first
    NAME,
    NUMBERED,
    rf".*name\d*|(.+[ _])?({NAME})([ _].+)?",  # Ortsname, nom_ecole
    "title|label",
)
OTHERS = r"(file|user|first|last|middle|given|family|sur|fore|vor|nach)[ _]?name\d*"


def name_field(texts: Sequence[str], sample: Callable[[str], Sequence[str]]) -> str:
    """One of these text fields, or none. `sample` gives some of a field's values.

    One whose values differ comes first. NAME_2 comes before NAME_1, since such fields run from the
    country down to the village.
    """
    found: list[str] = []
    for form in FORMS:
        alike = [field for field in texts if re.fullmatch(form, field, re.IGNORECASE)]
        found += alike[::-1] if form == NUMBERED else alike
    found = [field for field in found if not re.fullmatch(OTHERS, field, re.IGNORECASE)]
    return max(found, key=lambda field: are_their_own(sample(field)), default="")


def are_their_own(names: Sequence[str]) -> bool:
    """A field that repeats itself names something else, such as the county."""
    filled = list(filter(None, names))
    return 4 * len(set(filled)) >= 3 * len(filled) > 0
