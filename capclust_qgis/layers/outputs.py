"""The fields and the features of the output layers."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np
from qgis.core import (
    Qgis,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingUtils,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..core.base.arrays import Floats, Ints, totals
from ..core.base.errors import InputError
from ..core.solver.result import STATUSES
from ..presentation import Run
from .cells import Column, amounts, as_text, is_null
from .places import Places
from .spool import Record, from_wkb

if Qgis.QGIS_VERSION_INT >= 33800:
    INTEGER, REAL, TEXT = QMetaType.Type.Int, QMetaType.Type.Double, QMetaType.Type.QString
else:
    INTEGER, REAL, TEXT = QVariant.Int, QVariant.Double, QVariant.String

# Before 3.28, QGIS reads nested JSON into a kind of field that it cannot write. Text holds it.
UNWRITABLE = QVariant.Map if Qgis.QGIS_VERSION_INT < 32800 else None

NO_GEOMETRY = "no geometry"
CHUNK = 10_000  # rows that are Python objects at a time

# A new field, and its value for each row. NaN stands for NULL.
NewField = tuple[QgsField, Any]


class Table:
    """An output's attributes: those of the features that it copies, and then the new ones."""

    def __init__(self, copied: QgsFields, new: Sequence[NewField]) -> None:
        added = QgsFields()
        for field, _ in new:
            added.append(field)
        kept = QgsFields()
        self._nested = []
        for position, field in enumerate(copied):
            if field.type() == UNWRITABLE:
                self._nested.append(position)
                field = QgsField(field.name(), TEXT)
            kept.append(field)
        self.fields = QgsProcessingUtils.combineFields(kept, added)
        self.columns = [values for _, values in new]

    def __len__(self) -> int:
        return len(self.columns[0])

    def features(
        self, records: Iterable[Record] | None, geometries: Iterable[QgsGeometry] | None = None
    ) -> Iterator[QgsFeature]:
        """A feature a row. It copies a record, if any, but `geometries` replace the records'."""
        records = ([""] for _ in range(len(self))) if records is None else records
        for record, shape, row in zip(records, geometries or repeat(None), self._rows()):
            wkb = record.pop()
            for position in self._nested:
                if not is_null(record[position]):
                    record[position] = json.dumps(
                        record[position], ensure_ascii=False, default=as_text
                    )
            feature = QgsFeature(self.fields)
            feature.setAttributes(record + row)
            feature.setGeometry(from_wkb(wkb) if shape is None else shape)
            yield feature

    def _rows(self) -> Iterator[list[Any]]:
        """Plain Python values: a numpy scalar would make QGIS drop the row."""
        for start in range(0, len(self), CHUNK):
            parts = [column[start : start + CHUNK] for column in self.columns]
            rows = np.empty((len(parts[0]), len(parts)), dtype=object)
            for position, part in enumerate(parts):
                rows[:, position] = part
                if part.dtype.kind == "f":
                    rows[np.isnan(part), position] = None
            yield from rows.tolist()


def points(xy: Floats) -> Iterator[QgsGeometry]:
    """No geometry for NaN."""
    for x, y in xy:
        yield QgsGeometry.fromPointXY(QgsPointXY(x, y)) if x == x else QgsGeometry()


def assignments(
    run: Run, clients: Places, per_center: Sequence[NewField], demand_field: str
) -> tuple[Table, Ints]:
    """A row for each share of a client's demand, and one for whatever of it is not served.

    With the table comes each row's client.
    """
    shares = run.shares
    unserved = np.flatnonzero((run.labels < 0) | (run.status != 0))
    client = np.concatenate((shares.client, unserved))
    order = np.argsort(client, kind="stable")
    statuses = np.array([*STATUSES, NO_GEOMETRY], dtype=object)
    reasons = np.where(np.isnan(run.clients[unserved, 0]), -1, run.status[unserved])

    def column(served: Any, otherwise: Any) -> Any:
        return np.concatenate((served, np.broadcast_to(otherwise, len(unserved))))[order]

    left = _left(run, unserved)
    left[reasons < 0] = _demand_at(clients, unserved[reasons < 0], demand_field)
    center = column(shares.center, len(run.loads))
    table = Table(
        clients.fields,
        [
            (QgsField("CLUSTER_ID", INTEGER), _or_null(range(len(run.loads)))[center]),
            (QgsField("DISTANCE", REAL), column(shares.distance, np.nan)),
            (QgsField("SERVED", REAL), column(shares.amount, 0.0)),
            (QgsField("STATUS", TEXT, len=16), statuses[column(shares.client * 0, reasons)]),
            *((field, _or_null(values)[center]) for field, values in per_center),
            (
                QgsField("UNSERVED", REAL),
                column(np.zeros(len(shares.client)), left),
            ),
        ],
    )
    return table, client[order]


