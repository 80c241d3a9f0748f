"""One polygon a cluster: valid, apart from the others, and holding its own clients."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from qgis.core import QgsGeometry

from .run import Run


class Territories(NamedTuple):
    polygons: list[QgsGeometry]  # a MultiPolygon for each center; null if it has no ground
    notes: list[str]  # what the user should know, for the log and the report


def territories(
    run: Run, check: Callable[[], None], shapes: Iterable[QgsGeometry] | None = None
) -> Territories:
    """`check` is called often, and raises to cancel. `shapes` are a polygon input's geometries."""
    raise NotImplementedError
