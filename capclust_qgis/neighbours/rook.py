"""Rook adjacency: polygons that share a border, and not just a corner; lines that share a vertex.

Most borders are drawn through the very same vertices on both sides, and one sort finds those. The
other sides are compared with those near them, which finds T-junctions, slivers and overlaps.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.surface import (
    Bools,
    Check,
    Floats,
    Ints,
    distinct_pairs,
    expand_coincident,
    members,
    pair_keys,
    stretch_starts,
    totals,
)
from ..geometry.segments import Segments, distinct
from ..shared.polling import polled

CORNER = 4  # polygons that run together for no more than this many slivers meet at a corner
SLANT = 10  # and so do those whose gap is more than a tenth of that run: they form a wedge
ROUNDING = 1e-13  # of the largest coordinate
COVERED = 0.9  # a side with this share of its length on borders faces no open ground
BATCH = 50_000  # segments that are compared with the others at a time


class Borders(NamedTuple):
    pairs: Ints  # (pairs, 2) owners, the lower first
    free: Bools  # (segments,) those that are on no border
    # The pairs whose border is not drawn through the same vertices, and how wide a gap it may have.
    loose: Ints = np.zeros((0, 2), dtype=np.intp)
    gaps: Floats = np.zeros(0)
    runs: Floats = np.zeros(0)  # the lengths of those borders
    twins: Ints = np.zeros((0, 2), dtype=np.intp)  # the segments of the other borders


def shared_borders(segments: Segments, slivers: Floats, check: Check) -> Borders:
    """`slivers` holds the widest gap or overlap that is a fault of the drawing, for each owner."""
    twins, free = segments.twins(check), np.ones(len(segments.a), dtype=bool)
    free[twins] = False
    exact = segments.owner[twins]
    if not free.any():
        return Borders(distinct_pairs(exact, len(slivers)), free, twins=twins)
    loose, gaps, runs, covered = _alongside(segments.take(free), slivers, check)
    free[np.flatnonzero(free)[covered]] = False
    pairs = distinct_pairs(np.vstack((exact, loose)), len(slivers))
    return Borders(pairs, free, loose, gaps, runs, twins)


def shared_vertices(segments: Segments, count: int, tolerance: float, check: Check) -> Borders:
    """Of `count` owners with a vertex in common, or two within `tolerance`."""
    ends, owners = np.vstack(segments[:2]), np.tile(segments.owner, 2)
    first, vertex = distinct(ends)
    check()
    near = cKDTree(ends[first], balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    check()
    _, once = np.unique(pair_keys(vertex, owners, count), return_index=True)
    pairs = distinct_pairs(owners[once][expand_coincident(near, vertex[once])], count)
    return Borders(pairs, np.ones(len(segments.a), dtype=bool))


def _alongside(
    segments: Segments, slivers: Floats, check: Check
) -> tuple[Ints, Floats, Floats, Bools]:
    """The owners that run together or overlap, their gaps and lengths, and the segments there."""
    count, lengths = len(slivers), segments.lengths
    noise = ROUNDING * float(np.abs(segments.a).max())
    parts, of = segments.divided(np.ceil(lengths / (4 * lengths.mean())).astype(np.intp))
    a, b = (end[:, 0] + 1j * end[:, 1] for end in parts[:2])
    covered = np.zeros(len(a))
    runs, crossings = [np.zeros((0, 4))], [np.zeros((0, 4))]
    for s, t in _near(parts, np.maximum(slivers[parts.owner], noise), check):
        owners = np.sort((parts.owner[s], parts.owner[t]), axis=0)
        width = np.maximum(slivers[owners].min(axis=0), noise)
        run, gap, crossing = _compared(a[s], b[s], a[t], b[t], width, noise)
        along, across = run > 100 * noise, ~np.isnan(crossing)
        covered += totals(np.append(s[along], t[along]), np.tile(run[along], 2), len(a))
        runs.append(np.column_stack((owners[:, along].T, run[along], gap[along])))
        at = crossing[across]
        crossings.append(np.column_stack((owners[:, across].T, at.real, at.imag)))

    pairs, starts, run, gap = _by_pair(np.vstack(runs), count)
    least = CORNER * slivers[pairs].min(axis=1)
    together, room = np.add.reduceat(run, starts), np.add.reduceat(run * gap, starts)
    exactly = np.logical_or.reduceat(gap <= noise, starts)
    kept = exactly | ((together > least) & (together**2 > SLANT * room))
    found, gaps = pairs[kept], np.maximum.reduceat(gap, starts)[kept]
    check()
    # Outlines that overlap by more than a sliver cross where the overlap begins and ends.
    pairs, starts, *axes = _by_pair(np.vstack(crossings), count)
    spans = (np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) for x in axes)
    span = np.hypot(*spans)
    wide = span > CORNER * slivers[pairs].min(axis=1) + 100 * noise
    overlapping = pairs[wide]
    crossing_keys, keys = (
        pair_keys(each[:, 0], each[:, 1], count) for each in (overlapping, found)
    )
    known = np.isin(crossing_keys, keys)
    lengths_along = np.append(together[kept], span[wide] * ~known)
    gaps = np.append(gaps, np.zeros(len(overlapping))) + 1000 * noise
    throughout = totals(of, covered, len(lengths)) > COVERED * lengths
    return np.vstack((found, overlapping)), gaps, lengths_along, throughout


def _by_pair(rows: Floats, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Rows of two owners and two values, sorted: the distinct pairs, their starts, the values."""
    pairs = rows[:, :2].astype(np.intp)
    keys = pair_keys(pairs[:, 0], pairs[:, 1], count)
    order = np.argsort(keys, kind="stable")
    starts = stretch_starts(keys[order])
    return pairs[order[starts]], starts, rows[order, 2], rows[order, 3]


