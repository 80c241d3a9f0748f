"""Finds the field that holds a layer's names, where the user has named none."""

from __future__ import annotations

import re
from collections.abc import Sequence

# "Name" in the languages that most layers come in.
NAME = "name|nom|nombre|nome|naam|navn|namn|nimi|nazwa|n[aá]zev|n[eé]v|nume|название|名称|이름"
FORMS = (  # the likeliest first
    NAME,
    rf"({NAME})[ _]?\d+",  # NAME_2, NAME20
    rf"(?!file).*name\d*|(.+[ _])?({NAME})([ _].+)?",  # Ortsname, nom_ecole
    "title|label",
)


def name_field(texts: Sequence[str]) -> str:
    """One of these text fields, or none.

    Of several alike the last counts, since tables run from the country down to the village.
    """
    for form in FORMS:
        if found := [field for field in texts if re.fullmatch(form, field, re.IGNORECASE)]:
            return found[-1]
    return ""
