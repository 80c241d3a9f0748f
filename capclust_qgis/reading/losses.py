"""Refuses a text layer that is left to QGIS, if QGIS would garble its letters or skip its rows."""

from __future__ import annotations

import re

from qgis.core import QgsVectorDataProvider, QgsVectorLayer

from ..core.surface import Check, result_of, started
from ..shared.text import tr
from .batches import POLL
from .csv_file import CsvFile, options_of
from .header import SheetError

GEOMETRY_OPTIONS = re.compile(r"(?<=[?&])(xField|yField|wktField|geomType)=[^&]*")


def refuse_losses(layer: QgsVectorLayer, file: CsvFile, check: Check) -> None:
    for count, _ in enumerate(file.lines()):
        if not count % POLL:
            check()
    if file.encoding and file.unicode_form() == "utf-8":
        known = map(str.lower, QgsVectorDataProvider.availableEncodings())
        if file.encoding.lower() not in known:
            message = tr('QGIS does not know the encoding "{0}". Choose one of those in {1}.')
            raise SheetError(message.format(file.encoding, file.setting))
    if not (options_of(layer) and layer.isSpatial()):
        return
    source, shown = GEOMETRY_OPTIONS.sub("", layer.source()), layer.featureCount()

    def all_rows() -> list[int]:
        table = QgsVectorLayer(f"{source}&geomType=none", "", "delimitedtext")
        return list(table.allFeatureIds()) if table.featureCount() > shown else []

    if rows := result_of(started(all_rows), check):
        lost = set(rows).difference(layer.allFeatureIds())
        message = tr(
            "QGIS skips {0:,} rows, first line {1:,}, since it cannot read their geometry. Correct "
            'them; or, if they have decimal commas, add the file again with "Decimal separator is '
            'comma" ticked. To go without them, export the layer and choose the copy.'
        )
        raise SheetError(message.format(len(lost), min(lost)))
