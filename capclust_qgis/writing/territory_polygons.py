"""One polygon a cluster: valid, apart from the others, and holding its own clients."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from scipy.spatial import cKDTree

from ..core.surface import Floats, Ints, members
from ..geometry import partition
from ..geometry.cracks import sealed
from ..geometry.filling import Claim, filled
from ..geometry.frame import Frame
from ..geometry.nearest import nearest_pieces, nearest_regions
from ..geometry.overlay import area_of, corners_of, multipoint, union
from ..geometry.power_diagram import power_regions
from ..geometry.regions import MARGIN
from ..geometry.spots import Spots, spots_of, unstacked
from ..shared.cancellable import Check
from ..shared.text import tr
from .plan import Plan

PATCH = 1e-6  # of the extent: the square that a client on a border takes from the neighbour
SHAPES_A_UNION = 256


class Territories(NamedTuple):
    polygons: list[QgsGeometry]  # a MultiPolygon for each center; null if it has no ground
    notes: list[str]  # what the user should know, for the log and the report


class Filling(NamedTuple):
    """The ground to give out, where territories follow the shapes that made clients neighbours."""

    area: QgsGeometry  # unwrapped
    frame: Frame
    sites: Callable[[Ints], tuple[Floats, Ints]] | None  # flat, for the clients' labels; or these
    tiled: bool  # the clients are polygons that tile the ground, and so are quick to dissolve


def territories(
    plan: Plan,
    check: Check,
    shapes: Iterable[QgsGeometry] | None = None,
    filling: Filling | None = None,
    cracks: Floats | None = None,
) -> Territories:
    """`shapes` are a polygon input's geometries, one for each client.

    `cracks` are the widths of the slivers between them that are to be closed, for each center.
    """
    count = len(plan.centers)
    if not (plan.labels >= 0).any():
        return Territories([QgsGeometry() for _ in range(count)], [])
    spots = spots_of(plan.clients[plan.located], plan.labels[plan.located])
    check()
    served = spots.take(spots.labels >= 0)
    frame = Frame(plan.crs, served.points)
    extent = float(np.ptp(frame.unwrap(served.points), axis=0).max())
    notes = []

    polygons, held = None, []
    if shapes is not None and filling is not None and not filling.tiled:
        held = _one_by_one(plan, shapes, check)
    elif shapes is not None:
        polygons = _dissolved(plan, shapes, check)
        if losers := partition.separate(polygons, check):
            message = tr(
                "Input polygons overlap. Territories that gave shared ground to a smaller one: "
                "{0:,}."
            )
            notes.append(message.format(losers))
        if cracks is not None:
            polygons = sealed(polygons, cracks, check)
        _hold_clients(polygons, served, PATCH * extent, np.inf, check)
        held = list(enumerate(polygons))
    if filling is not None:
        polygons = _filled(plan, spots, filling, held, check)
    elif shapes is None and plan.diagram is not None and extent > 0:
        polygons = power_regions(*plan.diagram, frame, PATCH * extent / 4, check)
        if (
            polygons is None
            or any(polygons[label].isEmpty() for label in np.unique(served.labels).tolist())
            or not _hold_clients(polygons, served, PATCH * extent, PATCH * extent, check)
        ):
            polygons = None
            notes.append(
                tr("No convex cells fit this assignment, so the territories follow the clients.")
            )
    if polygons is None:
        polygons = nearest_regions(spots, count, frame, check)
        _hold_clients(polygons, served, PATCH * extent, np.inf, check)

    if bare := sum(polygon.isEmpty() for polygon in polygons):
        message = tr("Centers with no ground of their own, whose territory has no geometry: {0:,}.")
        notes.append(message.format(bare))
    return Territories(polygons, notes)


def pieces_on_the_map(plan: Plan, check: Check) -> Ints:
    """How many parts each territory of points would have, without drawing any."""
    count = len(plan.centers)
    if not (plan.labels >= 0).any():
        return np.zeros(count, dtype=np.intp)
    spots = spots_of(plan.clients[plan.located], plan.labels[plan.located])
    frame = Frame(plan.crs, spots.points[spots.labels >= 0])
    return nearest_pieces(spots, count, frame, check)


def parts_of_each(polygons: list[QgsGeometry], plan: Plan) -> Ints:
    """How many parts each territory has. One that the 180th meridian cuts is still one."""
    frame = Frame(plan.crs, plan.clients[plan.labels >= 0])
    whole = (frame.laid_out(polygon) for polygon in polygons)
    return np.array([0 if each.isEmpty() else each.constGet().partCount() for each in whole])


def _filled(
    plan: Plan, spots: Spots, filling: Filling, held: list[Claim], check: Check
) -> list[QgsGeometry]:
    """The ground of unassigned clients goes to one more label, which is left out."""
    count, (area, frame, sites_of, _) = len(plan.centers), filling
    labels = np.where(plan.labels < 0, count, plan.labels)[plan.located]
    if sites_of is None:
        limit = MARGIN * np.ptp(corners_of(area), axis=0).max()
        points = unstacked(frame.flat(spots.points), spots, limit)
        sites = points, np.where(spots.labels < 0, count, spots.labels)
    else:
        sites = sites_of(labels)
    clients = frame.flat(plan.clients[plan.located]), labels
    return filled(area, frame, sites, clients, held, count + 1, check)[:-1]


def _one_by_one(plan: Plan, shapes: Iterable[QgsGeometry], check: Check) -> list[Claim]:
    """Each client's ground, the smallest first. The unassigned have one more label."""
    claims = []
    for shape, label in zip(shapes, plan.labels.tolist()):
        check()
        claims.append((len(plan.centers) if label < 0 else label, area_of(shape)))
    return sorted(claims, key=lambda claim: claim[1].area())


def _hold_clients(
    polygons: list[QgsGeometry], spots: Spots, radius: float, reach: float, check: Check
) -> bool:
    """Patches in the clients that lie on or past a border; False if one is out of `reach`."""
    alone = spots.take(spots.rivals == 1)
    lost = alone.take(partition.strays(polygons, alone.points, alone.labels, check))
    if len(lost.points) == 0:
        return True
    if np.isfinite(reach):
        for point, label in zip(lost.points, lost.labels.tolist()):
            check()
            if polygons[label].distance(multipoint(point[None])) > reach:
                return False
    tree = cKDTree(spots.points[spots.rank == 0], balanced_tree=False)
    radii = np.minimum(radius, 0.3 * tree.query(lost.points, 2, p=np.inf)[0][:, 1])
    # Clients that only rounding error keeps apart count as stacked.
    room = radii > 16 * np.spacing(np.abs(spots.points).max())
    partition.patch(polygons, lost.points[room], lost.labels[room], radii[room], check)
    return True


def _dissolved(plan: Plan, shapes: Iterable[QgsGeometry], check: Check) -> list[QgsGeometry]:
    areas = []
    for shape, label in zip(shapes, plan.labels.tolist()):
        check()
        areas.append(area_of(shape) if label >= 0 else None)
    # A union cannot be cancelled, so a large cluster is dissolved in strips.
    eastward = np.argsort(plan.clients[:, 0], kind="stable")
    polygons = []
    for own in members(plan.labels[eastward], len(plan.centers)):
        parts = [areas[client] for client in eastward[own].tolist()]
        size = SHAPES_A_UNION
        while len(parts) > 1:
            merged = []
            for at in range(0, len(parts), size):
                check()
                merged.append(union(parts[at : at + size]))
            parts, size = merged, 4
        polygons.append(parts[0] if parts else QgsGeometry())
    return polygons
