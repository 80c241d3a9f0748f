"""The user's own costs, from a table with one row for a client and a site."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsProcessingFeatureSource

from ..core.surface import (
    MAX_VALUE,
    Floats,
    InputError,
    Ints,
    Table,
    check_costs,
    first_few,
    from_keys,
    number,
    pair_keys,
    stretch_starts,
)
from ..shared.text import tr
from ..shared.values import as_text, shown
from .columns import PLAIN, Column, amounts
from .features import POLL, Messages, features_of
from .sheets import Row

NUMERIC = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
NO_COST = {"", "null", "none", "nan", "na", "n/a", "inf", "infinity"}


def table_rows(
    source: QgsProcessingFeatureSource, fields: Sequence[str], log: Messages
) -> Iterator[Row]:
    """Those of a table that QGIS reads, as `read_cost_table` takes them."""
    check_costs(source.featureCount())
    columns = [source.fields().lookupField(field) for field in fields]
    pick = itemgetter(*columns)
    return enumerate(
        (pick(each.attributes()) for each in features_of(source, columns, False, log.check)), 1
    )


class CostRows(NamedTuple):
    rows: Iterable[Row]  # each with the client, the site and the cost
    fields: Sequence[str]  # the names of those
    mark: str = ""  # the decimal mark, where the user has set it
    commas: bool = False  # they part the values of a text file


def read_cost_table(
    table: CostRows,
    client_ids: Sequence[Any],
    site_ids: Sequence[Any] | None,
    log: Messages,
    at_clients: bool = False,
) -> Table:
    """With no `site_ids`, clients are the sites. With `at_clients`, they are among the sites.

    Raises `InputError` for a table that cannot serve, and `Cancelled` on a cancel.
    """
    fields = table.fields
    notes: list[str] = []  # what was mended or left out
    clients = _Ids(client_ids, tr("clients"), fields[0])
    sites = _Ids(client_ids if site_ids is None else site_ids, tr("sites"), fields[1])
    shape = len(clients.ids), len(sites.ids)

    def name(key: int) -> str:
        return f"{shown(clients.ids[key % shape[0]])} → {shown(sites.ids[key // shape[0]])}"

    keys, costs = _read(table, clients, sites, notes, log)
    keys, costs = _usable(keys, costs, fields[2], name, notes)
    log.check()
    order = np.argsort(keys, kind="stable")
    log.check()
    keys, costs = keys[order], costs[order]
    del order
    keys, costs = _once_each(keys, costs, name, notes)
    at_home = False
    if site_ids is None or at_clients:
        homes = np.array([sites[own] for own in client_ids] if site_ids else range(shape[0]))
        own = np.sort(pair_keys(homes, np.arange(shape[0]), shape[0])[homes >= 0])
        keys, costs, at_home = _with_diagonal(keys, costs, own, notes)
    fact = tr("The cost table gives {0:,} of {1:,} pairs. A pair that it lacks is never used.")
    log.note(fact.format(len(keys), shape[0] * shape[1]))
    for note in notes:
        log.warn(note)
    log.check()
    return from_keys(keys, costs, shape, at_home and site_ids is None)


class _Ids(dict):
    """From an id in the table to the position of its feature, or to -1.

    Equal text matches first, so that "1.1" and "1.10" can be two ids. Then equal numbers do.
    """

    def __init__(self, values: Sequence[Any], what: str, field: str) -> None:
        self.ids, self.what, self.field = values, what, field
        texts = [as_text(value) for value in values]
        self._by_text = {text: position for position, text in enumerate(texts) if text}
        self._by_number: dict[Decimal, int] | None = None
        if len(self._by_text) < len(texts) - texts.count(""):
            repeated = [text for text, count in Counter(texts).items() if text and count > 1]
            message = tr(
                "{0:,} ids belong to more than one of the {1}: {2}. Choose an id field whose "
                "values are all different."
            )
            raise InputError(message.format(len(repeated), what, first_few(map(shown, repeated))))

    def __missing__(self, value: Any) -> int:
        text = as_text(value)
        position = self._by_text.get(text, -1)
        if position < 0 and NUMERIC.fullmatch(text):
            position = self._numbers().get(Decimal(text), -1)
        self[value] = position
        return position

    def _numbers(self) -> dict[Decimal, int]:
        if self._by_number is None:
            self._by_number = {}
            for text, position in self._by_text.items():
                if NUMERIC.fullmatch(text):
                    value = Decimal(text)
                    self._by_number[value] = -1 if value in self._by_number else position
        return self._by_number

    def mismatches(self, rows: Ints) -> list[str]:
        """What matched nothing, on either side. `rows` holds each row's position."""
        strangers = [value for value, position in self.items() if position < 0]
        examples, lost = first_few(map(shown, strangers)), int((rows < 0).sum())
        if lost == len(rows):
            message = tr(
                'No id in field "{0}" of the cost table matches one of the {1}. The table has {2}; '
                "the {1} have {3}. Check the id fields."
            )
            own = first_few(map(shown, self.ids))
            raise InputError(message.format(self.field, self.what, examples, own))
        notes = []
        if strangers:
            message = tr(
                '{0:,} ids in field "{1}" of the cost table match none of the {2}, so {3:,} rows '
                "were left out: {4}."
            )
            notes.append(message.format(len(strangers), self.field, self.what, lost, examples))
        absent = np.setdiff1d(np.arange(len(self.ids)), list(self.values()))
        if len(absent):
            message = tr('{0:,} of the {1} have no row in field "{2}" of the cost table: {3}.')
            examples = first_few(shown(self.ids[position]) for position in absent)
            notes.append(message.format(len(absent), self.what, self.field, examples))
        return notes


