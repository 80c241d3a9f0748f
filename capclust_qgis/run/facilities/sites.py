"""The existing facilities and the candidates as one layer of sites, with the fields of both."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsFields

from ...core.surface import Bools, InputError, Ints, first_few
from ...reading.points import EVERY, Points
from ...shared.fields import INTEGER, LONG, REAL, TEXT
from ...shared.text import tr
from ...shared.values import Record, as_text, shown
from ...writing.plan import CLOSED
from ...writing.tables import with_field
from ..present.result_fields import columns, plain_name
from ..settings import Settings

ID = "HUB_ID"  # the key of the sites' ids among their values
WIDER = {(INTEGER, LONG): LONG, (INTEGER, REAL): REAL, (LONG, REAL): REAL}  # it holds both
SAME_PLACE = 1e-3  # of the clients' extent


@dataclass(frozen=True, eq=False)
class Joined(Points):
    """The features of each of its `parts` in turn."""

    parts: tuple[Points, ...] = ()
    columns: tuple[list[int], ...] = ()  # for each part, where its fields are among the joined ones

    @property
    def title(self) -> str:
        return tr(" and ").join(part.title for part in self.parts)

    def name(self, point: int) -> str:
        first, last = self.parts[0], self.parts[-1]
        part, own = (first, point) if point < len(first) else (last, point - len(first))
        return tr("{0} of {1}").format(part.name(own), part.title)

    def names(self, rows: Ints) -> list[str]:
        return [name for at, own in self._runs(rows) for name in self.parts[at].names(own)]

    def records(self, rows: Ints | slice = EVERY) -> Iterator[Record]:
        count = len(self.fields)
        for at, own in self._runs(np.arange(len(self.ids))[rows]):
            places = [*self.columns[at], count]  # the geometry is last
            for record in self.parts[at].records(own):
                values = dict(zip(places, record))
                yield list(map(values.get, range(count + 1)))

    def _runs(self, rows: Ints) -> Iterator[tuple[int, Ints]]:
        """Each stretch of the rows that lies in one part: that part, and the rows in it."""
        first = len(self.parts[0].ids)
        for at, some in groupby(rows.tolist(), lambda row: int(row >= first)):
            yield at, np.array(list(some)) - at * first


def with_existing(
    settings: Settings, layers: dict[str, Points], arrays: dict[str, Any]
) -> tuple[Joined, dict[str, Any]]:
    """The sites, and the `arrays` with one capacity for each of them."""
    hubs, clients, arrays = layers["HUBS"], layers["INPUT"], dict(arrays)
    _check_none_closed(settings, hubs)
    candidates = layers.get("CANDIDATES", clients)
    own_id = settings["CANDIDATE_ID_FIELD"]
    if candidates is clients and (not own_id or settings["COST_TABLE"] is not None):
        own_id = settings["INPUT_ID_FIELD"]
    ids = [
        part.values[field] if field else [None] * len(part)
        for part, field in ((hubs, settings["HUB_ID_FIELD"]), (candidates, own_id))
    ]
    wanted = bool(settings["ADD"]) or candidates is not clients
    kept = np.full(len(candidates), wanted)
    if settings["COST_TABLE"] is not None:
        kept &= ~_are_existing(settings, layers, ids, wanted)
    parts = (hubs, candidates.without(~kept)) if wanted else (hubs,)
    kept = np.append(np.ones(len(hubs), dtype=bool), kept)
    given = [arrays.pop(name, None) for name in ("HUB_CAPACITY_FIELD", "CAPACITY_FIELD")]
    if any(each is not None for each in given):
        usual, counts = settings["CAPACITY"] or np.inf, (len(hubs), len(candidates))
        rooms = [np.full(count, usual) if own is None else own for own, count in zip(given, counts)]
        arrays["CAPACITY_FIELD"] = np.concatenate(rooms)[kept]
    names = [name for name, stays in zip([*ids[0], *ids[1]], kept.tolist()) if stays]
    return _joined(parts, names, bool(settings["HUB_ID_FIELD"] or (wanted and own_id))), arrays


def _joined(parts: tuple[Points, ...], names: list[Any], named: bool) -> Joined:
    hubs, (fields, places) = parts[0], _fields_of(parts)
    ids = np.concatenate([part.ids for part in parts])
    rows = np.concatenate([part.rows + at * len(hubs.ids) for at, part in enumerate(parts)])
    own: dict[str, Any] = {"ids": ids, "rows": rows, "xy": np.vstack([part.xy for part in parts])}
    own |= {"fields": fields, "values": {ID: names}, "id_field": ID * named}
    own["placed"] = all(part.placed for part in parts)
    usual = {
        field.name: getattr(hubs, field.name) for field in dataclasses.fields(hubs) if field.init
    }
    return Joined(**usual | own, parts=parts, columns=places)


def _fields_of(parts: tuple[Points, ...]) -> tuple[QgsFields, tuple[list[int], ...]]:
    """Fields of one name are one, if a type holds both. Otherwise the second gets a suffix."""
    own = list(map(QgsField, parts[0].fields))
    names = {field.name().casefold(): at for at, field in enumerate(own)}
    places: list[list[int]] = [list(range(len(own))), []]
    for field in parts[1].fields if len(parts) > 1 else ():
        at = names.pop(field.name().casefold(), None)
        if at is None or (both := _holding(own[at], field)) is None:
            at, both, own = len(own), field, [*own, field]
        own[at] = both
        places[1].append(at)
    fields = QgsFields()
    for field in own:
        fields = with_field(fields, field)
    return fields, tuple(places)


def _holding(one: QgsField, other: QgsField) -> QgsField | None:
    kinds = one.type(), other.type()
    if kinds[0] == kinds[1] and kinds[0] not in (INTEGER, LONG, REAL, TEXT):
        return one
    kind = kinds[0] if kinds[0] == kinds[1] else WIDER.get(kinds, WIDER.get(kinds[::-1]))
    return None if kind is None else QgsField(one.name(), kind)


def _check_none_closed(settings: Settings, hubs: Points) -> None:
    """An earlier run's centers hold those that it closed, too."""
    names = list(map(plain_name, hubs.fields.names()))
    marks = [at for at in range(len(names)) if names[at : at + 2] == ["ROLE", "AT_STAKE"]]
    if marks and (count := columns(hubs, marks[-1:])[0].count(CLOSED)):
        message = tr(
            '{0} is the result of an earlier run, which closed {1:,} of them. Filter it by "{2}" '
            "<> 'closed', or change that value where they are open after all."
        )
        raise InputError(
            message.format(settings.label("HUBS"), count, hubs.fields[marks[-1]].name())
        )


