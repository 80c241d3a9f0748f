"""Straight lines from clients to their centers."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..geometry.frame import Frame
from ..shared.wkb import multiline, segments
from .plan import Plan
from .tables import Shape


def line_type(plan: Plan) -> QgsWkbTypes.Type:
    """LineString, or MultiLineString if a line has to be cut at the antimeridian."""
    spans = plan.clients[plan.shares.client, 0] - plan.centers[plan.shares.center, 0]
    cut = (np.abs(spans) > Frame(plan.crs, plan.centers).turn / 2).any()
    return QgsWkbTypes.Type.MultiLineString if cut else QgsWkbTypes.Type.LineString


def straight_lines(plan: Plan) -> Iterator[Shape]:
    """A line of `line_type` for each row of `plan.shares`, from the client to the center."""
    ends = np.hstack([plan.clients[plan.shares.client], plan.centers[plan.shares.center]])
    if line_type(plan) == QgsWkbTypes.Type.LineString:
        yield from segments(ends)
    else:
        frame = Frame(plan.crs, np.vstack([plan.clients, plan.centers]))
        yield from (_the_short_way(frame, *line.tolist()) for line in ends)


def _the_short_way(frame: Frame, x0: float, y0: float, x1: float, y1: float) -> QgsGeometry:
    if abs(x1 - x0) <= frame.turn / 2:
        return multiline(np.array([(x0, y0, x1, y1)]))
    turn = math.copysign(frame.turn, x0 - x1)
    edge = frame.east if turn > 0 else frame.east + turn
    span = x1 + turn - x0
    y = y0 + (y1 - y0) * ((edge - x0) / span if span else 1.0)
    return multiline(np.array([(x0, y0, edge, y), (edge - turn, y, x1, y1)]))
