"""Finds the neighbours that a run needs, and tells the user about clusters in pieces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import InputError, Ints, count_pieces, first_few
from ..geometry.overlay import area_of, union
from ..neighbours.graph import neighbours
from ..neighbours.land import Land
from ..reading.boundary import read_boundary
from ..reading.points import Points
from ..shared.text import tr
from ..writing.plan import Plan
from ..writing.territory_polygons import parts_of_each, pieces_on_the_map
from .distances import LookedUp, Straight
from .log import Log
from .settings import Settings

# Pieces that no output needs are counted only where that takes no time to speak of.
FEW_CLIENTS, FEW_GROUPS, MOST_CLIENTS = 20_000, 50, 200_000
SECONDS_A_POINT, SECONDS_A_TILE, SECONDS_AN_OUTLINE = 2e-5, 3e-5, 3e-4  # that it takes, at most
SPARE, SPARE_SECONDS = 0.1, (0.5, 6)  # of the time limit; and the least and the most that this is


def read_land(
    settings: Settings, clients: Points, distances: Straight | LookedUp, log: Log
) -> Land:
    streets = distances.streets if isinstance(distances, LookedUp) else None
    if settings["BOUNDARY"] is None:
        return Land(clients, log.check, None, streets)
    log.step(tr("Reading the boundary"), 10, 10)
    label, context = settings.label("BOUNDARY"), settings.context.transformContext()
    boundary = union(map(area_of, read_boundary(settings["BOUNDARY"], clients, context, log)))
    if boundary.isEmpty():
        message = tr("{0} has no polygon. Choose a layer of polygons, or leave it empty.")
        raise InputError(message.format(label))
    land = Land(clients, log.check, boundary, streets)
    outside = land.outsiders().tolist()
    if len(outside) == len(clients):
        message = tr(
            "None of the {0:,} clients is inside {1}. Check that it is the right layer, and that "
            "each layer has the right CRS."
        )
        raise InputError(message.format(len(clients), label))
    if outside:
        message = tr(
            "Clients outside {0}: {1:,}. They are served like the others, but the territories end "
            "at its edge. See {2}."
        )
        log.warn(message.format(label, len(outside), first_few(map(clients.name, outside))))
    return land


def follows_shapes(settings: Settings) -> bool:
    """Whether territories are drawn from the shapes that make clients neighbours."""
    return bool(settings["CONTIGUOUS"]) or settings["BOUNDARY"] is not None


def counts_by_neighbours(land: Land, groups: int, settings: Settings) -> bool:
    """Whether a run with no contiguity finds the neighbours, just to count the pieces."""
    if _counted_on_the_map(land, settings):
        return False
    count = len(land.clients)
    spare = np.clip(SPARE * (settings["TIME_LIMIT"] or np.inf), *SPARE_SECONDS)
    cheap = groups <= FEW_GROUPS and (
        SECONDS_AN_OUTLINE * count <= spare or (SECONDS_A_TILE * count <= spare and land.joined)
    )
    return bool(cheap) or settings.raw("TERRITORIES") is not None


def find_neighbours(land: Land, groups: list[Ints], settings: Settings, log: Log) -> Ints:
    """(pairs, 2) of clients in one group."""
    log.step(tr("Finding the neighbours"), 12, 12)
    found = neighbours(land, groups)
    if settings["CONTIGUOUS"]:
        log.note(_rule(land))
        if links := sum(each.links for each in found):
            message = tr(
                "Links from an island to its nearest client, which count as neighbours too: {0:,}. "
                "An island is one or more clients that touch no other."
            )
            log.note(message.format(links))
    none = np.zeros((0, 2), dtype=np.intp)
    return np.vstack([none, *(rows[each.pairs] for rows, each in zip(groups, found))])


def with_pieces(
    plan: Plan, land: Land, pairs: Ints | None, settings: Settings, log: Log, deadline: float
) -> Plan:
    """The plan with its `pieces`, unless the territories will show them or counting takes long."""
    count, pieces = len(land.clients), None
    if pairs is not None:
        pieces = count_pieces(plan.labels[land.clients.rows], pairs, len(plan.centers))
    elif _counted_on_the_map(land, settings) and settings.raw("TERRITORIES") is None:
        spare = deadline - log.elapsed if settings["TIME_LIMIT"] else np.inf
        affordable = count <= MOST_CLIENTS and SECONDS_A_POINT * count < spare
        if plan.diagram is None and (count <= FEW_CLIENTS or affordable):
            pieces = pieces_on_the_map(plan, log.check)
    return plan if pieces is None else _told(plan, pieces, settings, log)


def as_drawn(plan: Plan, polygons: list[QgsGeometry], settings: Settings, log: Log) -> Plan:
    """The plan with its `pieces`, now that the territories are there."""
    if plan.pieces is None:
        return _told(plan, parts_of_each(polygons, plan), settings, log)
    if settings["CONTIGUOUS"] and len(apart := np.flatnonzero(parts_of_each(polygons, plan) > 1)):
        message = tr(
            "Territories whose clients are connected, but that are drawn in several parts: {0:,} "
            "({1}). The cause is an island, a feature of several parts, a bridge, the boundary or "
            "another group."
        )
        log.note(message.format(len(apart), _listed(plan, apart)))
    return plan


def _told(plan: Plan, pieces: Ints, settings: Settings, log: Log) -> Plan:
    """The plan with these pieces, of which the log has been told."""
    if len(broken := np.flatnonzero(pieces > 1)):
        message = tr("Clusters in more than one piece: {0:,} of {1:,} ({2}).")
        message = message.format(len(broken), len(pieces), _listed(plan, broken))
        if plan.might_be_joined:
            message += " " + tr("To prevent that, tick {0}.").format(settings.label("CONTIGUOUS"))
        log.feedback.pushInfo(message)  # the report has its own words for it
    return replace(plan, pieces=pieces)


def _listed(plan: Plan, centers: Ints) -> str:
    titles = first_few(map(plan.title, centers.tolist()))
    return titles if plan.names else f"CLUSTER_ID {titles}"


def _counted_on_the_map(land: Land, settings: Settings) -> bool:
    """Plain points need no neighbours: their pieces are the parts of their territories."""
    return not (land.shaped or land.boundary is not None or land.streets or settings["GROUP_FIELD"])


def _rule(land: Land) -> str:
    if land.joined and land.polygonal:
        return tr("Clients are neighbours where they share a border.")
    if land.joined:
        return tr("Clients are neighbours where they share a vertex.")
    if land.streets:
        return tr("Clients are neighbours where one follows the other along a road.")
    return tr("Clients are neighbours where the ground nearest to each touches.")
