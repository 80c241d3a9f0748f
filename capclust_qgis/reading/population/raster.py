"""A raster's inhabited pixels, a window at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsProcessingFeatureSource,
    QgsRasterLayer,
)

from ...core.surface import Check, Floats, InputError, Ints, first_few
from ...shared.text import tr
from ..raster_file import RasterFile, Window
from .mask import read_mask

WINDOW, WIDE = 2**19, 1024  # pixels in a window, and in its rows unless the file's blocks are wider
KEPT = 4_000_000  # inhabited pixels, of 16 bytes, that need not be read again
EVERYBODY = 2e10  # a pixel with more holds a fill value that is not declared as NoData

Advance = Callable[[float], None]  # is told what share is done; raises on a cancel


class Pixels(NamedTuple):
    indices: Ints  # sorted
    people: Floats


class Raster(RasterFile):
    """The people of some bands together, inside a boundary if there is one."""

    def __init__(
        self,
        layer: QgsRasterLayer,
        bands: list[int],
        bands_label: str,
        boundary: QgsProcessingFeatureSource | None,
        context: QgsCoordinateTransformContext,
        check: Check,
    ) -> None:
        super().__init__(layer, context)
        self._bands = self._chosen(bands, bands_label)
        self._mask = None if boundary is None else read_mask(boundary, self.where, check)
        self.extent = self._extent()
        self.overfull = 0  # pixels above EVERYBODY
        self._inhabited: list[tuple[Window, Pixels | None]] | None = None  # once all are read

    def pixels(self, advance: Advance) -> Iterator[Pixels]:
        """Never an empty batch. Later passes skip the windows in which the first found nobody."""
        if self._inhabited is not None:
            for turn, (window, kept) in enumerate(self._inhabited):
                advance(turn / len(self._inhabited))
                yield kept or self._read(window)[0]
            return
        inhabited, count = [], 0
        for window in self._windows(advance):
            pixels, overfull = self._read(window)
            self.overfull += overfull
            if len(pixels.indices):
                count += len(pixels.indices)
                inhabited.append((window, pixels if count <= KEPT else None))
                yield pixels
        self._inhabited = inhabited

    def _chosen(self, bands: list[int], label: str) -> list[int]:
        """Bands may be age groups, to add up, or years, not to. Only the user knows."""
        own = {n: self._dataset.GetRasterBand(n) for n in range(1, self._dataset.RasterCount + 1)}
        usable = [n for n in own if own[n].GetColorInterpretation() != gdal.GCI_AlphaBand]
        chosen = sorted(set(bands)) or usable[:1]
        if set(chosen) <= own.keys() and (bands or len(usable) == 1):
            return chosen
        message = tr(
            "{0} has the bands {1}. In {2}, choose the one that holds the people, or those to add "
            "up, such as age groups."
        )
        names = first_few(f"{n} {own[n].GetDescription()}".strip() for n in usable)
        raise InputError(message.format(self.title, names, label))

    def _extent(self) -> Window:
        width = self.where.width
        if self._mask is None:
            return Window(0, 0, width, self.where.height)
        rows, columns = np.divmod(self._mask.starts, width)
        left, right = int(columns.min()), int(((self._mask.ends - 1) % width).max()) + 1
        return Window(left, int(rows[0]), right - left, int(rows[-1] - rows[0]) + 1)

    def _windows(self, advance: Advance) -> Iterator[Window]:
        """They follow the file's own blocks, so that each is unpacked once."""
        extent = self.extent
        block_width, block_height = self._dataset.GetRasterBand(self._bands[0]).GetBlockSize()
        width = max(block_width, WIDE - WIDE % block_width)
        height = max(1, WINDOW // min(width, extent.width))
        height -= height % block_height if height > block_height else 0
        rows = _cuts(extent.row, extent.height, height)
        columns = _cuts(extent.column, extent.width, width)
        for turn, ((top, high), (left, wide)) in enumerate(product(rows, columns)):
            advance(turn / (len(rows) * len(columns)))
            starts = np.arange(top, top + high, dtype=np.int64) * self.where.width + left
            if self._mask is None or self._mask.meets(starts, starts + wide).any():
                yield Window(left, top, wide, high)

    def _read(self, window: Window) -> tuple[Pixels, int]:
        """And how many pixels were left out as overfull."""
        people, *others = (self.values(window, band) for band in self._bands)
        for values in others:
            people = np.fmax(people, 0) + np.fmax(values, 0)
        found = np.flatnonzero(people > 0).astype(np.int64, copy=False)
        corner = window.row * self.where.width + window.column
        indices = corner + found + found // window.width * (self.where.width - window.width)
        if self._mask is not None and len(found):
            inside = self._mask.holds(indices)
            found, indices = found[inside], indices[inside]
        people = people[found]
        real = people <= EVERYBODY
        return Pixels(indices[real], people[real]), len(real) - int(np.count_nonzero(real))


def _cuts(start: int, length: int, step: int) -> list[tuple[int, int]]:
    """The start and length of each piece of a range that is cut at the multiples of `step`."""
    edges = [start, *range(start - start % step + step, start + length, step), start + length]
    return [(low, high - low) for low, high in zip(edges, edges[1:])]
