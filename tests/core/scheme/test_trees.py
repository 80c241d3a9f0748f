"""The quadtree and the split tree."""

import numpy as np
import pytest
from builders import cloud
from oracles import distances

from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.scheme.quadtree import Quadtree
from capclust_qgis.core.scheme.split_tree import SplitTree
from capclust_qgis.core.tuning.scheme import SHRINK


def grown(kind, metric, seed, portals=2):
    n, rng = metric.n_clients, np.random.default_rng(seed)
    return kind(metric, np.arange(n), np.ones(n), 0, portals, rng)


def check_partition(tree, distance):
    assert sorted(tree.root.members) == list(range(len(distance)))
    for box in tree.boxes:
        assert distance[np.ix_(box.members, box.members)].max() <= box.size * (1 + 1e-9)
        if box.children:
            parts = [child.members for child in box.children]
            assert all(map(len, parts))
            assert sorted(np.concatenate(parts)) == sorted(box.members)
        else:
            assert box.size == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_quadtree_halves_its_boxes_and_has_portals_on_their_sides(seed):
    points = cloud(seed)
    tree = grown(Quadtree, Coordinates(points), seed)
    check_partition(tree, distances(points))
    for box in tree.boxes[1:]:
        low, high = np.array(box.shape)
        assert ((low <= points[box.members]) & (points[box.members] <= high)).all()
        assert (np.isclose(box.portals, low) | np.isclose(box.portals, high)).any(axis=1).all()
        assert all(child.size <= 0.76 * box.size for child in box.children)


@pytest.mark.parametrize("kind", [Quadtree, SplitTree])
def test_near_points_are_seldom_parted_high_up(kind):
    points = np.vstack((np.random.default_rng(0).random((30, 2)), [[0.5, 0.5], [0.51, 0.5]]))
    parted = []
    for seed in range(100):
        boxes = grown(kind, Coordinates(points), seed, 0).boxes
        parted.append(min(box.size for box in boxes if {30, 31} <= set(box.members)))
    assert len(set(parted)) > 1
    assert np.mean(np.array(parted) > 0.5) < 0.25


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("given", ["coordinates", "matrix"])
def test_the_split_tree_shrinks_and_its_nets_nest_cover_and_pack(given, seed):
    points = cloud(seed, dimensions=3)
    distance = distances(points)
    metric = choose(distance, None, "precomputed")[0] if given == "matrix" else Coordinates(points)
    tree = grown(SplitTree, metric, seed)
    check_partition(tree, distance)
    for box in tree.boxes:
        radius = box.shape.radius / 2
        assert set(box.portals) <= set(box.members)
        assert distance[np.ix_(box.portals, box.members)].min(axis=0).max() <= radius * (1 + 1e-9)
        apart = distance[np.ix_(box.portals, box.portals)][~np.eye(len(box.portals), dtype=bool)]
        assert (apart > radius).all()
        for child in box.children:
            assert set(box.portals) & set(child.members) <= set(child.portals) or child.size == 0
        for part in box.shape.parts if box.children else ():
            assert part.size <= SHRINK * box.size * (1 + 1e-9)
