"""Rows through QGIS's own sinks, with a word on each one that is lost or changed on the way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameters,
    QgsProperty,
    QgsVectorLayer,
)
from qgis.PyQt import sip

from ...shared.text import tr
from .formats import CUTTING, FORMULA, TEXT_BYTES, defused, renamed, screened
from .output import Output, Rows, Tick, failure
from .targets import DATABASES

BATCH = 1000


class Sinks:
    def __init__(
        self,
        context: QgsProcessingContext,
        warn: Callable[[str], None],
        patiently: Callable[[Callable[[], Any]], Any],
    ) -> None:
        """Files are closed through `patiently`, since that may take long."""
        self.context, self.warn, self._patiently = context, warn, patiently
        self.addresses: dict[str, str] = {}  # the layer id or path of each output

    def pour(
        self,
        output: Output,
        to: Any,
        rows: Rows,
        options: list[str],
        tick: Tick,
        driver: str = "",
        table: str | None = None,
    ) -> tuple[int, int]:
        """Returns how many features were sent, and how many of them a format may have left out."""
        fields, kind, crs = rows.fields, rows.kind, rows.crs
        features, changed = rows.features(), Counter[str]()
        if driver in ("CSV", *CUTTING):
            features = screened(features, fields, driver, changed)
        if driver == "CSV":
            changed.update(filter(FORMULA.match, fields.names()))
        if driver in ("CSV", *DATABASES):
            fields = renamed(fields, defused if driver == "CSV" else str)
            if len({name.lower() for name in rows.fields.names()}) < len(fields):
                message = tr("{0} numbers the fields whose names differ only in letter case: {1}.")
                self.warn(message.format(output.label, ", ".join(fields.names())))
        wishes = output.wishes
        wishes.sink, wishes.destinationProject = QgsProperty.fromValue(to), None
        if table:
            wishes.createOptions = {**wishes.createOptions, "layerName": table}
        try:
            sink, self.addresses[output.name] = QgsProcessingParameters.parameterAsSink(
                output.definition, wishes, fields, kind, crs, self.context, layerOptions=options
            )
        except QgsProcessingException as error:
            raise failure(output, error) from None
        if sink is None:
            raise failure(output, to)
        in_memory = self._in_memory(self.addresses[output.name])
        if in_memory is not None:
            in_memory.setCrs(crs)  # QGIS 3.22 puts degrees in place of a missing CRS
        try:
            sent, bare = _send(output, features, sink, tick, driver)
        finally:  # closes the file now, not when an error's traceback is dropped
            close = partial(sip.delete, sink)
            if in_memory is None:
                self._patiently(close)
            else:
                close()
        if in_memory is not None:
            self.compare(output, sent, 0, in_memory.dataProvider().featureCount())
        if changed:
            message = tr(
                "{0}: {1:,} texts in {2} were cut, since its format holds {3} bytes of each. A "
                "GeoPackage keeps them whole."
            )
            if driver == "CSV":
                message = tr(
                    "{0}: {1:,} texts got a leading apostrophe, since a spreadsheet would run them "
                    "as formulas. A workbook or a GeoPackage keeps them as they are."
                )
            total, names = sum(changed.values()), ", ".join(f'"{name}"' for name in changed)
            self.warn(message.format(output.label, total, names, TEXT_BYTES))
        return sent, bare

    def compare(self, output: Output, sent: int, bare: int, arrived: int) -> None:
        """A driver may drop a row and report success."""
        if arrived < sent - bare:
            cause = tr("only {0:,} of its {1:,} rows arrived.").format(arrived, sent)
            raise failure(output, cause)
        if arrived < sent:
            message = tr(
                "{0} lacks {1:,} of its {2:,} rows, since its format drops those with no "
                "geometry. A GeoPackage keeps them."
            )
            self.warn(message.format(output.label, sent - arrived, sent))

    def discard(self) -> None:
        """Empties the layers in memory. Deleting one on the run's own thread may crash QGIS."""
        for address in self.addresses.values():
            if (layer := self._in_memory(address)) is not None:
                layer.dataProvider().truncate()

    def _in_memory(self, address: str) -> QgsVectorLayer | None:
        layer = self.context.temporaryLayerStore().mapLayer(address)
        return layer if layer is not None and layer.providerType() == "memory" else None


def _send(
    output: Output, features: Iterable[QgsFeature], sink: QgsFeatureSink, tick: Tick, driver: str
) -> tuple[int, int]:
    sent, bare, features, whole = 0, 0, iter(features), True
    while whole and (batch := list(islice(features, BATCH))):
        tick(sent)
        whole = sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert)
        sent += len(batch)
        if driver not in ("", "GPKG"):
            bare += sum(feature.geometry().isEmpty() for feature in batch)
    if not (whole and sink.flushBuffer()):
        raise failure(output, sink.lastError())
    if hasattr(sink, "finalize"):  # from QGIS 3.42
        sink.finalize()
    return sent, bare
