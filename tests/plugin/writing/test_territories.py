"""Territories are valid, do not overlap and hold their own clients, whatever the result's shape."""

import dataclasses
import itertools

import numpy as np
import pytest
from plan_helpers import check_territories, made_plan, scattered
from qgis.core import QgsGeometry, QgsPointXY, QgsWkbTypes
from scipy.spatial import cKDTree

from capclust_qgis.geometry.generators import ALL_POINTS, condensed
from capclust_qgis.writing.plan import PowerDiagram
from capclust_qgis.writing.territory_polygons import territories

BERN = np.array([2.6e6, 1.2e6])
GRID = np.array(list(itertools.product(range(12), repeat=2)), dtype=float)


def checked(plan, shapes=None):
    polygons, notes = territories(plan, lambda: None, shapes)
    assert len(polygons) == len(plan.centers)
    kinds = {polygon.wkbType() for polygon in polygons if not polygon.isNull()}
    assert kinds <= {QgsWkbTypes.Type.MultiPolygon}
    check_territories(polygons, plan.clients, plan.labels)
    return polygons, notes


def priced(points, centers, prices, to_layer=lambda xy: xy, crs="EPSG:2056"):
    """Each point with the center of least distance² + price."""
    points, centers, prices = (np.array(a, dtype=float) for a in (points, centers, prices))
    labels = (((points[:, None] - centers) ** 2).sum(axis=2) + prices).argmin(axis=1)
    diagram = PowerDiagram(points, centers, prices, to_layer)
    return made_plan(to_layer(points), labels, to_layer(centers), crs, diagram=diagram)


def convexity(polygon):
    return polygon.area() / polygon.convexHull().area()


