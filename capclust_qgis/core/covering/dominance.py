"""Dominance: the rows and columns that a smallest cover depends on (Toregas and ReVelle 1973).

A column is dominated if another covers all that it does, and a row if whatever covers some other
row covers it too. Only neighbours in the matrix are compared, by dense products.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Ints
from ..base.control import Control
from ..tuning import covering as tuning


def undominated(pairs: csr_matrix, control: Control, rows_too: bool = True) -> tuple[Ints, Ints]:
    """Rows and columns of `pairs`. A smallest cover of these by those is one of the whole."""
    rows, columns = np.arange(pairs.shape[0]), np.arange(pairs.shape[1])
    for turn in range(tuning.DOMINANCE_PASSES):
        before, shift = pairs.nnz, tuning.DOMINANCE_BLOCK // 2 * (turn % 2)
        by_column = pairs.T.tocsr()
        kept = (np.diff(by_column.indptr) > 0) & ~_dominated(by_column, shift, True, control)
        columns, pairs = columns[kept], by_column[kept].T.tocsr()
        if rows_too:
            kept = ~_dominated(pairs, shift, False, control)
            rows, pairs = rows[kept], pairs[kept]
        if pairs.nnz >= (1 - tuning.DOMINANCE_GAIN) * before:
            break
    return rows, columns


def _dominated(sets: csr_matrix, shift: int, smaller: bool, control: Control) -> Bools:
    """(rows,) those that lie within another, or else those that hold one. Of equals, one stays."""
    count, sizes, block = sets.shape[0], np.diff(sets.indptr), tuning.DOMINANCE_BLOCK
    found, position = np.zeros(count, dtype=bool), np.zeros(sets.shape[1], dtype=np.intp)
    for start in range(-shift * (count > block), count, block):
        first, last = max(start, 0), min(start + block, count)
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
