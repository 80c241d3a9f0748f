"""The fields and the features of the output layers."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Union

import numpy as np
from qgis.core import (
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingUtils,
)

from ..core.surface import STATUSES, Check, Floats, Ints
from ..shared.fields import INTEGER, JSON, LONG, POSTGRES, REAL, TEXT, UNSET, writable
from ..shared.values import Record, as_text, is_null
from .plan import Plan
from .saving.output import Batch

TYPED = POSTGRES.keys() - {JSON}  # the fields whose values are never text
CHUNK = 2048  # rows that are Python objects at a time

# A new field, and its value for each row. NaN stands for NULL.
NewField = tuple[QgsField, Any]
Shape = Union[QgsGeometry, bytes]  # or its WKB


class Table:
    """An output's attributes: those of the features that it copies, and then the new ones."""

    def __init__(self, copied: QgsFields, new: Sequence[NewField]) -> None:
        self.own = [field.name() for field, _ in new]  # before any gets a suffix
        added = QgsFields()
        for field, _ in new:
            if not added.append(field):
                added = with_field(added, field)
        kept = writable(copied)
        self._nested = [at for at, field in enumerate(copied) if field.type() != kept[at].type()]
        self.fields = QgsProcessingUtils.combineFields(kept, added)
        self.columns = [values for _, values in new]

    def __len__(self) -> int:
        return len(self.columns[0])

    def batches(
        self, records: Iterable[Record] | None, shapes: Iterable[Shape] | None = None
    ) -> Iterator[Batch]:
        """Each row copies a record, if there are any, but `shapes` replace their geometries."""
        waiting, outlines = iter(records or ()), iter(shapes or ())
        for start in range(0, len(self), CHUNK):
            columns: list[Sequence[Any]] = list(zip(*islice(waiting, CHUNK))) or [()]
            own = columns.pop()
            for position in self._nested:
                columns[position] = list(map(_as_json, columns[position]))
            columns += [_plain(column[start : start + CHUNK]) for column in self.columns]
            columns = list(map(_without_placeholders, self.fields, columns))
            wkbs = map(bytes.fromhex, own) if shapes is None else map(_wkb, islice(outlines, CHUNK))
            yield Batch(columns, list(wkbs))


def with_field(fields: QgsFields, field: QgsField) -> QgsFields:
    """And one more, with a suffix if its name is taken."""
    alone = QgsFields()
    alone.append(field)
    return QgsProcessingUtils.combineFields(fields, alone)


def names_after(copied: QgsFields) -> dict[str, str]:
    """What the fields that messages speak of are called in a copy of a layer."""
    spoken_of = ("CLUSTER_ID", "STATUS", "MOVED")
    return {name: with_field(copied, QgsField(name, TEXT)).names()[-1] for name in spoken_of}


def _as_json(value: Any) -> Any:
    return value if is_null(value) else json.dumps(value, ensure_ascii=False, default=as_text)


def _without_placeholders(field: QgsField, values: Sequence[Any]) -> Sequence[Any]:
    """An unsaved feature has "Autogenerate" or "nextval(…)" for a value that it is yet to get."""

    def known(value: Any) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, UNSET) else value
        try:
            return field.convertCompatible(value) if typed else value
        except ValueError:
            return None

    typed = field.type() in TYPED
    suspects = {*UNSET, str} if typed else set(UNSET)
    return values if suspects.isdisjoint(map(type, values)) else list(map(known, values))


def widened(fields: QgsFields, records: Iterable[Record], check: Check) -> QgsFields:
    """Without the widths that some text exceeds, as it may in a GeoPackage or an unsaved edit."""
    widths = {at: f.length() for at, f in enumerate(fields) if f.type() == TEXT and f.length() > 0}
    waiting = iter(records)
    while widths and (columns := list(zip(*islice(waiting, CHUNK)))):
        check()
        widths = {at: width for at, width in widths.items() if _longest(columns[at]) <= width}
    wide = QgsFields()
    for at, field in enumerate(map(QgsField, fields)):
        if field.type() == TEXT and field.length() > 0 and at not in widths:
            field.setLength(0)
        wide.append(field)
    return wide


