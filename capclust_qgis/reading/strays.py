"""Finds the points that a slip has put far from the clients: failed geocodes and swapped axes.

Distance alone is weak evidence, since real layers have islands and outposts. So a point at 0, 0,
or one that a swap brings back, need only lie well outside the clients; any other must be extreme.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ..core.surface import Bools, Check, Floats, Sphere, from_degrees
from .ground import is_on_earth
from .points import Points
from .projection import in_chunks

FEW = 5  # more points than this in one far spot are a town
OUTSIDE = 4  # times the radius that holds half of the clients
EXTREME = 20  # times the radius that holds 90% of them; Britain's towns on Cyprus are at about 10
NEAR = 50e3  # metres within which no slip is suspected
FAR = 500e3  # metres within which a point needs no explanation
ZERO = 1e-5  # what a trip through a projection may leave of 0
SAMPLE = 10_000  # clients that show where the middle is


class Strays(NamedTuple):
    """Each array is (points,), and a point has at most one of the three marks."""

    distance: Floats  # from the middle of the clients; metres on the earth, else the layer's units
    at_zero: Bools
    swapped: Bools
    remote: Bools  # with no cause found


class _Bulk:
    """Where most clients are, in one kind of coordinates: degrees, or those of a plane."""

    def __init__(self, clients: Floats, degrees: bool, check: Check) -> None:
        self.check = check
        self.degrees, placed = degrees, ~_is_zero(clients)
        self.clients = clients[placed] if placed.any() else clients
        sample = self.clients[:: 1 + len(self.clients) // SAMPLE]
        self.middle = np.median(self._rows(sample), axis=0)[None]
        self.half, self.most = np.quantile(self.distance(sample), (0.5, 0.9))

    def _rows(self, xy: Floats) -> Floats:
        return from_degrees(xy) if self.degrees else xy

    def distance(self, xy: Floats, row: Floats | None = None) -> Floats:
        """From the middle, or from `row`."""
        self.check()
        row = self.middle if row is None else row
        if not self.degrees:
            return np.hypot(*(xy - row).T)
        globe = Sphere(row)
        to = globe.project(row)
        return in_chunks(lambda some: globe.measure(from_degrees(some), to)[:, 0], xy, self.check)

    def at_zero(self, xy: Floats, near: float) -> Bools:
        """The points at 0, 0, unless that is a usual step from the clients, as in a grid."""
        zero, count = _is_zero(xy), len(self.clients)
        if not zero.any() or count < 3:
            return np.zeros_like(zero)
        gap = self.distance(self.clients, self._rows(np.zeros((1, 2)))).min()
        return zero & (gap > max(near, OUTSIDE * self.most / math.sqrt(count)))

    def swapped(self, xy: Floats, suspects: Bools) -> Bools:
        """Those of `suspects` that lie outside the clients, but not with their axes swapped."""
        away, back = self.distance(xy[suspects]), self.distance(xy[suspects, ::-1])
        fits = (away > OUTSIDE * self.half) & (OUTSIDE * back < away)
        # A real town may mirror the clients, as Alexandria does Cairo. Many must fit beyond doubt.
        if FEW < fits.sum() <= len(xy) / 2:
            close = np.median(back[fits]) <= OUTSIDE * self.half
            fits &= close & (away > min(FAR, OUTSIDE * EXTREME * self.half))
        found = suspects.copy()
        found[suspects] = fits
        return found


def find_strays(layers: list[Points], context: QgsCoordinateTransformContext) -> list[Strays]:
    """For the clients, and the sites if they follow. `layers` share one CRS.

    A slip shows in the coordinates in which it was made: the layer's own, or degrees.
    """
    crs, wgs84 = layers[0].crs, QgsCoordinateReferenceSystem("EPSG:4326")
    on_earth = is_on_earth(crs)
    views = [] if on_earth and crs.isGeographic() else [(False, [each.xy for each in layers])]
    if on_earth:
        views.append((True, [each.in_crs(wgs84, context).xy for each in layers]))
    bulks = [(_Bulk(xys[0], degrees, layers[0].check), xys) for degrees, xys in views]
    return [
        _strays([(bulk, xys[layer]) for bulk, xys in bulks], are_clients=layer == 0)
        for layer in range(len(layers))
    ]


def _strays(views: list[tuple[_Bulk, Floats]], are_clients: bool) -> Strays:
    """The last view is in degrees, if the points are on the earth."""
    truest, positions = views[-1]
    distance = truest.distance(positions)
    near = NEAR if truest.degrees else EXTREME * truest.half
    at_zero = np.any([bulk.at_zero(xy, near) for bulk, xy in views], axis=0)
    suspects = (distance > near) & ~at_zero
    swapped = np.any([bulk.swapped(xy, suspects) for bulk, xy in views], axis=0)
    remote = distance > max(FAR, EXTREME * truest.most)
    remote &= truest.degrees and len(truest.clients) > 2 * FEW
    # A list of sites may well cover more ground than the clients do, if some are near.
    remote = _in_no_town(distance, remote) if are_clients else remote & remote.all()
    return Strays(distance, at_zero, swapped, remote & ~at_zero & ~swapped)


def _in_no_town(distance: Floats, remote: Bools) -> Bools:
    """Those of `remote` with few others at about the same distance."""
    own, alone = distance[remote], remote.copy()
    ordered = np.sort(own)
    alone[remote] = ordered.searchsorted(1.1 * own) - ordered.searchsorted(own / 1.1) <= FEW
    return alone


def _is_zero(xy: Floats) -> Bools:
    return (np.abs(xy[:, 0]) < ZERO) & (np.abs(xy[:, 1]) < ZERO)
