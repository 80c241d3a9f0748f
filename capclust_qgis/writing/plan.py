"""Who is served where, as the outputs, the maps and the report need it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..core.surface import Bools, Floats, Ints, Shares, totals
from ..shared.text import tr
from ..shared.values import as_text

Check = Callable[[], None]  # called often during long work; it raises to cancel


def carry_on() -> None:
    """The `Check` of work that nobody cancels."""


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


class Second(NamedTuple):
    """The second amount."""

    name: str  # its field; empty where it counts clients
    loads: Floats  # (centers,)
    capacity: float | None


@dataclass(frozen=True, eq=False)
class Plan:
    """Every group's result joined: a client is an input feature, a center is its CLUSTER_ID."""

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
    unit: str = "m"  # of distances: "m", "min", or "" when it is not known
    notes: Sequence[str] = ()
    # Each group's (seconds, cost, lower bound), in the order solved, each on its own clock.
    histories: Sequence[Sequence[tuple[float, float | None, float | None]]] = ()
    site_rows: Ints | None = None  # (centers,) positions in the sites' layer; None for free centers
    center_names: Sequence[Any] | None = None  # (centers,) values of the sites' id field
    center_groups: Sequence[Any] | None = None  # (centers,) values of the group field
    diagram: PowerDiagram | None = None  # for one group of straight-line k-means, unit demands
    pieces: Ints | None = None  # (centers,) how many connected pieces each has, if that is known
    band: Band | None = None
    second: Second | None = None
    k_bound: int | None = None  # where the fewest centers were asked for, no fewer can do
    opening_cost: float = 0.0  # the part of `cost` that the open centers make

    @property
    def located(self) -> Bools:
        """(clients,) those that have a geometry."""
        return ~np.isnan(self.clients[:, 0])

    @property
    def served(self) -> Floats:
        """(clients,) the sum of each one's shares."""
        return totals(self.shares.client, self.shares.amount, len(self.clients))

    def off_mean(self, loads: Floats) -> Floats:
        """(centers,) how far each load is above its group's mean, as a fraction of that."""
        numbers: dict[str, int] = {}
        names = map(as_text, self.center_groups or [None] * len(loads))
        groups = np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=np.intp)
        means = (totals(groups, loads, len(numbers)) / np.bincount(groups))[groups]
        return (loads - means) / np.where(means > 0, means, 1)

    def trips(self) -> tuple[Ints, Floats, Floats]:
        """For each center, the number of its shares and their mean and longest distance, or NaN."""
        center, distance, count = self.shares.center, self.shares.distance, len(self.centers)
        trips, longest = np.bincount(center, minlength=count), np.full(count, np.nan)
        np.fmax.at(longest, center, distance)
        return trips, totals(center, distance, count) / np.where(trips, trips, np.nan), longest


def fewest_in_words(plan: Plan) -> str:
    message = tr("{0:,} centers; no fewer than {1:,} can do")
    if len(plan.centers) == 1:
        message = tr("{0:,} center; no fewer can do")
    return message.format(len(plan.centers), plan.k_bound)
