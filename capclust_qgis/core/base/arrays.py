"""Array types, and the index operations that several modules share."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

if TYPE_CHECKING:  # numpy.typing is missing from the oldest numpy that QGIS ships
    from numpy.typing import NDArray

    Floats = NDArray[np.floating[Any]]
    Ints = NDArray[np.signedinteger[Any]]
    Bools = NDArray[np.bool_]
    Centers = NDArray[Any]  # (centers,) site numbers, or (centers, dimensions) free positions
else:
    Floats = Ints = Bools = Centers = np.ndarray

NONE: Ints = np.zeros(0, dtype=np.intp)
Key = TypeVar("Key", bound=Hashable)


def pair_keys(first: Ints, second: Ints, width: int) -> Ints:
    """One number for each pair, with `second` below `width`.

    It has 64 bits. Before numpy 2, Windows' default integer has 32, and the product overflows.
    """
    return first.astype(np.int64, copy=False) * width + second


def stretch_starts(keys: Ints) -> Ints:
    """Where each stretch of equal values in `keys` begins."""
    return np.flatnonzero(np.concatenate(([len(keys) > 0], keys[1:] != keys[:-1])))


def stretches(keys: Ints) -> tuple[Ints, Ints]:
    """The start and the length of each stretch of equal values."""
    starts = stretch_starts(keys)
    return starts, np.diff(starts, append=len(keys))


def rank_in_group(groups: Ints) -> Ints:
    """How many of the same group stand before each entry. Each group's entries stand together."""
    return np.arange(len(groups)) - np.repeat(*stretches(groups))


def sum_before(groups: Ints, values: Floats) -> Floats:
    """As `rank_in_group`, but the sum of those entries' values."""
    before, (starts, counts) = np.cumsum(values) - values, stretches(groups)
    return before - np.repeat(before[starts], counts)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The ranges start, ..., start + count - 1, one after another."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + counts, counts)


def firsts(labels: Ints) -> Ints:
    """The first position of each label."""
    return np.unique(labels, return_index=True)[1]


def factorize(keys: Iterable[Key]) -> tuple[Ints, list[Key]]:
    """Labels that equal keys share, in the order of first appearance, and each label's key."""
    numbers: dict[Key, int] = {}
    labels = [numbers.setdefault(key, len(numbers)) for key in keys]
    return np.array(labels, dtype=np.intp), list(numbers)


def equal_rows(rows: Floats | Ints) -> Ints:
    """Labels that equal rows share, numbered in the order of first appearance."""
    mixed = np.sort(np.einsum("ij,j->i", rows, np.sqrt(np.arange(2, rows.shape[1] + 2) + np.pi)))
    if (mixed[1:] != mixed[:-1]).all():  # the usual case, and far quicker to see
        return np.arange(len(rows))
    order = np.lexsort(rows.T)
    ordered = rows[order]
    stretch = np.concatenate(([0], np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))))
    first = np.empty(len(rows), dtype=np.intp)
    first[order] = order[stretch_starts(stretch)][stretch]
    return (np.cumsum(first == np.arange(len(rows))) - 1)[first]


def members(labels: Ints, count: int) -> list[Ints]:
    """For each label from 0 to count - 1, the positions that carry it, in order."""
    order = np.argsort(labels, kind="stable")
    cuts = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[a:b] for a, b in zip(cuts, cuts[1:])]


def stable_order(keys: Ints, bound: int) -> Ints:
    """A stable argsort of keys below `bound`. numpy's is a radix sort for 16 bits, and quick."""
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, (bound - 1).bit_length(), 16):
        order = order[np.argsort((keys[order] >> shift).astype(np.uint16), kind="stable")]
    return order


def least_in_group(groups: Ints, values: Floats) -> Ints:
    """The position of the least value in each group that occurs, in the groups' order."""
    if len(groups) < 10_000 or groups.min() < 0:
        order = np.lexsort((values, groups))
    else:  # a radix sort, and then only each group's least values are left to choose from
        order = stable_order(groups, int(groups.max()) + 1)
        ordered, (starts, counts) = values[order], stretches(groups[order])
        least = np.repeat(np.fmin.reduceat(ordered, starts), counts)
        order = order[(ordered == least) | (least != least)]
    return order[stretch_starts(groups[order])]


def smallest(values: Floats, count: int) -> tuple[Ints, Floats]:
    """The columns and values of each row's least `count` values, in order. Overwrites `values`."""
    values = np.ascontiguousarray(values)
    flat, rows = values.reshape(-1), np.arange(len(values)) * values.shape[1]
    columns, found = np.empty((len(rows), count), dtype=np.intp), np.empty((len(rows), count))
    for rank in range(count):
        columns[:, rank] = at = values.argmin(axis=1)
        at += rows
        found[:, rank] = flat.take(at)
        flat[at] = np.inf
    return columns, found


def totals(groups: Ints, values: Floats | Bools, count: int) -> Floats:
    """The sum of `values` in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def column_totals(groups: Ints, values: Floats, count: int) -> Floats:
    """(groups, columns) the `totals` of each column of `values`."""
    return np.column_stack([totals(groups, column, count) for column in values.T])


def marked(positions: Ints, count: int) -> Bools:
    """(count,) True at these positions."""
    return np.bincount(positions, minlength=count) > 0


def look_up(keys: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    """Positions in the sorted `keys`, and whether each of the `wanted` is there."""
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return at, keys[at] == wanted


def components(tails: Ints, heads: Ints, count: int) -> Ints:
    """(count,) the connected component of each node, given the edges' ends."""
    links = coo_matrix((np.ones(len(tails), dtype=bool), (tails, heads)), (count, count))
    return connected_components(links, directed=False)[1].astype(np.intp)


def maxima(groups: Ints, values: Floats, count: int) -> Floats:
    """The largest of `values` in each of `count` groups, or 0."""
    result = np.zeros(count)
    np.maximum.at(result, groups, values)
    return result
