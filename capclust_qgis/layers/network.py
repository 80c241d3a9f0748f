"""A line layer as roads to measure along: in metres, or in minutes for fastest routes."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeedback,
    QgsGeometry,
    QgsLineString,
    QgsProcessingFeatureSource,
    QgsUnitTypes,
    QgsWkbTypes,
)

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError
from ..core.metrics.base import Metric
from ..core.metrics.coordinates import Coordinates
from ..core.metrics.examples import first_few
from ..core.metrics.roads import FAR, Roads, Ways, pace
from ..core.metrics.sphere import Sphere, from_degrees, to_degrees
from ..text import tr
from .cells import Column, amounts, as_text, shown
from .polling import checker, field_index, polled
from .projection import WKB_HEADER, reproject

VERTEX_BYTES = 16
# How the WKB of nearly every road starts: a 2D line, alone or as a multiline's only part.
ONE_LINE = struct.pack("<BI", 1, 2), struct.pack("<BIIBI", 1, 5, 1, 1, 2)
ROUNDING = 1e-6  # vertices this near are one at any tolerance


@dataclass(frozen=True)
class NetworkOptions:
    """The parameters of QGIS's own network tools."""

    direction_field: str = ""
    value_forward: str = ""
    value_backward: str = ""
    speed_field: str = ""  # km/h
    default_speed: float = 50.0
    fastest: bool = False
    tolerance: float = 0.0  # in the network layer's units


class _Frame:
    """Rows on the globe; or plain coordinates, if the clients' CRS is tied to no spot on it."""

    def __init__(
        self, crs: QgsCoordinateReferenceSystem, context: QgsCoordinateTransformContext
    ) -> None:
        self.crs, self.context = crs, context
        self.on_globe = crs.isValid() and bool(crs.ellipsoidAcronym())
        self.work = QgsCoordinateReferenceSystem("EPSG:4326") if self.on_globe else crs

    def metres(self, crs: QgsCoordinateReferenceSystem) -> float:
        """In a unit of `crs`."""
        if not self.crs.isValid():
            return 1.0
        unit = QgsUnitTypes.DistanceUnit.DistanceMeters
        return float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), unit))

    def rows(self, xy: Floats, crs: QgsCoordinateReferenceSystem, what: str) -> Floats:
        moved = reproject(xy, crs, self.work, self.context)
        valid = (np.abs(moved) <= ((360, 90) if self.on_globe else 1e100)).all(axis=1)
        if not valid.all():
            message = tr(
                "There is a point at {1:.10g}, {2:.10g} in {0}, which is no position in {3}. The "
                'layer\'s CRS is probably wrong. Set the right one with "Assign projection".'
            )
            raise InputError(
                message.format(what, *xy[valid.argmin()], crs.userFriendlyIdentifier())
            )
        return from_degrees(moved) if self.on_globe else moved * self.metres(self.crs)

    def positions(self, rows: Floats) -> Floats:
        if not self.on_globe:
            return rows / self.metres(self.crs)
        return reproject(to_degrees(rows), self.work, self.crs, self.context)


@dataclass(frozen=True, eq=False)
class Network:
    """Clients and sites on the roads."""

    _roads: Roads
    _frame: _Frame
    _clients: Floats
    _sites: Floats
    notes: list[str]  # warnings for the log: what was mended or left out
    facts: list[str]  # plain lines for the log

    def metric(self, clients: Ints | None = None, sites: Ints | None = None) -> Metric:
        """Of the given clients and sites; None means all. Searches are shared between calls."""
        return self._roads.graph.subset(clients, sites).tabulated()

    def routes(self, clients: Ints, sites: Ints) -> list[QgsGeometry]:
        """The line from each client to the site in the same position; empty if there is none."""
        if len(clients) == 0:
            return []
        routes = self._roads.routes(np.asarray(clients), np.asarray(sites))
        lines = []
        for start in range(0, len(routes), 1000):
            self._roads.check()
            some = routes[start : start + 1000]
            ends = np.cumsum([len(route) for route in some])
            pieces = np.split(self._frame.positions(np.concatenate(some)), ends[:-1])
            for pair, xy in enumerate(pieces, start):
                if len(xy):  # a trip through degrees must not move the ends off their points
                    xy[0], xy[-1] = self._clients[clients[pair]], self._sites[sites[pair]]
                lines.append(QgsGeometry(QgsLineString(*xy.T.tolist())))
        return lines


