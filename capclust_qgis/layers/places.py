"""A layer's features as one point each, with the values of the fields that a run uses."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.metrics.limits import check_count
from ..text import tr
from .cells import Column, as_text, shown
from .projection import reproject

POLL = 2048  # features between two looks at the cancel button
# An invalid polygon still has a place, whatever Processing is set to do with it.
AS_THEY_ARE = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks

# Takes the share of a step that is done, from 0 to 1. It raises on a cancel.
Advance = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Places:
    """A *place* is a feature that has a geometry. Only places go to the solver."""

    source: QgsProcessingFeatureSource
    ids: Ints  # (features,) in the layer's order
    rows: Ints  # (places,) into `ids`
    xy: Floats  # (places, 2)
    crs: QgsCoordinateReferenceSystem  # of `xy`
    cells: dict[str, list[Any]]  # for each field that was read, (places,) values
    id_field: str = ""  # the one of those fields by which the user knows a feature

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def title(self) -> str:
        return f'"{self.source.sourceName()}"'

    def name(self, place: int) -> str:
        value = self.cells[self.id_field][place] if self.id_field else None
        if as_text(value):
            return tr("feature {0}").format(shown(value))
        if self.id_field:  # an internal id must not pass for one of the user's
            return tr("feature {0} (its {1} is empty)").format(
                self.ids[self.rows[place]], self.id_field
            )
        return tr("feature {0}").format(self.ids[self.rows[place]])

    def column(self, field: str) -> Column:
        return Column(field, self.cells[field], self.name)

    def spread(self, values: Any, fill: float) -> Any:
        """A value for each place as a value for each feature."""
        spread = np.full((len(self.ids), *values.shape[1:]), fill, dtype=values.dtype)
        spread[self.rows] = values
        return spread

    def in_crs(
        self, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
    ) -> Places:
        xy = reproject(self.xy, self.crs, crs, context)
        self.require(np.isfinite(xy).all(axis=1), crs)
        return replace(self, xy=xy, crs=crs)

    def require(self, valid: Any, crs: QgsCoordinateReferenceSystem) -> None:
        """Refuse the layer unless each place is a valid position in `crs`."""
        if valid.all():
            return
        place = int(valid.argmin())
        message = tr(
            "In {layer}, {feature} is at {x:.10g}, {y:.10g}, which is no position in {crs}. The "
            "layer's CRS, {own}, is probably wrong, or X and Y are swapped. Set the right CRS with "
            '"Assign projection".'
        )
        raise InputError(
            message.format(
                layer=self.title,
                feature=self.name(place),
                x=self.xy[place, 0],
                y=self.xy[place, 1],
                crs=tr("degrees") if crs.isGeographic() else crs.userFriendlyIdentifier(),
                own=self.crs.userFriendlyIdentifier(),
            )
        )

    def looks_like_degrees(self) -> bool:
        """Whether a map projection has every place within 180 units of its origin."""
        projected = self.crs.ellipsoidAcronym() and not self.crs.isGeographic()
        return bool(projected and (np.abs(self.xy) <= (180, 90)).all())

    def features(self) -> Iterator[QgsFeature]:
        """Every feature again, in the order of `ids`. None are kept in between."""
        ids = self.ids.tolist()
        done = 0
        for feature in self.source.getFeatures(QgsFeatureRequest(), AS_THEY_ARE):
            if done == len(ids) or feature.id() != ids[done]:
                break  # a selection, or a database that answers in another order this time
            done += 1
            yield feature
        for start in range(done, len(ids), POLL):
            yield from self._fetch(ids[start : start + POLL])

    def features_at(self, rows: Ints) -> list[QgsFeature]:
        return self._fetch(self.ids[rows].tolist())

    def _fetch(self, ids: list[int]) -> list[QgsFeature]:
        request = QgsFeatureRequest().setFilterFids(ids)
        found = {feature.id(): feature for feature in self.source.getFeatures(request, AS_THEY_ARE)}
        if not found.keys() >= set(ids):
            message = tr("Features were removed from {0} during the run. Run it again.")
            raise InputError(message.format(self.title))
        return [found[wanted] for wanted in ids]


def read_places(
    source: QgsProcessingFeatureSource,
    fields: Sequence[str],
    selection: bool,
    advance: Advance,
    id_field: str = "",
) -> Places:
    """Refuses a layer that is empty or too large, or whose coordinates belie its CRS.

    QGIS hands over a `selection` in an order that changes from run to run, so that is sorted.
    """
    what = tr('features in "{0}"').format(source.sourceName())
    expected = source.featureCount()  # negative if the provider cannot tell
    check_count(expected, what)
    cells: dict[str, list[Any]] = {field: [] for field in (*fields, id_field) if field}
    columns = [(source.fields().lookupField(field), cells[field].append) for field in cells]
    request = QgsFeatureRequest().setSubsetOfAttributes([index for index, _ in columns])
    ids, xs, ys = array("q"), array("d"), array("d")
    simple = QgsWkbTypes.flatType(source.wkbType()) == QgsWkbTypes.Type.Point
    for count, feature in enumerate(source.getFeatures(request, AS_THEY_ARE)):
        if not count % POLL:
            check_count(count, what)
            advance(count / max(expected, count + 1))
        geometry = feature.geometry()
        try:
            point = geometry.asPoint() if simple else _point_on(geometry)
        except (TypeError, ValueError):  # no geometry, or not the kind that the layer declares
            point = _point_on(geometry)
        ids.append(feature.id())
        xs.append(point.x() if point is not None else math.nan)
        ys.append(point.y() if point is not None else math.nan)
        for index, keep in columns:
            keep(feature.attribute(index))
    order, found = np.arange(len(ids)), np.array(ids)
    if selection:
        order = np.lexsort((np.abs(found), found < 0))  # unsaved features count down from -1
    xy = np.column_stack((xs, ys))[order]
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    kept = order[rows].tolist() if cells else []
    cells = {field: [column[row] for row in kept] for field, column in cells.items()}
    places = Places(source, found[order], rows, xy[rows], source.sourceCrs(), cells, id_field)
    _check(places)
    return places


def _point_on(geometry: QgsGeometry) -> Any:
    """The middle of a line, a point inside a polygon, or a multipoint's most central member."""
    if geometry.isEmpty():
        return None
    if geometry.constGet().nCoordinates() > 1:
        if geometry.type() == QgsWkbTypes.GeometryType.LineGeometry:
            point = geometry.interpolate(geometry.length() / 2)
        else:
            point = geometry.pointOnSurface()
        if not point.isEmpty():
            return point.vertexAt(0)
    return geometry.vertexAt(0)


def _check(places: Places) -> None:
    if len(places.ids) == 0:
        message = tr(
            '{0} has no features. If "Selected features only" is ticked, select some or untick it.'
        )
        raise InputError(message.format(places.title))
    if len(places) == 0:
        message = tr(
            "None of the {0:,} features of {1} has a geometry. For a CSV file, check its X and Y "
            "fields."
        )
        raise InputError(message.format(len(places.ids), places.title))
    if places.crs.isGeographic():
        places.require((np.abs(places.xy) <= (360, 90)).all(axis=1), places.crs)
