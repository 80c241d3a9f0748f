"""Who neighbours whom: by a shared border, along a road, or where the nearest ground touches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Floats, Ints, among_stacks, distinct_pairs, firsts
from ..geometry.overlay import area_of, scaled
from ..geometry.strokes import positions
from .area import placed, within
from .borders import nested
from .cells import touching_cells
from .islands import hangs_together, links, parts_of
from .land import Land


class Neighbours(NamedTuple):
    pairs: Ints  # (pairs, 2) positions among the clients that were asked for
    links: int  # how many of them join an island to what is nearest


def neighbours(land: Land, groups: list[Ints]) -> list[Neighbours]:
    """For each group of clients, a connected graph."""
    group_of, rank = np.full((2, len(land.clients)), -1)
    for number, rows in enumerate(groups):
        group_of[rows], rank[rows] = number, np.arange(len(rows))
    every = _pairs(land)
    owners = group_of[every]
    inner = np.flatnonzero((owners[:, 0] == owners[:, 1]) & (owners[:, 0] >= 0))
    inner = inner[np.argsort(owners[inner, 0], kind="stable")]
    cuts = np.searchsorted(owners[inner, 0], np.arange(1, len(groups)))
    own = np.split(rank[every[inner]], cuts)
    return [_connected(land, rows, pairs) for rows, pairs in zip(groups, own)]


def _pairs(land: Land) -> Ints:
    count, touching = len(land.clients), land.borders.pairs
    if land.joined:
        return _of_tiles(land) if land.polygonal else touching
    if land.streets:
        found = land.streets.pairs(np.arange(count))
    elif land.shaped:
        found = land.cells.pairs
    else:
        return _of_points(land, land.points, land.flat_area)
    return distinct_pairs(np.vstack((touching, found)), count)


def _of_points(land: Land, points: Floats, area: QgsGeometry | None = None) -> Ints:
    spots = positions(points)
    sites = points[firsts(spots)]
    pairs = touching_cells(sites, np.arange(len(sites)), sites, area, land.check).pairs
    return among_stacks(pairs, spots)


def _of_tiles(land: Land) -> Ints:
    count, pairs = len(land.clients), land.borders.pairs
    parts = parts_of(pairs, count)
    if parts.any():
        islands = np.delete(firsts(parts), np.bincount(parts).argmax())
        inside = nested(land.shapes, land.clients.xy, islands, land.check)
        pairs = distinct_pairs(np.vstack((pairs, inside)), count)
    if land.boundary is None:
        return pairs

    def shapes(chosen: Ints) -> list[QgsGeometry]:
        valid = (area_of(land.shapes[client]) for client in chosen.tolist())
        return [area_of(scaled(land.frame.laid_out(shape), land.frame.scale)) for shape in valid]

    low, high = land.points.copy(), land.points.copy()
    owners, starts = np.unique(land.strokes.owner, return_index=True)
    low[owners] = np.minimum.reduceat(land.strokes.a, starts)
    high[owners] = np.maximum.reduceat(land.strokes.a, starts)
    places = placed(low, high, land.flat_area, land.check)
    return within(land.flat_area, pairs, places, land.points, shapes, land.slivers, land.check)


def _connected(land: Land, rows: Ints, pairs: Ints) -> Neighbours:
    land.check()
    parts = parts_of(pairs, len(rows))
    if len(rows) < len(land.clients) and not hangs_together(parts):  # it mingles with others
        own = land.streets.pairs(rows) if land.streets else _of_points(land, land.points[rows])
        pairs = np.vstack((pairs, own[parts[own[:, 0]] != parts[own[:, 1]]]))
        parts = parts_of(pairs, len(rows))
    if not parts.any():
        return Neighbours(pairs, 0)
    added = links(parts, *land.samples(rows), land.check)
    return Neighbours(np.vstack((pairs, added)), len(added))
