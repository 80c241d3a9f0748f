"""What a run returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import NONE, Bools, Centers, Floats, Ints
from ..base.errors import number
from ..model.scope import Scope
from ..replanning.outcome import Change

# `Result.status` holds positions in this tuple. Only a plan that is scored has "no cluster", and
# only one in which several centers must reach a client has "too few centers".
STATUSES = (
    *("assigned", "too far", "unreachable", "no capacity", "no cluster", "too few centers"),
    *("not allowed", "kept together", "part too small"),
)


class Shares(NamedTuple):
    """One row for each client and center that serves it, ordered by client."""

    client: Ints
    center: Ints  # into Result.centers
    amount: Floats  # demand served
    distance: Floats

    def where(self, rows: Bools | Ints) -> Shares:
        return Shares._make(column[rows] for column in self)


class Worth(NamedTuple):
    """(sites,) arrays for the open centers, and then for the closed sites."""

    demand: Floats  # that is served only with it
    travel: Floats  # that it saves those who are served either way; NaN where that is not known


class Siting(NamedTuple):
    """What adding and closing facilities changed. Not part of the public interface."""

    before: Result | None  # at the existing sites, if there are any
    closed: Ints  # sites
    worth: Worth


class Smoothing(NamedTuple):
    """The length of the inner borders, beside the plan that was made for the least travel."""

    border: float
    border_before: float
    cost_before: float
    explains_gap: bool  # ε was proven for that plan, or was not aimed at


class Trace(NamedTuple):
    """What the plugin draws. Not part of the public interface."""

    capacities: Floats  # (centers,), inf where there is none
    prices: Floats  # (centers,): a unit of demand goes where distance^p + price is least
    history: list[tuple[float, float | None, float | None]]  # seconds, cost, lower bound
    imbalance: float | None = None  # the one that was reached, if a `Wish` was not kept
    change: Change | None = None  # with one, the prices do not tell where a client goes
    work: int = 0  # array entries that the solver went through
    generators: Centers = NONE  # the centers that the prices are for, before their last move
    counted: Bools | None = None  # (clients,) all but empty ground; None for all
    scope: Scope = Scope()  # the plans that the result was chosen from, and that its bound is for
    equal: bool = False  # the loads were kept as equal as possible...
    nearest: float | None = None  # ...and at their nearest existing centers, this is the mean trip
    if_split: float = 0.0  # at least so much more demand would be served if it could be split
    siting: Siting | None = None
    smoothing: Smoothing | None = None
    near: Floats | None = None  # (clients,) the way to the nearest center, once it is measured


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Centers, who serves whom, and how near the optimum that is proven to be."""

    centers: Floats  # coordinates; graph nodes; or, for a cost matrix, its columns
    center_indices: Ints | None  # into the candidates; None for free centers
    labels: Ints  # (clients,) into `centers`; -1 if unassigned; the largest share if split
    loads: Floats  # (centers,)
    cost: float
    lower_bound: float | None
    gap: float | None  # cost / lower_bound - 1; None when no positive bound is proven
    certified: bool  # gap <= epsilon
    stop_reason: str  # "certified", "stalled", "time limit" or "cancelled"
    shares: Shares
    status: Ints  # (clients,) into STATUSES: why a client, or a part of its demand, is unserved
    notes: list[str]  # what the user should know, in plain words
    _trace: Trace = field(repr=False)
    k_bound: int | None = None  # if the fewest centers were asked for: no fewer can do
    moves: int | None = None  # with a present plan: the clients that changed cluster
    served_bound: float | None = None  # where clients may go unserved: no plan serves more demand

    @property
    def _trips(self) -> Shares:
        """The shares, but for those of empty ground."""
        counted = self._trace.counted
        return self.shares if counted is None else self.shares.where(counted[self.shares.client])

    def __repr__(self) -> str:
        unassigned = int((self.labels < 0).sum())
        lines = [
            f"{len(self.labels) - unassigned:,} clients at {len(self.loads):,} centers"
            + (f", {unassigned:,} unassigned" if unassigned else "")
        ]
        counted = slice(None) if self._trace.counted is None else self._trace.counted
        if self.served_bound is not None and self.status[counted].any():
            served, most = float(self.loads.sum()), number(bound_above(self.served_bound))
            more = "more" if served_gap(served, self.served_bound) == 0 else f"more than {most}"
            lines.insert(0, f"Serves a demand of {number(served)}. No plan serves {more}")
        if self.k_bound is not None:
            lines.append(f"No fewer than {self.k_bound:,} centers can do")
        proof = gap_in_words(self.gap)
        if len(lines) > 1 and not self.certified:  # a wide gap would pass for the first goal's
            proof = "It came second, and is not proven to be near the least"
        lines.append(f"Cost {number(self.cost)}. {proof} (stopped: {self.stop_reason})")
        if self.moves is not None:
            lines.append(f"Clients that changed cluster: {self.moves:,}")
        if len(self.loads):
            lines.append(f"Loads from {number(self.loads.min())} to {number(self.loads.max())}")
        return "\n".join(lines + self.notes)


def served_gap(served: float, bound: float) -> float | None:
    """The part by which some plan might serve more; None if this one serves nobody, and one may."""
    if bound <= served * (1 + margins.DISTANCE):
        return 0.0
    return bound / served - 1 if served else None


def bound_above(value: float) -> float:
    """To four significant digits, and never less."""
    step = 10.0 ** (math.floor(math.log10(value or 1)) - 3)
    return float(f"{math.ceil(value / step * (1 - margins.SUM)) * step:.4g}")


def gap_in_words(gap: float | None) -> str:
    """The proven gap as a sentence. It rounds up, so that it never claims too much."""
    if gap is None:
        return "No bound on the best possible cost was proven"
    if gap < 1e-8:  # no more than the allowance for rounding error
        return "This is the best possible"
    digits = 1 if gap >= 1e-3 else 2
    percent = -(-gap * 100 * 10**digits // 1) / 10**digits
    return f"At most {percent:,.{digits}f}% above the best possible"


def mean_distance(shares: Shares) -> float | None:
    """Weighted by the demand that is served, if there is any."""
    if len(shares.distance) == 0:
        return None
    if not shares.amount.any():
        return float(shares.distance.mean())
    loaded = shares.where(shares.amount > 0)  # the others may have no way at all
    return float(np.average(loaded.distance, weights=loaded.amount))
