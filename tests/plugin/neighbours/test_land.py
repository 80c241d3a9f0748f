"""Who neighbours whom, against what GEOS says of the same shapes."""

from itertools import combinations

import numpy as np
import pytest
from plugin_helpers import layer, near_bern, points, scatter
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingContext, QgsProcessingFeatureSource
from road_helpers import roads
from scipy.spatial import cKDTree
from shape_helpers import areas, box, geometries, grid, houses, polygon, several, squares

from capclust_qgis.geometry.generators import thinned
from capclust_qgis.geometry.overlay import area_of
from capclust_qgis.geometry.segments import Segments
from capclust_qgis.neighbours.adjacency_graph import neighbours
from capclust_qgis.neighbours.study_area import StudyArea
from capclust_qgis.reading.points import read_points


def land_of(source, boundary=None, check=lambda: None):
    features = QgsProcessingFeatureSource(source, QgsProcessingContext())
    clients = read_points(features, [], False, lambda _: None)
    return StudyArea(clients, check, boundary and area_of(QgsGeometry.fromWkt(boundary)))


def found(source, boundary=None):
    """The pairs, and how many of them link an island."""
    land = land_of(source, boundary)
    ((pairs, links),) = neighbours(land, [np.arange(len(land.clients))])
    return {tuple(sorted(pair)) for pair in pairs.tolist()}, len(links.pairs)


def bordering(shapes, least=1e-6):
    pairs = combinations(enumerate(shapes), 2)
    return {(i, j) for (i, a), (j, b) in pairs if a.intersection(b).length() > least}


def cells_of(pairs, ground):
    """Each point's Voronoi cell within the ground, by GEOS."""
    spots = [QgsPointXY(*pair) for pair in near_bern(pairs)]
    around = QgsGeometry.fromRect(ground.boundingBox().buffered(1000))
    cells = QgsGeometry.fromMultiPointXY(spots).voronoiDiagram(around).asGeometryCollection()
    return [next(cell for cell in cells if cell.contains(spot)) for spot in spots]


def bricks(seed):
    """Rows of bricks of many lengths: their borders meet at no common vertex."""
    rng, shapes = np.random.default_rng(seed), []
    for row in range(6):
        cuts = [0, *(20 * np.sort(rng.choice(np.arange(1, 40), 6, replace=False))).tolist(), 800]
        shapes += [box(a, 60 * row, b - a, 60) for a, b in zip(cuts, cuts[1:])]
    return areas(*shapes)


def test_squares_that_meet_at_a_corner_are_no_neighbours():
    assert found(squares(grid(2, 2))) == ({(0, 1), (0, 2), (1, 3), (2, 3)}, 0)


