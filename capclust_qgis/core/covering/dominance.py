"""The rows and columns that a smallest cover depends on.

A site is needless if another reaches all that it does, and a client if whatever reaches some other
client reaches it too. Only neighbours in the matrix are compared, by dense products.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Ints
from ..base.control import Control

RUN = 192  # rows that are compared with each other
PASSES = 12
LITTLE = 0.02  # a pass that drops less than this part of the pairs is the last


def essentials(pairs: csr_matrix, control: Control, rows_too: bool = True) -> tuple[Ints, Ints]:
    """Rows and columns of `pairs`. A smallest cover of these by those is one of the whole."""
    rows, columns = np.arange(pairs.shape[0]), np.arange(pairs.shape[1])
    for turn in range(PASSES):
        before, shift = pairs.nnz, RUN // 2 * (turn % 2)
        by_column = pairs.T.tocsr()
        kept = (np.diff(by_column.indptr) > 0) & ~_needless(by_column, shift, True, control)
        columns, pairs = columns[kept], by_column[kept].T.tocsr()
        if rows_too:
            kept = ~_needless(pairs, shift, False, control)
            rows, pairs = rows[kept], pairs[kept]
        if pairs.nnz >= (1 - LITTLE) * before:
            break
    return rows, columns


def _needless(sets: csr_matrix, shift: int, smaller: bool, control: Control) -> Bools:
    """(rows,) those that lie within another, or else those that hold one. Of equals, one stays."""
    count, sizes = sets.shape[0], np.diff(sets.indptr)
    found, position = np.zeros(count, dtype=bool), np.zeros(sets.shape[1], dtype=np.intp)
    for start in range(-shift * (count > RUN), count, RUN):
        first, last = max(start, 0), min(start + RUN, count)
        members, size = sets.indices[sets.indptr[first] : sets.indptr[last]], sizes[first:last]
        position[members] = np.arange(len(members))
        used = members[position[members] == np.arange(len(members))]
        position[used] = np.arange(len(used))
        dense = np.zeros((len(size), len(used)), dtype=np.float32)
        dense[np.repeat(np.arange(len(size)), size), position[members]] = 1
        within = dense @ dense.T == size[:, None]
        within &= (size[:, None] < size) | np.tri(len(size), k=-1, dtype=bool)
        found[first:last] = within.any(axis=int(smaller))
        control.spend(4 * dense.size)
    return found
