"""Plans made from given labels, so that the maps can be tested on any shape of result."""

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry, QgsPointXY, QgsSpatialIndex
from scipy.spatial import cKDTree

from capclust_qgis.core.jobs.result import Shares
from capclust_qgis.writing.plan import Plan


def made_plan(clients, labels, centers=None, crs="EPSG:2056", **changes):
    """Unit demands; each center is its cluster's first client unless `centers` are given."""
    clients, labels = np.array(clients, dtype=float), np.array(labels)
    served = np.flatnonzero(labels >= 0)
    if centers is None:
        centers = clients[served[np.unique(labels[served], return_index=True)[1]]]
    centers = np.array(centers, dtype=float).reshape(-1, 2)
    distances = np.hypot(*(clients[served] - centers[labels[served]]).T)
    loads = np.bincount(labels[served], minlength=len(centers)).astype(float)
    cost = float(distances.sum())
    fields = {
        "crs": QgsCoordinateReferenceSystem(crs),
        "clients": clients,
        "demand": np.ones(len(clients)),
        "labels": labels,
        "status": np.where(labels < 0, 3, 0),
        "shares": Shares(served, labels[served], np.ones(len(served)), distances),
        "centers": centers,
        "loads": loads,
        "capacities": np.full(len(centers), loads.max(initial=0)),
        "cost": cost,
        "lower_bound": cost / 1.0123,
        "gap": 0.0123,
        "certified": True,
        "epsilon": 0.05,
        "histories": [[(0.1, 1.1 * cost, None), (0.5, cost, 0.9 * cost), (2, cost, cost / 1.0123)]],
    }
    return Plan(**(fields | changes))


def scattered(clients, centers, seed=0):
    """Random points near Bern, each with the nearest of the first few as its center."""
    points = np.random.default_rng(seed).random((clients, 2)) * (50_000, 30_000) + (2.6e6, 1.2e6)
    return made_plan(points, cKDTree(points[:centers]).query(points)[1])


def touching(polygons):
    """The pairs of positions whose polygons have a point in common."""
    index = QgsSpatialIndex()
    pairs = []
    for at, polygon in enumerate(polygons):
        if not polygon.isEmpty():
            near = index.intersects(polygon.boundingBox())
            pairs += [(other, at) for other in near if polygon.intersects(polygons[other])]
            index.addFeature(at, polygon.boundingBox())
    return pairs


def check_territories(polygons, clients, labels):
    """Valid, no interior in common, and strictly round their own clients, stacked ones aside."""
    assert all(polygon.isGeosValid() for polygon in polygons if not polygon.isEmpty())
    for a, b in touching(polygons):
        assert polygons[a].touches(polygons[b]), (a, b)
    clusters_at = {}
    for point, label in zip(np.asarray(clients).tolist(), labels):
        if label is not None and label >= 0:
            clusters_at.setdefault(tuple(point), set()).add(int(label))
    for point, clusters in clusters_at.items():
        if len(clusters) == 1:
            spot = QgsGeometry.fromPointXY(QgsPointXY(*point))
            assert polygons[min(clusters)].contains(spot), point
