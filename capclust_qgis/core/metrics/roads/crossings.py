"""Roads that cross with no shared vertex: bridges, or junctions that were never drawn as such.

No single crossing shows which it is. They are taken for a slip of the drawing where they outnumber
the network's forks, where roads with no fork at all cross and so part the points from each other,
and where both roads also end on others between their vertices.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Bools, Floats, Ints, components, firsts, pair_keys
from ...base.waiting import Check
from ..coordinates import Coordinates
from .junctions import TIE, Joined
from .snapping import cut_into_pieces, pairs_within, search_tree

FEW = 2  # so many crossings may be bridges, however few the forks
SAMPLE = 100  # forks in the share of a network that shows whether a full count is worth its time


def missed_junctions(
    space: Coordinates, joined: Joined, parts: Ints, settled: Ints, check: Check
) -> int:
    """How many crossings look like junctions; 0 if all may well be bridges.

    `parts` gives each node's connected part, and `settled` lists the parts that have points.
    """
    tails, heads = joined.segments[:2]
    # A road that is drawn once for each direction crosses once.
    lines = firsts(joined.segments.lines(len(parts)))
    lines = lines[joined.segments.lengths[lines] > 0]
    finder = _Finder(space, joined.rows, np.column_stack((tails, heads))[lines], check)

    many = max(len(joined.forks), FEW)
    sample = np.random.default_rng(0).random(len(lines)) * many < SAMPLE
    if len(finder.crossings(sample)) >= min(many, SAMPLE) / 2:
        count = len(finder.crossings(np.ones(len(lines), dtype=bool)))
        if count > many:
            return count
    part, loose = parts[tails[lines]], joined.loose[lines]
    apart = (part != np.bincount(part).argmax()) & (len(settled) > 1)
    pairs = finder.crossings(loose | apart)
    parting = _parting(part[pairs], settled, parts[joined.forks], len(parts))
    return int((loose[pairs].all(axis=1) | parting).sum())


def _parting(pairs: Ints, settled: Ints, forked: Ints, count: int) -> Bools:
    """Which pairs of parts belong to a group that, once joined, unites some `settled` ones.

    A clipped network has real bridges between its parts, but on one side at least it has forks.
    """
    tails, heads = pairs.T
    groups = components(tails, heads, count)
    unites = np.bincount(groups[settled], minlength=count) > 1
    group, between = groups[tails], tails != heads
    bare = between & ~np.isin(pairs, forked).any(axis=1)
    return between & unites[group] & np.isin(group, group[bare])


class _Finder:
    def __init__(self, space: Coordinates, rows: Floats, ends: Ints, check: Check) -> None:
        self._rows, self._ends, self._check = rows, ends, check  # `ends` is (segments, 2) nodes
        self._pieces = cut_into_pieces(space, rows[ends[:, 0]], rows[ends[:, 1]])
        self._tree = search_tree(self._pieces.middles)

    def crossings(self, asked: Bools) -> Ints:
        """(crossings, 2) segments, for each crossing on a segment that is `asked` about."""
        owners, middles, lengths = self._pieces
        some = np.flatnonzero(asked[owners])
        radii = 0.51 * (lengths[some] + lengths.max())
        found: list[Ints] = [np.zeros(0, dtype=np.int64)]
        for piece, other in pairs_within(middles[some], radii, self._tree, self._check):
            a, b = owners[some[piece]], owners[other]
            crossed = self._straddles(a, b) & self._straddles(b, a)
            crossed &= (self._ends[a, :, None] != self._ends[b, None]).all(axis=(1, 2))
            found.append(pair_keys(np.minimum(a, b), np.maximum(a, b), len(asked))[crossed])
        return np.column_stack(np.divmod(np.unique(np.concatenate(found)), len(asked)))

    def _straddles(self, segments: Ints, lines: Ints) -> Bools:
        """Whether each segment has an end on either side of the line through another."""
        start = self._rows[self._ends[lines, 0]]
        along = self._rows[self._ends[lines, 1]] - start
        # On the globe, a row itself points up.
        left = np.cross(start, along) if along.shape[1] == 3 else along[:, ::-1] * (-1, 1)
        sides = [((self._rows[end] - start) * left).sum(axis=1) for end in self._ends[segments].T]
        # Along one straight road, rounding alone picks the sides.
        slanted = np.abs(sides[0] - sides[1]) > TIE * np.linalg.norm(left, axis=1)
        return slanted & ((sides[0] > 0) != (sides[1] > 0))
