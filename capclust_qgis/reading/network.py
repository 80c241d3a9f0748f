"""A line layer as roads to measure along: in metres, or in minutes for fastest routes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsLineString,
    QgsProcessingFeatureSource,
)

from ..core.surface import (
    FAR,
    MAX_VALUE,
    Coordinates,
    Floats,
    InputError,
    Ints,
    Metric,
    Roads,
    Sphere,
    Ways,
    from_degrees,
    pace,
    to_degrees,
)
from ..shared.text import tr
from .directions import read_directions
from .features import Messages
from .points import Points
from .projection import is_floor_plan, metres_in_a_unit, on_the_globe, reproject
from .road_lines import read_lines
from .speeds import read_speeds

ROUNDING = 1e-6  # vertices this near are one at any tolerance
PRECISION = 0.01  # metres: what a file's rounded coordinates may move a dead end off its road
ELSEWHERE = 50_000.0  # metres: a network that is this far from every point is not meant for them


class _Placer:
    """Rows on the globe; or plain coordinates, if the clients' CRS is tied to no spot on it."""

    def __init__(self, clients: Points, context: QgsCoordinateTransformContext) -> None:
        crs = clients.crs
        self.crs, self.context = crs, context
        self.on_globe = bool(crs.ellipsoidAcronym()) and not is_floor_plan(clients.xy, crs)
        self.work = QgsCoordinateReferenceSystem("EPSG:4326") if self.on_globe else crs

    def metres(self, crs: QgsCoordinateReferenceSystem) -> float:
        """In a unit of `crs`."""
        return metres_in_a_unit(crs) if self.crs.isValid() else 1.0

    def rows(self, xy: Floats, crs: QgsCoordinateReferenceSystem, what: str) -> Floats:
        moved = reproject(xy, crs, self.work, self.context)
        valid = on_the_globe(moved) if self.on_globe else (np.abs(moved) <= MAX_VALUE).all(axis=1)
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
    _placer: _Placer
    _clients: Floats
    _sites: Floats
    unit: str
    advice: str  # what is wrong with the drawing, for a run that finds no solution; or empty

    def metric(self, clients: Ints, sites: Ints) -> Metric:
        """Searches are shared between calls."""
        return self._roads.graph.subset(clients, sites).tabulated()

    def neighbours(self, clients: Ints) -> Ints:
        """The pairs of positions in `clients` that follow each other along a road."""
        return self._roads.neighbours(clients)

    def catchments(self) -> tuple[Floats, Floats, Ints]:
        """The two ends of each stretch of road or way to one, and the client nearest along them."""
        starts, ends, owners = self._roads.catchments()
        starts, ends = self._placer.positions(starts), self._placer.positions(ends)
        starts[: len(self._clients)] = self._clients
        sound = np.isfinite(starts + ends).all(axis=1)
        return starts[sound], ends[sound], owners[sound]

    def routes(self, clients: Ints, sites: Ints) -> list[QgsGeometry]:
        """The line from each client to the site in the same position; empty if there is none."""
        if len(clients) == 0:
            return []
        routes = self._roads.routes(clients, sites)
        lines = []
        for start in range(0, len(routes), 1000):
            self._roads.check()
            some = routes[start : start + 1000]
            ends = np.cumsum([len(route) for route in some])
            pieces = np.split(self._placer.positions(np.concatenate(some)), ends[:-1])
            for pair, xy in enumerate(pieces, start):
                if len(xy):  # a trip through degrees must not move the ends off their points
                    xy[0], xy[-1] = self._clients[clients[pair]], self._sites[sites[pair]]
                lines.append(QgsGeometry(QgsLineString(*xy.T.tolist())))
        return lines


