"""A raster's values, a window at a time.

GDAL reads them, since QGIS would resample a rotated grid, and so change them.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateTransformContext, QgsRasterLayer

from ..core.surface import Floats, InputError
from ..shared.text import tr
from .georeference import Georeference


class Window(NamedTuple):
    column: int
    row: int
    width: int
    height: int


class RasterFile:
    def __init__(self, layer: QgsRasterLayer, context: QgsCoordinateTransformContext) -> None:
        self.title = f'"{layer.name()}"'
        self._dataset = self._checked(gdal.Open, layer.source())
        self.where = self._georeference(layer, context)
        numbers = range(1, self._dataset.RasterCount + 1)
        self._user_no_data = {n: layer.dataProvider().userNoDataValues(n) for n in numbers}

    def close(self) -> None:
        """Windows cannot move or remove the file until then."""
        self._dataset = None

    def values(self, window: Window, number: int) -> Floats:
        """Those of a band: flat, and not above 0 where there is no data."""
        band = self._dataset.GetRasterBand(number)
        values = np.frombuffer(self._checked(band.ReadRaster, *window, buf_type=gdal.GDT_Float64))
        scale, offset = band.GetScale() or 1, band.GetOffset() or 0
        if (scale, offset) != (1, 0):
            values = values * scale + offset
        # The mask costs a second reading, and adds nothing where NoData is not above 0.
        flags = band.GetMaskFlags()
        plain = flags == gdal.GMF_NODATA and not band.GetNoDataValue() * scale + offset > 0
        if not plain and flags != gdal.GMF_ALL_VALID and (values > 0).any():
            valid = self._checked(band.GetMaskBand().ReadRaster, *window, buf_type=gdal.GDT_Byte)
            values = np.where(np.frombuffer(valid, np.uint8) > 0, values, 0)
        for span in self._user_no_data[number]:
            values = np.where((values < span.min()) | (values > span.max()), values, 0)
        return values

    def _checked(self, call: Callable[..., Any], *given: Any, **options: Any) -> Any:
        """Whether GDAL raises is a setting that any other plugin may change."""
        gdal.ErrorReset()
        with suppress(RuntimeError):
            result = call(*given, **options)
            if result is not None and gdal.GetLastErrorType() < gdal.CE_Failure:
                return result
        message = tr(
            "{0} could not be read: {1}. If its download broke off, fetch it again. If it is a "
            "mosaic, check that all its files are there."
        )
        raise InputError(message.format(self.title, gdal.GetLastErrorMsg().rstrip(". \n")))

    def _georeference(
        self, layer: QgsRasterLayer, context: QgsCoordinateTransformContext
    ) -> Georeference:
        terms = np.reshape(self._dataset.GetGeoTransform(can_return_null=True) or [0] * 6, (2, 3)).T
        if not abs(np.linalg.det(terms[1:])) > 0:
            message = tr(
                "{0} does not say where its pixels lie. Put its world file beside it, or place it "
                "with the Georeferencer."
            )
            raise InputError(message.format(self.title))
        size = self._dataset.RasterXSize, self._dataset.RasterYSize
        return Georeference(self.title, size[0], size[1], terms[0], terms[1:], layer.crs(), context)
