"""One polygon a cluster: valid, apart from the others, and holding its own clients."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry
from scipy.spatial import cKDTree

from ..core.surface import Bools, Floats, Ints, count_pieces, firsts, members, ranges, rank_in_group
from ..shared.text import tr
from . import coverage, voronoi
from .cracks import sealed
from .filling import Claim, corners_of, filled, laid_out
from .frame import Frame
from .geometry import Prepared, area_of, multipoint, multipolygon, polygons_in, rings_of, union
from .plan import Check, Plan, PowerDiagram

MARGIN = 0.03  # of the extent: how far the territories reach past the outermost clients
PATCH = 1e-6  # of the extent: the square that a client on a border takes from the neighbour
ALL_SITES = 20_000  # above this, clients far inside their cluster are left out of the diagram
BATCH = 50_000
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


class Spots(NamedTuple):
    """One row for each position and each cluster that has a client there, in the layer's CRS."""

    points: Floats
    labels: Ints  # -1 where all the clients are unassigned
    rank: Ints  # among the clusters on that position
    rivals: Ints  # how many clusters are on that position

    def take(self, rows: Ints | Bools) -> Spots:
        return Spots._make(column[rows] for column in self)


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
    spots = _spots(plan)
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
        if losers := coverage.separate(polygons, check):
            message = tr(
                "Input polygons overlap. Territories that gave shared ground to a smaller one: {}."
            )
            notes.append(message.format(f"{losers:,}"))
        if cracks is not None:
            polygons = sealed(polygons, cracks, check)
        _hold_clients(polygons, served, PATCH * extent, np.inf, check)
        held = list(enumerate(polygons))
    if filling is not None:
        polygons = _filled(plan, spots, filling, held, check)
    elif shapes is None and plan.diagram is not None and extent > 0:
        polygons = _power_regions(plan.diagram, frame, PATCH * extent / 4, check)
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
        polygons = _voronoi_regions(spots, count, frame, check)
        _hold_clients(polygons, served, PATCH * extent, np.inf, check)

    if bare := sum(polygon.isEmpty() for polygon in polygons):
        message = tr("Centers with no ground of their own, whose territory has no geometry: {}.")
        notes.append(message.format(f"{bare:,}"))
    return Territories(polygons, notes)


def pieces_on_the_map(plan: Plan, check: Check) -> Ints:
    """How many parts each territory of points would have, without drawing any."""
    count = len(plan.centers)
    if not (plan.labels >= 0).any():
        return np.zeros(count, dtype=np.intp)
    spots = _spots(plan)
    frame = Frame(plan.crs, spots.points[spots.labels >= 0])
    mesh, labels, outline = _nearest_ground(spots, frame, check)
    sides = np.flatnonzero((mesh.a < mesh.b) & (mesh.b < len(labels)))
    sides = sides[labels[mesh.a[sides]] == labels[mesh.b[sides]]]
    starts, ends = mesh.corners[mesh.left[sides]], mesh.corners[mesh.right[sides]]
    first, last = np.zeros(len(sides)), np.ones(len(sides))  # what is inside the outline
    for corner, side in zip(outline, np.roll(outline, -1, axis=0) - outline):
        check()
        a, b = ((end - corner) @ (-side[1], side[0]) for end in (starts, ends))
        out = np.flatnonzero((a < 0) | (b < 0))
        a, b = a[out], b[out]
        crossing = a / np.where(a == b, 1, a - b)
        first[out] = np.maximum(first[out], np.where(a < 0, np.where(b < 0, 1, crossing), 0))
        last[out] = np.minimum(last[out], np.where(b < 0, crossing, 1))
    sides = sides[(first < last) & (starts != ends).any(axis=1)]
    return count_pieces(labels, np.column_stack((mesh.a[sides], mesh.b[sides])), count)


def parts_of_each(polygons: list[QgsGeometry], plan: Plan) -> Ints:
    """How many parts each territory has. One that the 180th meridian cuts is still one."""
    frame = Frame(plan.crs, plan.clients[plan.labels >= 0])
    whole = (laid_out(polygon, frame) for polygon in polygons)
    return np.array([0 if each.isEmpty() else each.constGet().partCount() for each in whole])


