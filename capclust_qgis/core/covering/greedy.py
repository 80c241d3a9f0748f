"""Greedy adding (Chvátal 1979; Church and ReVelle 1974), with capacities.

Each next center is the one that takes the most weight that is still waiting.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import NONE, Floats, Ints, sum_before
from ..base.control import Control
from .coverage import CoverageMatrix, largest


def greedy(
    pairs: csr_matrix,
    weights: Floats,
    control: Control,
    spare: float = 0.0,
    capacity: Floats | float = np.inf,
    copies: Floats | float = np.inf,
    bonus: Floats | float = 0.0,
    most: int | None = None,
) -> Ints:
    """At `most` so many columns, the best first, until at most `spare` of the `weights` is left.

    A column may come `copies` times, and takes up to its `capacity` each time. Its `bonus` is
    added to what it would take. All columns that beat every rival for their rows are added at
    once, which changes nothing.
    """
    count, needed = pairs.shape[1], weights.sum() - spare
    ties = 1 + 1e-7 * np.random.default_rng(0).random(count)
    chosen, merits, gains, used = [NONE], [np.zeros(0)], [np.zeros(0)], np.zeros(count)
    while (waiting := weights > 0).any():
        pairs, weights = pairs[waiting], weights[waiting]
        control.spend(6 * pairs.nnz)
        gain = np.minimum(pairs.T @ weights, capacity) * (used < copies)
        merit = (gain + bonus) * ties * (gain > 0)
        best = (gain > 0) & (largest(pairs.T.tocsr(), largest(pairs, merit)) <= merit)
        if not best.any() or (most and (np.concatenate(merits) > merit.max()).sum() >= most):
            break
        chosen.append(np.flatnonzero(best))
        merits.append(merit[best])
        gains.append(gain[best])
        used += best
        weights = _left_by(pairs, weights, chosen[-1], np.broadcast_to(capacity, count)[best])
    order = np.argsort(-np.concatenate(merits), kind="stable")
    if spare:
        gain = np.concatenate(gains)[order]
        order = order[np.cumsum(gain) - gain < needed]
    return np.concatenate(chosen)[order[:most]]


def _left_by(pairs: csr_matrix, weights: Floats, columns: Ints, capacity: Floats) -> Floats:
    """The weights once these columns are full. Each takes first the rows that fewest others can."""
    links = pairs[:, columns].tocoo()
    order = np.lexsort((np.diff(pairs.indptr)[links.row], links.col))
    rows, taker, left = links.row[order], links.col[order], weights.copy()
    room = capacity[taker] - sum_before(taker, weights[rows])
    left[rows] -= np.clip(room, 0.0, weights[rows])
    return left


def padded(
    matrix: CoverageMatrix,
    cover: Ints,
    k: int,
    rng: np.random.Generator,
    control: Control,
    odds: Floats | float = 1.0,
) -> Ints:
    """The cover with up to k centers. Each new one takes a row that is drawn by its `odds`."""
    if (missing := k - cover.sum()) <= 0:
        return cover
    rows = np.argsort(rng.exponential(size=len(matrix.clients)) / odds)[:missing]
    large = matrix.capacity(cover) * rng.uniform(0.5, 1, len(cover))
    copies = matrix.copies - cover
    more = greedy(matrix.pairs[rows], np.ones(len(rows)), control, 0.0, 1.0, copies, large)
    cover = cover + np.bincount(more, minlength=len(cover))
    if cover.sum() == k:
        return cover
    unused = np.repeat(np.arange(len(cover)), np.minimum(matrix.copies - cover, k).astype(np.intp))
    return cover + np.bincount(rng.permutation(unused)[: k - cover.sum()], minlength=len(cover))
