"""Writes the outputs that the user asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import QgsFields, QgsWkbTypes

from ..core.surface import Ints, mean_distance
from ..geometry.overlay import area_of
from ..reading.points import Points
from ..shared import wkb
from ..shared.text import tr
from ..writing import tables
from ..writing.colors import PALETTE, cluster_colors
from ..writing.lines import line_type, straight_lines
from ..writing.plan import Plan
from ..writing.report.attention import headlines
from ..writing.report.layout import report_html
from ..writing.report.overview_map import SHAPES, Areas
from ..writing.roundness import with_shapes
from ..writing.saving.destinations import Destinations
from ..writing.saving.output import Batch, Output, Rows
from ..writing.styles import style_on_load
from ..writing.territory_polygons import Filling, homes_abroad, territories
from .log import BAR_END
from .pieces import as_drawn
from .settings import Settings
from .task import Task

NOWHERE: Any = QgsWkbTypes.Type.NoGeometry, repeat(b"")  # the type and the shapes of a table's rows


def output_of(settings: Settings, name: str) -> Output:
    definition = settings.algorithm.parameterDefinition(name)
    return Output(definition, settings.label(name), settings.parameters[name], settings.raw(name))


def report_title(task: Task) -> str:
    return f"{task.settings.algorithm.displayName()}: {task.clients.layer_name}"


class Writer:
    """One method an output."""

    def __init__(self, task: Task, plan: Plan) -> None:
        settings, log = task.settings, task.log
        self.task, self.plan, self.settings, self.log = task, plan, settings, log
        self.destinations = Destinations(settings.context, log.warn, log.check)
        self.advance = lambda share: log.check()
        self.areas: Areas | None = None  # the territories, once they are drawn
        self.own: dict[str, list[str]] = {}  # the new fields of each layer that is written
        self.hub_id = []
        if plan.hub_ids is not None and task.hubs:
            self.hub_id = [tables.mixed_ids(plan.hub_ids)]
        elif plan.hub_ids is not None:
            fields = self._site_fields if settings.site_id_field else self._client_fields
            field = settings.site_id_field or settings["CURRENT_FIELD"]
            self.hub_id = [tables.hub_ids(fields, field, plan)]

    def write(self) -> dict[str, Any]:
        """Each output's layer id, path or figure."""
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
            loaded = any(map(self.settings.is_loaded, self.own))
            colors = self._colors if loaded else None
            self.log.check()
        # The outputs are in place, so a cancel from here on comes too late.
        layers = {name: (done.written[name], own) for name, own in self.own.items()}
        style_on_load(self.settings.context, self.plan, layers, colors)
        self.log.run.concerns += headlines(self.plan)
        return done.written | self._figures()

    def _figures(self) -> dict[str, Any]:
        plan, verdict = self.plan, self.plan.verdict
        (gap, certified), own = plan.proof, plan.facilities
        return {
            "COST": plan.cost,
            "LOWER_BOUND": plan.lower_bound,
            "GAP": gap,
            "CERTIFIED": certified,
            "UNASSIGNED": int((plan.labels < 0).sum()),
            "K_USED": plan.open_count,
            "K_BOUND": plan.k_bound,
            "MEAN_DISTANCE": mean_distance(plan.journeys),
            "MOVES": int(plan.changes.moved.sum()) if plan.changes else None,
            "SERVED": plan.total_served,
            "SERVED_BOUND": plan.served_bound,
            **({"SERVED_BEFORE": own.served_before} if own else {}),
            **({"VALID": verdict.valid, "BEST_COST": verdict.best_cost} if verdict else {}),
        }

    @cached_property
    def _client_fields(self) -> QgsFields:
        return self._fields(self.task.clients)

    @cached_property
    def _site_fields(self) -> QgsFields:
        sites = self.task.sites
        return self._client_fields if sites is self.task.clients else self._fields(sites)

    def _fields(self, points: Points) -> QgsFields:
        return tables.widened(points.fields, points.records(), self.log.check)

    @cached_property
    def _colors(self) -> Ints:
        if not self.task.clients.placed:
            return np.arange(len(self.plan.centers)) % len(PALETTE)
        return cluster_colors(self.plan, self.log.check)

    def _layer(
        self,
        name: str,
        table: tables.Table,
        kind: QgsWkbTypes.Type,
        batches: Iterable[Batch],
        mixed: bool = False,
    ) -> None:
        self.own[name] = table.own
        rows = Rows(table.fields, kind, self.plan.crs, batches, len(table), mixed)
        self.destinations.write_layer(
            output_of(self.settings, name), rows, lambda done: self.advance(done / len(table))
        )

    def _cluster_table(self, copied: QgsFields, *last: tables.NewField) -> tables.Table:
        new = [*tables.center_figures(self.plan), *self.hub_id]
        field, values = self.settings["GROUP_FIELD"], self.plan.center_groups
        if values is not None and copied.lookupField(field) < 0:
            # As a suffixed CLUSTER_ID, it would pass for the assignments' new field of that name.
            name = "GROUP_ID" if any(field == own.name() for own, _ in new) else field
            new.append(tables.copied_field(self._client_fields, field, name, values))
        return tables.Table(copied, [*new, *tables.amounts(self.plan), *last])

    def _assignments(self) -> None:
        clients, output = self.task.clients, output_of(self.settings, "ASSIGNMENTS")
        field = self.settings["DEMAND_FIELD"]
        demand = clients.amounts_without_geometry(field) if field else 1.0
        table, rows = tables.assignments(self.plan, self._client_fields, self.hub_id, demand)
        kind, geometries = clients.kind, None
        mixed = QgsWkbTypes.geometryType(kind) == QgsWkbTypes.GeometryType.UnknownGeometry
        if mixed and not output.holds_mixed_geometries:
            kind, geometries = QgsWkbTypes.Type.Point, wkb.points(self.plan.clients[rows])
            message = tr(
                "{0} mixes kinds of geometry, which {1} cannot hold, so each feature is there as "
                "the point from which it was measured. A GeoPackage keeps them as they are."
            )
            self.log.warn(message.format(clients.title, output.label))
        batches = table.batches(clients.records(rows), geometries)
        self._layer("ASSIGNMENTS", table, kind, batches, not clients.uniform)

    def _centers(self) -> None:
        sites, rows = self.task.sites, self.plan.site_rows
        last = tables.broken(self.plan) + tables.roles(self.plan)
        table = self._cluster_table(QgsFields() if rows is None else self._site_fields, *last)
        records = None if rows is None else sites.records(rows)
        kind, shapes = (
            (QgsWkbTypes.Type.Point, wkb.points(self.plan.centers)) if sites.placed else NOWHERE
        )
        self._layer("CENTERS", table, kind, table.batches(records, shapes))

    def _lines(self) -> None:
        plan, task, network = self.plan, self.task, self.task.distances.network
        kind, geometries = (line_type(plan), straight_lines(plan)) if task.placed else NOWHERE
        if network and plan.site_rows is not None:
            clients = task.clients.rows.searchsorted(plan.shares.client)
            sites = task.sites.rows.searchsorted(plan.site_rows)[plan.shares.center]
            kind, geometries = QgsWkbTypes.Type.LineString, iter(network.routes(clients, sites))
        table = tables.lines(plan, self._client_fields, self.hub_id)
        batches = table.batches(task.clients.records(plan.shares.client), geometries)
        self._layer("LINES", table, kind, batches)

    def _territories(self) -> None:
        clients, land, plan = self.task.clients, self.task.land, self.plan
        shapes = clients.shapes() if land.polygonal else None
        filling = slivers = None
        if self.settings.follows_shapes:
            filling = self._filling()
            slivers = land.sliver_widths(plan.labels[clients.rows], len(plan.centers))
        polygons, notes = territories(plan, self.log.check, shapes, filling, slivers)
        if plan.territorial and self.settings.has_hubs:
            notes += homes_abroad(plan, polygons, self.log.check)
        for note in notes:
            self.log.note(note)
        self.plan = with_shapes(as_drawn(self.plan, polygons, self.task), polygons, self.log.check)
        self.areas = Areas(polygons, True, land.polygonal)
        table = self._cluster_table(
            QgsFields(), *tables.pieces(self.plan), *tables.roundness(self.plan)
        )
        batches = table.batches(None, polygons)
        self._layer("TERRITORIES", table, QgsWkbTypes.Type.MultiPolygon, batches)

    def _filling(self) -> Filling | None:
        """Polygons that tile the ground are their own territories, unless a boundary is to fill."""
        land = self.task.land
        tiled = land.polygonal and land.joined
        if tiled and land.boundary is None:
            return None
        shaped = land.shaped or land.streets
        return Filling(land.area, land.frame, land.sites if shaped else None, tiled)

    def _report(self) -> None:
        areas, log = None if self.plan.facilities else self.areas, self.log
        plan = replace(self.plan, notes=log.notes, warnings=log.warnings)
        if areas is None and self.task.land.polygonal and len(plan.labels) <= SHAPES:
            areas = Areas(map(area_of, self.task.clients.shapes()), False, True)
        title = report_title(self.task)
        page = report_html(
            plan, title, self.task.in_words, log.check, self._colors, areas, self.task.placed
        )
        self.destinations.write_text(output_of(self.settings, "REPORT"), page)