def _filled(
    plan: Plan, spots: Spots, filling: Filling, held: list[Claim], check: Check
) -> list[QgsGeometry]:
    """The ground of unassigned clients goes to one more label, which is left out."""
    count, (area, frame, sites_of, _) = len(plan.centers), filling
    labels = np.where(plan.labels < 0, count, plan.labels)[plan.located]
    if sites_of is None:
        limit = MARGIN * np.ptp(corners_of(area), axis=0).max()
        points = _unstacked(frame.flat(spots.points), spots, limit)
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


def _spots(plan: Plan) -> Spots:
    points, labels = plan.clients[plan.located], plan.labels[plan.located]
    order = np.lexsort((-labels, points[:, 1], points[:, 0]))  # the unassigned come last
    points, labels = points[order], labels[order]
    moved = np.concatenate(([True], (points[1:] != points[:-1]).any(axis=1)))
    kept = moved | ((np.diff(labels, prepend=-1) != 0) & (labels >= 0))
    spot = np.cumsum(moved)[kept] - 1
    return Spots(points[kept], labels[kept], rank_in_group(spot), np.bincount(spot)[spot])


def _hold_clients(
    polygons: list[QgsGeometry], spots: Spots, radius: float, reach: float, check: Check
) -> bool:
    """Patches in the clients that lie on or past a border; False if one is out of `reach`."""
    alone = spots.take(spots.rivals == 1)
    lost = alone.take(coverage.strays(polygons, alone.points, alone.labels, check))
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
    coverage.patch(polygons, lost.points[room], lost.labels[room], radii[room], check)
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


def _power_regions(
    diagram: PowerDiagram, frame: Frame, tolerance: float, check: Check
) -> list[QgsGeometry] | None:
    """The regions in the layer's CRS, or None if they do not survive the way there."""
    if not (np.isfinite(diagram.prices).all() and np.isfinite(diagram.centers).all()):
        return None
    count = len(diagram.centers)
    outline = _outline(diagram.clients[np.isfinite(diagram.clients).all(axis=1)], 1.0)
    mesh = voronoi.triangulate(diagram.centers, diagram.prices, outline, check)
    traced = voronoi.trace(mesh, np.arange(count), count, check)
    clipped = [rings_of(region) for region in _clipped(traced, multipolygon([[outline]]), check)]
    labels = [label for label, parts in enumerate(clipped) for _ in parts]
    shells = [part[0] for parts in clipped for part in parts]
    rings = _projected(shells, lambda points: frame.unwrap(diagram.to_layer(points)), tolerance)
    if rings is None:
        return None
    polygons = []
    for own in members(np.array(labels), count):
        check()
        polygon = multipolygon([[rings[at]] for at in own.tolist()])
        if len(own) and not polygon.isGeosValid():
            return None
        polygons.append(frame.wrap(polygon) if len(own) else QgsGeometry())
    return polygons


def _projected(
    rings: list[Floats], project: Callable[[Floats], Floats], tolerance: float
) -> list[Floats] | None:
    """The rings projected, with vertices added where a side bends by more than `tolerance`."""
    sizes = np.array([len(ring) for ring in rings])
    ends = np.cumsum(sizes)
    following = np.arange(1, ends[-1] + 1)
    following[ends - 1] = ends - sizes
    a = np.vstack(rings)
    b, corners = a[following], project(a)
    bends = np.hypot(*(project((a + b) / 2) - (corners + corners[following]) / 2).T)
    steps = np.maximum(1, np.ceil(np.sqrt(bends / tolerance)))
    if not (steps < 1000).all():  # the side passes a pole, or leaves the CRS's domain
        return None
    steps = steps.astype(np.intp)
    side = np.repeat(np.arange(len(a)), steps)
    done, whole = ranges(np.zeros_like(steps), steps)[:, None], steps[side, None]
    # The sum is the same from either end, so two regions get the very same border.
    points = a[side] * ((whole - done) / whole) + b[side] * (done / whole)
    return np.split(project(points), np.cumsum(steps)[ends[:-1] - 1])


def outline_round(points: Floats, frame: Frame) -> Floats:
    """The ring at which the territories of these flat points end."""
    return _outline(points, 1e-4 if frame.degrees else 10.0)


def _nearest_ground(spots: Spots, frame: Frame, check: Check) -> tuple[voronoi.Mesh, Ints, Floats]:
    """The flat mesh of the clients that matter, their labels, and the outline."""
    sites = frame.flat(spots.points)
    outline = outline_round(sites[spots.labels >= 0], frame)
    near = ((sites >= outline.min(axis=0)) & (sites <= outline.max(axis=0))).all(axis=1)
    spots = spots.take(near)
    sites = _unstacked(sites[near], spots, MARGIN * np.ptp(outline, axis=0).max())
    check()
    needed = _condensed(sites, spots.labels, check)
    mesh = voronoi.triangulate(sites[needed], np.zeros(len(needed)), outline, check)
    return mesh, spots.labels[needed], outline