def _left(run: Run, clients: Ints) -> Floats:
    """What their shares leave of these clients' demand."""
    demand = run.demand[clients]
    served = totals(run.shares.client, run.shares.amount, len(run.demand))[clients]
    left = demand - served
    for at in np.flatnonzero(served).tolist():
        # 1.1 - 1 is not 0.1 in floats. Digits past the demand's 15th are such noise.
        left[at] = round(float(left[at]), 14 - math.floor(math.log10(demand[at])))
    return np.maximum(left, 0)


def _demand_at(clients: Places, rows: Ints, field: str) -> Any:
    """Of features with no geometry. They are never refused, so what is no amount reads NaN."""
    if not field or len(rows) == 0:
        return 1.0
    index = clients.fields.lookupField(field)
    values = [record[index] for record in clients.records(rows)]
    doubts: list[str] = []
    with suppress(InputError):  # the rest of the field decides what "1,234" means
        column = Column(field, [*values, *clients.cells[field]], str)
        numbers = amounts(column, doubts.append, blanks=True)
        if not doubts:
            return numbers[: len(rows)]
    return [v if isinstance(v, (int, float)) and 0 <= v < math.inf else np.nan for v in values]


def lines(run: Run, clients: Places, per_center: Sequence[NewField]) -> Table:
    """A row for each share. It copies the client's attributes."""
    shares = run.shares
    return Table(
        clients.fields,
        [
            (QgsField("CLUSTER_ID", INTEGER), shares.center),
            (QgsField("DISTANCE", REAL), shares.distance),
            (QgsField("SERVED", REAL), shares.amount),
            *((field, _or_null(values)[shares.center]) for field, values in per_center),
        ],
    )


def center_figures(run: Run) -> list[NewField]:
    """What CENTERS and TERRITORIES say of each cluster."""
    count, shares = len(run.loads), run.shares
    clients = np.bincount(shares.center, minlength=count)
    farthest = np.full(count, np.nan)
    np.fmax.at(farthest, shares.center, shares.distance)
    capacities = np.where(np.isfinite(run.capacities), run.capacities, np.nan)
    return [
        (QgsField("CLUSTER_ID", INTEGER), np.arange(count)),
        (QgsField("CLIENTS", INTEGER), clients),
        (QgsField("LOAD", REAL), run.loads),
        (QgsField("CAPACITY", REAL), capacities),
        (QgsField("USED_PCT", REAL), _ratio(100 * run.loads, capacities)),
        (
            QgsField("MEAN_DIST", REAL),
            _ratio(totals(shares.center, shares.distance, count), clients),
        ),
        (QgsField("MAX_DIST", REAL), farthest),
    ]


def copied_field(places: Places, field: str, name: str, values: Iterable[Any]) -> NewField:
    """A new field of the same type as one of the layer's."""
    model = places.fields.at(places.fields.lookupField(field))
    made = QgsField(name, model.type(), model.typeName(), model.length(), model.precision())
    return made, _or_null(values)[:-1]


def _or_null(values: Iterable[Any]) -> Any:
    """The values as they are, and NULL after them."""
    values = [*values, None]
    cells = np.empty(len(values), dtype=object)
    for position, value in enumerate(values):
        cells[position] = value
    return cells


def _ratio(above: Floats, below: Floats | Ints) -> Floats:
    return above / np.where(below == 0, np.nan, below)