def _near(segments: Segments, widths: Floats, check: Check) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the pairs of segments, of two owners, that may come within their widths.

    Segments are classed by length, so that short ones are not searched as far as long ones.
    """
    middles, reach = segments.middles, (segments.lengths + widths) / 2
    grade = np.minimum(np.log2(reach.max() / reach), 20).astype(np.intp)
    trees = []
    for rows in members(grade, 21):
        rows = rows[np.argsort(middles[rows, 0], kind="stable")]
        for at in polled(range(0, len(rows), BATCH), check):
            some = rows[at : at + BATCH]
            trees.append((some, cKDTree(middles[some], balanced_tree=False), reach[some].max()))
    for (rows, tree, far), (others, other, farther) in combinations_with_replacement(trees, 2):
        check()
        found = tree.sparse_distance_matrix(other, far + farther, output_type="ndarray")
        s, t = rows[found["i"]], others[found["j"]]
        kept = (segments.owner[s] != segments.owner[t]) & (found["v"] <= reach[s] + reach[t])
        if tree is other:
            kept &= s < t
        if kept.any():
            yield s[kept], t[kept]


def _compared(
    a: Floats, b: Floats, c: Floats, d: Floats, width: Floats, noise: float
) -> tuple[Floats, Floats, Floats]:
    """For segments ab and cd, as complex numbers: how far they run within `width` of each other,
    their mean gap there, and where they cross, or NaN.
    """
    length = np.abs(b - a)
    heading = (b - a) / length
    c, d = (c - a) * heading.conj(), (d - a) * heading.conj()  # ab is now on the real axis
    step = d - c
    first, last = np.zeros(len(a)), np.ones(len(a))
    for start, pace, low, high in (
        (c.real, step.real, 0, length),
        (c.imag, step.imag, -width, width),
    ):
        pace = np.where(np.abs(pace) < 1e-150, 1e-150, pace)
        enter, leave = (low - start) / pace, (high - start) / pace
        first = np.maximum(first, np.minimum(np.minimum(enter, leave), 1))
        last = np.minimum(last, np.maximum(np.maximum(enter, leave), 0))
    run = np.maximum(last - first, 0) * np.abs(step.real)
    gap = (np.abs(c.imag + first * step.imag) + np.abs(c.imag + last * step.imag)) / 2
    sides = (c.imag * d.imag < 0) & (np.minimum(np.abs(c.imag), np.abs(d.imag)) > noise)
    at = c.real - c.imag * step.real / np.where(sides, step.imag, 1)
    crosses = sides & (at > noise) & (at < length - noise)
    return run, gap, np.where(crosses, a + at * heading, np.nan)
