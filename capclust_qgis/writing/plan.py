"""Who is served where, as the outputs, the maps and the report need it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..core.surface import STATUSES, Bools, Floats, Ints, Shares, factorize, served_gap, totals
from ..shared.text import tr
from ..shared.values import as_text
from .access import Access
from .borders import InnerBorders
from .formatting import Objective


class PowerDiagram(NamedTuple):
    """A client goes where distance² + price is least, in the plane that the solver measured."""

    clients: Floats  # (assigned clients or more, 2); they only set the outline
    centers: Floats  # (centers, 2)
    prices: Floats  # (centers,)
    to_layer: Callable[[Floats], Floats]  # (m, 2) in that plane to (m, 2) in `Plan.crs`


class Band(NamedTuple):
    """How far from their group's mean the loads may be, as fractions of it."""

    asked: float
    reached: float | None  # if it is more than was asked


class Amount(NamedTuple):
    """What the clusters hold of something besides the demand."""

    field: str  # of the outputs
    title: str
    loads: Floats  # (centers,)
    capacity: float | None = None


STRAYS = 500  # that a map marks


class Strays(NamedTuple):
    """The pieces of clusters, but for the largest of each."""

    center: Ints  # (pieces,)
    points: Floats  # (pieces, 2) one on each


class Earlier(NamedTuple):
    """The present plan's clusters, for their colors."""

    labels: Ints  # (clients,) from 0, none skipped; -1 for a new client
    origins: Ints  # (centers,) the one that each goes on with, or -1
    colors: Ints  # (clusters,) into the palette, where the layer remembers; else -1


class Move(NamedTuple):
    client: str  # its id
    was: Any  # the value of the present plan's field
    to: int  # into the centers; -1 if unassigned


class Changes(NamedTuple):
    """From the present plan. Its own figures are with today's demands, for those it served."""

    moved: Bools  # (clients,)
    moves: Sequence[Move]  # the first ones
    new: int  # clients
    closed: Sequence[Any]  # the values of the clusters that are gone
    cost: float  # NaN if the way to a site that is gone is not known
    loads: Floats  # (centers,); NaN for an added one
    span: tuple[float, float]  # the least load and the largest
    served: float = 0.0  # demand
    waiting: int = 0  # clients that it left unserved...
    gained: int = 0  # ...and those of them with a demand that are served now
    earlier: Earlier | None = None


EXISTING, NEW, CLOSED = "existing", "new", "closed"


class Facilities(NamedTuple):
    """What was added and closed. The plan's centers are the existing ones, and then the new."""

    roles: Any  # (centers,) an array of EXISTING, NEW and CLOSED
    worth: Floats  # (centers,) the demand that is served only with it
    saving: Floats  # (centers,) the travel that it saves, or would; NaN where that is not known
    origins: Mapping[int, str]  # for the new and the closed, the feature that each is
    before: Access | None  # at the existing ones
    served_before: float
    reach: float | None
    reached_by: int

    @property
    def at_stake(self) -> Floats:
        """(centers,) the worth of those that are open; NaN for the others."""
        return np.where(self.roles != CLOSED, self.worth, np.nan)


class Regions(NamedTuple):
    """The values of the field by which the report gives its figures."""

    field: str
    names: Sequence[str]
    labels: Ints  # (clients,) into `names`; -1 for a feature with no geometry


class Equal(NamedTuple):
    """Loads were kept as equal as possible."""

    nearest: float | None  # the mean trip if each client went to its nearest existing center


class Verdict(NamedTuple):
    """On a plan that was only scored."""

    valid: bool
    broken: Sequence[str]  # (centers,) the limits that each breaks
    best_cost: float | None
    own_range: bool = False  # it is compared with plans whose loads lie within its own


