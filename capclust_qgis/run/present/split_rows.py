"""Reads the result of a run with split demand, whose rows are shares of clients."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...core.surface import Bools, Floats, InputError, Ints, factorize, first_few, firsts, totals
from ...geometry.segments import distinct
from ...reading.points import Points
from ...shared.text import tr
from ...shared.values import as_text
from ..log import Log
from ..settings import Settings
from .result_fields import ASSIGNMENTS, Added, added_by_runs, columns, figures, plain_name

NOISE = 1e-6  # as a part of a demand; files round their numbers
AMOUNTS = {"DEMAND_FIELD", "SECOND_DEMAND_FIELD", "BALANCE_FIELDS", "SUM_FIELDS"}
SAMPLE = 200  # clients of one row, which show what field the demand came from


class Split(NamedTuple):
    """The rows that share their client with another."""

    rows: Ints  # into the clients
    client: Ints  # (rows,) from 0
    part: Floats  # (rows,) of the demand: the row's share, or what is left unserved
    whole: Floats | None  # (rows,) the demand, if a field still holds it

    def is_by_row(self, values: Floats) -> bool:
        """Whether these are the rows' own amounts, as SERVED is, and not their clients'."""
        first = firsts(self.client)
        return bool((values != values[first][self.client]).any() or _same(values, self.part).all())


def split_of(clients: Points, demand: Floats) -> Split | None:
    splits = (_split(clients, added, demand) for added in added_by_runs(clients, ASSIGNMENTS))
    return next(filter(None, splits), None)


def shares_of_amounts(
    clients: Points, arrays: dict[str, Any], settings: Settings, log: Log
) -> dict[str, Floats]:
    """The amounts that change if each row counts for its part of its client."""
    label, demand = settings.label, arrays.get("DEMAND_FIELD", np.ones(len(clients)))
    if (split := split_of(clients, demand)) is None:
        return {}
    heads = split.rows[firsts(split.client)]
    found = tr("{0} is a result with split demand. Clients with several rows: {1:,}, such as {2}.")
    found = found.format(clients.title, len(heads), first_few(map(clients.name, heads.tolist())))
    if settings["COST_TABLE"] is not None:
        ids = clients.values[settings["INPUT_ID_FIELD"]]
        if len({as_text(ids[row]) for row in split.rows.tolist()}) < len(split.rows):
            why = tr("A cost table needs one row a client. Choose the layer that it was made from.")
            raise InputError(f"{found} {why}")
    if settings["DEMAND_FIELD"] and split.is_by_row(demand[split.rows]):
        return {}
    way_out = tr("Choose the layer that it was made from, or its field SERVED as {0}.")
    way_out = way_out.format(label("DEMAND_FIELD"))
    if not (settings["CURRENT_FIELD"] or settings["SPLIT_DEMAND"]):
        why = tr("Without a present plan or split demand, each client must be one row.")
        raise InputError(f"{found} {why} {way_out}")
    if split.whole is None:
        why = tr("Their shares no longer add up to their demand, so no row's part is known.")
        raise InputError(f"{found} {why} {way_out}")
    if not settings["WEIGHT_BY_DEMAND"] and settings.power < np.inf:
        why = tr("Each row's distance would count as a whole client's. Tick {0}.")
        raise InputError(f"{found} {why.format(label('WEIGHT_BY_DEMAND'))}")
    amounts, shares = arrays | {"DEMAND_FIELD": demand}, {}
    for name in amounts.keys() & AMOUNTS:
        shares[name] = amounts[name].copy()
        for column in shares[name].reshape(len(clients), -1).T:
            own = column[split.rows]
            if not (settings[name] and split.is_by_row(own)):
                column[split.rows] = split.part * (own / split.whole)
    log.note(f"{found} {tr('Each row counts for its own part of the demand.')}")
    return shares


def _split(clients: Points, added: Added, demand: Floats) -> Split | None:
    """Alike rows may also be alike clients. Then each row's part is a whole demand."""
    if "SERVED" not in added:
        return None
    names = map(plain_name, clients.fields.names()[: added["CLUSTER_ID"]])
    # A file or a database gives each row a key of its own.
    copied = [at for at, n in enumerate(names) if n not in ("FID", "OGC_FID") and (at or n != "ID")]
    rows, client = _alike(clients, copied)
    if len(rows) == 0:
        return None
    others = np.delete(np.arange(len(clients)), rows)
    read = np.concatenate((rows, others[:: len(others) // SAMPLE + 1]))
    ours = [added[name] for name in ("SERVED", "UNSERVED") if name in added]
    parts = np.nansum(list(map(figures, columns(clients, ours, read))), axis=0)
    part, count = parts[: len(rows)], client.max() + 1
    wholes = [np.ones(len(read)), *map(figures, columns(clients, copied, read))]
    fits = [_same(whole, parts)[len(rows) :].sum() for whole in wholes]
    enough = max(*fits, (len(read) - len(rows)) / 2)
    sums = totals(client, part, count)[client]

    def likeliest(whole: Floats) -> tuple[bool, bool]:
        return not _same(whole, demand[read]).all(), not _same(whole, parts).all()

    for whole in sorted((own for own, fit in zip(wholes, fits) if fit >= enough), key=likeliest):
        if _same(whole[: len(rows)], part).all():
            return None
        own = np.where(sums > 0, whole[: len(rows)], 1.0)
        if (own > 0).all() and (part <= own * (1 + NOISE)).all():
            shared = totals(client, (sums > 0) & ~_same(part, own), count)[client] > 0
            if shared.any() and _same(np.round(sums / own) * own, sums).all():
                numbers = np.unique(client[shared], return_inverse=True)[1]
                return Split(rows[shared], numbers, part[shared], own[shared])
    even = _same(part * np.bincount(client)[client], sums)
    return None if even.all() else Split(rows, client, part, None)


def _alike(clients: Points, fields: list[int]) -> tuple[Ints, Ints]:
    """The rows that have another's position and values, and a number for each such set."""
    place = distinct(clients.xy)[1]
    rows = np.flatnonzero(np.bincount(place)[place] > 1)
    texts = (map(as_text, column) for column in columns(clients, fields, rows))
    sets = factorize(zip(place[rows].tolist(), *texts))[0]
    several = np.bincount(sets)[sets] > 1
    return rows[several], np.unique(sets[several], return_inverse=True)[1]


def _same(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=NOISE, atol=0)
