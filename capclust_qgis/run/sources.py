"""Reads each input as its user sees it or meant it, and refuses one that leaves a doubt."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from operator import itemgetter

from qgis.core import QgsGeometry

from ..core.surface import InputError
from ..reading import geopackage
from ..reading.cost_table import CostRows, table_rows
from ..reading.crs import doubt_of_degrees
from ..reading.features import Shortcut, Unusual, features_of
from ..reading.points import Advance, Points, read_points
from ..reading.sheets import Part, Row, Sheet, SheetError
from ..reading.sheets.reader import SheetReader, refuse_losses
from ..shared.text import tr
from .log import Log
from .settings import COST_FIELDS, Settings

ID_FIELDS = ("INPUT_ID_FIELD", "CANDIDATE_ID_FIELD", "HUB_ID_FIELD", *COST_FIELDS[:2])
RULE_FIELDS = ("NEEDS_FIELD", "OFFERS_FIELD", "BARRED_FIELD", "TOGETHER_FIELD")
NAMING_FIELDS = (*ID_FIELDS, *RULE_FIELDS, "GROUP_FIELD", "CURRENT_FIELD", "REPORT_FIELD")


class Source:
    """One of a run's layers. Reading it moves the bar from `start` to `end`, in percent."""

    def __init__(self, settings: Settings, name: str, log: Log, start: float, end: float) -> None:
        self.settings, self.name, self.log, self.start, self.end = settings, name, log, start, end
        self.sheet = settings.sheets.get(name)
        self.mark = self.sheet.options.get("decimalPoint", "") if self.sheet else ""  # if known
        if file := settings.left_to_qgis.get(name):
            with self._blamed():
                refuse_losses(settings.layer(name), file, log.check)

    def points(self, phase: str) -> Points:
        with self._blamed():
            points = self._points(phase)
            self._check_degrees(points.shapes())
        if not points.placed:
            message = tr("{0} has no coordinates, so its rows are written with no geometry.")
            self.log.note(message.format(points.title))
        elif self.sheet:
            message = tr("The coordinates of {0} are {1}.")
            self.log.note(message.format(points.title, self.sheet.sought))
        return points

    def check_shapes(self) -> None:
        """For lines or polygons, which are then read from the settings."""
        with self._blamed():
            features = features_of(self.settings[self.name], [], True, self.log.check)
            self._check_degrees(feature.geometry() for feature in features)

    def costs(self) -> CostRows:
        fields, sheet = [self.settings[name] for name in COST_FIELDS], self.sheet
        if sheet is None:
            return CostRows(table_rows(self.settings[self.name], fields, self.log), fields)
        return CostRows(self._cost_rows(sheet, fields), fields, self.mark, sheet.commas)

    def _cost_rows(self, sheet: Sheet, fields: list[str]) -> Iterator[Row]:
        """A whole table is never held in memory, since it may be far larger than the clients."""
        with self._blamed():
            rows: Iterable[Row] = sheet.rows()
            if not sheet.is_whole:
                batches = self._read_sheet(sheet, self.end).batches
                rows = (row for batch in batches for row in zip(*batch))
            pick = itemgetter(*map(self.settings[self.name].fields().lookupField, fields))
            yield from ((line, pick(values)) for line, values in rows)

    def _points(self, phase: str) -> Points:
        layer = self.settings.layer(self.name)
        if self.sheet:
            return self._read(phase, self._read_sheet(self.sheet, (self.start + self.end) / 2))
        whole = self.settings.part(self.name) == Part()
        if layer is not None and whole and geopackage.is_plain(layer):
            with suppress(Unusual):
                rows = geopackage.table_rows(layer)
                return self._read(phase, Shortcut(layer.featureCount(), rows))
        return self._read(phase, None)

    def _read_sheet(self, sheet: Sheet, end: float) -> Shortcut:
        """Its rows. The settings get its fields, with their types, and its CRS."""
        settings, label = self.settings, self.settings.label(self.name)
        advance = self._step(tr('Reading "{0}"').format(settings[self.name].sourceName()), end)
        reader = SheetReader(sheet, advance, lambda text: self.log.warn(f"{label}: {text}"))
        verbatim = [settings[field] for field in NAMING_FIELDS]
        layer, shortcut = reader.read(verbatim, settings.table_crs)
        settings.use(self.name, layer)
        self.mark, self.start = reader.mark, end
        return shortcut

    def _read(self, phase: str, shortcut: Shortcut | None) -> Points:
        settings, name = self.settings, self.name
        fields = [field for _, field in settings.fields_of(name)]
        if name != "INPUT" and settings.sites_are_grouped:
            fields.append(settings["GROUP_FIELD"])
        id_field = settings.id_field(name)
        advance, selection = self._step(phase, self.end), settings.part(name).selection
        return read_points(
            settings[name], fields, selection, advance, id_field, self.log.check, shortcut
        )

    def _check_degrees(self, shapes: Iterable[QgsGeometry]) -> None:
        settings = self.settings
        own, setting = settings[self.name].own_crs, settings.label("TABLE_CRS")
        if doubt := doubt_of_degrees(shapes, own, settings.table_crs, setting, self.log.check):
            self.log.warn(f"{settings.label(self.name)}: {doubt}")

    def _step(self, phase: str, end: float) -> Advance:
        """From where the bar is, if a shortcut has moved it before it gave up."""
        return self.log.step(phase, max(self.start, min(end, self.log.feedback.progress())), end)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (InputError, SheetError) as error:
            raise InputError(f"{self.settings.label(self.name)}: {error}") from None
