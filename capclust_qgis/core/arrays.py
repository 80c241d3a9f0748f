"""Array types, and the few index operations that several modules share."""

from __future__ import annotations

from typing import Any

import numpy as np

# numpy.typing is missing from the oldest numpy that QGIS ships, so these name the intent alone.
Floats = Any
Ints = Any
Bools = Any


def pair_keys(first: Ints, second: Ints, width: int) -> Ints:
    """One number for each pair, with `second` below `width`.

    It has 64 bits. Before numpy 2, Windows' default integer has 32, and the product overflows.
    """
    return first.astype(np.int64, copy=False) * width + second


def run_starts(keys: Ints) -> Ints:
    """Where each run of equal values in `keys` begins."""
    if len(keys) == 0:
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges start, ..., start + count - 1, one after another."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + counts, counts)


def members(labels: Ints, count: int) -> list[Ints]:
    """For each label from 0 to count - 1, the positions that carry it, in order."""
    order = np.argsort(labels, kind="stable")
    cuts = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[a:b] for a, b in zip(cuts, cuts[1:])]


def least_in_group(groups: Ints, values: Floats) -> Ints:
    """The position of the least value in each group that occurs, in the groups' order."""
    order = np.lexsort((values, groups))
    return order[run_starts(groups[order])]


def totals(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)
