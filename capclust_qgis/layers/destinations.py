"""Writing outputs whole: if one cannot be finished, all that the run wrote are removed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ..text import tr

if TYPE_CHECKING:
    from ..algorithms.settings import Settings

BATCH = 1000
PROVIDER = re.compile(r"[a-z]{3,}:")  # such as "memory:" or "postgres:", but no drive letter


def file_of(destination: Any) -> tuple[str | None, str | None]:
    """The file that a destination names, if any, and the table if it is one of several there."""
    if not isinstance(destination, str) or destination == "TEMPORARY_OUTPUT":
        return None, None
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination[4:])
        return (uri.database(), uri.table()) if uri.database() else (destination[4:], None)
    if PROVIDER.match(destination) or destination.startswith("/vsi"):
        return None, None
    return destination, None


class Destinations:
    """A run's outputs. Use it in a `with` block, which cleans up after an error or a cancel."""

    def __init__(self, settings: Settings, feedback: QgsProcessingFeedback) -> None:
        self.settings, self.feedback = settings, feedback
        self.written: dict[str, str] = {}  # each output's layer id or path
        self.fields: dict[str, QgsFields] = {}

    def __enter__(self) -> Destinations:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if kind is not None:
            for name, destination in self.written.items():
                self._remove(name, destination)

    def wants(self, name: str) -> bool:
        return self.settings.raw(name) is not None

    def write_layer(
        self,
        name: str,
        fields: QgsFields,
        kind: QgsWkbTypes.Type,
        crs: QgsCoordinateReferenceSystem,
        features: Iterable[QgsFeature],
        tick: Callable[[int], None],
    ) -> None:
        """`tick` is told how many features are written so far, and raises on a cancel."""
        settings = self.settings
        sink, destination = settings.algorithm.parameterAsSink(
            settings.parameters,
            name,
            settings.context,
            fields,
            kind,
            crs,
            layerOptions=_layer_options(file_of(settings.raw(name))[0], fields),
        )
        if sink is None:
            raise QgsProcessingException(
                settings.algorithm.invalidSinkError(settings.parameters, name)
            )
        self.written[name], self.fields[name] = destination, fields
        in_memory = self._in_memory(destination)
        if in_memory is not None:
            in_memory.setCrs(crs)  # QGIS 3.22 puts degrees in place of a missing CRS
        try:
            done, features, whole = 0, iter(features), True
            while whole and (batch := list(islice(features, BATCH))):
                tick(done)
                whole = sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert)
                done += len(batch)
            if not (whole and sink.flushBuffer()):
                raise self._failure(name, sink.lastError())
            if hasattr(sink, "finalize"):  # from QGIS 3.42
                sink.finalize()
        finally:
            sip.delete(sink)  # closes the file now, not when an error's traceback is dropped

    def write_text(self, name: str, text: str) -> None:
        settings = self.settings
        path = settings.algorithm.parameterAsFileOutput(settings.parameters, name, settings.context)
        try:
            with open(path, "w", encoding="utf-8") as file:
                self.written[name] = path
                file.write(text)
        except OSError as error:
            raise self._failure(name, str(error)) from None

    def _in_memory(self, destination: str) -> QgsVectorLayer | None:
        layer = self.settings.context.temporaryLayerStore().mapLayer(destination)
        return layer if layer is not None and layer.providerType() == "memory" else None

    def _failure(self, name: str, cause: str) -> QgsProcessingException:
        message = tr(
            "{0} could not be written, so no output was kept: {1}\nCheck the free disk space and "
            "that no other program has the file open, or write to a new GeoPackage."
        )
        return QgsProcessingException(message.format(self.settings.label(name), cause))

    def _remove(self, name: str, destination: str) -> None:
        context = self.settings.context
        to_load = context.layersToLoadOnCompletion()
        to_load.pop(destination, None)
        context.setLayersToLoadOnCompletion(to_load)
        if self._in_memory(destination) is not None:
            context.temporaryLayerStore().removeMapLayer(destination)
            return
        definition = self.settings.parameters[name]
        appended = hasattr(definition, "useRemapping") and definition.useRemapping()
        path, table = file_of(self.settings.raw(name))
        if appended or not _delete(path if table else destination.split("|")[0], table):
            message = tr("{0} is incomplete and could not be removed: {1}")
            self.feedback.pushWarning(message.format(self.settings.label(name), destination))


def _delete(path: str | None, table: str | None) -> bool:
    if path is None:
        return False
    try:
        if table:
            ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
            ogr.createConnection(path, {}).dropVectorTable("", table)
        elif path.lower().endswith(".shp"):
            return bool(QgsVectorFileWriter.deleteShapeFile(path))
        else:
            Path(path).unlink()
    except (OSError, QgsProviderConnectionException):
        return False
    return True


def _layer_options(path: str | None, fields: QgsFields) -> list[str]:
    """What keeps a format from losing a value, a row or the order of the rows."""
    taken = {name.lower() for name in fields.names()}

    def unused(name: str) -> str:
        names = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
        return next(name for name in names if name not in taken)

    suffix = (Path(path).suffix.lower() or ".gpkg") if path else None
    if suffix == ".gpkg":
        # A field "fid" would become the key, which must be unique and sets the order.
        return [f"FID={unused('fid')}", f"GEOMETRY_NAME={unused('geom')}"]
    if suffix == ".csv" and "wkt" not in taken:
        return ["GEOMETRY=AS_WKT"]
    return []