def _are_existing(
    settings: Settings, layers: dict[str, Points], ids: list[list[Any]], matter: bool
) -> Bools:
    """(candidates,) those that a cost table cannot tell from an existing one, since they are it."""
    hubs, clients = layers["HUBS"], layers["INPUT"]
    if not settings["HUB_ID_FIELD"]:
        message = tr("{0} needs {1}, to know the existing facilities. Fill that in.")
        raise InputError(message.format(*map(settings.label, ("COST_TABLE", "HUB_ID_FIELD"))))
    hub_of = {as_text(name): at for at, name in enumerate(ids[0]) if as_text(name)}
    twins = np.array([hub_of.get(as_text(name), -1) for name in ids[1]])
    candidates, near = layers.get("CANDIDATES", clients), SAME_PLACE * np.ptp(clients.xy, axis=0)
    apart = np.hypot(*(candidates.xy - hubs.xy[twins]).T) > np.hypot(*near)
    if (
        matter
        and hubs.placed
        and candidates.placed
        and (others := np.flatnonzero(apart & (twins >= 0)).tolist())
    ):
        message = tr(
            "{0} and {1} give the same ids to different places, which the cost table cannot tell "
            "apart: {2}. Give the existing facilities ids of their own, in the table too."
        )
        examples = first_few(shown(ids[1][at]) for at in others)
        raise InputError(message.format(hubs.title, candidates.title, examples))
    return twins >= 0
