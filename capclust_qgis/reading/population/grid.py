"""Cells that are squares on the ground.

Where all pixels have one shape on the ground, the cells follow the raster's rows. Over a larger
area they are those of a reduced grid: strips of latitude, each cut by its own length.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.surface import Floats, InputError, Ints, from_degrees, stretch_starts
from ...shared.text import tr
from ..georeference import Georeference, lattice, unwrapped
from ..projection import metres_in_a_unit, on_the_globe
from .raster import Window

TOLERANCE = 0.01  # of a cell's side
PROBES = 5  # along each side of the extent
STEPS = 0.25 * np.array([(0, 0), (1, 0), (0, 1)])  # pixels
DEGREE = 111_195.0  # metres on the sphere, within 0.6% of any on the ellipsoid
# Degrees are interpolated along a row over at most so many pixels and metres.
SPAN, SPAN_METRES = 64, 20_000


class Cells(NamedTuple):
    """For each pixel: its cell, and where it lies in that, from 0 to 1."""

    keys: Ints
    x: Floats
    y: Floats


class Grid:
    def __init__(self, where: Georeference, extent: Window) -> None:
        self.where = where
        shapes = _shapes(where, extent)
        self._shape = np.median(shapes, axis=0)
        self.pixel = float(np.sqrt(self._shape[0] * self._shape[1]))  # the side of a usual one
        whole = not where.on_earth or len(shapes) == PROBES**2
        self._flat = whole and np.abs(shapes - self._shape).max() <= TOLERANCE * self.pixel

    def coordinates(self, pixels: Ints) -> tuple[Floats, Floats]:
        """What `cells` takes, whatever the size: columns and rows, or degrees from -180, -90."""
        rows, columns = np.divmod(pixels, self.where.width)
        if self._flat:
            return columns + 0.5, rows + 0.5
        starts = stretch_starts(pixels - columns % int(np.clip(SPAN_METRES / self.pixel, 1, SPAN)))
        is_end = np.zeros(len(pixels), bool)
        is_end[starts] = is_end[starts - 1] = True
        ends = pixels[is_end]
        longitude, latitude = self.where.placed(ends)[1].T
        x = np.interp(pixels, ends, unwrapped(longitude) + 180)
        return x - 360 * np.floor(x / 360), np.interp(pixels, ends, latitude + 90)

    def cells(self, x: Floats, y: Floats, size: float) -> Cells:
        if self._flat:
            width, height, shear = self._shape
            if abs(shear) > TOLERANCE * width:
                x = x + y * (shear / width)
            x, y = x / _whole_if_near(size / width), y / _whole_if_near(size / height)
            strips = np.floor(y)
        else:
            y = y * (DEGREE / size)
            strips = np.floor(y)
            starts = stretch_starts(strips.astype(np.int64))
            parallels = np.sin(np.radians(np.minimum((strips[starts] + 0.5) * size / DEGREE, 180)))
            counts = np.ceil(parallels * (360 * DEGREE / size))  # so that no sliver is left over
            x = x * np.repeat(counts / 360, np.diff(starts, append=len(y)))
        columns = np.floor(x)
        keys = (strips.astype(np.int64) << 32) + columns.astype(np.int64)
        return Cells(keys, x - columns, y - strips)


def _whole_if_near(pixels: float) -> float:
    """Cells of 1 km hold 10 by 10 pixels of 100 m, although a projection's scale is not quite 1."""
    return round(pixels) if abs(round(pixels) - pixels) <= TOLERANCE * pixels else pixels


def _shapes(where: Georeference, extent: Window) -> Floats:
    """(n, 3) metres: the width, height and shear of the pixels at the probes on the earth."""
    if where.on_earth:
        low, size = np.array(extent[:2]) + 0.5, np.array(extent[2:]) - 1
        probes = [where.degrees(probe + STEPS) for probe in lattice(low, low + size, PROBES)]
        placed = [from_degrees(each) for each in probes if on_the_globe(each).all()]
        if not placed:
            raise where.misplaced()
        axes = np.array([(rows[1:] - rows[0]) / STEPS.max() for rows in placed])
    else:
        _refuse_degrees(where)
        axes = where.axes[None] * (metres_in_a_unit(where.crs) if where.crs.isValid() else 1)
    width = np.linalg.norm(axes[:, 0], axis=1)
    shear = (axes[:, 0] * axes[:, 1]).sum(axis=1) / width
    return np.column_stack((width, np.sqrt((axes[:, 1] ** 2).sum(axis=1) - shear**2), shear))


def _refuse_degrees(where: Georeference) -> None:
    """Those that are not known to be the earth's."""
    pixel = np.abs(where.axes).max()
    may_be = (np.abs(where.corners) <= np.array([360, 90]) + pixel).all() and pixel < 1
    if where.crs.isGeographic() or (may_be and not where.crs.isValid()):
        message = tr(
            "{0} seems to be in degrees, but has no CRS on the earth, so its metres are unknown. "
            "Set its CRS under Layer Properties → Source: EPSG:4326 for longitude and latitude."
        )
        raise InputError(message.format(where.title))
