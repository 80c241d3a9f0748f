"""A layer's features as one point each, with the values of the fields that a run uses."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ..core.surface import Check, Floats, InputError, Ints, carry_on, check_count
from ..shared import wkb
from ..shared.fields import TEXT
from ..shared.polling import polled
from ..shared.text import tr
from ..shared.values import Record, as_text, shown
from .columns import Column, amounts
from .features import Shortcut, from_qgis
from .names import name_field
from .projection import on_the_globe, reproject
from .spool import Spool

# Takes the share of a step that is done, from 0 to 1. It raises on a cancel.
Advance = Callable[[float], None]
NAME_SAMPLE = 200  # features that show whether a field's values differ
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Points:
    """Each feature that has a geometry is one point. Only those go to the solver.

    It holds nothing of the layer itself, which may be edited or removed while the solver runs.
    """

    layer_name: str
    fields: QgsFields
    kind: QgsWkbTypes.Type  # the type that holds every geometry; Unknown if they are mixed
    uniform: bool  # each geometry is of that type, or one part of such
    spool: Spool
    spooled: Ints  # (features,) into `spool`
    ids: Ints  # (features,) in the layer's order
    rows: Ints  # (points,) into `ids`
    xy: Floats  # (points, 2)
    crs: QgsCoordinateReferenceSystem  # of `xy`
    values: dict[str, list[Any]]  # for each field that was read, (points,) values
    id_field: str = ""  # the one of those fields by which the user knows a feature
    check: Check = carry_on  # raises on a cancel
    placed: bool = True  # otherwise it is a table, and each row a point whose `xy` means nothing
    # `xy` in other systems, by their WKT. Several steps need degrees, and those take long.
    moved: dict[str, Floats] = dataclasses.field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def title(self) -> str:
        return f'"{self.layer_name}"'

    def name(self, point: int) -> str:
        """As messages call it."""
        value = self.values[self.id_field][point] if self.id_field else None
        own = self.ids[self.rows[point]]
        if self.id_field and not as_text(value):  # an internal id must not pass for the user's
            return tr("feature {0} (its {1} is empty)").format(own, self.id_field)
        known = "" if isinstance(value, str) else self.names(self.rows[[point]])[0]
        name = tr("feature {0}").format(shown(value) if self.id_field else own)
        return f"{name} ({shown(known)})" if known else name

    def names(self, rows: Ints) -> list[str]:
        """What the layer's own field of names, if it has one, holds at these positions of `ids`."""
        if self._name_index < 0:
            return [""] * len(rows)
        return [as_text(record[self._name_index]) for record in self.records(rows)]

    @cached_property
    def _name_index(self) -> int:
        texts = [field.name() for field in self.fields if field.type() == TEXT]
        some = np.arange(0, len(self.ids), len(self.ids) // NAME_SAMPLE + 1)

        def sample(field: str) -> list[str]:
            at = self.fields.indexOf(field)
            return [as_text(record[at]) for record in self.records(some)]

        return int(self.fields.lookupField(name_field(texts, sample)))

    def without(self, lost: Any) -> Points:
        """As if these points' features had no geometry."""
        if not lost.any():
            return self
        kept = np.flatnonzero(~lost)
        values = {name: [each[at] for at in kept.tolist()] for name, each in self.values.items()}
        return replace(self, rows=self.rows[kept], xy=self.xy[kept], values=values)

    def column(self, field: str) -> Column:
        return Column(field, self.values[field], self.name)

    def spread(self, values: Any, fill: float) -> Any:
        """A value for each point as a value for each feature."""
        spread = np.full((len(self.ids), *values.shape[1:]), fill, dtype=values.dtype)
        spread[self.rows] = values
        return spread

    def in_crs(
        self, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
    ) -> Points:
        if crs.toWkt() not in self.moved:
            self.moved[crs.toWkt()] = reproject(self.xy, self.crs, crs, context, self.check)
        xy = self.moved[crs.toWkt()]
        self.require(np.isfinite(xy).all(axis=1), crs)
        return replace(self, xy=xy, crs=crs)

    def require(self, valid: Any, crs: QgsCoordinateReferenceSystem) -> None:
        """Refuse the layer unless each point is a valid position in `crs`."""
        if valid.all():
            return
        point = int(valid.argmin())
        message = tr(
            "In {0}, {1} is at {2:.10g}, {3:.10g}, which is no position in {4}. The layer's CRS, "
            '{5}, is probably wrong, or X and Y are swapped. Set the right CRS with "Assign '
            'projection".'
        )
        asked = tr("degrees") if crs.isGeographic() else crs.userFriendlyIdentifier()
        own = self.crs.userFriendlyIdentifier()
        raise InputError(message.format(self.title, self.name(point), *self.xy[point], asked, own))

    def records(self, rows: Ints | slice = EVERY) -> Iterator[Record]:
        """The features at these positions of `ids`, as they were read."""
        return self.spool.records(self.spooled[rows].data)

    def shapes(self, rows: Ints | slice = EVERY) -> Iterator[QgsGeometry]:
        return (wkb.from_wkb(record[-1]) for record in self.records(rows))

    def amounts_without_geometry(self, field: str) -> Any:
        """A field's, in the features that are no point. Those are never refused, but read NaN."""
        index, rows = self.fields.lookupField(field), np.delete(np.arange(len(self.ids)), self.rows)
        values = [record[index] for record in self.records(rows)]
        with suppress(InputError):  # the rest of the field decides what "1,234" means
            column = Column(field, [*values, *self.values[field]] if values else [], str)
            return amounts(column)[: len(rows)]
        return [v if isinstance(v, (int, float)) and 0 <= v < math.inf else np.nan for v in values]


def read_points(
    source: QgsProcessingFeatureSource,
    fields: Sequence[str],
    selection: bool,
    advance: Advance,
    id_field: str = "",
    check: Check = carry_on,
    shortcut: Shortcut | None = None,
) -> Points:
    """Refuses a layer that is empty or too large, or whose coordinates belie its CRS.

    QGIS hands over a `selection` in an order that changes from run to run, so that is sorted.
    """
    name, layout, crs = source.sourceName(), source.fields(), source.sourceCrs()
    # The count is negative if QGIS cannot tell.
    expected, batches = shortcut or (source.featureCount(), from_qgis(source))
    what = tr('features in "{0}"').format(name)
    check_count(expected, what)
    values: dict[str, list[Any]] = {field: [] for field in (*fields, id_field) if field}
    ids, spool = array("q"), Spool()
    parts: list[Floats] = [np.empty((0, 2))]
    kinds: set[QgsWkbTypes.Type] = set()
    for own, records in batches:
        ids.extend(own)
        check_count(len(ids), what)
        advance(len(ids) / max(expected, len(ids)))
        spool.extend(records)
        parts.append(_positions([record[-1] for record in records], kinds, check))
        for field, column in values.items():
            index = layout.lookupField(field)
            column += [record[index] for record in records]
    order, found = np.arange(len(ids)), np.array(ids)
    if selection:
        order = np.lexsort((np.abs(found), found < 0))  # unsaved features count down from -1
    placed = source.wkbType() != QgsWkbTypes.Type.NoGeometry
    xy = np.concatenate(parts)[order] if placed else np.zeros((len(order), 2))
    rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
    kept = order[rows].tolist() if values else []
    values = {field: [column[row] for row in kept] for field, column in values.items()}
    kind = _common_kind(source.wkbType(), kinds) if placed else source.wkbType()
    uniform = all(kind in (own, QgsWkbTypes.multiType(own)) for own in kinds)
    located = (rows, xy[rows], crs, values, id_field, check, placed)
    points = Points(name, layout, kind, uniform, spool, order, found[order], *located)
    _check(points)
    return points


def _positions(wkbs: list[str], kinds: set[QgsWkbTypes.Type], check: Check) -> Floats:
    """(n, 2), NaN for no geometry. The geometries' types are added to `kinds`."""
    if points := wkb.positions(wkbs):
        kinds.update(points[1])
        return points[0]
    positions = []
    for geometry in polled(
        map(wkb.from_wkb, wkbs), check
    ):  # one polygon may have a million vertices
        if not geometry.isNull():
            kinds.add(geometry.wkbType())
        at = _point_on(geometry)
        positions.append((math.nan,) * 2 if at is None else (at.x(), at.y()))
    return np.array(positions)


def _common_kind(declared: QgsWkbTypes.Type, kinds: set[QgsWkbTypes.Type]) -> QgsWkbTypes.Type:
    """A format such as GeoJSON holds any geometry, whatever type its layer declares."""
    families = set(map(QgsWkbTypes.geometryType, kinds))
    if len(families) != 1:
        return QgsWkbTypes.Type.Unknown
    if declared == QgsWkbTypes.Type.Unknown or QgsWkbTypes.geometryType(declared) not in families:
        declared = max(kinds)
    return QgsWkbTypes.multiType(declared) if any(map(QgsWkbTypes.isMultiType, kinds)) else declared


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


def _check(points: Points) -> None:
    if len(points.ids) == 0:
        message = tr(
            '{0} has no features. If "Selected features only" is ticked, select some or untick it.'
        )
        raise InputError(message.format(points.title))
    if len(points) == 0:
        message = tr(
            "None of the {0:,} features of {1} has a geometry. For a CSV file, check its X and Y "
            "fields."
        )
        raise InputError(message.format(len(points.ids), points.title))
    if points.crs.isGeographic():
        points.require(on_the_globe(points.xy), points.crs)
