"""A run's outputs, written so that they arrive whole and together, or leave no trace."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ..shared.patience import awaited, started
from ..shared.text import tr
from . import geopackage, tables
from .datasets import count_rows, delete_rows, is_readable, row_ids
from .formats import Defuser, layer_options, renamed
from .plan import Check, carry_on
from .staging import Blocked, Staging
from .targets import DATABASES, Target, is_special, written_by

BATCH = 1000
LARGE = 5000  # rows, from which on a GeoPackage is filled and indexed through SQLite
GRACE = 0.5  # seconds that a cancel waits for GDAL to let go of a file
Tick = Callable[[int], None]  # is told how many features are written so far; raises on a cancel


class Output(NamedTuple):
    """A destination parameter, and what the user gave for it."""

    definition: QgsProcessingParameterDefinition
    label: str
    given: Any  # perhaps wrapped, with the wish to load it or to append to it
    value: Any  # out of that wrapping

    @property
    def name(self) -> str:
        return str(self.definition.name())

    @property
    def wishes(self) -> QgsProcessingOutputLayerDefinition:
        wrapped = isinstance(self.given, QgsProcessingOutputLayerDefinition)
        return QgsProcessingOutputLayerDefinition(self.given if wrapped else "")

    @property
    def holds_mixed_geometries(self) -> bool:
        target = written_by(self.value)
        return target is not None and target.driver not in ("ESRI Shapefile", "OpenFileGDB", "")


class Rows(NamedTuple):
    """What goes into a layer."""

    fields: QgsFields
    kind: QgsWkbTypes.Type
    crs: QgsCoordinateReferenceSystem
    batches: Iterable[tables.Batch]
    length: int
    mixed: bool = False  # some geometries are neither of `kind` nor one part of such


class Destinations:
    """Use it in a `with` block. The outputs take their places when that ends without an error."""

    def __init__(
        self, context: QgsProcessingContext, warn: Callable[[str], None], check: Check
    ) -> None:
        self.context, self.warn, self.check = context, warn, check
        self.written: dict[str, str] = {}  # each output's layer id or path
        self.fields: dict[str, QgsFields] = {}
        self._layers: list[Output] = []
        self._staging = Staging()
        self._finals: dict[str, str] = {}  # what `written` will be after the swap
        self._last: list[tuple[Output, Target, Rows]] = []  # those that cannot wait in a folder
        self._large = False  # some output is, so that one call of GDAL may take many seconds
        self._busy: list[Future[Any]] = []  # such calls

    def __enter__(self) -> Destinations:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if kind is not None:
            self._discard()
            return
        try:
            self._write_in_place()
            self._swap()
        except BaseException:
            self._discard()
            raise
        for output in self._layers:
            self._load_on_completion(output)

    def write_layer(self, output: Output, rows: Rows, tick: Tick) -> None:
        target = written_by(output.value)
        self._layers.append(output)
        self.fields[output.name] = rows.fields
        self._large |= rows.length >= LARGE
        if target is None:
            self._pour(output, output.value, rows, [], tick)
        elif target.path is None or output.wishes.useRemapping() or is_special(target.path):
            self._last.append((output, target, rows))
        else:
            try:
                self._stage(output, target.path, target, rows, tick)
            except OSError as error:
                raise _failure(output, error) from None

    def write_text(self, output: Output, text: str) -> None:
        read = QgsProcessingParameters.parameterAsFileOutput
        final = read(output.definition, {output.name: output.value}, self.context)
        try:
            path = Path(final)
            if not is_special(path):
                path = Path(os.path.realpath(path))
                self._staging.claim([path])
                path = self._staging.file(path)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise _failure(output, error) from None
        self.written[output.name], self._finals[output.name] = str(path), final

    def _stage(self, output: Output, path: Path, target: Target, rows: Rows, tick: Tick) -> None:
        options = layer_options(target.driver, rows.fields, target.geometry)
        driver = "GPKG" if target.table else target.driver
        large = driver == "GPKG" and rows.length >= LARGE and geopackage.is_possible()
        large = large and rows.kind != QgsWkbTypes.Type.NoGeometry
        indexed = large and target.driver == "GPKG"
        direct = large and not rows.mixed and geopackage.can_fill(rows.fields, rows.kind)
        if target.table:
            file = self._staging.table(output.name.lower(), path, target, options, indexed)
            options = layer_options(driver, rows.fields)
        else:
            file = self._staging.file(path)
        options = [*options, "SPATIAL_INDEX=NO"] if large or target.table else options
        poured = rows._replace(batches=geopackage.blank(rows.fields)) if direct else rows
        sent, bare = self._pour(output, str(file), poured, options, tick, driver)
        # QGIS may have added an extension, and a layer's name.
        name, *layer = self.written[output.name][len(str(file.parent)) + 1 :].split("|")
        file = file.with_name(name)
        if direct:
            sent = geopackage.fill(file, rows.fields, rows.kind, rows.batches, tick)
        if indexed:
            geopackage.add_index(file, self.check)
        if target.table:
            self._finals[output.name] = f"{path}|layername={target.table}"
        else:
            self._staging.claim(target._replace(path=path.with_name(name)).files)
            self._finals[output.name] = "|".join([str(path.with_name(name)), *layer])
        if sent and is_readable(driver):
            self._compare(output, sent, bare, self._patiently(partial(count_rows, file)) or 0)

    def _pour(
        self, output: Output, to: Any, rows: Rows, options: list[str], tick: Tick, driver: str = ""
    ) -> tuple[int, int]:
        """Returns how many features were sent, and how many of them a format may have left out."""
        fields, kind, crs = rows.fields, rows.kind, rows.crs
        features, defuser = tables.features(fields, rows.batches), Defuser()
        if driver == "CSV":
            features = defuser.features(features, fields)
        if driver in ("CSV", *DATABASES):
            fields = renamed(fields, defuser.text if driver == "CSV" else str)
            if len({name.lower() for name in rows.fields.names()}) < len(fields):
                message = tr("{0} numbers the fields whose names differ only in letter case: {1}.")
                self.warn(message.format(output.label, ", ".join(fields.names())))
        wishes = output.wishes
        wishes.sink, wishes.destinationProject = QgsProperty.fromValue(to), None
        try:
            sink, self.written[output.name] = QgsProcessingParameters.parameterAsSink(
                output.definition, wishes, fields, kind, crs, self.context, layerOptions=options
            )
        except QgsProcessingException as error:
            raise _failure(output, error) from None
        if sink is None:
            raise _failure(output, to)
        in_memory = self._in_memory(self.written[output.name])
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
            self._compare(output, sent, 0, in_memory.dataProvider().featureCount())
        if defuser.count:
            message = tr(
                "{0}: {1:,} texts got a leading apostrophe, since a spreadsheet would run them as "
                "formulas. A workbook or a GeoPackage keeps them as they are."
            )
            self.warn(message.format(output.label, defuser.count))
        return sent, bare

    def _patiently(self, work: Callable[[], Any]) -> Any:
        """For a step in the waiting folder, such as closing a workbook. A cancel does not wait."""
        if not self._large:
            return work()
        self._busy.append(started(work))
        return awaited(self._busy[-1], self.check)

    def _compare(self, output: Output, sent: int, bare: int, arrived: int) -> None:
        """A driver may drop a row and report success."""
        if arrived < sent - bare:
            cause = tr("only {0:,} of its {1:,} rows arrived.").format(arrived, sent)
            raise _failure(output, cause)
        if arrived < sent:
            message = tr(
                "{0} lacks {1:,} of its {2:,} rows, since its format drops those with no "
                "geometry. A GeoPackage keeps them."
            )
            self.warn(message.format(output.label, sent - arrived, sent))

    def _write_in_place(self) -> None:
        """Rows that are appended or sent to a server. A cancel is too late for them."""
        if self._last:
            self.check, self._large = carry_on, False
        with ExitStack() as undo:
            for output, target, rows in self._last:
                before = _row_ids(target) if output.wishes.useRemapping() else None
                undo.callback(self._take_back, output, target, before)
                sent, bare = self._pour(
                    output, output.value, rows, [], lambda _: None, target.driver
                )
                if before is not None:
                    self._compare(output, sent, bare, len(_row_ids(target) or ()) - len(before))
            undo.pop_all()

    def _take_back(self, output: Output, target: Target, before: set[int] | None) -> None:
        if before is not None and target.path is not None:
            with suppress(OSError):
                delete_rows(target.path, target.table, (_row_ids(target) or before) - before)
        if output.name in self.written and (before is None or before != _row_ids(target)):
            message = tr("{0} may hold rows of this run, which could not be removed.")
            self.warn(message.format(output.label))

    def _swap(self) -> None:
        """If that is blocked, the result stays where it waited, and is loaded from there."""
        try:
            self._patiently(partial(self._staging.prepare, self.check))
            self._staging.swap(self.check)
        except Blocked as blocked:
            message = tr(
                "{0} could not be replaced: {1}. It may be open in QGIS or in another program. So "
                "the older outputs were kept, and the new ones are in {2}. Use them from there, or "
                "close the file (in QGIS, remove its layers) and run again."
            ).format(*blocked.args, _listed(self._staging.folders.values()))
            if self._staging.committed:
                message += " " + tr("Only {0} already has its new tables.").format(
                    _listed(self._staging.committed)
                )
            if self._staging.stranded:
                message += " " + tr("Move these older files back yourself: {0}.").format(
                    _listed(self._staging.stranded)
                )
            self.warn(message)
        else:
            self.written.update(self._finals)
            self._clear()

    def _load_on_completion(self, output: Output) -> None:
        wishes = output.wishes
        if wishes.destinationProject is not None:
            details = QgsProcessingContext.LayerDetails(
                wishes.destinationName or output.definition.description(),
                wishes.destinationProject,
                output.name,
                QgsProcessingUtils.LayerHint.Vector,
            )
            self.context.addLayerToLoadOnCompletion(self.written[output.name], details)

    def _in_memory(self, destination: str) -> QgsVectorLayer | None:
        layer = self.context.temporaryLayerStore().mapLayer(destination)
        return layer if layer is not None and layer.providerType() == "memory" else None

    def _discard(self) -> None:
        for destination in self.written.values():
            if self._in_memory(destination) is not None:
                self.context.temporaryLayerStore().removeMapLayer(destination)
        self._clear()

    def _clear(self) -> None:
        busy = wait(self._busy, GRACE).not_done
        for work in busy:  # Windows removes no file that is open
            work.add_done_callback(lambda _: self._staging.clear())
        if (left := self._staging.clear()) and not busy:
            self.warn(tr("This run's folder {0} could not be removed.").format(_listed(left)))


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
        raise _failure(output, sink.lastError())
    if hasattr(sink, "finalize"):  # from QGIS 3.42
        sink.finalize()
    return sent, bare


def _failure(output: Output, cause: object) -> QgsProcessingException:
    message = tr(
        "{0} could not be written, so no output was kept: {1}\nCheck the free disk space and "
        "that no other program has the file open, or write to a new GeoPackage."
    )
    return QgsProcessingException(message.format(output.label, cause))


def _row_ids(target: Target) -> set[int] | None:
    return None if target.path is None else row_ids(target.path, target.table)


def _listed(paths: Iterable[Path]) -> str:
    return ", ".join(map(str, paths))
