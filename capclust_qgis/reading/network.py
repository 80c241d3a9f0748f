"""A line layer as roads to measure along: in metres, or in minutes for fastest routes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSource,
)

from ..core.surface import (
    FAR,
    Coordinates,
    Floats,
    InputError,
    Ints,
    Obstacles,
    Roads,
    Ways,
    pace,
    totals,
)
from ..shared.text import tr
from .directions import BACKWARD, FORWARD
from .features import Messages
from .placer import Placer
from .road_lines import read_lines
from .road_rules import Rules, read_rules
from .routes import FROM_CENTER, ROUND_TRIP, Routes

ROUNDING = 1e-6  # vertices this near are one at any tolerance
PRECISION = 0.01  # metres: what a file's rounded coordinates may move a dead end off its road
ELSEWHERE = 50_000.0  # metres: a network that is this far from every point is not meant for them


class Network(Routes[Roads]):
    """Clients and sites on the roads."""

    def neighbours(self, clients: Ints) -> Ints:
        """The pairs of positions in `clients` that follow each other along a road."""
        return self.router.neighbours(clients)

    def catchments(self) -> tuple[Floats, Floats, Ints]:
        """The two ends of each stretch of road or way to one, and the client nearest along them."""
        starts, ends, owners = self.router.catchments()
        starts, ends = self.placer.positions(starts), self.placer.positions(ends)
        starts[: len(self.placer.clients)] = self.placer.clients
        sound = np.isfinite(starts + ends).all(axis=1)
        return starts[sound], ends[sound], owners[sound]


class RoadMap(NamedTuple):
    """The roads that may be taken. A route on them runs from the client to the site."""

    ways: Ways
    tolerance: float  # in metres
    walk_pace: float  # the cost of a metre between a point and its road
    mode: int


def read_roads(
    source: QgsProcessingFeatureSource,
    options: Mapping[str, Any],
    fastest: bool,
    placer: Placer,
    space: Coordinates,
    log: Messages,
) -> RoadMap:
    """`options` are the parameters of travel by name.

    Raises `InputError` for a layer that cannot serve, and `Cancelled` on a cancel.
    """
    lines = read_lines(source, (options["DIRECTION_FIELD"], options["SPEED_FIELD"]), log)
    rules, own = read_rules(lines, options, fastest, log), source.sourceCrs()
    lines, of = rules.lines, rules.lines.features
    vertices = placer.rows(lines.xy, own, tr("the network"))
    _check_near(space, space.clients, vertices, tr("the clients"), own, placer.crs)
    _check_near(space, space.sites, vertices, tr("the sites"), own, placer.crs)
    paces = _paces(rules, space, vertices) if fastest else np.ones(len(lines.ids))
    directions = rules.directions[of]
    open_to = directions != BACKWARD, directions != FORWARD
    ways = Ways(
        vertices, lines.counts, *open_to, paces[of], entry=rules.entry[of], lands=rules.lands[of]
    )
    if placer.on_globe:
        ways = ways._replace(drawn=lines.xy * placer.metres(own), precision=PRECISION)
    if options["TRAVEL_DIRECTION"] == FROM_CENTER:
        ways = ways.reversed()
    tolerance = max(options["TOLERANCE"] * placer.metres(own), ROUNDING)
    return RoadMap(ways, tolerance, float(pace(rules.walk)) if fastest else 1.0, rules.mode)


def _paces(rules: Rules, space: Coordinates, vertices: Floats) -> Floats:
    """Each road's minutes a metre."""
    paces, lines = pace(rules.speeds), rules.lines
    if rules.minutes.any():
        line = np.repeat(np.arange(len(lines.counts)), lines.counts)
        steps = space.measure_pairs(vertices[1:], vertices[:-1]) * (line[1:] == line[:-1])
        lengths = totals(lines.features[line[1:]], steps, len(paces))
        np.divide(rules.minutes, lengths, out=paces, where=rules.minutes * lengths > 0)
    return paces


def on_the_roads(
    road_map: RoadMap,
    placer: Placer,
    space: Coordinates,
    obstacles: Obstacles | None,
    direction: int,
    log: Messages,
) -> Network:
    roads = Roads(space, *road_map[:3], log.check, obstacles, direction == ROUND_TRIP)
    _describe(roads, log)
    return Network(roads, placer, direction, _advice(roads))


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
