"""A run's outputs, written so that they arrive whole and together, or leave no trace."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.surface import Check, carry_on, result_of, started
from ...shared.passwords import has_password, hidden_in_page
from ...shared.text import tr
from . import geopackage
from .datasets import count_rows, delete_rows, is_readable, layer_names, row_ids
from .formats import layer_options
from .output import Output, Rows, Tick, failure
from .server import Servers
from .sinks import Sinks
from .staging import Blocked, Staging
from .targets import Target, is_special, written_by

LARGE = 5000  # rows, from which on a GeoPackage is filled and indexed through SQLite
GRACE = 0.5  # seconds that a cancel waits for GDAL to let go of a file


class _Patience:
    """Takes steps in the waiting folder, such as closing a workbook. A cancel does not wait."""

    def __init__(self, check: Check) -> None:
        self.check = check
        self.needed = False  # some output is large, so that one call of GDAL may take many seconds
        self.busy: list[Future[Any]] = []  # such calls

    def __call__(self, work: Callable[[], Any]) -> Any:
        if not self.needed:
            return work()
        self.busy.append(started(work))
        return result_of(self.busy[-1], self.check)


class Destinations:
    """Use it in a `with` block. The outputs take their places when that ends without an error."""

    def __init__(
        self, context: QgsProcessingContext, warn: Callable[[str], None], check: Check
    ) -> None:
        self.context, self.warn, self.check = context, warn, check
        self._layers: list[Output] = []
        self._patiently = _Patience(check)
        self._sinks, self._staging = Sinks(context, warn, self._patiently), Staging()
        self._servers = Servers(context, warn)
        self.written = self._sinks.addresses  # each output's layer id or path, as of now
        self._finals: dict[str, str] = {}  # what `written` will be after the swap
        self._by_file: dict[str, Target] = {}  # the tables for which only a file was named
        self._last: list[tuple[Output, Target, Rows]] = []  # those that cannot wait in a folder

    def __enter__(self) -> Destinations:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        with ExitStack() as undo:
            undo.callback(self._discard)
            if kind is not None:
                return
            self._write_in_place()
            self._swap()
            undo.pop_all()
        for output in self._layers:
            self._load_on_completion(output)

    def write_layer(self, output: Output, rows: Rows, tick: Tick) -> None:
        target = written_by(output.value)
        self._layers.append(output)
        self._patiently.needed |= rows.length >= LARGE
        if target is None:
            self._sinks.pour(output, output.value, rows, [], tick)
        elif target.path and (output.wishes.useRemapping() or is_special(target.path)):
            self._last.append((output, target, rows))
        else:
            try:
                if target.path is None:
                    self._servers.write(output, target, rows, tick)
                else:
                    self._stage(output, target.path, target, rows, tick)
            except OSError as error:
                raise failure(output, error) from None

    def write_text(self, output: Output, text: str) -> None:
        read = QgsProcessingParameters.parameterAsFileOutput
        final = read(output.definition, {output.name: output.value}, self.context)
        try:
            path = Path(final)
            if not is_special(path):
                path = Path(os.path.realpath(path))
                self._staging.claim([path])
                path = self._staging.file(path)
            text = hidden_in_page(text)
            path.write_text(text, encoding="utf-8", errors="replace")  # Qt's text may be cut short
        except OSError as error:
            raise failure(output, error) from None
        self.written[output.name], self._finals[output.name] = str(path), final

    def _stage(self, output: Output, path: Path, target: Target, rows: Rows, tick: Tick) -> None:
        options = layer_options(target.driver, rows.fields, target.geometry)
        driver = target.driver if target.waits_as_is else "GPKG"
        large = driver == "GPKG" and rows.length >= LARGE and geopackage.is_possible()
        large = large and rows.kind != QgsWkbTypes.Type.NoGeometry
        indexed = large and target.driver == "GPKG"
        direct = large and not rows.mixed and geopackage.can_fill(rows.fields, rows.kind)
        if target.table:
            file = self._staging.table(output.name.lower(), path, target, options, indexed)
            options = layer_options(driver, rows.fields)
        else:
            file = self._staging.file(path)
        options = [*options, "SPATIAL_INDEX=NO"] if large or not target.waits_as_is else options
        poured = rows._replace(batches=geopackage.blank(rows.fields)) if direct else rows
        sent, bare = self._sinks.pour(
            output, str(file), poured, options, tick, driver, target.table
        )
        # QGIS may have added an extension, and a layer's name.
        name, *layer = self.written[output.name][len(str(file.parent)) + 1 :].split("|")
        file = file.with_name(name)
        if direct:
            sent = geopackage.fill(file, rows, tick)
        if indexed:
            geopackage.add_index(file, self.check)
        if target.table:
            self._finals[output.name] = f"{path}|layername={target.table}"
            if target.by_file:
                self._by_file[output.name] = target
        else:
            self._staging.claim(target._replace(path=path.with_name(name)).files)
            self._finals[output.name] = "|".join([str(path.with_name(name)), *layer])
        if sent and is_readable(driver):
            self._sinks.compare(output, sent, bare, self._patiently(partial(count_rows, file)) or 0)

    def _write_in_place(self) -> None:
        """Rows that are appended to a file or sent to a device. A cancel is too late for them."""
        if self._last:
            self.check, self._patiently.needed = carry_on, False
        with ExitStack() as undo:
            for output, target, rows in self._last:
                before = _row_ids(target) if output.wishes.useRemapping() else None
                undo.callback(self._take_back, output, target, before)
                sent, bare = self._sinks.pour(
                    output, output.value, rows, [], lambda _: None, target.driver
                )
                if before is not None:
                    self._sinks.compare(
                        output, sent, bare, len(_row_ids(target) or ()) - len(before)
                    )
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
            try:
                with self._staging.locked(self.check):
                    self._patiently(partial(self._staging.prepare, self.check))
                    self._servers.swap()
                    self._staging.swap(self.check, self._servers.commit)
            except Blocked as blocked:
                self._servers.keep()
                self._explain(blocked)
            else:
                self.written.update(self._finals)
                self._clear()
                for name, target in self._by_file.items():
                    if target.path and len(layer_names(target.path)) == 1:
                        self.written[name] = str(target.path)
        except OSError as error:
            message = tr("The server did not take the outputs: {0}. Run again.").format(error)
            raise QgsProcessingException(message + self._committed()) from None
        self._servers.close()
        for name, uri in self._servers.addresses.items():
            self.written[name] = self._loadable(uri)

    def _explain(self, blocked: Blocked) -> None:
        message = tr(
            "{0} could not be replaced: {1}. It may be open in QGIS or in another program. So "
            "the older outputs were kept, and the new ones are in {2}. Use them from there, or "
            "close it (in QGIS, remove its layers) and run again."
        ).format(*blocked.args, _listed([*self._staging.folders.values(), *self._servers.kept]))
        message += self._committed()
        if self._staging.stranded:
            message += " " + tr("Move these older files back yourself: {0}.").format(
                _listed(self._staging.stranded)
            )
        self.warn(message)

    def _committed(self) -> str:
        done = _listed([*self._servers.committed, *self._staging.committed])
        return done and " " + tr("Only {0} already has its new tables.").format(done)

    def _loadable(self, uri: str) -> str:
        """QGIS prints a run's results, so a table behind a password is given as a layer's id."""
        if not has_password(uri):
            return f"postgres://{uri}"
        layer = QgsVectorLayer(uri, QgsDataSourceUri(uri).table(), "postgres")
        return str(self.context.temporaryLayerStore().addMapLayer(layer).id())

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

    def _discard(self) -> None:
        self._servers.close()
        self._sinks.discard()
        self._clear()

    def _clear(self) -> None:
        busy = wait(self._patiently.busy, GRACE).not_done
        for work in busy:  # Windows removes no file that is open
            work.add_done_callback(lambda _: self._staging.clear())
        if (left := self._staging.clear()) and not busy:
            self.warn(tr("This run's folder {0} could not be removed.").format(_listed(left)))


def _row_ids(target: Target) -> set[int] | None:
    return None if target.path is None else row_ids(target.path, target.table)


def _listed(paths: Iterable[object]) -> str:
    return ", ".join(map(str, paths))
