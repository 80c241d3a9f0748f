"""One polygon a cluster: valid, apart from the others, and holding its own clients."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry, QgsPointXY

from ..core.surface import Check, Floats, Ints, first_few, members
from ..geometry.frame import Frame
from ..geometry.generators import Positions, displaced, positions_of
from ..geometry.overlay import area_of, corners_of, parts_of, union
from ..geometry.tessellation import MARGIN, filled, power_cells, voronoi_regions
from ..geometry.topology import Claim, close_slivers, hold_clients, remove_overlaps
from ..shared.polling import in_background, polled
from ..shared.text import tr
from .plan import Plan

PATCH = 1e-6  # of the extent: the square that a client on a border takes from the neighbour


class Filling(NamedTuple):
    """The ground to give out, where territories follow the shapes that made clients neighbours."""

    area: QgsGeometry  # unwrapped
    frame: Frame
    # Flat generators with their labels, for the clients' labels. None where they are the clients.
    generators: Callable[[Ints], tuple[Floats, Ints]] | None
    tiled: bool  # the clients are polygons that tile the ground, and so are quick to dissolve


def territories(
    plan: Plan,
    check: Check,
    shapes: Iterable[QgsGeometry] | None = None,
    filling: Filling | None = None,
    slivers: Floats | None = None,
) -> tuple[list[QgsGeometry], list[str]]:
    """A MultiPolygon for each center, null if it has no ground; and notes for the user.

    `shapes` are a polygon input's geometries, one for each client. `slivers` are the widths of the
    slivers between them that are to be closed, for each center.
    """
    count = len(plan.centers)
    if not (plan.labels >= 0).any():
        return [QgsGeometry() for _ in range(count)], []
    clients = positions_of(plan.clients[plan.located], plan.labels[plan.located])
    check()
    served = clients.take(clients.labels >= 0)
    frame = Frame(plan.crs, served.points)
    patch = PATCH * float(np.ptp(frame.unwrap(served.points), axis=0).max())
    areas, notes = [area_of(shape) for shape in polled(shapes or (), check)], []

    polygons, held = None, []
    if areas and filling and not filling.tiled:
        held = sorted(zip(plan.labels.tolist(), areas), key=lambda claim: claim[1].area())
    elif areas:
        clusters = ([areas[at] for at in own.tolist()] for own in members(plan.labels, count))
        polygons = [in_background(check, union, cluster) for cluster in clusters]
        if losers := remove_overlaps(polygons, check):
            message = tr(
                "Input polygons overlap. Territories that gave shared ground to a smaller one: "
                "{0:,}."
            )
            notes.append(message.format(losers))
        if slivers is not None:
            close_slivers(polygons, slivers, check)
        hold_clients(polygons, served, patch, np.inf, check)
        held = list(enumerate(polygons))
    if filling:
        polygons = _filled(plan, clients, filling, held, check)
    elif not areas and plan.diagram is not None and patch > 0:
        polygons = power_cells(*plan.diagram, frame, patch / 4, check)
        if (
            polygons is None
            or any(polygons[label].isEmpty() for label in np.unique(served.labels).tolist())
            or not hold_clients(polygons, served, patch, patch, check)
        ):
            polygons = None
            notes.append(
                tr("No convex cells fit this assignment, so the territories follow the clients.")
            )
    if polygons is None:
        polygons = voronoi_regions(clients, count, frame, check)
        hold_clients(polygons, served, patch, np.inf, check)

    if bare := sum(polygons[at].isEmpty() for at in np.flatnonzero(plan.is_open)):
        message = tr("Centers with no ground of their own, whose territory has no geometry: {0:,}.")
        notes.append(message.format(bare))
    return polygons, notes


def homes_abroad(plan: Plan, polygons: list[QgsGeometry], check: Check) -> list[str]:
    """A note on the centers that stand in a territory, but not in their own."""
    homes = [QgsGeometry.fromPointXY(QgsPointXY(*home)) for home in plan.centers.tolist()]
    away = [
        at
        for at in polled(np.flatnonzero(np.isfinite(plan.centers[:, 0])).tolist(), check)
        if not polygons[at].intersects(homes[at]) and any(map(homes[at].intersects, polygons))
    ]
    message = tr("Homes that lie in another's territory: {0:,} ({1}).")
    return [message.format(len(away), first_few(map(plan.title, away)))] if away else []


def pieces_on_the_map(plan: Plan, check: Check) -> Ints:
    """How many parts each territory of points would have."""
    return parts_of_each(territories(plan, check)[0], plan)


def parts_of_each(polygons: list[QgsGeometry], plan: Plan) -> Ints:
    """How many parts each territory has. One that the antimeridian cuts is still one."""
    frame = Frame(plan.crs, plan.clients[plan.labels >= 0])
    return np.array([len(parts_of(frame.laid_out(each))) for each in polygons], dtype=np.intp)


def _filled(
    plan: Plan, clients: Positions, filling: Filling, held: list[Claim], check: Check
) -> list[QgsGeometry]:
    """The ground of unassigned clients goes to one more label, -1 % count, which is left out."""
    count, (area, frame, generators_for, _) = len(plan.centers) + 1, filling
    labels = plan.labels[plan.located] % count
    if generators_for is None:
        limit = MARGIN * np.ptp(corners_of(area), axis=0).max()
        generators = displaced(frame.flat(clients.points), clients, limit), clients.labels % count
    else:
        generators = generators_for(labels)
    points = frame.unwrap(plan.clients[plan.located])
    homes = [points[own] for own in members(labels, count)]
    held = [(label % count, shape) for label, shape in held]
    return filled(area, frame, generators, homes, held, check)[:-1]