def _longest(values: Sequence[Any]) -> int:
    """As Qt counts, for which an emoji is two."""
    texts = (value for value in values if isinstance(value, str))
    return max((len(text.encode("utf-16-le", "replace")) // 2 for text in texts), default=0)


def _plain(values: Any) -> Any:
    if values.dtype.kind == "f" and np.isnan(values).any():
        values = np.where(np.isnan(values), None, values)
    return values.tolist()


def _wkb(shape: Shape) -> bytes:
    return shape if isinstance(shape, bytes) else shape.asWkb().data()


def assignments(
    plan: Plan, copied: QgsFields, per_center: Sequence[NewField], unlocated_demand: Any
) -> tuple[Table, Ints]:
    """A row for each share of a client's demand, and one for whatever of it is not served.

    With the table comes each row's client. The plan lacks the demand of those with no geometry.
    """
    shares = plan.shares
    unserved = np.flatnonzero((plan.labels < 0) | (plan.status != 0))
    client = np.concatenate((shares.client, unserved))
    order = np.argsort(client, kind="stable")
    statuses = np.array([*STATUSES, "no geometry"], dtype=object)
    reasons = np.where(plan.located, plan.status, -1)[unserved]

    def column(served: Any, otherwise: Any) -> Any:
        return np.concatenate((served, np.broadcast_to(otherwise, len(unserved))))[order]

    left = _left(plan, unserved)
    left[reasons < 0] = unlocated_demand
    center = column(shares.center, len(plan.loads))
    new = [
        (QgsField("CLUSTER_ID", INTEGER), _or_null(plan.cluster_ids.tolist())[center]),
        (QgsField("DISTANCE", REAL), column(shares.distance, np.nan)),
        (QgsField("SERVED", REAL), column(shares.amount, 0.0)),
        (QgsField("STATUS", TEXT, len=16), statuses[column(shares.client * 0, reasons)]),
        *((field, _or_null(values)[center]) for field, values in per_center),
        (QgsField("UNSERVED", REAL), column(np.zeros(len(shares.client)), left)),
    ]
    if plan.near is not None:
        near = np.where(plan.near < np.inf, plan.near, np.nan)
        new.append((QgsField("NEAR_DIST", REAL), near[client[order]]))
    if plan.changes:
        new.append((QgsField("MOVED", INTEGER), plan.changes.moved[client[order]].astype(int)))
    return Table(copied, new), client[order]


def _left(plan: Plan, clients: Ints) -> Floats:
    """What their shares leave of these clients' demand."""
    demand, served = plan.demand[clients], plan.served[clients]
    left = demand - served
    for at in np.flatnonzero(served).tolist():
        # 1.1 - 1 is not 0.1 in floats. Digits past the demand's 15th are such noise.
        left[at] = round(float(left[at]), 14 - math.floor(math.log10(demand[at])))
    return np.maximum(left, 0)


def lines(plan: Plan, copied: QgsFields, per_center: Sequence[NewField]) -> Table:
    """A row for each share."""
    new = [
        (QgsField("CLUSTER_ID", INTEGER), plan.cluster_ids[plan.shares.center]),
        (QgsField("DISTANCE", REAL), plan.shares.distance),
        (QgsField("SERVED", REAL), plan.shares.amount),
        *((field, _or_null(values)[plan.shares.center]) for field, values in per_center),
    ]
    return Table(copied, new)


def center_figures(plan: Plan) -> list[NewField]:
    """What CENTERS and TERRITORIES say of each cluster."""
    clients, mean, longest = plan.trips()
    capacities = np.where(np.isfinite(plan.capacities), plan.capacities, np.nan)
    return [
        (QgsField("CLUSTER_ID", INTEGER), plan.cluster_ids),
        (QgsField("CLIENTS", INTEGER), clients),
        (QgsField("LOAD", REAL), plan.loads),
        (QgsField("CAPACITY", REAL), capacities),
        (QgsField("USED_PCT", REAL), 100 * plan.loads / np.where(capacities, capacities, np.nan)),
        (QgsField("MEAN_DIST", REAL), mean),
        (QgsField("MAX_DIST", REAL), longest),
    ]


def amounts(plan: Plan) -> list[NewField]:
    return [(QgsField(each.field, REAL), each.loads) for each in (*plan.further, *plan.sums)]


def roles(plan: Plan) -> list[NewField]:
    if (own := plan.facilities) is None:
        return []
    return [(QgsField("ROLE", TEXT, len=16), own.roles), (QgsField("AT_STAKE", REAL), own.at_stake)]


def pieces(plan: Plan) -> list[NewField]:
    return [] if plan.pieces is None else [(QgsField("PIECES", INTEGER), plan.pieces)]


def roundness(plan: Plan) -> list[NewField]:
    return [] if plan.roundness is None else [(QgsField("ROUNDNESS", REAL), plan.roundness)]


def broken(plan: Plan) -> list[NewField]:
    texts = [text or None for text in plan.verdict.broken] if plan.verdict else None
    return [] if texts is None else [(QgsField("BROKEN", TEXT), _or_null(texts)[:-1])]


def hub_ids(fields: QgsFields, field: str, plan: Plan) -> NewField:
    """Of the type of the field that the names come from, unless an added one does not fit that."""
    names, model = plan.hub_ids or [], fields.at(fields.lookupField(field))
    longest = max((len(name) for name in names if isinstance(name, str)), default=0)
    if longest and (model.type() != TEXT or 0 < model.length() < longest):
        return QgsField("HUB_ID", TEXT), _or_null(map(as_text, names))[:-1]
    return copied_field(fields, field, "HUB_ID", names)


def mixed_ids(names: Sequence[Any]) -> NewField:
    """HUB_ID from the fields of two layers: text, unless all are whole numbers."""
    known = [None if is_null(name) else name for name in names]
    if all(type(name) is int for name in known if name is not None):
        return QgsField("HUB_ID", LONG), _or_null(known)[:-1]
    return QgsField("HUB_ID", TEXT), _or_null(as_text(name) or None for name in known)[:-1]


def copied_field(fields: QgsFields, field: str, name: str, values: Iterable[Any]) -> NewField:
    """A new field of the same type as one of a layer's."""
    model = fields.at(fields.lookupField(field))
    made = QgsField(name, model.type(), model.typeName(), model.length(), model.precision())
    return made, _or_null(values)[:-1]


def _or_null(values: Iterable[Any]) -> Any:
    """The values as they are, and NULL after them."""
    values = [*values, None]
    padded = np.empty(len(values), dtype=object)
    for position, value in enumerate(values):
        padded[position] = value
    return padded