def _read(
    table: CostRows, clients: _Ids, sites: _Ids, notes: list[str], log: Messages
) -> tuple[Ints, Floats]:
    """The pair's key and the cost, or NaN, of each row whose ids are known."""
    starts, ends, costs = array("i"), array("i"), array("d")
    marks: set[str] = set()  # of the texts that are numbers beyond doubt; empty for a whole one
    texts: dict[str, int] = {}  # the other costs that are text, numbered
    text_rows, text_lines, text_numbers = array("i"), array("i"), array("i")
    for row, (line, (start, end, value)) in enumerate(table.rows):
        if not row % POLL:
            log.check()
            check_costs(row)  # not every table can be counted beforehand
        starts.append(clients[start])
        ends.append(sites[end])
        if not isinstance(value, (int, float)):
            text, value = as_text(value), np.nan
            if plain := PLAIN.fullmatch(text):
                value = float(text.replace(",", "."))
                marks.add(plain[1] or "")
            elif text.lower() not in NO_COST:
                text_rows.append(row)
                text_lines.append(line)
                text_numbers.append(texts.setdefault(text, len(texts)))
        costs.append(value)
    if not costs:
        raise InputError(tr("The cost table has no rows."))
    numbers = np.frombuffer(costs)
    if texts:
        # Between commas, a point in every cost is how programs write three decimals.
        fixed = table.commas and not marks and all("." in text for text in texts)
        mark = "".join(marks) or table.mark or "." * fixed
        values = np.array(list(texts), dtype=object)[text_numbers].tolist()
        column = Column(
            table.fields[2], values, lambda at: tr("row {0}").format(text_lines[at]), len(costs)
        )
        numbers[text_rows] = amounts(column, mark, log.check)
    client, site = np.frombuffer(starts, np.intc), np.frombuffer(ends, np.intc)
    notes += clients.mismatches(client) + sites.mismatches(site)
    known = (client >= 0) & (site >= 0)
    return pair_keys(site[known], client[known], len(clients.ids)), numbers[known]


def _usable(
    keys: Ints, costs: Floats, field: str, name: Callable[[int], str], notes: list[str]
) -> tuple[Ints, Floats]:
    """The rows that have a cost."""
    faulty = np.flatnonzero((costs < 0) | ((costs > MAX_VALUE) & (costs < np.inf)))
    if len(faulty):
        message = tr(
            'Field "{0}" is negative, or beyond 1e100, in {1:,} rows of the cost table: {2}. Give '
            "each a cost from 0 up, or NULL if the pair is unreachable."
        )
        rows = (f"{name(keys[row])} has {number(costs[row])}" for row in faulty)
        raise InputError(message.format(field, len(faulty), first_few(rows)))
    given = np.isfinite(costs)
    if not given.any():
        message = tr('No row of the cost table has a client, a site and a cost in field "{0}".')
        raise InputError(" ".join([message.format(field), *notes]))
    if not given.all():
        message = tr("{0:,} rows of the cost table have no cost. Those pairs are never used.")
        notes.append(message.format((~given).sum()))
    return keys[given], costs[given]


def _once_each(
    keys: Ints, costs: Floats, name: Callable[[int], str], notes: list[str]
) -> tuple[Ints, Floats]:
    """The least cost of each pair."""
    again = keys[1:] == keys[:-1]
    if not again.any():
        return keys, costs
    repeated = np.unique(keys[1:][again])
    differing = np.unique(keys[1:][again & (costs[1:] != costs[:-1])])
    message = tr(
        "{0:,} pairs are repeated in the cost table, {1:,} of them with different costs: {2}. "
        "The least cost of each is used."
    )
    examples = first_few(map(name, differing if len(differing) else repeated))
    notes.append(message.format(len(repeated), len(differing), examples))
    starts = stretch_starts(keys)
    return keys[starts], np.minimum.reduceat(costs, starts)


def _with_diagonal(
    keys: Ints, costs: Floats, own: Ints, notes: list[str]
) -> tuple[Ints, Floats, bool]:
    """Gives 0 to a client at its own site, unless the table differs; and says if it never does."""
    at = np.searchsorted(keys, own)
    given = keys[np.minimum(at, len(keys) - 1)] == own
    free = not costs[at[given]].any()
    if given.all():
        return keys, costs, free
    message = tr("{0:,} clients have no cost to themselves in the cost table. It is taken as 0.")
    notes.append(message.format((~given).sum()))
    return np.insert(keys, at[~given], own[~given]), np.insert(costs, at[~given], 0.0), free