@pytest.mark.parametrize(
    ("points", "labels"),
    [
        ([(0, 0)], [0]),
        ([(0, 0), (5, 5)], [0, 0]),
        ([(0, 0), (5, 5)], [0, 1]),
        ([(x, 0) for x in range(9)], [0, 0, 1, 1, 0, 2, 2, 2, 1]),
        ([(x, 3 * x) for x in range(9)], [0, 0, 0, 1, 1, 1, 2, 2, 2]),
        ([(0, 0)] * 12, [0, 1, 2] * 4),
        ([(0, 0)] * 3 + [(1, 0), (0, 1)], [0, 1, 2, 0, 1]),
        (GRID * 0.1, GRID.sum(axis=1).astype(int) % 2),  # a chessboard: cells meet at corners
        (GRID, (np.abs(GRID - 5.5).max(axis=1) // 2).astype(int)),  # rings within rings
        ([(0, 0), (1e-4, 0), (0, 1e-4), (1e6, 1e6)], [0, 1, 2, 2]),
    ],
)
def test_awkward_layouts_give_every_cluster_ground(points, labels):
    polygons, notes = checked(made_plan(np.array(points) + BERN, labels))
    assert all(polygon.area() > 0 for polygon in polygons)
    assert notes == []


@pytest.mark.parametrize("seed", range(8))
def test_mingled_clusters_as_groups_give(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((150, 2)) * 12
    points = (points.round() if seed % 2 else points) * 0.7 + BERN
    checked(made_plan(points, np.arange(150) % 7))


@pytest.mark.parametrize("seed", range(40))
def test_clients_on_a_circle_whose_cells_meet_within_rounding_error(seed):
    angles = np.random.default_rng(seed).random(60) * 10
    points = 0.1 * np.column_stack([np.cos(angles), np.sin(angles)]) + BERN
    checked(made_plan(points, np.arange(60) % 11))


@pytest.mark.parametrize("seed", [245, 735, 1405, 1430])  # a face's inner point is in a twin's cell
def test_clients_that_only_rounding_keeps_apart_take_no_ground_from_the_others(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((14, 2)) * 1000
    labels = np.append(points[:, 0] > np.median(points[:, 0]), [2] * 8)
    points = np.vstack([points, points[:8] + rng.normal(0, 3e-10, (8, 2))]) + BERN
    polygons, _ = territories(made_plan(points, labels), lambda: None)
    for point, label in zip(points[8:14] + 0.01, labels[8:14]):  # past any square of its own
        assert polygons[label].contains(QgsPointXY(*point))


def test_a_large_run_is_thinned_and_still_holds_every_client():
    plan = scattered(25_000, 60)
    polygons, _ = checked(plan)
    covered = QgsGeometry.unaryUnion(polygons)
    assert convexity(covered) == pytest.approx(1)  # no gaps either


def test_unassigned_clients_and_idle_centers_get_no_ground():
    points = [(0, 0), (10, 0), (5, 1), (5, 9), (np.nan, np.nan)]
    plan = made_plan(points, [0, 0, -1, 2, -1], [(0, 0), (50, 50), (5, 9)])
    polygons, notes = checked(plan)
    assert not any(polygon.contains(QgsPointXY(5, 1)) for polygon in polygons)
    assert polygons[1].isNull()
    assert notes == ["Centers with no ground of their own, whose territory has no geometry: 1."]


def test_a_price_moves_the_border():
    # x² + 20 = (10 - x)² at x = 4
    polygons, _ = checked(priced([(0, 0), (1, 1), (9, 0), (10, 1)], [(0, 0), (10, 0)], [20, 0]))
    assert polygons[0].boundingBox().xMaximum() == pytest.approx(4)
    assert polygons[1].boundingBox().xMinimum() == pytest.approx(4)


@pytest.mark.parametrize("count", [1, 2, 3, 40])
def test_power_cells_are_convex(count):
    rng = np.random.default_rng(count)
    points = rng.random((600, 2)) * 1000 + BERN
    polygons, notes = checked(priced(points, points[:count], rng.random(count) * 500))
    assert [convexity(polygon) for polygon in polygons] == pytest.approx([1] * count)
    assert notes == []


def test_clients_on_a_border_or_a_corner_are_held_by_their_own_cell():
    plan = priced(GRID + BERN, np.array([(2, 2), (2, 8), (8, 2), (8, 8)]) + BERN, [0] * 4)
    labels = plan.labels.copy()
    labels[(GRID[:, 0] == 5) & (GRID[:, 1] % 2 == 0)] += 2  # the ties go to either side
    polygons, notes = checked(dataclasses.replace(plan, labels=labels))
    assert [convexity(polygon) for polygon in polygons] == pytest.approx([1] * 4, abs=1e-4)
    assert notes == []


def test_prices_that_do_not_explain_the_labels_are_not_used():
    plan = priced(GRID, [(2, 2), (9, 9)], [0, 0])
    _, notes = checked(dataclasses.replace(plan, labels=1 - plan.labels))
    assert "No convex cells" in notes[0]


def test_power_cells_bend_into_degrees_across_the_180th_meridian():
    def to_degrees(xy):
        latitude = -60 + xy[:, 1] / 111_000
        longitude = 180 + xy[:, 0] / (111_000 * np.cos(np.radians(latitude)))
        return np.column_stack([(longitude + 180) % 360 - 180, latitude])

    points = np.random.default_rng(0).uniform(-4e5, 4e5, (2000, 2))
    polygons, notes = checked(priced(points, points[:7], [0] * 7, to_degrees, "EPSG:4326"))
    assert notes == []
    assert sum(polygon.area() for polygon in polygons) < 200  # square degrees, not a belt


@pytest.mark.parametrize(("crs", "edge"), [("EPSG:4326", 180), ("EPSG:3857", 20037508.342789244)])
def test_territories_are_cut_at_the_180th_meridian(crs, edge):
    points = np.array([(179, 0), (-179, 1), (-178, 5), (178.5, 5)]) * edge / 180
    polygons, _ = checked(made_plan(points, [0, 0, 1, 1], crs=crs))
    for polygon in polygons:
        west, east = sorted(p.boundingBox().center().x() for p in polygon.asGeometryCollection())
        assert -edge < west < -0.98 * edge and 0.98 * edge < east < edge


def test_the_whole_globe_stays_on_the_map():
    points = np.random.default_rng(1).uniform((-180, -89), (180, 89), (400, 2))
    polygons, _ = checked(made_plan(points, np.arange(400) % 5, crs="EPSG:4326"))
    box = QgsGeometry.unaryUnion(polygons).boundingBox()
    assert (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()) == (-180, -90, 180, 90)


def test_polygons_are_dissolved_even_if_invalid_curved_or_overlapping():
    shapes = [
        "Polygon((0 0, 1 0, 1 1, 0 1, 0 0))",
        "PolygonZ((1 0 5, 2 0 5, 2 1 5, 1 1 5, 1 0 5))",
        "Polygon((3 0, 5 2, 5 0, 3 2, 3 0))",  # a bow tie of area 2
        "CurvePolygon(CircularString(10 0, 12 0, 10 0))",
        "Polygon((-5 -5, 1 -5, 1 5, -5 5, -5 -5))",  # covers the first
        "Polygon((20 0, 21 0, 21 1, 20 0))",
        "",
    ]
    points = [(0.5, 0.5), (1.5, 0.5), (3.2, 1), (11, 0), (-2, 0), (20.9, 0.5), (np.nan, np.nan)]
    plan = made_plan(points, [0, 0, 1, 2, 3, -1, -1])
    polygons, notes = checked(plan, map(QgsGeometry.fromWkt, shapes))
    assert [polygon.area() for polygon in polygons] == pytest.approx([2, 2, np.pi, 59], abs=1e-3)
    assert len(polygons[0].asGeometryCollection()) == 1
    assert "overlap" in notes[0]


def test_a_cancel_gets_through():
    calls = itertools.count()

    def cancel():
        if next(calls) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        territories(scattered(500, 20), cancel)


def test_the_clients_that_a_large_diagram_leaves_out_are_nearest_to_their_own_cluster():
    plan = scattered(3 * ALL_POINTS, 10)
    kept = condensed(plan.clients, plan.labels, lambda: None)
    nearest = kept[cKDTree(plan.clients[kept]).query(plan.clients)[1]]
    assert len(kept) < len(plan.clients) / 2
    assert (plan.labels[nearest] == plan.labels).all()
