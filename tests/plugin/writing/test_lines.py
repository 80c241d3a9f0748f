"""A line joins each share's client to its center, the short way round."""

import numpy as np
from plan_helpers import made_plan
from qgis.core import QgsWkbTypes

from capclust_qgis.core.jobs.result import Shares
from capclust_qgis.shared.wkb import from_wkb
from capclust_qgis.writing.lines import line_type, straight_lines


def vertices(plan):
    lines = [from_wkb(line) if isinstance(line, bytes) else line for line in straight_lines(plan)]
    return [[(v.x(), v.y()) for v in line.vertices()] for line in lines]


def test_a_line_for_each_share_and_none_for_the_unassigned():
    shares = Shares(np.array([0, 2, 2]), np.array([0, 0, 1]), np.ones(3), np.ones(3))
    plan = made_plan([(0, 0), (5, 5), (400, 1)], [0, -1, 1], [(0, 0), (900, 0)], shares=shares)
    assert line_type(plan) == QgsWkbTypes.Type.LineString
    assert vertices(plan) == [[(0, 0), (0, 0)], [(400, 1), (0, 0)], [(400, 1), (900, 0)]]


def test_lines_are_cut_at_the_180th_meridian():
    clients, centers = [(179, 0), (-178, 4), (-179, 8)], [(-177, 4), (179, 0)]
    plan = made_plan(clients, [0, 0, 1], centers, "EPSG:4326")
    assert {line.wkbType() for line in straight_lines(plan)} == {line_type(plan)}
    assert line_type(plan) == QgsWkbTypes.Type.MultiLineString
    assert vertices(plan) == [
        [(179, 0), (180, 1), (-180, 1), (-177, 4)],
        [(-178, 4), (-177, 4)],
        [(-179, 8), (-180, 4), (180, 4), (179, 0)],
    ]
