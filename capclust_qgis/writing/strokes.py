"""Outlines and lines as straight strokes, and sites whose cells are a stroke's nearest ground."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes
from scipy.spatial import cKDTree

from ..core.surface import Bools, Floats, Ints, least_in_group, pair_keys, ranges
from .frame import Frame
from .geometry import HEADER, POLYGON
from .plan import Check

LINE, MULTILINE, MULTIPOLYGON = 2, 5, 6
SIZE = struct.Struct("<I")
SHAPES_A_CHECK = 1024
BATCH = 100_000
HALVINGS = 10  # of a stroke, at most
SPARE_SITES = 50_000  # halving adds at most this many sites, and as many as there were
RIVALS = 6  # the sites nearest to a stroke's middle that are looked at
FEW_STROKES, STROKES_A_CELL = 10_000, 16
CLEARANCE = 3  # cells: more than a cell's diagonal and half of a part on each side
PULL = 0.01  # of a stroke: how far its end draws back from a vertex that another label keeps


class Strokes(NamedTuple):
    a: Floats  # (strokes, 2)
    b: Floats
    owner: Ints

    def take(self, rows: Ints | Bools | slice) -> Strokes:
        return Strokes(self.a[rows], self.b[rows], self.owner[rows])

    def joined(self, other: Strokes) -> Strokes:
        return Strokes._make(map(np.concatenate, zip(self, other)))

    @property
    def lengths(self) -> Floats:
        return np.hypot(*(self.b - self.a).T)

    def divided(self, counts: Ints) -> tuple[Strokes, Ints]:
        """Each stroke in so many equal parts, and the stroke that each part is of."""
        of = np.repeat(np.arange(len(counts)), counts)
        a, step = self.a[of], (self.b - self.a)[of] / counts[of, None]
        done = ranges(0 * counts, counts)[:, None]
        return Strokes(a + done * step, a + (done + 1) * step, self.owner[of]), of


def strokes_of(shapes: Sequence[QgsGeometry], frame: Frame, check: Check) -> Strokes:
    """The sides of polygons or lines, laid flat. An owner is a position in `shapes`."""
    paths: list[bytes] = []
    counts = []
    for position, shape in enumerate(shapes):
        if not position % SHAPES_A_CHECK:
            check()
        before = len(paths)
        _add_paths(shape, paths)
        counts.append(len(paths) - before)
    sizes = np.array([len(path) // 16 for path in paths], dtype=np.intp)
    xy = np.frombuffer(b"".join(paths), "<f8").reshape(-1, 2)
    path = np.repeat(np.arange(len(sizes)), sizes)
    first = xy[(np.cumsum(sizes) - sizes)[path]]
    xy = (xy + (frame.unwrap(first) - first)) * frame.scale  # a path moves as a whole
    finite = np.isfinite(xy).all(axis=1)
    kept = (path[1:] == path[:-1]) & (xy[1:] != xy[:-1]).any(axis=1) & finite[1:] & finite[:-1]
    at = np.flatnonzero(kept)
    return Strokes(xy[at], xy[at + 1], np.repeat(np.arange(len(counts)), counts)[path[at]])


def _add_paths(shape: QgsGeometry, paths: list[bytes]) -> None:
    """Adds the coordinates of each of its rings or lines."""
    if shape.isEmpty():
        return
    data = shape.asWkb().data()
    _, kind, parts = HEADER.unpack_from(data)
    if kind not in (LINE, POLYGON, MULTILINE, MULTIPOLYGON):
        plain = QgsGeometry(shape.constGet().segmentize())
        plain.get().dropZValue()
        plain.get().dropMValue()
        if QgsWkbTypes.flatType(plain.wkbType()) == QgsWkbTypes.Type.GeometryCollection:
            for part in plain.asGeometryCollection():
                _add_paths(part, paths)
        elif plain.wkbType() != shape.wkbType():
            _add_paths(plain, paths)
        return
    at, parts = (HEADER.size, parts) if kind > POLYGON else (0, 1)
    for _ in range(parts):
        _, kind, rings = HEADER.unpack_from(data, at)
        at, rings = (at + HEADER.size, rings) if kind == POLYGON else (at + 5, 1)
        for _ in range(rings):
            start = at + SIZE.size
            at = start + 16 * SIZE.unpack_from(data, at)[0]
            paths.append(data[start:at])


def positions(points: Floats) -> Ints:
    """A number for each of the points, from 0, shared by those that coincide."""
    x, y = np.ascontiguousarray(points.T + 0.0).view(np.uint64)  # -0.0 + 0.0 is 0.0
    # One sort of a hash is several times as fast as a sort by two columns.
    mixed = (x ^ (x >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort((mixed ^ (mixed >> np.uint64(32))) + y)
    x, y = x[order], y[order]
    numbers = np.zeros(len(points), dtype=np.intp)
    numbers[order[1:]] = np.cumsum((x[1:] != x[:-1]) | (y[1:] != y[:-1]))
    return numbers


def thinned(strokes: Strokes, check: Check) -> Strokes:
    """Where one owner has all the strokes around, a point in each cell of a grid stands for them.

    Every stroke stays nearer to its own owner than to another.
    """
    count = len(strokes.a)
    low, high = np.percentile(strokes.a, [5, 95], axis=0)
    size = float(np.sqrt((high - low).prod() * STROKES_A_CELL / count))
    if count < FEW_STROKES or size == 0:
        return strokes
    steps = np.clip(np.ceil(strokes.lengths / size), 1, 2**HALVINGS).astype(np.intp)
    parts, of = strokes.divided(steps)
    middles = (parts.a + parts.b) / 2
    check()
    cells = np.floor((middles - low) / size)
    keys = pair_keys(positions(cells), parts.owner, int(parts.owner.max()) + 1)
    check()
    _, first, spot = np.unique(keys, return_index=True, return_inverse=True)
    check()
    near = cKDTree(cells[first]).query_pairs(CLEARANCE, np.inf, output_type="ndarray")
    owners, mixed = parts.owner[first], np.zeros(len(first), dtype=bool)
    mixed[near[owners[near[:, 0]] != owners[near[:, 1]]]] = True
    points = first[~mixed]
    kept = strokes.take(np.unique(of[mixed[spot]]))
    return kept.joined(Strokes(middles[points], middles[points], parts.owner[points]))


def sites_along(strokes: Strokes, check: Check) -> tuple[Floats, Ints]:
    """Sites and their owners, such that each stroke runs through its own owner's cells.

    It does so if no other owner's site lies in the circle that has the stroke as its diameter, so
    strokes are halved until then. A stroke of no length is one site.
    """
    strokes, sites, owners = _parted(strokes)
    most = 2 * len(sites) + SPARE_SITES
    doubtful = strokes.lengths > 0
    for _ in range(HALVINGS):
        if not doubtful.any():
            break
        check()
        crowded = np.flatnonzero(doubtful)
        crowded = crowded[_crowded(strokes.take(crowded), sites, owners, check)]
        longest = np.argsort(-strokes.lengths[crowded], kind="stable")
        crowded = crowded[longest[: most - len(sites)]]
        if len(crowded) == 0:
            break
        a, b, owner = strokes.take(crowded)
        middles = (a + b) / 2
        sites, owners = np.vstack((sites, middles)), np.append(owners, owner)
        strokes.b[crowded] = middles
        strokes = strokes.joined(Strokes(middles, b, owner))
        doubtful = _crowded(strokes, middles, owner, check, 1)
        doubtful[crowded] = doubtful[-len(crowded) :] = True
    kept = np.sort(np.unique(positions(sites), return_index=True)[1])  # strokes may cross there
    return sites[kept], owners[kept]


def _parted(strokes: Strokes) -> tuple[Strokes, Floats, Ints]:
    """The strokes with no vertex that two owners share, and their distinct ends with the owners.

    The owner with the most strokes at a vertex keeps it, since it may lead through there.
    """
    count = len(strokes.a)
    ends, owners = np.vstack(strokes[:2]), np.tile(strokes.owner, 2)
    spot = positions(ends)
    keys = pair_keys(spot, owners, int(owners.max(initial=0)) + 1)
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    keepers = first[least_in_group(spot[first], -1.0 * uses)]
    yielding = np.flatnonzero(owners != owners[keepers][spot])
    ends[yielding] += PULL * (ends[(yielding + count) % len(ends)] - ends[yielding])
    kept = np.append(keepers, yielding)
    return Strokes(ends[:count], ends[count:], strokes.owner), ends[kept], owners[kept]


def _crowded(
    strokes: Strokes, sites: Floats, owners: Ints, check: Check, rivals: int = RIVALS
) -> Bools:
    """The strokes whose circle holds another owner's site, or so many sites that it may."""
    tree, owners = cKDTree(sites, balanced_tree=False), np.append(owners, -1)
    crowded = np.zeros(len(strokes.a), dtype=bool)
    for at in range(0, len(crowded), BATCH):
        check()
        some = strokes.take(slice(at, at + BATCH))
        distances, found = tree.query((some.a + some.b) / 2, list(range(1, rivals + 1)))
        inside = distances < 0.4999 * some.lengths[:, None]
        foreign = inside & (owners[found] != some.owner[:, None])
        crowded[at : at + BATCH] = foreign.any(axis=1) | inside[:, -1]
    return crowded
