"""The pixels whose middle lies inside a boundary, by scanline rasterisation.

Memory follows the boundary's length, not its area. Each polygon is filled by the even-odd rule, so
an invalid one needs no repair. Edges are half open: of two neighbours, just one gets a pixel.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsRectangle,
)

from ...core.surface import Bools, Check, Floats, InputError, Ints, ranges
from ...shared import wkb
from ...shared.polling import in_background, polled
from ...shared.text import tr
from ..features import features_of
from ..georeference import Georeference, lattice, unwrapped
from ..projection import on_the_globe, reproject

Polygon = list[Floats]  # its closed rings, the shell first

STEPS = 1024  # a side that spans its whole polygon is bent in so many on its way to degrees
STEP = 0.02  # degrees; a side of that length bends by about 10 cm in a projection
SHORT = 100  # metres or feet; a side of that length needs no bending
FAR = 1000  # degrees; more are metres in a layer that is marked with the wrong CRS
SEAM = 180 - 1e-7  # degrees from a projection's central meridian, on this side of its seam
PROBES, MARGIN = 11, 0.15  # to find a raster's extent in degrees; wider than the probes' spacing
DECIMALS = 6  # of a pixel; an edge through the middles is there, whatever the rounding


class Mask(NamedTuple):
    """Spans of pixel indices, each within a row. They may overlap; both arrays are sorted."""

    starts: Ints
    ends: Ints

    def meets(self, starts: Ints, ends: Ints) -> Bools:
        return self.starts.searchsorted(ends) > self.ends.searchsorted(starts, "right")

    def holds(self, pixels: Ints) -> Bools:
        """Of sorted pixels, which are many more than the spans among them."""
        near = slice(*self.starts.searchsorted((pixels[0], pixels[-1] + 1)))
        far = slice(*self.ends.searchsorted((pixels[0], pixels[-1] + 1)))
        opened = np.bincount(pixels.searchsorted(self.starts[near]), minlength=len(pixels))
        closed = np.bincount(pixels.searchsorted(self.ends[far]), minlength=len(pixels))
        return np.cumsum(opened - closed) + (near.start - far.start) > 0


def read_mask(source: QgsProcessingFeatureSource, raster: Georeference, check: Check) -> Mask:
    shapes = (feature.geometry() for feature in features_of(source, [], True, check))
    parts = (part for shape in shapes for part in wkb.parts_of(shape))
    polygons = [[wkb.vertices([ring]) for ring in part if ring] for part in parts if any(part)]
    own, title = source.sourceCrs(), f'"{source.sourceName()}"'
    if not polygons:
        message = tr("The boundary {0} has no polygons. Select some, or leave the boundary empty.")
        raise InputError(message.format(title))
    if own.isValid() and raster.crs.isValid() and own != raster.crs:
        polygons = _reprojected(polygons, own, title, raster, check)
    elif raster.crs.isGeographic():
        polygons = [copy for polygon in polygons for copy in _round_the_world(polygon)]
    mask = _scanned(polygons, raster)
    if not len(mask.starts):
        message = tr(
            "The boundary {0} holds the middle of no pixel of {1}: it lies off the raster, or is "
            "smaller than a pixel. Check that both are of the same region, and the CRS of each."
        )
        raise InputError(message.format(title, raster.title))
    return mask


def _scanned(polygons: list[Polygon], raster: Georeference) -> Mask:
    rings = [ring for polygon in polygons for ring in polygon]
    lengths = np.array([len(ring) for ring in rings], np.int64)
    owners = np.repeat(np.arange(len(polygons)), np.array(list(map(len, polygons)), np.int64))
    here = raster.positions(np.vstack([np.empty((0, 2)), *rings])).round(DECIMALS) - 0.5
    following, ends = np.arange(1, len(here) + 1), np.cumsum(lengths)
    following[ends - 1] = ends - lengths
    # From the lower row to the higher, so that neighbours work out the same crossings.
    rising = (here[:, 1] < here[following, 1])[:, None]
    low, high = np.where(rising, here, here[following]), np.where(rising, here[following], here)
    first, last = (
        np.ceil(end[:, 1]).clip(0, raster.height).astype(np.int64) for end in (low, high)
    )
    rows, edges = ranges(first, last - first), np.repeat(np.arange(len(here)), last - first)
    low, side = low[edges], (high - low)[edges]
    columns = np.ceil(low[:, 0] + (rows - low[:, 1]) * side[:, 0] / side[:, 1])
    crossings = rows * raster.width + columns.clip(0, raster.width).astype(np.int64)
    spans = crossings[np.lexsort((crossings, np.repeat(owners, lengths)[edges]))].reshape(-1, 2)
    return Mask(*np.sort(spans[spans[:, 0] < spans[:, 1]].T))


def _reprojected(
    polygons: list[Polygon],
    own: Crs,
    title: str,
    raster: Georeference,
    check: Check,
) -> list[Polygon]:
    """By way of degrees, where they are cut at the projection's seam and to the raster's region."""
    flat = not raster.crs.isGeographic()
    globe = Crs("EPSG:4326") if flat else raster.crs

    def moved(ring: Floats, step: float, source: Crs, target: Crs) -> Floats:
        bent = wkb.vertices(wkb.paths_of(wkb.line(ring).densifyByDistance(step)))
        there = reproject(bent, source, target, raster.context)
        if (np.abs(there) < (FAR if target.isGeographic() else np.inf)).all():
            return there
        message = tr(
            "The boundary {0} has no place in {1}, the raster's CRS. Its own CRS is probably "
            'wrong. Set the right one with "Assign projection".'
        )
        raise InputError(message.format(title, raster.crs.userFriendlyIdentifier()))

    copies: list[Polygon] = []
    for polygon in polled(polygons, check):
        step = max(np.ptp(polygon[0], axis=0).max() / STEPS, STEP if own.isGeographic() else SHORT)
        rings = [moved(ring, step, own, globe) for ring in polygon]
        copies += _round_the_world(_in_one_piece(rings))
    if not flat:
        return copies
    region = _region(raster)
    return [
        [
            moved(piece, STEP, globe, raster.crs)
            for ring in polygon
            for piece in _clipped(ring, region, check)
        ]
        for polygon in polled(copies, check)
    ]


def _in_one_piece(rings: Polygon) -> Polygon:
    """A polygon in degrees that the antimeridian has torn, or that goes round a pole."""
    mended: Polygon = []
    for ring in rings:
        x, y = unwrapped(ring[:, 0]), ring[:, 1]
        if abs(x[-1] - x[0]) > 180:
            pole = np.copysign(90, y.mean())
            x, y = np.append(x, (x[-1], x[0], x[0])), np.append(y, (pole, pole, y[0]))
        if mended:
            shell = mended[0][:, 0]
            x = x + 360 * np.round((shell.min() + shell.max() - x.min() - x.max()) / 720)
        mended.append(np.column_stack((x, y)))
    return mended


def _round_the_world(polygon: Polygon) -> Iterator[Polygon]:
    """A raster's longitudes may run from -180, from 0, or across the antimeridian."""
    return ([ring + np.array([turn, 0]) for ring in polygon] for turn in (-360, 0, 360))