def _voronoi_regions(spots: Spots, count: int, frame: Frame, check: Check) -> list[QgsGeometry]:
    """All ground goes to the nearest client's cluster; an unassigned client's goes to none."""
    mesh, labels, outline = _nearest_ground(spots, frame, check)
    mesh = mesh._replace(corners=mesh.corners / frame.scale)
    traced = voronoi.trace(mesh, labels, count, check)
    ground = frame.on_globe(multipolygon([[outline / frame.scale]]))
    return [frame.wrap(region) for region in _clipped(traced, ground, check)]


def _unstacked(sites: Floats, spots: Spots, limit: float) -> Floats:
    """Clusters that share a position are set apart, so that each gets a region.

    Each steps towards its own nearest client, to stay in one piece, and then onto a small spiral.
    """
    shared = spots.rivals > 1
    if not shared.any():
        return sites
    rank, stacked = spots.rank[shared], sites[shared]
    tree = cKDTree(sites[spots.rank == 0], balanced_tree=False)
    room = np.minimum(limit, 0.25 * tree.query(stacked, 2)[0][:, 1])
    apart = 2 * np.ptp(sites, axis=0).sum() + 1  # farther than any two of one cluster
    layered = np.column_stack((sites, apart * spots.labels))
    away, own = (
        each[:, 1] for each in cKDTree(layered, balanced_tree=False).query(layered[shared], 2)
    )
    homeward = np.where(
        (away < 0.9 * apart)[:, None], (sites[own] - stacked) / np.maximum(away, 1e-300)[:, None], 0
    )
    angle = rank * np.pi * (3 - np.sqrt(5))
    spiral = np.sqrt(rank / spots.rivals[shared]) * np.array([np.cos(angle), np.sin(angle)])
    sites[shared] += room[:, None] * (0.8 * homeward + 0.2 * spiral.T)
    return sites


def _condensed(sites: Floats, labels: Ints, check: Check) -> Ints:
    """Enough sites that every other one is nearest to one of its own label (Hart's rule)."""
    stride = len(sites) // ALL_SITES + 1
    kept = np.zeros(len(sites), dtype=bool)
    kept[::stride] = True
    kept[firsts(labels)] = True
    added = np.flatnonzero(kept)
    nearest, wrong = np.full(len(sites), np.inf), np.zeros(len(sites), dtype=bool)
    while len(added):
        if 2 * kept.sum() > len(sites):
            return np.arange(len(sites))
        tree, rest = cKDTree(sites[added], balanced_tree=False), np.flatnonzero(~kept)
        for at in range(0, len(rest), BATCH):
            check()
            some = rest[at : at + BATCH]
            distances, found = tree.query(sites[some], distance_upper_bound=nearest[some].max())
            nearer = distances < nearest[some]
            some, found = some[nearer], added[found[nearer]]
            nearest[some], wrong[some] = distances[nearer], labels[found] != labels[some]
        added = np.flatnonzero(wrong & ~kept)
        kept[added] = True
    return np.flatnonzero(kept)


def _outline(points: Floats, lone_margin: float) -> Floats:
    """A convex ring round the points, with a margin and rounded corners."""
    margin = MARGIN * float(np.ptp(points, axis=0).max()) or lone_margin
    angles = np.arange(64) * (2 * np.pi / 64)
    cos, sin = np.cos(angles), np.sin(angles)
    x, y = np.ascontiguousarray((points - points[0]).T)
    reach = np.array([(x * c + y * s).max() for c, s in zip(cos, sin)]) + margin
    along = (np.roll(reach, -1) - reach * cos[1]) / sin[1]  # where each tangent meets the next
    return points[0] + np.column_stack([reach * cos - along * sin, reach * sin + along * cos])


def _clipped(
    traced: list[list[list[Floats]]], ground: QgsGeometry, check: Check
) -> list[QgsGeometry]:
    prepared, polygons = Prepared(ground), []
    for polygon in coverage.untangled([multipolygon(parts) for parts in traced], check):
        check()
        if not polygon.isEmpty() and not prepared.contains(polygon):
            polygon = polygons_in(polygon.intersection(ground))
        polygons.append(polygon)
    return polygons
