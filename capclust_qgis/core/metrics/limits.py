"""The largest inputs that are accepted. Each is checked before the memory for it is taken."""

from __future__ import annotations

from ..base.errors import InputError

MAX_CLIENTS = 5_000_000
MAX_COSTS = 50_000_000
MAX_CELLS = 25_000_000  # of a raster of friction: Brazil at 1 km. They take 70 bytes each
MAX_SIGHTS = 4_000_000_000  # corners of barriers × those and the points: a few minutes
MAX_VALUE = 1e100  # squares, and sums of millions of them, stay far from overflow


def check_count(count: int, what: str) -> None:
    """Refuse too many clients or candidates."""
    if count > MAX_CLIENTS:
        raise InputError(
            f"There are {count:,} {what}, and the limit is {MAX_CLIENTS:,}. "
            "Solve one region at a time, or merge near points and give them a demand."
        )


def check_costs(count: int) -> None:
    """Refuse too large a cost table."""
    if count > MAX_COSTS:
        raise InputError(
            f"There are {count:,} costs, and the limit is {MAX_COSTS:,}. "
            "Use fewer candidates, or a cost table that lists only each client's nearest ones."
        )
