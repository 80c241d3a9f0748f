"""The styles that the outputs get when QGIS loads them."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import QgsFields, QgsProcessingContext

from .run import Run


def style_on_load(
    context: QgsProcessingContext, run: Run, outputs: Mapping[str, tuple[str, QgsFields]]
) -> None:
    """Have QGIS style and stack those of the outputs that it is going to load.

    `outputs` maps ASSIGNMENTS, CENTERS, LINES or TERRITORIES to the sink's destination and fields.
    """
    raise NotImplementedError
