"""Rules on who may go where. Each bars some pairs, and none holds a value for every pair.

A rule knows a client by one value and a site by one number. Those with equal values are alike to
it, so that they may be merged.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_matrix

from .. import margins
from ..base.arrays import (
    Bools,
    Floats,
    Ints,
    equal_rows,
    factorize,
    firsts,
    look_up,
    pair_keys,
    ranges,
)
from ..base.errors import Limit
from ..tuning import metrics as tuning

Kind = TypeVar("Kind", bound="Rule")

NEEDS = Limit("what the clients need", "offer it at more sites")
BARRED = Limit("the sites that are barred", "bar fewer sites")
ALLOWED = Limit("the pairs that are allowed", "allow more pairs")
OWN_REACH = Limit("each client's own maximum distance", "raise those distances")
GROUPS = Limit("groups that share no center", "drop the groups")


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    limit: Limit | None  # as a refusal names it, unless the problem itself does
    of_client: Any  # (clients,)
    of_site: Ints  # (sites,)

    @abstractmethod
    def allows(self, clients: Ints, sites: Ints, distances: Floats) -> Bools:
        """For pairs in the same position, or for a column of clients and a row of sites."""

    @property
    def roughly(self) -> Any:
        """(clients,) values that are equal for those who may share a place of an aggregate.

        Where the kinds are many, keeping them apart would leave nothing to aggregate. One client
        then stands for its place, as in a table.
        """
        return self.of_client * (len(np.unique(self.of_client)) <= tuning.KINDS_APART)

    def farthest(self, clients: Ints) -> float:
        """None of these clients is allowed a longer trip."""
        return np.inf

    def among(self: Kind, clients: Ints, sites: Ints | slice = slice(None)) -> Kind:
        return replace(self, of_client=self.of_client[clients], of_site=self.of_site[sites])


@dataclass(frozen=True, eq=False)
class Compatible(Rule):
    """A table says which kinds of client may go to which kinds of site."""

    table: Bools
    # By its name, the kinds of client that have a need, and the kinds of site that meet it.
    needs: dict[str, tuple[Bools, Bools]] = field(default_factory=dict)

    @classmethod
    def of_matrix(cls, allowed: Bools) -> Compatible:
        rows = equal_rows(np.packbits(allowed, axis=1).view(np.int8))
        table = allowed[firsts(rows)]
        columns = equal_rows(np.packbits(table, axis=0).view(np.int8).T)
        return cls(ALLOWED, rows, columns, np.ascontiguousarray(table[:, firsts(columns)]))

    @classmethod
    def of_needs(
        cls, needs: Sequence[Collection[str]], offers: Sequence[Collection[str]]
    ) -> Compatible:
        """A site must offer all that a client needs."""
        names = sorted(set().union(*needs))
        (of_client, needed), (of_site, offered) = (_sets(each, names) for each in (needs, offers))
        table = needed.astype(np.float32) @ ~offered.T == 0
        by_name = dict(zip(names, zip(needed.T, offered.T)))
        return cls(NEEDS, of_client, of_site, table, by_name)

    def allows(self, clients: Ints, sites: Ints, distances: Floats) -> Bools:
        kinds, width = self.of_client[clients], self.table.shape[1]
        if clients.ndim == 2 and len(self.table) <= len(clients):  # whole rows are quicker to copy
            return self.table[:, self.of_site[sites]][kinds[:, 0]]
        return self.table.take(pair_keys(kinds, self.of_site[sites], width))


def _sets(lists: Sequence[Collection[str]], names: list[str]) -> tuple[Ints, Bools]:
    """A kind for each list, and (kinds, names) what each kind holds."""
    known = frozenset(names)
    labels, kinds = factorize(map(known.intersection, lists))
    held = np.array([[name in kind for name in names] for kind in kinds], dtype=bool)
    return labels, held.reshape(len(kinds), len(names))


@dataclass(frozen=True, eq=False)
class SiteLists(Rule):
    """Each kind of client has a list of sites: those that are barred, or else the only ones."""

    keys: Ints  # kind × width + the site's number here, in rising order
    width: int
    barred: bool

    @classmethod
    def of_pairs(
        cls, clients: Ints, sites: Ints, shape: tuple[int, int], barred: bool
    ) -> SiteLists:
        lists = csr_matrix((np.ones(len(sites), dtype=bool), (clients, sites)), shape)
        lists.sort_indices()
        kinds: dict[bytes, int] = {b"": 0}
        of_client, starts = np.zeros(shape[0], dtype=np.intp), lists.indptr
        for client in np.flatnonzero(np.diff(starts)).tolist():
            listed = lists.indices[starts[client] : starts[client + 1]].tobytes()
            of_client[client] = kinds.setdefault(listed, len(kinds))
        of_site, width = np.zeros(shape[1], dtype=np.intp), shape[1] + 1
        of_site[sites] = sites + 1  # those on no list are alike
        keys = np.unique(np.append(pair_keys(of_client[clients], of_site[sites], width), -1))
        return cls(BARRED if barred else ALLOWED, of_client, of_site, keys, width, barred)

    def allows(self, clients: Ints, sites: Ints, distances: Floats) -> Bools:
        rows, columns = self.of_client[clients].astype(np.int64) * self.width, self.of_site[sites]
        if clients.ndim == 1 or not distances.size:
            return look_up(self.keys, rows + columns)[1] != self.barred
        starts, ends = np.searchsorted(self.keys, (rows[:, 0], rows[:, 0] + self.width))
        distinct, column = np.unique(columns, return_inverse=True)
        at, found = look_up(distinct, self.keys[ranges(starts, ends - starts)] % self.width)
        block = np.full((len(rows), len(distinct)), self.barred)
        block[np.repeat(np.arange(len(rows)), ends - starts)[found], at[found]] = not self.barred
        return block.take(column, axis=1)


@dataclass(frozen=True, eq=False)
class OwnReach(Rule):
    """Each client's value is its own maximum distance."""

    @classmethod
    def of(cls, reach: Floats, sites: int, limit: Limit | None = OWN_REACH) -> OwnReach:
        # Two ways to measure one trip differ in the last digit, and must agree on the limit.
        return cls(limit, reach * (1 + margins.REMEASURED), np.zeros(sites, dtype=np.intp))

    def allows(self, clients: Ints, sites: Ints, distances: Floats) -> Bools:
        return distances <= self.of_client[clients]

    @property
    def roughly(self) -> Any:
        return np.frexp(self.of_client)[1]

    def farthest(self, clients: Ints) -> float:
        return float(self.of_client[clients].max(initial=0.0))


@dataclass(frozen=True, eq=False)
class SameGroup(Rule):
    """The values number groups, from 0."""

    @classmethod
    def of(cls, of_client: Ints, of_site: Ints) -> SameGroup:
        return cls(GROUPS, of_client, of_site)

    def allows(self, clients: Ints, sites: Ints, distances: Floats) -> Bools:
        return self.of_client[clients] == self.of_site[sites]

    @property
    def roughly(self) -> Any:
        return self.of_client
