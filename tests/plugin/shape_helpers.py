"""Small layers of polygons, in metres from Bern, and GEOS's own word on territories."""

import numpy as np
import pytest
from plan_helpers import touching
from plugin_helpers import layer
from qgis.core import QgsGeometry
from road_helpers import vertices


def polygon(*corners):
    return f"Polygon({vertices([*corners, corners[0]])})"


def box(x, y, width=100, height=None):
    height = width if height is None else height
    return polygon((x, y), (x + width, y), (x + width, y + height), (x, y + height))


def several(*polygons):
    return "MultiPolygon(" + ", ".join(each.removeprefix("Polygon") for each in polygons) + ")"


def areas(*shapes, **columns):
    return layer(shapes, kind="MultiPolygon", **columns)


def squares(cells, gap=0.0, **columns):
    """Squares of 100 m in these columns and rows, with `gap` metres between them."""
    return areas(*(box(100 * x, 100 * y, 100 - gap) for x, y in cells), **columns)


def grid(columns, rows):
    return [(x, y) for y in range(rows) for x in range(columns)]


def houses(count, seed=0, side=12):
    """Outlines of many sizes and bearings that stand free, within `side` × 100 m of Bern."""
    rng, shapes = np.random.default_rng(seed), []
    for cell in rng.permutation(side * side)[:count].tolist():
        width, height = rng.uniform(3, 33, 2)
        corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
        corners = (corners.real * width + 1j * corners.imag * height) * np.exp(6j * rng.random())
        corners += complex(*divmod(cell, side)) * 100 + 50 + 50j
        shapes.append(polygon(*zip(corners.real.tolist(), corners.imag.tolist())))
    return shapes


def geometries(source):
    return [feature.geometry() for feature in source.getFeatures()]


def drawn(run):
    return geometries(run.layer("TERRITORIES"))


def pieces(run):
    return run.column("PIECES", "TERRITORIES")


def parts(run):
    return [0 if each.isEmpty() else each.constGet().partCount() for each in drawn(run)]


def check_apart(polygons):
    assert all(each.isGeosValid() for each in polygons if not each.isEmpty())
    assert [pair for pair in touching(polygons) if not _touch(polygons, *pair)] == []


def _touch(polygons, a, b):
    return polygons[a].touches(polygons[b])


def check_filled(run, boundary):
    """The territories are valid, do not overlap, and add up to the boundary."""
    polygons, whole = drawn(run), QgsGeometry.unaryUnion(geometries(boundary))
    check_apart(polygons)
    assert sum(each.area() for each in polygons) == pytest.approx(whole.area(), rel=1e-9)
    assert QgsGeometry.unaryUnion(polygons).symDifference(whole).area() < 1e-9 * whole.area()


def check_uncut(run):
    """Each client's whole shape lies in its own territory."""
    polygons = drawn(run)
    for shape, label in zip(geometries(run.layer("ASSIGNMENTS")), run.column("CLUSTER_ID")):
        if label is not None:
            assert shape.difference(polygons[label]).area() <= 1e-9 * shape.area()
            assert shape.intersects(polygons[label])
