"""Straight lines from clients to their centers."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import QgsGeometry, QgsWkbTypes

from .run import Run


def line_type(run: Run) -> QgsWkbTypes.Type:
    """LineString, or MultiLineString if a line has to be cut at the 180th meridian."""
    raise NotImplementedError


def straight_lines(run: Run) -> Iterator[QgsGeometry]:
    """A line of `line_type` for each row of `run.shares`, from the client to the center."""
    raise NotImplementedError
