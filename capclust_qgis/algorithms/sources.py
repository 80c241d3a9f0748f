"""Reads each input by the quickest route that gives what its user sees, or what was meant."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from ..core.surface import InputError
from ..reading import geopackage, large_csv
from ..reading.batches import Shortcut, Unusual
from ..reading.csv_file import CsvFile
from ..reading.delimited import csv_problems
from ..reading.header import SheetError, quoted
from ..reading.points import Advance, Points, read_points
from ..reading.sheet_points import SheetReader
from ..shared.text import tr
from .log import Log
from .settings import Settings

ID_FIELDS = ("INPUT_ID_FIELD", "CANDIDATE_ID_FIELD", "COST_FROM_FIELD", "COST_TO_FIELD")


class Source:
    """One of a run's layers. Reading it moves the bar from `start` to `end`, in percent."""

    def __init__(self, settings: Settings, name: str, log: Log, start: float, end: float) -> None:
        self.settings, self.name, self.log, self.start, self.end = settings, name, log, start, end
        self.sheet = settings.sheets.get(name)
        self.mark = self.sheet.options.get("decimalPoint", "") if self.sheet else ""  # if known
        self._verbatim = [settings[field] for field in (*ID_FIELDS, "GROUP_FIELD", "CURRENT_FIELD")]

    def points(self, phase: str) -> Points:
        with self._blamed():
            points = self._points(phase)
        if self.name in self.settings.sheets:  # the points hold the rows now
            self.settings.use(self.name, self.settings.sheets[self.name].empty_layer())
        if self.sheet:
            columns = quoted(self.sheet.header.names[at] for at in self.sheet.header.columns)
            message = tr('The coordinates of "{0}" are {1}.')
            self.log.note(message.format(self.sheet.layer.name(), columns))
        self._warn_of_misreading()
        return points

    def prepare_table(self) -> None:
        """For an input with no points, which is then read from the settings."""
        if self.sheet:
            with self._blamed():
                self._read_sheet(self.end)
        self._warn_of_misreading()

    def _points(self, phase: str) -> Points:
        settings, name, sheet = self.settings, self.name, self.sheet
        read = partial(self._read_points, phase)
        if sheet is None:
            layer = settings.layer(name)
            if layer is not None and settings.is_whole(name) and geopackage.is_plain(layer):
                with suppress(Unusual):
                    return read(Shortcut(layer.featureCount(), geopackage.table_rows(layer)))
            return read(None)
        if file := large_csv.large_file(sheet):
            with suppress(Unusual):
                return self._clean_layer(phase, file)
        return read(self._read_sheet((self.start + self.end) / 2))

    def _clean_layer(self, phase: str, file: CsvFile) -> Points:
        """Raises `Unusual` if it is not, and then leaves the settings with their sheet."""
        settings, sheet, shortcut = self.settings, self.settings.sheets[self.name], None
        if settings.is_whole(self.name) and large_csv.is_simple(sheet):
            rows = large_csv.clean_rows(sheet, file, self._verbatim)
            shortcut = Shortcut(sheet.layer.featureCount(), rows)
        else:
            large_csv.require_clean(sheet, file, self._verbatim, self.log.check)
        settings[self.name] = sheet.table
        points = self._read_points(phase, shortcut)
        del settings.sheets[self.name]
        return points

    def _read_sheet(self, end: float) -> Shortcut | None:
        """Puts a spreadsheet into the settings: its fields, and its rows unless it returns them."""
        settings, sheet = self.settings, self.settings.sheets[self.name]
        advance = self._step(tr('Reading "{0}"').format(sheet.layer.name()), end)
        label = settings.label(self.name)
        reader = SheetReader(sheet, advance, lambda text: self.log.warn(f"{label}: {text}"))
        layer, shortcut = reader.read(self._verbatim, settings.is_whole(self.name))
        settings.use(self.name, layer)
        self.mark, self.start = reader.mark, end
        return shortcut

    def _read_points(self, phase: str, shortcut: Shortcut | None) -> Points:
        settings, name = self.settings, self.name
        fields = [settings[field] for field in settings.fields_of(name)]
        if name != "INPUT" and settings.sites_are_grouped:
            fields.append(settings["GROUP_FIELD"])
        id_field = settings["INPUT_ID_FIELD" if name == "INPUT" else "CANDIDATE_ID_FIELD"] or ""
        advance, selection = self._step(phase, self.end), settings.is_selection(name)
        return read_points(
            settings[name], fields, selection, advance, id_field, self.log.check, shortcut
        )

    def _step(self, phase: str, end: float) -> Advance:
        """From where the bar is, if a shortcut has moved it before it gave up."""
        return self.log.step(phase, max(self.start, min(end, self.log.feedback.progress())), end)

    def _warn_of_misreading(self) -> None:
        layer = self.settings.layer(self.name)
        if layer is not None and not (self.sheet and self.sheet.file):
            for problem in csv_problems(layer, self.log.check):
                self.log.warn(problem)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (InputError, SheetError) as error:
            raise InputError(f"{self.settings.label(self.name)}: {error}") from None
