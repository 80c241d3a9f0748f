"""Clients whose nearest ground touches, in the very cells that their territories are drawn from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Bools, Floats, Ints, distinct_pairs, totals
from ..geometry import voronoi
from ..geometry.overlay import area_of, corners_of, multipolygon
from ..shared.cancellable import Check
from .area import ACROSS, INSIDE, OUTSIDE, placed, within

CORNER = 1e-4  # of two sites' distance: cells with a shorter border meet at a corner


class Cells(NamedTuple):
    pairs: Ints  # the owners whose cells share a border in the area
    meeting: Ints  # those whose cells meet at all, if only at a corner or outside the area

    def at_borders(self, labels: Ints) -> Bools:
        """The owners that meet another label. Their cells alone give the labels the same ground."""
        found = np.arange(len(labels)) == 0
        found[self.meeting[labels[self.meeting[:, 0]] != labels[self.meeting[:, 1]]]] = True
        return found


def touching_cells(
    sites: Floats, owners: Ints, points: Floats, area: QgsGeometry | None, check: Check
) -> Cells:
    """Each owner has one of `points` and any number of the distinct `sites`."""
    count, reach = len(points), sites if area is None else corners_of(area)
    mesh = voronoi.triangulate(sites, np.zeros(len(sites)), reach, check)
    owners = np.append(owners, np.full(len(voronoi.GUARDS), count))
    sides = np.flatnonzero((mesh.a < mesh.b) & (owners[mesh.a] != owners[mesh.b]))
    a, b = mesh.a[sides], mesh.b[sides]
    starts, ends = mesh.corners[mesh.left[sides]], mesh.corners[mesh.right[sides]]
    check()
    real = np.flatnonzero(b < len(sites))
    apart = np.hypot(*(sites[a[real]] - sites[b[real]]).T)
    meeting = distinct_pairs(np.column_stack((owners[a[real]], owners[b[real]])), count)
    real = real[np.hypot(*(starts - ends)[real].T) > CORNER * apart]
    pairs = distinct_pairs(np.column_stack((owners[a[real]], owners[b[real]])), count)
    if area is None:
        return Cells(pairs, meeting)

    borders = np.tile(placed(np.minimum(starts, ends), np.maximum(starts, ends), area, check), 2)
    of = owners[np.append(a, b)]
    leaves, enters = (
        totals(of, borders != place, count + 1)[:-1] > 0 for place in (INSIDE, OUTSIDE)
    )
    beyond = np.flatnonzero(leaves & ~enters)  # or the cell holds a whole island of the area
    enters[beyond] = placed(points[beyond], points[beyond], area, check) != OUTSIDE
    places = np.where(leaves, np.where(enters, ACROSS, OUTSIDE), INSIDE)

    def cells(chosen: Ints) -> list[QgsGeometry]:
        labels = np.full(count, -1)
        labels[chosen] = np.arange(len(chosen))
        traced = voronoi.trace(mesh, labels[owners[: len(sites)]], len(chosen), check)
        return [area_of(multipolygon(parts)) for parts in traced]

    rounding = np.full(count, 1e-10 * np.ptp(reach, axis=0).max())
    return Cells(within(area, pairs, places, points, cells, rounding, check), meeting)
