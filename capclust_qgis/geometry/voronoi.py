"""Power diagrams, and their cells dissolved by label. With no prices they are Voronoi diagrams.

A point belongs to the generator with the least distance² + price. Lift each generator to the height
|generator|² + price: the underside of their convex hull is the weighted Delaunay triangulation, and
each triangle's slope is a vertex of the diagram (Aurenhammer, "Power diagrams", 1987).
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from scipy.spatial import ConvexHull, cKDTree

from ..core.surface import Check, Floats, Ints, awaited, components, firsts, members
from ..shared.polling import polled
from ..shared.wkb import multiline
from .overlay import collected, faces_of
from .segments import distinct

# Four far generators close every cell, and make a single one or a row of them an ordinary case.
GUARDS = 4.0 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
SAME_VERTEX = 1e-9  # of the extent: vertices this near are one, as on a grid
SAME_GENERATOR = 1e-11  # between nearer ones, Qhull draws an edge that is not their bisector
NO_CELL = 64.0  # a price at which a generator within ±1 has no cell


class Diagram(NamedTuple):
    """Each edge once: it parts the cells of generators `a` < `b`, from `start` to `end`."""

    a: Ints  # (edges,); the guards are numbered after the generators
    b: Ints
    start: Floats  # (edges, 2)
    end: Floats
    lifted: Floats  # (generators + guards, 3) x, y and √price, so the nearest in 3D owns a point

    def dissolved(
        self,
        labels: Ints,
        count: int,
        check: Check,
        scale: Floats | float = 1.0,
        area: QgsGeometry | None = None,
    ) -> list[QgsGeometry]:
        """The cells of each of `count` labels, in coordinates over `scale`, and within any `area`.

        Only the edges between two labels are drawn, and GEOS makes faces of them.
        """
        labels = np.append(labels, np.full(len(GUARDS), -1))
        border = (labels[self.a] != labels[self.b]) & (self.start != self.end).any(axis=1)
        lines = multiline(np.hstack((self.start[border] / scale, self.end[border] / scale)))
        faces = faces_of([lines], area, check)
        inner = np.array([tuple(inside.asPoint()) for _, inside in faces]).reshape(-1, 2) * scale
        facing = np.union1d(self.a[border], self.b[border])  # the others add no ground to a label
        nearest = cKDTree(self.lifted[facing]).query(np.pad(inner, ((0, 0), (0, 1))))[1]
        own_faces = polled(members(labels[facing[nearest]], count), check)
        return [collected([faces[at][0] for at in own.tolist()]) for own in own_faces]


def diagram_of(
    generators: Floats, within: Floats, check: Check, prices: Floats | None = None
) -> Diagram:
    """It is right inside the bounding box of the points `within`."""
    low = np.minimum(generators.min(axis=0), within.min(axis=0))
    high = np.maximum(generators.max(axis=0), within.max(axis=0))
    middle, radius = (low + high) / 2, float((high - low).max()) / 2 or 1.0
    prices = np.zeros(len(generators)) if prices is None else (prices - prices.min()) / radius**2
    generators, prices = (generators - middle) / radius, np.minimum(prices, NO_CELL)
    tree = cKDTree(np.column_stack((generators, prices)), balanced_tree=False)
    prices[tree.query_pairs(SAME_GENERATOR, output_type="ndarray")[:, 1]] = NO_CELL
    prices = np.append(prices, np.zeros(len(GUARDS)))
    plane, edges, vertices = _triangulated(generators, prices, check)
    a, b, left, right = edges
    check()
    tolerance = max(SAME_VERTEX, 64 * np.spacing(np.abs(middle).max()) / radius)
    short = (np.abs(vertices[left] - vertices[right]) < tolerance).all(axis=1)
    same = components(left[short], right[short], len(vertices))
    vertices = vertices[firsts(same)[same]] * radius + middle
    lifted = np.column_stack((plane * radius + middle, np.sqrt(prices) * radius))
    return Diagram(a, b, vertices[left], vertices[right], lifted)


def delaunay_pairs(points: Floats, check: Check) -> Ints:
    """(2, edges) the points whose cells touch. Of those on one position, only the first has any."""
    if len(points) == 0:
        return np.zeros((2, 0), dtype=np.intp)
    first = distinct(points)[0]
    a, b, *_ = diagram_of(points[first], points, check)
    return first[np.array([a, b])[:, b < len(first)]]


def _triangulated(generators: Floats, prices: Floats, check: Check) -> tuple[Floats, Ints, Floats]:
    """For generators within ±1: their positions with the guards', and what `_underside` gives.

    Where rounding defeats Qhull, the generators are perturbed.
    """

    def perturbed(by: float) -> tuple[Floats, Ints, Floats]:
        moved = generators + by * np.random.default_rng(0).uniform(-1, 1, generators.shape)
        plane = np.vstack([moved, GUARDS])
        lifted = np.column_stack([plane, (plane**2).sum(axis=1) + prices])
        # Qhull cannot be interrupted, so it runs on a thread that a cancel leaves to end alone.
        return plane, *_underside(awaited(lambda: ConvexHull(lifted), check))

    for by in (0, 1e-9, 1e-7, 1e-5):
        with suppress(RuntimeError):  # Qhull's own error is one too
            return perturbed(by)
    return perturbed(1e-3)


def _underside(hull: ConvexHull) -> tuple[Ints, Floats]:
    """(4, edges) each inner edge's two generators and two triangles; and each triangle's vertex."""
    under = hull.equations[:, 2] < -1e-12
    number = np.where(under, np.cumsum(under) - 1, -1)
    triangles, neighbours = hull.simplices[under], number[hull.neighbors[under]]
    p, q, r = (hull.points[triangles[:, i], :2] for i in range(3))
    clockwise = (q - p)[:, 0] * (r - p)[:, 1] < (q - p)[:, 1] * (r - p)[:, 0]
    triangles[clockwise] = triangles[clockwise, ::-1]
    neighbours[clockwise] = neighbours[clockwise, ::-1]
    tails, heads = triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]
    edges = np.array([tails, heads, np.indices(triangles.shape)[0], neighbours]).reshape(4, -1)
    a, b, _, right = inner = edges[:, edges[3] >= 0]
    twins = (tails[right] == b[:, None]) & (heads[right] == a[:, None])
    if triangles.size - len(a) != len(GUARDS) or not twins.any(axis=1).all():
        raise RuntimeError("The triangulation folds over itself")
    planes = hull.equations[under]
    return inner[:, a < b], planes[:, :2] / (-2 * planes[:, 2:3])
