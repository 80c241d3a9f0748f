"""Writes the outputs that the user asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from qgis.core import QgsFields, QgsGeometry, QgsWkbTypes

from ..layers import outputs
from ..layers.destinations import Destinations, Output, Rows
from ..layers.spool import Record, from_wkb
from ..presentation import line_type, report_html, straight_lines, style_on_load, territories
from ..text import tr
from .distances import LookedUp
from .groups import BAR_END
from .log import Log
from .outcome import Outcome
from .settings import Settings
from .task import Task


class Writer:
    """One method an output."""

    def __init__(self, task: Task, outcome: Outcome, settings: Settings, log: Log) -> None:
        self.task, self.outcome, self.settings, self.log = task, outcome, settings, log
        self.run = outcome.run
        self.destinations = Destinations(settings.context, log.warn)
        self.advance = lambda share: log.check()
        self.hub_id = []
        if settings.sites == "HUBS" and outcome.site_ids is not None:
            field = settings["CANDIDATE_ID_FIELD"]
            self.hub_id = [outputs.copied_field(task.sites, field, "HUB_ID", outcome.site_ids)]

    def write(self) -> dict[str, str]:
        """Each output's layer id or path."""
        steps = [
            (phase, write)
            for name, phase, write in (
                ("ASSIGNMENTS", tr("Writing the assignments"), self._assignments),
                ("CENTERS", tr("Writing the centers"), self._centers),
                ("LINES", tr("Drawing the lines"), self._lines),
                ("TERRITORIES", tr("Drawing the territories"), self._territories),
                ("REPORT", tr("Writing the report"), self._report),
            )
            if self.settings.raw(name) is not None
        ]
        width = (100 - BAR_END) / max(1, len(steps))
        with self.destinations as done:
            for turn, (phase, write) in enumerate(steps):
                start = BAR_END + turn * width
                self.advance = self.log.step(phase, start, start + width)
                write()
            self.log.check()
        # The outputs are in place, so a cancel from here on comes too late.
        layers = {name: (done.written[name], fields) for name, fields in done.fields.items()}
        style_on_load(self.settings.context, self.run, layers)
        return done.written

    def _output(self, name: str) -> Output:
        settings = self.settings
        definition = settings.algorithm.parameterDefinition(name)
        return Output(
            definition, settings.label(name), settings.parameters[name], settings.raw(name)
        )

    def _layer(
        self,
        name: str,
        table: outputs.Table,
        kind: QgsWkbTypes.Type,
        records: Iterable[Record] | None,
        geometries: Iterable[QgsGeometry] | None,
    ) -> None:
        rows = Rows(table.fields, kind, self.run.crs, table.features(records, geometries))
        self.destinations.write_layer(
            self._output(name), rows, lambda done: self.advance(done / len(table))
        )

    def _cluster_table(self, copied: QgsFields) -> outputs.Table:
        new = [*outputs.center_figures(self.run), *self.hub_id]
        field, values = self.settings["GROUP_FIELD"], self.outcome.group_values
        if values is not None and copied.lookupField(field) < 0:
            new.append(outputs.copied_field(self.task.clients, field, field, values))
        return outputs.Table(copied, new)

    def _assignments(self) -> None:
        clients, output = self.task.clients, self._output("ASSIGNMENTS")
        demand = self.settings["DEMAND_FIELD"] or ""
        table, rows = outputs.assignments(self.run, clients, self.hub_id, demand)
        kind, geometries = clients.kind, None
        mixed = QgsWkbTypes.geometryType(kind) == QgsWkbTypes.GeometryType.UnknownGeometry
        if mixed and not output.holds_mixed_geometries:
            kind, geometries = QgsWkbTypes.Type.Point, outputs.points(self.run.clients[rows])
            message = tr(
                "{0} mixes kinds of geometry, which {1} cannot hold, so each feature is there as "
                "the point from which it was measured. A GeoPackage keeps them as they are."
            )
            self.log.warn(message.format(clients.title, output.label))
        self._layer("ASSIGNMENTS", table, kind, clients.records(rows), geometries)

    def _centers(self) -> None:
        sites, rows = self.task.sites, self.outcome.site_rows
        table = self._cluster_table(QgsFields() if rows is None else sites.fields)
        records = None if rows is None else sites.records(rows)
        geometries = outputs.points(self.run.centers)
        self._layer("CENTERS", table, QgsWkbTypes.Type.Point, records, geometries)

    def _lines(self) -> None:
        run, task, site_rows = self.run, self.task, self.outcome.site_rows
        kind, geometries = line_type(run), straight_lines(run)
        by_road = self.settings["NETWORK"] is not None
        if by_road and isinstance(task.distances, LookedUp) and site_rows is not None:
            clients = task.clients.rows.searchsorted(run.shares.client)
            sites = task.sites.rows.searchsorted(site_rows)[run.shares.center]
            geometries = task.distances.costs.routes(clients, sites)
            kind = QgsWkbTypes.Type.LineString
        table = outputs.lines(run, task.clients, self.hub_id)
        self._layer("LINES", table, kind, task.clients.records(run.shares.client), geometries)

    def _territories(self) -> None:
        clients, shapes = self.task.clients, None
        kind = QgsWkbTypes.geometryType(clients.kind)
        if kind == QgsWkbTypes.GeometryType.PolygonGeometry:
            shapes = (from_wkb(each[-1]) for each in clients.records(np.arange(len(clients.ids))))
        polygons, notes = territories(self.run, self.log.check, shapes)
        for note in notes:
            self.log.note(note)
        table = self._cluster_table(QgsFields())
        self._layer("TERRITORIES", table, QgsWkbTypes.Type.MultiPolygon, None, polygons)

    def _report(self) -> None:
        run = replace(self.run, notes=self.log.notes)
        title = f"{self.settings.algorithm.displayName()}: {self.task.clients.layer_name}"
        page = report_html(run, title, self.settings.in_words(), self.log.check)
        self.destinations.write_text(self._output("REPORT"), page)
