"""The parameters for further amounts, for sums, and for clusters of unequal sizes."""

from __future__ import annotations

import math
import re

from ..run.settings import Input
from ..shared.text import tr
from .inputs import field, fields, text

SHARES = frozenset(["BALANCE_FIELDS", "SUM_FIELDS", "SIZES", "SIZE_FIELD"])


def sums() -> Input:
    return fields(
        "SUM_FIELDS",
        tr("Fields to sum"),
        tr(
            "Each is summed for every cluster, with no limit, in the report and in a field named "
            "SUM_ and its own name. NULL counts as 0."
        ),
        "INPUT",
        null_is_zero=True,
        signed=True,
    )


def further_amounts(excludes: dict[str, str]) -> Input:
    return fields(
        "BALANCE_FIELDS",
        tr("More fields to balance"),
        tr(
            "Each is kept within the allowed imbalance too, and none weighs the cost. Their loads "
            "are LOAD3, LOAD4 and so on."
        ),
        "INPUT",
        argument="balance",
        needs=["IMBALANCE"],
        excludes=excludes,
    )


def sizes() -> list[Input]:
    unscaled = dict.fromkeys(
        ["CAPACITY", "CAPACITY_FIELD"],
        tr("sizes scale equal loads or an imbalance, not a capacity"),
    )
    counted = dict.fromkeys(
        ["K", "HUBS", "SERVE_PCT", "OPENING_COST", "OPENING_COST_FIELD"],
        tr("each decides the number of centers"),
    )
    return [
        text(
            "SIZES",
            tr("Relative sizes (such as 2, 5, 3)"),
            tr(
                "In place of k: one cluster for each number, with a load in that proportion. The "
                "first cluster has the first size, wherever its center stands."
            ),
            argument="sizes",
            convert=sizes_in,
            excludes=unscaled | counted,
            decides_k=True,
        ),
        field(
            "SIZE_FIELD",
            tr("Relative size field of centers"),
            tr(
                "Such as 1 for full time and 0.6 for part time. It scales equal loads and the "
                "allowed imbalance of every field."
            ),
            "HUBS",
            argument="sizes",
            needs=["HUBS"],
            excludes=unscaled,
        ),
    ]


def sizes_in(listed: str) -> list[float] | None:
    """Commas part the numbers, unless semicolons do. Then they are decimal marks."""
    if not listed:
        return None
    parts = re.split(r"[;\s]+" if ";" in listed else r"[,\s]+", listed.strip("[]() ,;"))
    unclear = ";" not in listed and re.search(r"\d,\d", listed) and re.search(r"\d,?\s+\S", listed)
    try:
        found = [float(part.replace(",", ".")) for part in parts]
    except ValueError:
        found = [math.nan]
    if unclear or not all(0 < size < math.inf for size in found):
        raise ValueError(tr('List numbers above 0, as in "1, 1, 0.6" or "1; 1; 0,6".'))
    return found