def read_network(
    source: QgsProcessingFeatureSource,
    options: NetworkOptions,
    clients: Floats,
    sites: Floats | None,
    crs: QgsCoordinateReferenceSystem,
    context: QgsCoordinateTransformContext,
    feedback: QgsFeedback,
) -> Network:
    """`clients` and `sites` are (n, 2) positions in `crs`. With no `sites`, clients are the sites.

    Raises `InputError` for a layer that cannot serve, and `Cancelled` on a cancel.
    """
    if options.fastest and not 0 < options.default_speed < np.inf:
        message = tr("The default speed is {0:g} km/h. Fastest routes need one above 0.")
        raise InputError(message.format(options.default_speed))
    notes: list[str] = []
    fields = [options.direction_field, options.speed_field if options.fastest else ""]
    lines = _Lines(source, [field for field in fields if field], feedback)
    if lines.skipped:
        message = tr("{0:,} features of the network have no line, and were left out.")
        notes.append(message.format(lines.skipped))
    forward, backward = _directions(lines, options, notes)
    walk_pace = pace(options.default_speed) if options.fastest else 1.0
    paces = pace(_speeds(lines, options, notes)) if options.fastest else np.ones(len(lines.ids))

    frame, own = _Frame(crs, context), source.sourceCrs()
    if crs.isValid() and not own.isValid():
        notes.append(tr("The network has no CRS, so it is taken to be in that of the clients."))
        own = crs
    vertices = frame.rows(lines.xy, own, tr("the network"))
    of = lines.features
    ways = Ways(vertices, lines.counts, forward[of], backward[of], paces[of])
    space = (Sphere if frame.on_globe else Coordinates)(
        frame.rows(clients, crs, tr("the clients")),
        None if sites is None else frame.rows(sites, crs, tr("the sites")),
    )
    tolerance = max(options.tolerance * frame.metres(own), ROUNDING)
    roads = Roads(space, ways, tolerance, walk_pace, checker(feedback))
    facts = [
        tr("The network has {0:,} roads, {1:,} of them one-way.").format(
            len(lines.ids), (forward != backward).sum()
        ),
        tr(
            "The way from a point to its road counts: {0:,.0f} m at the median, {1:,.0f} m at most."
        ).format(np.median(roads.gaps), roads.gaps.max()),
    ]
    notes += roads.notes
    if (roads.gaps > FAR).any():
        message = tr(
            "{0:,} points are more than {1:,.0f} m from a road. Check that the network covers "
            "them, and that each layer has the right CRS."
        )
        notes.append(message.format((roads.gaps > FAR).sum(), FAR))
    return Network(roads, frame, clients, clients if sites is None else sites, notes, facts)


class _Lines:
    """The layer's lines, with curves straightened and each part of a multiline on its own."""

    def __init__(
        self, source: QgsProcessingFeatureSource, fields: list[str], feedback: QgsFeedback
    ) -> None:
        self.ids: list[int] = []  # of the features that have a line
        self.skipped = 0
        self._cells: dict[str, list[Any]] = {field: [] for field in fields}
        columns = {field_index(source, field): cells for field, cells in self._cells.items()}
        vertices, counts, features = bytearray(), [], []
        for feature in polled(source, list(columns), True, feedback):
            parts = _plain_lines(feature.geometry())
            if not parts:
                self.skipped += 1
                continue
            for part in parts:
                vertices += part
                counts.append(len(part) // VERTEX_BYTES)
                features.append(len(self.ids))
            self.ids.append(feature.id())
            for index, cells in columns.items():
                cells.append(feature.attribute(index))
        if not self.ids:
            message = tr('The network "{0}" has no lines. Choose a layer of roads.')
            raise InputError(message.format(source.sourceName()))
        self.xy = np.frombuffer(vertices, float).reshape(-1, 2)
        self.counts, self.features = np.array(counts), np.array(features)  # (lines,)

    def column(self, field: str) -> Column:
        return Column(field, self._cells[field], lambda row: tr("road {0}").format(self.ids[row]))


def _plain_lines(geometry: QgsGeometry) -> list[bytes]:
    """The x and y of each line's vertices, as packed floats."""
    wkb = geometry.asWkb().data()
    for start in ONE_LINE:
        if wkb.startswith(start) and len(wkb) > len(start) + 4:
            return [wkb[len(start) + 4 :]]  # past the count of vertices
    if geometry.isEmpty() or geometry.type() != QgsWkbTypes.GeometryType.LineGeometry:
        return []
    lines = [part.curveToLine() for part in geometry.constParts()]
    for line in lines:
        line.dropZValue()
        line.dropMValue()
    return [line.asWkb().data()[WKB_HEADER:] for line in lines]


def _directions(lines: _Lines, options: NetworkOptions, notes: list[str]) -> tuple[Bools, Bools]:
    """Whether each feature may be travelled forwards, and backwards."""
    if not options.direction_field:
        return (np.ones(len(lines.ids), dtype=bool),) * 2
    texts = [as_text(cell) for cell in lines.column(options.direction_field).cells]
    values = [as_text(value).lower() for value in (options.value_forward, options.value_backward)]
    if values[0] and values[0] == values[1]:
        message = tr('The forward and the backward value are both "{0}". Make them differ.')
        raise InputError(message.format(options.value_forward))
    forward, backward = (
        np.array([bool(value) and text.lower() == value for text in texts]) for value in values
    )
    if not (forward | backward).any():
        message = tr(
            'No road is one-way: field "{0}" holds neither the forward nor the backward value. '
            "Its values include {1}."
        )
        examples = first_few(map(shown, dict.fromkeys(texts)))
        notes.append(message.format(options.direction_field, examples))
    return ~backward, ~forward


def _speeds(lines: _Lines, options: NetworkOptions, notes: list[str]) -> Floats:
    if not options.speed_field:
        return np.full(len(lines.ids), float(options.default_speed))
    speeds = amounts(lines.column(options.speed_field), notes.append, blanks=True)
    unknown = np.nan_to_num(speeds) == 0
    if unknown.any():
        message = tr('{0:,} roads have NULL or 0 in field "{1}", and get the default {2:g} km/h.')
        notes.append(message.format(unknown.sum(), options.speed_field, options.default_speed))
    return np.where(unknown, options.default_speed, speeds)
