"""Straight lines from clients to their centers."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from qgis.core import QgsGeometry, QgsLineString, QgsMultiLineString, QgsWkbTypes

from ..geometry.frame import Frame
from ..shared.wkb import LINE
from .plan import Plan
from .tables import Shape

BATCH = 10_000
SEGMENT = np.dtype([("order", "u1"), ("type", "<u4"), ("count", "<u4"), ("ends", "<f8", 4)])  # WKB


def line_type(plan: Plan) -> QgsWkbTypes.Type:
    """LineString, or MultiLineString if a line has to be cut at the 180th meridian."""
    spans = plan.clients[plan.shares.client, 0] - plan.centers[plan.shares.center, 0]
    cut = (np.abs(spans) > Frame(plan.crs, plan.centers).turn / 2).any()
    return QgsWkbTypes.Type.MultiLineString if cut else QgsWkbTypes.Type.LineString


def straight_lines(plan: Plan) -> Iterator[Shape]:
    """A line of `line_type` for each row of `plan.shares`, from the client to the center."""
    ends = np.hstack([plan.clients[plan.shares.client], plan.centers[plan.shares.center]])
    multi = line_type(plan) == QgsWkbTypes.Type.MultiLineString
    frame = Frame(plan.crs, np.vstack([plan.clients, plan.centers])) if multi else None
    for at in range(0, len(ends), BATCH):
        some = ends[at : at + BATCH]
        if frame is None:
            rows = np.empty(len(some), SEGMENT)
            rows["order"], rows["type"], rows["count"], rows["ends"] = 1, LINE, 2, some
            yield from rows.view(f"V{SEGMENT.itemsize}").tolist()
        else:
            yield from (_the_short_way(frame, *line) for line in some.tolist())


def _the_short_way(frame: Frame, x0: float, y0: float, x1: float, y1: float) -> QgsGeometry:
    parts = QgsMultiLineString()
    if abs(x1 - x0) <= frame.turn / 2:
        parts.addGeometry(QgsLineString([x0, x1], [y0, y1]))
        return QgsGeometry(parts)
    turn = math.copysign(frame.turn, x0 - x1)
    edge = frame.east if turn > 0 else frame.east + turn
    span = x1 + turn - x0
    y = y0 + (y1 - y0) * ((edge - x0) / span if span else 1.0)
    parts.addGeometry(QgsLineString([x0, edge], [y0, y]))
    parts.addGeometry(QgsLineString([edge - turn, x1], [y, y1]))
    return QgsGeometry(parts)