@dataclass(frozen=True, eq=False)
class Plan:
    """Every group's result joined: a client is an input feature, a center is a position."""

    crs: QgsCoordinateReferenceSystem  # the input's; all geometry is given and returned in it
    clients: Floats  # (clients, 2); NaN for a feature with no geometry
    demand: Floats  # (clients,)
    labels: Ints  # (clients,) into `centers`; -1 if unassigned
    status: Ints  # (clients,) into core's STATUSES; not read where there is no geometry
    shares: Shares
    centers: Floats  # (centers, 2); NaN for a hub with no geometry
    loads: Floats  # (centers,)
    capacities: Floats  # (centers,), inf where there is none
    cost: float
    lower_bound: float | None
    gap: float | None
    certified: bool
    epsilon: float
    power: float = 1.0  # the cost sums distance ** power; with inf, it is the longest distance
    unit: str = "m"  # of distances: "m", "min", a cost table's own, or "" when it is not known
    travel: str = ""  # how people travel, such as "by car"
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()  # those of the notes that need attention
    # Each group's (seconds, cost, lower bound), in the order solved, each on its own clock.
    histories: Sequence[Sequence[tuple[float, float | None, float | None]]] = ()
    site_rows: Ints | None = None  # (centers,) positions in the sites' layer; None for free centers
    hub_ids: Sequence[Any] | None = None  # (centers,) the sites' ids, or present values
    names: Sequence[str] | None = None  # (centers,) for people, if any has one; no two are alike
    demand_name: str = ""  # the demand's field
    weighted: bool = False  # the cost multiplies each distance by the demand
    limited: bool = True  # the user gave the capacities; otherwise the solver derived them
    contiguous: bool = False  # each cluster was to be one piece
    split: bool = False  # several centers might share a client
    territorial: bool = False  # the clusters go by the name of territories
    as_areas: bool = False  # the clients are polygons, or the clusters get territories
    center_groups: Sequence[Any] | None = None  # (centers,) values of the group field
    pooled: bool = False  # the groups share their number of centers, and one mean load
    diagram: PowerDiagram | None = None  # for one group of straight-line k-means, unit demands
    pieces: Ints | None = None  # (centers,) how many connected pieces each has, if that is known
    band: Band | None = None
    equal: Equal | None = None
    if_split: float = 0.0  # at least so much more demand would be served if it could be split
    empty: Bools | None = None  # (clients,) with no demand, and so with no bearing on the plan
    further: Sequence[Amount] = ()  # the second amount, and the others that are balanced
    sums: Sequence[Amount] = ()  # those that are only reported
    sizes: Floats | None = None  # (centers,) relative, as they were given
    roundness: Floats | None = None  # (centers,) once the territories are drawn; NaN for none
    thin: Sequence[int] = ()  # the centers whose territories are
    strays: Strays | None = None
    k_bound: int | None = None  # where the fewest centers were asked for, no fewer can do
    opening_cost: float = 0.0  # the part of `cost` that the open centers make
    ids: Ints | None = None  # (centers,) the CLUSTER_IDs, where they are not the positions
    changes: Changes | None = None
    verdict: Verdict | None = None
    served_bound: float | None = None  # where clients may go unserved, no plan serves more
    served_first: bool = False  # the demand that is served is the first goal
    near: Floats | None = None  # (clients,) to the nearest open center, if an output needs it
    facilities: Facilities | None = None
    regions: Regions | None = None
    borders: InnerBorders | None = None  # where short ones were a goal
    renamed: Mapping[str, str] | None = None  # the assignments' fields, after any suffix

    @property
    def cluster_ids(self) -> Ints:
        return np.arange(len(self.centers)) if self.ids is None else self.ids

    @property
    def is_open(self) -> Bools:
        """(centers,)"""
        own = self.facilities
        return own.roles != CLOSED if own else np.ones(len(self.centers), dtype=bool)

    @property
    def open_count(self) -> int:
        return int(self.is_open.sum())

    @property
    def total_served(self) -> float:
        return math.fsum(self.loads.tolist())

    @property
    def served_gap(self) -> float | None:
        return (
            0.0 if self.served_bound is None else served_gap(self.total_served, self.served_bound)
        )

    @property
    def travel_first(self) -> bool:
        """Whether neither the demand served nor the number of centers comes before the cost."""
        return not self.served_first and self.k_bound is None

    @property
    def proof(self) -> tuple[float | None, bool]:
        """GAP and CERTIFIED: about the cost, but where facilities are sited, the first goal."""
        if self.facilities is None:
            return self.gap, self.certified
        gaps = [self.served_gap] + [self.gap] * (self.facilities.reach is None)
        gap = max(math.inf if each is None else each for each in gaps)
        return (gap if gap < math.inf else None), gap <= self.epsilon

    @property
    def access(self) -> Access:
        near = np.full(len(self.demand), np.inf) if self.near is None else self.near
        return Access.of(self.shares, self.demand, self.status, near)

    @property
    def objective(self) -> Objective:
        weight = self.demand_name if self.weighted else ""
        return Objective(self.unit, self.power, weight, self.opening_cost > 0)

    def title(self, center: int) -> str:
        """A center's name, or else its CLUSTER_ID."""
        name = self.names[center] if self.names else ""
        return name or str(center if self.ids is None else self.ids[center])

    def field(self, name: str) -> str:
        """What a new field of the assignments is called there."""
        return self.renamed[name] if self.renamed else name

    def of_loads(self, name: str) -> str:
        """The title of an axis or a column of loads, with what they count."""
        return f"{name} ({self.demand_name or tr('clients')})"

    @property
    def might_be_joined(self) -> bool:
        """Whether contiguity is a way out for clusters in pieces."""
        return not (self.contiguous or self.split or self.verdict)

    @property
    def pieces_matter(self) -> bool:
        """They do not where clusters are only sets of points."""
        return self.territorial or self.as_areas

    @property
    def located(self) -> Bools:
        """(clients,) those that have a geometry."""
        return ~np.isnan(self.clients[:, 0])

    @property
    def counted(self) -> Bools:
        """(clients,) those that have a geometry, and are not empty ground."""
        return self.located if self.empty is None else self.located & ~self.empty

    @property
    def missed(self) -> Bools:
        """(clients,) those not served in full. Where facilities are sited, reach is no fault."""
        beyond = [STATUSES.index(each) for each in ("too far", "too few centers")]
        expected = np.isin(self.status, beyond) & (self.facilities is not None)
        return self.counted & (self.status != 0) & ~expected

    @property
    def journeys(self) -> Shares:
        """The shares that somebody travels."""
        return self.shares.where(self.counted[self.shares.client])

    @property
    def served(self) -> Floats:
        """(clients,) the sum of each one's shares."""
        return totals(self.shares.client, self.shares.amount, len(self.clients))

    def mean_loads(self, loads: Floats) -> Floats:
        """(centers,) the mean of each one's group, times its size over their mean size.

        A hub with no position is its own group.
        """
        names = map(as_text, (not self.pooled and self.center_groups) or [None] * len(loads))
        groups, distinct = factorize(names)
        nowhere = np.isnan(self.centers[:, 0])
        groups[nowhere] = len(distinct)  # their loads are all 0
        sizes = np.ones(len(loads)) if self.sizes is None else np.where(nowhere, 1, self.sizes)
        return totals(groups, loads, 0)[groups] * sizes / totals(groups, sizes, 0)[groups]

    def off_mean(self, loads: Floats) -> Floats:
        """(centers,) how far each load is above its group's mean, as a fraction of that."""
        means = self.mean_loads(loads)
        return (loads - means) / np.where(means > 0, means, 1)

    def trips(self) -> tuple[Ints, Floats, Floats]:
        """For each center, the number of its shares, and its mean and longest trip or NaN."""
        (_, center, _, distance), count = self.journeys, len(self.centers)
        trips, longest = np.bincount(center, minlength=count), np.full(count, np.nan)
        np.fmax.at(longest, center, distance)
        mean = totals(center, distance, count) / np.where(trips, trips, np.nan)
        return np.bincount(self.shares.center, minlength=count), mean, longest