def _region(raster: Georeference) -> QgsRectangle:
    """Degrees that hold a projected raster."""
    low, high = np.array([-SEAM, -90]), np.array([SEAM, 90])
    size = np.array([raster.width, raster.height], float)
    probes = raster.degrees(lattice(0 * size, size, PROBES))
    named = re.search(r"\+lon_0=(\S+)", raster.crs.toProj())  # a UTM zone names none
    meridian = np.array([float(named[1]) if named else np.nan_to_num(probes[0, 0]), 0])
    if on_the_globe(probes).all():
        probes[:, 0] = (probes[:, 0] - meridian[0] + 180) % 360 - 180
        margin = MARGIN * np.ptp(probes, axis=0)
        low = np.maximum(low, probes.min(axis=0) - margin)
        high = np.minimum(high, probes.max(axis=0) + margin)
    return QgsRectangle(*(low + meridian).tolist(), *(high + meridian).tolist())


def _clipped(ring: Floats, region: QgsRectangle, check: Check) -> list[Floats]:
    box = QgsRectangle(*ring.min(axis=0).tolist(), *ring.max(axis=0).tolist())
    if region.contains(box):
        return [ring]
    if not region.intersects(box):
        return []
    shape, frame = wkb.multipolygon([[ring[:-1]]]), QgsGeometry.fromRect(region)
    inside = in_background(check, lambda: shape.makeValid().intersection(frame))
    paths = (wkb.vertices([path]) for path in wkb.paths_of(inside))
    return [path for path in paths if (path[0] == path[-1]).all()]  # and no lines