@pytest.mark.parametrize("gap", [0.01, 0.5, -0.01, -0.5])
def test_slivers_and_overlaps_are_borders_but_corners_stay_corners(gap):
    assert found(squares(grid(4, 4), gap)) == (bordering(geometries(squares(grid(4, 4)))), 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shake", [0, 0.01])
def test_borders_with_no_vertex_in_common(seed, shake):
    exact, rng, shaken = geometries(bricks(seed)), np.random.default_rng(seed), []
    for shape in map(QgsGeometry, exact):
        shape.translate(*rng.uniform(-shake, shake, 2))
        shape.rotate(31, QgsPointXY(*near_bern([(0, 0)])[0]))
        shaken.append(shape.asWkt())
    assert found(areas(*shaken)) == (bordering(exact), 0)


@pytest.mark.parametrize("seed", range(3))
def test_irregular_tiles(seed):
    ground = QgsGeometry.fromWkt(box(0, 0, 10_000))
    tiles = [cell.intersection(ground) for cell in cells_of(scatter(60, seed), ground)]
    assert found(areas(*(tile.asWkt() for tile in tiles))) == (bordering(tiles), 0)


@pytest.mark.parametrize("west", [7.4, 179.998])
def test_slivers_in_degrees_and_across_the_180th_meridian(west):
    def tile(x, y):
        left = (round(west + x / 1000, 6) + 180) % 360 - 180
        right, low, high = left + 0.001 - 1e-7, 47 + y / 1000, 47.001 + y / 1000 - 1e-7
        return (
            f"Polygon(({left} {low}, {right} {low}, {right} {high}, {left} {high}, {left} {low}))"
        )

    tiles = layer([tile(*cell) for cell in grid(4, 3)], "EPSG:4326", "Polygon")
    assert found(tiles) == (bordering(geometries(squares(grid(4, 3)))), 0)


def test_an_island_is_linked_to_the_nearest_shore_not_the_nearest_middle():
    shapes = areas(box(0, 0, 2000, 100), box(0, 100), box(0, 200), box(150, 290, 10, 10))
    assert found(shapes) == ({(0, 1), (1, 2), (2, 3)}, 1)
    shapes = areas(box(0, 0, 20_000, 100), box(0, 100), box(0, 200), box(230, 130, 10, 10))
    assert found(shapes) == ({(0, 1), (1, 2), (0, 3)}, 1)


def test_islands_in_a_chain_are_linked_one_to_the_next():
    pairs, links = found(squares([(0, 0), (1, 0), (2, 0), (5, 0), (7, 0), (9, 0)]))
    assert (pairs, links) == ({(at, at + 1) for at in range(5)}, 3)


def test_an_enclave_and_a_polygon_drawn_over_another_are_no_islands():
    ring = QgsGeometry.fromWkt(box(0, 0, 300)).difference(QgsGeometry.fromWkt(box(100, 100)))
    shapes = areas(ring.asWkt(), box(100, 100), box(300, 0, 300), box(400, 100, 20))
    assert found(shapes) == ({(0, 1), (0, 2), (2, 3)}, 0)


def test_every_part_of_a_feature_counts():
    shapes = areas(several(box(0, 0), box(300, 0)), box(100, 0), box(200, 0))
    assert found(shapes) == ({(0, 1), (1, 2), (0, 2)}, 0)


def test_curves_heights_and_invalid_rings():
    bow = polygon((200, 0), (300, 100), (300, 0), (200, 100))
    shapes = [QgsGeometry.fromWkt(each) for each in (box(0, 0), box(100, 0), bow)]
    for shape in shapes:
        shape.get().addZValue(5)
    curved = [shape.constGet().toCurveType().asWkt() for shape in shapes]
    assert found(layer(curved, kind="CurvePolygonZ")) == ({(0, 1), (1, 2)}, 0)


def test_streets_are_neighbours_where_they_share_a_vertex():
    streets = roads(
        [(0, 0), (100, 0), (200, 0)],
        [(100, 0), (100, 100)],  # from the middle of the first
        [(100, 100), (150, 100), (150, -50)],  # and a bridge over it
        [(200, 0), (200, 5), (160, 5)],  # near the last, but not on it
    )
    assert found(streets) == ({(0, 1), (1, 2), (0, 3)}, 0)


@pytest.mark.parametrize("seed", range(3))
def test_points_are_neighbours_where_their_ground_touches_within_the_boundary(seed):
    pairs, ground = scatter(50, seed), QgsGeometry.fromWkt(box(0, 0, 10_000))
    cells = cells_of(pairs, ground)
    borders = {
        (i, j)
        for i, j in bordering(cells)
        if cells[i].intersection(cells[j]).intersection(ground).length() > 0
    }
    assert found(points(pairs), ground.asWkt()) == (borders, 0)


def test_points_on_a_grid_are_not_neighbours_across_a_corner():
    cells = grid(4, 3)
    spots = points([(100 * x, 100 * y) for x, y in cells])
    assert found(spots) == (bordering(geometries(squares(cells))), 0)


def test_points_that_face_each_other_across_a_bay_are_no_neighbours():
    shore = [(50, 450), (50, 250), (50, 50), (250, 50), (250, 250), (250, 450)]
    corners = [(0, 0), (300, 0), (300, 500), (200, 500), (200, 100), (100, 100), (100, 500)]
    assert (0, 5) in found(points(shore))[0]
    assert found(points(shore), polygon(*corners, (0, 500))) == ({(i, i + 1) for i in range(5)}, 0)


def test_a_long_building_keeps_apart_the_houses_on_its_two_sides():
    shapes = areas(box(0, 50, 1000, 10), box(900, 20, 20), box(900, 70, 20))
    assert found(shapes, box(0, 0, 1000, 110)) == ({(0, 1), (0, 2)}, 0)


@pytest.mark.parametrize(
    "source",
    [
        lambda: points([(0, 0)]),
        lambda: points([(0, 0)] * 3),
        lambda: points([(x, x) for x in range(5)]),
        lambda: points([(0, 0), (1e-9, 0), (1e-9, 1e-9), (500, 500)]),
        lambda: areas(box(0, 0)),
        lambda: areas(*[box(0, 0)] * 3),
        lambda: areas(polygon((0, 0), (0, 0), (0, 0)), box(50, 0), box(150, 0)),
        lambda: areas(*houses(30)),
        lambda: roads([(0, 0), (0, 0)], [(5, 5), (9, 9)]),
        lambda: roads([(0, 0), (9, 9)], [(0, 9), (9, 0)]),
    ],
)
def test_any_layer_gives_one_connected_graph(source):
    source = source()
    reached, pairs = {0}, found(source)[0]
    for _ in range(source.featureCount()):
        reached |= {end for pair in pairs if reached & set(pair) for end in pair}
    assert reached == set(range(source.featureCount()))


def test_thinned_streets_still_run_through_their_own_ground():
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 1000, (30_000, 2))
    ends = starts + rng.normal(0, 1, starts.shape)
    owners = (np.hypot(*(starts - 500).T) > 300).astype(int)
    # One long street of the outer owner leads through the inner one's ground.
    segments = Segments(starts, ends, owners).joined(
        Segments(np.array([[0.0, 500]]), np.array([[500.0, 500]]), np.array([1]))
    )
    thin = thinned(segments, lambda: None)
    assert len(thin.a) < 0.6 * len(segments.a)
    nearest = []
    for each in (segments, thin):
        fine = each.divided(np.ceil(each.lengths + 0.1).astype(int))[0]
        nearest.append(fine.owner[cKDTree(fine.a).query(ends)[1]])
    assert (nearest[0] == nearest[1]).all()
