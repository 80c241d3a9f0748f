"""Polygons that share a border, and lines that share a vertex.

Most borders are drawn through the very same vertices on both sides, and one sort finds those. The
other sides are compared with those near them, which finds T-junctions, slivers and overlaps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from scipy.spatial import cKDTree

from ..core.surface import (
    Bools,
    Floats,
    Ints,
    among_stacks,
    distinct_pairs,
    firsts,
    members,
    pair_keys,
    stretch_starts,
    totals,
)
from ..geometry.overlay import multipoint
from ..geometry.strokes import Strokes, positions
from ..shared.cancellable import Check

CORNER = 4  # polygons that run together for no more than this many slivers meet at a corner
SLANT = 10  # and so do those whose gap is more than a tenth of that run: they form a wedge
ROUNDING = 1e-13  # of the largest coordinate
COVERED = 0.9  # a side with this share of its length on borders faces no open ground
BATCH = 50_000  # strokes that are compared with the others at a time


class Borders(NamedTuple):
    pairs: Ints  # (pairs, 2) owners, the lower first
    free: Bools  # (strokes,) those that are on no border
    cracked: Ints  # (cracks, 2) the pairs whose border is not drawn through the same vertices...
    cracks: Floats  # (cracks,) ...and how wide a gap it may have


def without_cracks(pairs: Ints, free: Bools) -> Borders:
    return Borders(pairs, free, pairs[:0], np.zeros(0))


def shared_borders(strokes: Strokes, slivers: Floats, check: Check) -> Borders:
    """`slivers` holds the widest gap or overlap that is a fault of the drawing, for each owner."""
    count, keys = len(slivers), strokes.keys()
    check()
    exact, free = _meeting(np.unique(keys, return_inverse=True)[1], strokes.owner, check)
    loose = np.flatnonzero(free)
    near, cracks, covered = _alongside(strokes.take(loose), slivers, check)
    free[loose[covered]] = False
    return Borders(distinct_pairs(np.vstack((exact, near)), count), free, near, cracks)


def shared_vertices(strokes: Strokes, count: int, tolerance: float, check: Check) -> Ints:
    """The pairs of `count` owners with a vertex in common, or two within `tolerance`."""
    ends, owners = np.vstack(strokes[:2]), np.tile(strokes.owner, 2)
    spot = positions(ends)
    check()
    first = firsts(spot)
    near = cKDTree(ends[first], balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    check()
    _, once = np.unique(pair_keys(spot, owners, count), return_index=True)
    return distinct_pairs(owners[once][among_stacks(near, spot[once])], count)


def nested(shapes: Sequence[QgsGeometry], points: Floats, chosen: Ints, check: Check) -> Ints:
    """Pairs of one of the `chosen` and a polygon that is drawn over its point."""
    boxes = np.array([shape.boundingBox().toRectF().getCoords() for shape in shapes])
    check()
    middles, radii = (boxes[:, :2] + boxes[:, 2:]) / 2, np.ptp(boxes.reshape(-1, 2, 2), axis=1) / 2
    sound = np.flatnonzero(np.isfinite(boxes).all(axis=1))
    tree = cKDTree(points[chosen])
    found = tree.query_ball_point(middles[sound], radii[sound].max(axis=1), p=np.inf)
    pairs = []
    for outer, near in zip(sound.tolist(), found):
        for inner in chosen[near].tolist() if near else ():
            check()
            if inner != outer and shapes[outer].intersects(multipoint(points[inner, None])):
                pairs.append((inner, outer))
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _meeting(things: Ints, owners: Ints, check: Check) -> tuple[Ints, Bools]:
    """The pairs of owners that have a thing in common, and the rows whose thing has one owner."""
    check()
    uses = np.bincount(things)[things]
    twice = np.flatnonzero(uses == 2)
    pairs = owners[twice[np.argsort(things[twice])]].reshape(-1, 2)
    check()
    more = np.flatnonzero(uses > 2)
    if len(more):
        stacks = np.unique(things[more], return_inverse=True)[1]
        pairs = np.vstack((pairs, owners[more][among_stacks(pairs[:0], stacks)]))
    return pairs, uses == 1


def _alongside(strokes: Strokes, slivers: Floats, check: Check) -> tuple[Ints, Floats, Bools]:
    """The owners whose strokes run together or overlap, the gap between each two, and the strokes
    that do so throughout.
    """
    count, lengths = len(slivers), strokes.lengths
    if len(lengths) == 0:
        return np.zeros((0, 2), dtype=np.intp), np.zeros(0), np.zeros(0, dtype=bool)
    noise = ROUNDING * float(np.abs(strokes.a).max())
    parts, of = strokes.divided(np.ceil(lengths / (4 * lengths.mean())).astype(np.intp))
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
    overlapping = pairs[np.hypot(*spans) > CORNER * slivers[pairs].min(axis=1) + 100 * noise]
    gaps = np.append(gaps, np.zeros(len(overlapping))) + 1000 * noise
    throughout = totals(of, covered, len(lengths)) > COVERED * lengths
    return np.vstack((found, overlapping)), gaps, throughout


def _by_pair(rows: Floats, count: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Rows of two owners and two values, sorted: the distinct pairs, their starts, the values."""
    pairs = rows[:, :2].astype(np.intp)
    keys = pair_keys(pairs[:, 0], pairs[:, 1], count)
    order = np.argsort(keys, kind="stable")
    starts = stretch_starts(keys[order])
    return pairs[order[starts]], starts, rows[order, 2], rows[order, 3]


def _near(strokes: Strokes, widths: Floats, check: Check) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the pairs of strokes, of two owners, that may come within their widths.

    Strokes are classed by length, so that short ones are not searched as far as long ones.
    """
    middles, reach = (strokes.a + strokes.b) / 2, (strokes.lengths + widths) / 2
    grade = np.minimum(np.log2(reach.max() / reach), 20).astype(np.intp)
    trees = []
    for rows in members(grade, 21):
        rows = rows[np.argsort(middles[rows, 0], kind="stable")]
        for at in range(0, len(rows), BATCH):
            check()
            some = rows[at : at + BATCH]
            trees.append((some, cKDTree(middles[some], balanced_tree=False), reach[some].max()))
    for (rows, tree, far), (others, other, farther) in combinations_with_replacement(trees, 2):
        check()
        found = tree.sparse_distance_matrix(other, far + farther, output_type="ndarray")
        s, t = rows[found["i"]], others[found["j"]]
        kept = (strokes.owner[s] != strokes.owner[t]) & (found["v"] <= reach[s] + reach[t])
        if tree is other:
            kept &= s < t
        if kept.any():
            yield s[kept], t[kept]


def _compared(
    a: Floats, b: Floats, c: Floats, d: Floats, width: Floats, noise: float
) -> tuple[Floats, Floats, Floats]:
    """For strokes ab and cd, as complex numbers: how far they run within `width` of each other,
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