def read_network(
    source: QgsProcessingFeatureSource,
    options: Mapping[str, Any],
    clients: Points,
    sites: Points | None,
    context: QgsCoordinateTransformContext,
    log: Messages,
) -> Network:
    """`options` are the network's parameters by name. With no `sites`, clients are the sites.

    Raises `InputError` for a layer that cannot serve, and `Cancelled` on a cancel.
    """
    crs, fastest, speed = clients.crs, options["STRATEGY"] == 1, options["DEFAULT_SPEED"]
    if fastest and not 0 < speed < np.inf:
        message = tr("The default speed is {0:g} km/h. Fastest routes need one above 0.")
        raise InputError(message.format(speed))
    lines = read_lines(source, (options["DIRECTION_FIELD"], options["SPEED_FIELD"]), log)
    values = [options[name] for name in ("VALUE_FORWARD", "VALUE_BACKWARD", "VALUE_BOTH")]
    field, default = options["DIRECTION_FIELD"], options["DEFAULT_DIRECTION"]
    forward, backward = read_directions(lines, field, values, default, log)
    paces: Floats = np.ones(len(lines.ids))
    if fastest:
        paces = pace(read_speeds(lines, options["SPEED_FIELD"], speed, log))

    placer, own, of = _Placer(clients, context), source.sourceCrs(), lines.features
    vertices = placer.rows(lines.xy, own if own.isValid() else crs, tr("the network"))
    ways = Ways(vertices, lines.counts, forward[of], backward[of], paces[of])
    if placer.on_globe:
        ways = ways._replace(drawn=lines.xy * placer.metres(own), precision=PRECISION)
    space = (Sphere if placer.on_globe else Coordinates)(
        placer.rows(clients.xy, crs, tr("the clients")),
        None if sites is None else placer.rows(sites.xy, crs, tr("the sites")),
    )
    _check_near(space, space.clients, vertices, tr("the clients"), own, crs)
    _check_near(space, space.sites, vertices, tr("the sites"), own, crs)
    tolerance = max(options["TOLERANCE"] * placer.metres(own), ROUNDING)
    roads = Roads(space, ways, tolerance, float(pace(speed)) if fastest else 1.0, log.check)
    _describe(roads, log)
    unit = "min" if fastest else "m" if crs.isValid() else ""
    ends = clients.xy, clients.xy if sites is None else sites.xy
    return Network(roads, placer, *ends, unit, _advice(roads))


def _check_near(
    space: Coordinates,
    points: Floats,
    vertices: Floats,
    what: str,
    *systems: QgsCoordinateReferenceSystem,
) -> None:
    """Refuses a network in another part of the world, before any time goes into snapping."""
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    outside = np.linalg.norm(points - np.clip(points, low, high), axis=1)
    # On the globe, a long road bulges out of its vertices' box.
    if outside.min() > ELSEWHERE + np.linalg.norm(high - low) / 4:
        away = space.measure(points[[outside.argmin()]], vertices).min()
        names = (
            each.userFriendlyIdentifier() if each.isValid() else tr("none") for each in systems
        )
        message = tr(
            "The network lies {0:,.0f} km from the nearest of {1}, so a layer's CRS is probably "
            "wrong. The network's is {2}, and the clients' is {3}. Set the right one with "
            '"Assign projection", or choose a network that covers {1}.'
        )
        raise InputError(message.format(away / 1000, what, *names))


def _advice(roads: Roads) -> str:
    if not roads.missed_junctions:
        return ""
    return tr(
        "The network has {0:,} crossings at which the roads share no vertex. Each is taken for a "
        'bridge, where no route can turn. If they are junctions, run "Split with lines" with the '
        "network as both of its layers, and use the result."
    ).format(roads.missed_junctions)


def _describe(roads: Roads, log: Messages) -> None:
    if roads.dangles:
        message = tr("Dead ends that lie on another road between its vertices, and join it: {0:,}.")
        log.note(message.format(roads.dangles))
    message = tr(
        "The way from a point to its road counts: {0:,.0f} m at the median, {1:,.0f} m at most."
    )
    log.note(message.format(np.median(roads.gaps), roads.gaps.max()))
    for note in filter(None, (_advice(roads), *roads.notes)):
        log.warn(note)
    if (roads.gaps > FAR).any():
        message = tr(
            "{0:,} points are more than {1:,.0f} m from a road. Check that the network covers "
            "them, and that each layer has the right CRS."
        )
        log.warn(message.format((roads.gaps > FAR).sum(), FAR))
