"""The codec gives the geometries that QGIS makes of the same text."""

import numpy as np
import pytest
from qgis.core import QgsGeometry

from capclust_qgis.shared import wkb

XY = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]])


def encoded(wkt):
    return QgsGeometry.fromWkt(wkt).asWkb().data()


def test_arrays_to_geometries():
    assert wkb.points(np.array([[1, 0], [np.nan, 2]])) == [encoded("Point(1 0)"), b""]
    assert wkb.segments(np.array([[1, 2, 3, 0]])) == [encoded("LineString(1 2, 3 0)")]
    assert wkb.line(XY).asWkb().data() == encoded("LineString(0 0, 4 0, 0 3)")
    assert wkb.multipoint(XY).asWkb().data() == encoded("MultiPoint(0 0, 4 0, 0 3)")
    assert wkb.multipolygon([[XY]]).asWkb().data() == encoded("MultiPolygon(((0 0,4 0,0 3,0 0)))")


def test_rings_come_back_as_they_went():
    parts = [[XY, XY / 4 + 0.5], [XY + 9]]
    np.testing.assert_equal(wkb.rings_of(wkb.multipolygon(parts)), parts)


@pytest.mark.parametrize(
    ("wkt", "paths"),
    [
        ("PointZ(1 2 3)", []),
        ("LineString EMPTY", []),
        ("MultiLineStringZM((1 2 8 9, 3 4 8 9), (5 6 8 9, 7 8 8 9))", [[1, 2, 3, 4], [5, 6, 7, 8]]),
        ("CompoundCurve((1 2, 3 4), (3 4, 5 7))", [[1, 2, 3, 4, 5, 7]]),
        ("GeometryCollection(Point(1 2), Polygon((0 0,4 0,0 3,0 0)))", [[0, 0, 4, 0, 0, 3, 0, 0]]),
    ],
)
def test_the_paths_of_any_geometry(wkt, paths):
    found = wkb.paths_of(QgsGeometry.fromWkt(wkt))
    assert [wkb.vertices([path]).ravel().tolist() for path in found] == paths
