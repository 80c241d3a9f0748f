"""Graph coloring: a color for each cluster that differs from its neighbours', in every output."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping

import numpy as np
from qgis.core import QgsVectorLayer
from scipy.sparse import coo_matrix, csr_matrix
from scipy.spatial import cKDTree

from ..core.surface import Check, Ints, carry_on, firsts, totals
from ..geometry.frame import Frame
from ..geometry.voronoi import delaunay_pairs
from .plan import Plan

# Red is kept for unassigned clients.
PALETTE = (
    "#2f7ec2",
    "#f0902d",
    "#35a05a",
    "#9c68c8",
    "#dfbe1e",
    "#25b8c0",
    "#e87db8",
    "#96623f",
    "#9bc53d",
    "#34439a",
)
UNASSIGNED = "#e01e26"
INK = "#1d2733"

REMEMBERED = "capclust/colors"  # a custom property of the layers, which the project saves
SAMPLE = (30_000, 120_000)  # the fewest and most clients used to find which clusters touch
NEARBY = 10  # centers whose color is better avoided, although their clusters may not touch


def cluster_colors(plan: Plan, check: Check = carry_on) -> Ints:
    """(centers,) into PALETTE. A cluster of the present plan keeps its own.

    That is what its layer remembers, or else what a run that had made that plan would have chosen.
    """
    colors = np.full(len(plan.centers), -1)
    if len(colors) == 0 or plan.facilities:  # whose map colors the clients by their trips
        return 0 * colors
    if earlier := plan.changes and plan.changes.earlier:
        old = _completed(plan, earlier.labels, earlier.colors, check)
        colors = np.append(old, -1)[earlier.origins]
    return _completed(plan, plan.labels, colors, check)


def remember(layer: QgsVectorLayer, fields: Mapping[str, list[str]], colors: list[int]) -> None:
    """For a later run. `fields` has each one's value for every cluster."""
    known = {field: dict(zip(values, colors)) for field, values in fields.items()}
    layer.setCustomProperty(REMEMBERED, json.dumps(known))


def remembered(layer: QgsVectorLayer | None, field: str, values: Iterable[str]) -> Ints:
    """The colors that a run gave to these values of a field, or -1."""
    text = "{}" if layer is None else layer.customProperty(REMEMBERED, "{}")
    known = json.loads(text).get(field, {})
    return np.array([known.get(value, -1) for value in values], dtype=np.intp)


def _completed(plan: Plan, labels: Ints, known: Ints, check: Check) -> Ints:
    """Greedy for those that are -1, by falling degree, as Welsh and Powell's.

    It goes by the clients alone, so that no numbering of the clusters and no center bears on it.
    """
    if (known >= 0).all():
        return known
    rgb = np.array([list(bytes.fromhex(color[1:])) for color in PALETTE]) / 255
    alike = np.exp(-12 * ((rgb[:, None] - rgb) ** 2).sum(axis=2))
    # A neighbour's own color outweighs any number of similar ones. The last row is "none yet".
    clash = np.vstack([alike + 1e4 * np.eye(len(PALETTE)), np.zeros(len(PALETTE))])
    every = np.append(labels[labels >= 0], np.arange(len(known)))
    order = np.argsort(firsts(every))  # by their first clients
    links = _neighbours(plan, np.append(np.argsort(order), -1)[labels], order, check)
    colors, starts = known[order], links.indptr.tolist()
    uses = 0.2 * np.bincount(colors[colors >= 0], minlength=len(PALETTE))
    turns = np.argsort(-np.diff(links.indptr), kind="stable")
    for cluster in turns[colors[turns] < 0].tolist():
        check()
        row = slice(starts[cluster], starts[cluster + 1])
        cost = links.data[row] @ clash[colors[links.indices[row]]]
        colors[cluster] = color = int((cost + uses - uses.min()).argmin())
        uses[color] += 0.2
    return colors[np.argsort(order)]


def _neighbours(plan: Plan, labels: Ints, order: Ints, check: Check) -> csr_matrix:
    """(clusters, clusters): 1 or more where they touch, and a little where they are near.

    One with no client stands at the center that `order` names.
    """
    count, served = len(order), np.flatnonzero(labels >= 0)
    sizes = np.bincount(labels[served], minlength=count)
    idle = np.flatnonzero(sizes == 0)
    points = np.vstack([plan.clients[served], plan.centers[order[idle]]])
    points, labels = Frame(plan.crs, points).flat(points), np.append(labels[served], idle)
    lost = ~np.isfinite(points).all(axis=1)
    points[lost] = 0 if lost.all() else points[~lost][0]
    middles = np.column_stack([totals(labels, axis, count) for axis in points.T])
    middles /= np.maximum(sizes, 1)[:, None]
    some, sample = np.arange(len(served)), int(np.clip(30 * count, *SAMPLE))
    if len(some) > sample:
        some = np.random.default_rng(0).choice(some, sample, replace=False)
    near = cKDTree(middles).query(middles, list(range(1, min(count, NEARBY + 1) + 1)))[1]
    pairs = [
        delaunay_pairs(middles, check),
        labels[some][delaunay_pairs(points[some], check)],
        np.array([np.repeat(np.arange(count), near.shape[1]), near.ravel()]),
    ]
    weights = np.repeat([1, 1, 1e-3], [pair.shape[1] for pair in pairs])
    a, b = np.hstack(pairs)
    links = coo_matrix((weights[a != b], (a[a != b], b[a != b])), shape=(count, count))
    links = (links + links.T).tocsr()
    links.data = np.log1p(links.data)
    return links
