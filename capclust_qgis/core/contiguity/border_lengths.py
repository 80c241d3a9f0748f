"""The length of each pair of neighbours' border, where clients may share a spot."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints, firsts, look_up, maxima, pair_keys, totals
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from ..metrics.voronoi_neighbours import distinct_pairs
from ..tuning import contiguity as tuning
from .neighbours import Neighbours


def shared_out(ends: Ints, lengths: Floats, spots: Ints, pairs: Ints) -> Floats:
    """(pairs,) above 0, given the `lengths` between the spots at `ends`. Of twins, the longer.

    A border between two spots is shared among their clients' pairs. To part a client from its own
    spot counts as a border all round that spot.
    """
    count = int(spots.max()) + 1
    proper = ends[:, 0] != ends[:, 1]
    ends, lengths = np.sort(ends[proper], axis=1), lengths[proper]
    if not (lengths.any() and len(pairs)):
        return np.ones(len(pairs))
    keys, twins = np.unique(pair_keys(ends[:, 0], ends[:, 1], count), return_inverse=True)
    lengths = maxima(twins, lengths, len(keys))
    around = totals(np.concatenate(np.divmod(keys, count)), np.tile(lengths, 2), count)
    a, b = np.sort(spots[pairs], axis=1).T
    wanted, border, links = np.unique(
        pair_keys(a, b, count), return_inverse=True, return_counts=True
    )
    at, known = look_up(keys, wanted)
    between = (np.where(known, lengths[at], 0.0) / links)[border]
    within = around[a] * np.bincount(spots)[a] / (2 * links[border])
    return np.maximum(np.where(a == b, within, between), tuning.SHORTEST_BORDER * lengths.mean())


def cell_borders(metric: Metric, pairs: Ints) -> Floats | None:
    """(pairs,) the sides of the Voronoi cells in the plane that fits the clients best, within their
    bounding box there. None without coordinates.
    """
    if not isinstance(metric, Coordinates) or min(metric.clients.shape) < 2 or not len(pairs):
        return None
    spots = metric.coincident_clients()
    rows = metric.clients[firsts(spots)]
    if rows.shape[1] > 2 and len(rows) > 1:
        rows = rows - rows.mean(axis=0)
        rows = rows @ np.linalg.svd(rows, full_matrices=False)[2][:2].T
    graph = Neighbours(distinct_pairs(spots[pairs], len(rows)), len(rows))
    points, (a, b) = rows[:, 0] + 1j * rows[:, 1], graph.pairs.T
    a, b = np.where(graph.degree[a] <= graph.degree[b], (a, b), (b, a))
    middle, along = (points[a] + points[b]) / 2, 1j * (points[b] - points[a])
    # The side is middle + t × along. Each other neighbour of a, and each wall, bounds t.
    side, others = np.repeat(np.arange(len(a)), graph.degree[a]), graph.heads[graph.links_of(a)]
    side, others = side[others != b[side]], points[others[others != b[side]]]
    normals, bases = [others - points[a[side]]], [(others + points[a[side]]) / 2]
    margin = np.abs(along).mean() / 2 if len(a) else 0.0
    for wall in (1, 1j, -1, -1j):
        normals.append(np.full(len(a), wall))
        bases.append(normals[-1] * ((points / wall).real.max() + margin))
    side = np.append(side, np.tile(np.arange(len(a)), 4))
    normal = np.concatenate(normals).conj()
    pace, room = (along[side] * normal).real, ((np.concatenate(bases) - middle[side]) * normal).real
    reach = np.full((2, len(a)), np.inf)
    np.minimum.at(reach, ((pace > 0) * 1, side), room / np.maximum(np.abs(pace), 1e-100))
    lengths = np.nan_to_num(reach.sum(axis=0).clip(0), posinf=0.0) * np.abs(along)
    return shared_out(graph.pairs, lengths, spots, pairs)
