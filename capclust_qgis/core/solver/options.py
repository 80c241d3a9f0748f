"""The arguments of `solve` and `assign` as one value, checked, and the problem that they pose."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, number
from ..metrics.adjacent import is_off, stated_pairs
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from ..model.anywhere import Anywhere
from ..model.loads import Loads, Second
from ..model.neighbours import Neighbours
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.placement import Placement
from ..model.present import Plan, Present
from ..model.problem import Problem, Service
from ..model.units import in_units
from .present import checked_plan

LARGEST_COST = 1e200  # leaves room for the sums and penalties that are built on costs
LARGEST_OPENING_COST = 1e100
LARGEST_IMBALANCE = 1e9  # from k - 1 up, it limits nothing


class Wish(float):
    """An imbalance that gives way: where it cannot be kept, the most even plan found will do."""


class Wider(Wish):
    """An imbalance that has failed already."""


@dataclass(frozen=True, eq=False)
class Options:
    """What the user asked for, in their own units. docs/python.md describes each."""

    capacity: Any  # once checked: (sites,) or None
    epsilon: float
    power: float
    demand: Any  # once checked: (clients,) or None
    min_load: float
    split_demand: bool
    weight_by_demand: bool
    max_distance: Any
    allow_unassigned: bool
    seed: int
    imbalance: float | None
    second_demand: Any  # once checked: (clients,) or None
    second_capacity: float | None
    contiguous: Any  # once checked: `Neighbours` or None
    k: int | None = None
    required: Any = None
    free_centers: bool = False
    existing: bool = False  # every site is a center already
    opening_cost: Any = None  # once checked: a number above 0, (sites,) or None
    serve_share: float = 1.0
    current: Any = None  # once checked: a `Plan`, with the locks and the cap, or None
    locked: Any = None
    max_moves: Any = None
    keeps_count: bool = False  # k is the present number of clusters

    @classmethod
    def among(cls, arguments: dict[str, Any], **more: Any) -> Options:
        """From the arguments of a call, by their names."""
        names = {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names & set(arguments)}, **more)

    def checked(self, metric: Metric, nodes: Any = None) -> Options:
        """The same options in one form each, or an `InputError`. `nodes` are a graph's clients."""
        sites, reach = metric.n_sites, math.inf if self.max_distance is None else self.max_distance
        k = sites if self.existing else self.k
        opening_cost, plan = self._opening_costs(sites), self._plan(metric)
        keeps_count = False
        if plan and plan.count and k is self.capacity is None and _share(self.serve_share) == 1:
            k, keeps_count = max(plan.count, len(_required(self.required, sites))), True
        self._check_balance(k)
        options = replace(
            self,
            opening_cost=opening_cost,
            current=plan,
            keeps_count=keeps_count,
            epsilon=real("epsilon", self.epsilon, 0),
            seed=_whole_number("seed", self.seed, 0),
            k=None if k is None else _whole_number("k", k, 1),
            power=real("power", self.power, 1, finite=False),
            serve_share=_share(self.serve_share),
            min_load=real("min_load", self.min_load or 0, 0),
            max_distance=real("max_distance", reach, 0, finite=False),
            demand=None if self.demand is None else _demands(self.demand, metric.n_clients),
            capacity=None if self.capacity is None else _capacities(self.capacity, sites),
            imbalance=_imbalance(self.imbalance),
            second_demand=self._second_demands(metric.n_clients),
            second_capacity=None
            if self.second_capacity is None
            else real("second_capacity", self.second_capacity, 0, True, finite=False),
            required=np.arange(sites) if self.existing else _required(self.required, sites),
        )
        if self.free_centers:
            _check_free(metric, self.capacity, options.required, opening_cost)
        options.check_together()
        return replace(options, contiguous=self._neighbours(metric, nodes))

    def _plan(self, metric: Metric) -> Plan | None:
        if self.current is not None and self.split_demand:
            raise InputError(
                "Split demand cannot be combined with a present plan, since a client that is "
                "shared is in no one cluster. Drop one of the two options."
            )
        if isinstance(self.current, Present) and self.free_centers:
            raise InputError(
                "Free centers cannot be combined with present clusters that name sites. Drop one "
                "of the two options."
            )
        sizes = metric.n_clients, metric.n_sites
        return checked_plan(self.current, self.locked, self.max_moves, *sizes, self.existing)

    def _neighbours(self, metric: Metric, nodes: Any) -> Neighbours | None:
        if is_off(self.contiguous):
            return None
        if self.split_demand:
            raise InputError(
                "Split demand cannot be combined with contiguity, since a client that is shared "
                "lies in no one cluster. Drop one of the two options."
            )
        return Neighbours(stated_pairs(self.contiguous, metric, nodes), metric.n_clients)

    def _opening_costs(self, sites: int) -> Floats | float | None:
        given = 0 if self.opening_cost is None else self.opening_cost
        costs = _opening_costs(given, sites)
        if costs is not None and self.imbalance is not None:
            raise InputError(
                "An opening cost cannot be combined with an imbalance, since that fixes the number "
                "of centers at k. Drop one of the two options, or limit the loads with a capacity "
                "and a minimum load."
            )
        return costs

    def _check_balance(self, k: int | None) -> None:
        if self.imbalance is not None and self.capacity is not None:
            raise InputError(
                "An imbalance cannot be combined with a capacity, since it sets the largest load "
                "itself. Drop one of the two options."
            )
        if self.imbalance is not None and k is None:
            raise InputError(
                "An imbalance needs the number of centers, since the mean load is the demand over "
                "that number. Give k."
            )
        if self.split_demand and not (self.second_demand is None and self.second_capacity is None):
            raise InputError(
                "Split demand cannot be combined with a second demand or a second capacity, since "
                "a client brings its second amount whole. Drop one of the two options."
            )

    def _second_demands(self, n: int) -> Floats | None:
        """With a second capacity alone, each client counts as 1."""
        if self.second_demand is None:
            return None if self.second_capacity is None else np.ones(n)
        return _demands(self.second_demand, n, "second_demand")

    def check_together(self) -> None:
        if self.opening_cost is not None and (self.serve_share < 1 or self.power == math.inf):
            other = "a share to serve, which asks for the fewest centers"
            other = other if self.serve_share < 1 else "the longest distance, which is no sum"
            raise InputError(
                f"An opening cost cannot be combined with {other}. Drop one of the two options."
            )
        if self.wants_fewest and self.capacity is None and self.max_distance == math.inf:
            others = "a maximum distance, an opening cost or a minimum load"
            if self.serve_share < 1:
                others = "a maximum distance: without a limit, one center serves any share"
            raise InputError(
                f"Both k and the capacity are empty. Give at least one of them, or {others}."
            )
        if self.serve_share < 1 and self.k is not None:
            raise InputError(
                "A share to serve decides the number of centers, so it cannot be combined with k. "
                "Leave k empty, or allow unassigned clients to serve the most that k centers can."
            )
        if self.k and len(self.required) > self.k:
            raise InputError(
                f"{len(self.required):,} sites are required, but k is {self.k:,}. "
                f"Use k {len(self.required):,}, or require fewer."
            )
        if self.capacity is not None and self.min_load > self.capacity.max():
            raise InputError(
                f"The minimum load {number(self.min_load)} is above the capacity "
                f"{number(self.capacity.max())}. Lower the minimum load or raise the capacity."
            )

    @property
    def cost_decides(self) -> bool:
        """Whether the number of centers is that of the least cost, and no capacity means none."""
        nothing_else = self.k is None and self.capacity is None and self.max_distance == math.inf
        by_load = nothing_else and self.min_load > 0 and self.serve_share == 1
        return (self.opening_cost is not None and not self.keeps_count) or by_load

    @property
    def wants_fewest(self) -> bool:
        return self.k is None and not self.cost_decides

    @property
    def wants_even_loads(self) -> bool:
        """Whether a band around the mean load stands in for the capacity."""
        return self.capacity is None and self.k is not None and not self.cost_decides

    @property
    def needs_share(self) -> bool:
        """Whether the run is refused if the share cannot be served."""
        return self.serve_share < 1 and not self.allow_unassigned

    @property
    def has_side_limits(self) -> bool:
        """Whether a limit that the flow does not know could be in the way."""
        return self.second_capacity is not None or self.contiguous is not None

    def demands(self, metric: Metric) -> Floats:
        return np.ones(metric.n_clients) if self.demand is None else self.demand

    def capacities(self, metric: Metric) -> Floats:
        return np.full(metric.n_sites, np.inf) if self.capacity is None else self.capacity

    def problem(self, metric: Metric) -> Problem:
        """Puts each checked option at its seam. No k gives k 0, and no capacity no limit.

        An imbalance gets its band later, from `bands.py`.
        """
        demands, capacities = self.demands(metric), self.capacities(metric)
        weight = demands if self.weight_by_demand else np.ones(len(demands))
        power = 1.0 if self.power == math.inf else self.power  # `longest.py` does the rest
        _check_costs(metric.extent(), power, weight.max())
        limits = np.append(capacities, self.min_load)
        if self.split_demand and self.wants_even_loads:  # equal loads are then the total over k
            limits = np.append(limits, self._shares() * demands.sum() / (self.k or 1))
        units = in_units(demands, limits, not self.split_demand)
        low = units.at_least(self.min_load)
        high = np.minimum(units.at_most(capacities), max(units.demand.sum(), low, 1.0))
        given = self.demand is not None or self.second_demand is not None or self.contiguous
        unsplit, second = bool(given) and not self.split_demand, self._second(metric)
        at_clients = metric.sites_are_clients and not (self.existing or self.free_centers)
        return Problem(
            Pairs(metric, weight / np.maximum(units.demand, 1.0), power, self.max_distance),
            units.demand,
            Loads(high, low, slack=units.slack),
            self._openings(),
            Anywhere() if self.free_centers else Placement(),
            Service(
                whole=unsplit and bool(units.demand.max() > 1 or second or self.contiguous),
                own_client=unsplit and at_clients,
                partial=bool(self.allow_unassigned) or self.serve_share < 1,
                contiguous=self.contiguous,
            ),
            units.size,
            second,
        )

    def _openings(self) -> Openings:
        cost = 0.0 if self.opening_cost is None else self.opening_cost
        cost = cost if np.ptp(cost) else float(np.max(cost))
        return Openings(self.k or 0, required=self.required, cost=cost, free=self.cost_decides)

    def _shares(self) -> Floats:
        """The parts of the mean load that a unit of split demand must divide."""
        if self.imbalance is None:
            return np.ones(1)
        if self.allow_unassigned:  # the mean may be any number, and only the finest unit will do
            return np.array([1 / math.pi])
        return np.array([1, 1 - self.imbalance, 1 + self.imbalance])

    def _second(self, metric: Metric) -> Second | None:
        """The second amount, if anything limits it."""
        capacity = self.second_capacity
        if self.second_demand is None or (capacity is None and self.imbalance is None):
            return None
        if not self.second_demand.any():
            return None
        units = in_units(self.second_demand, np.zeros(0), True)
        high = units.at_most(np.full(metric.n_sites, capacity or np.inf))
        imbalance = self.imbalance if capacity is None else None
        loads = Loads(np.minimum(high, units.demand.sum()), 0.0, imbalance, slack=units.slack)
        return Second(units.demand, loads, units.size)


def real(name: str, value: Any, least: float, strictly: bool = False, finite: bool = True) -> float:
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    large_enough = usable and (least < value if strictly else least <= value)
    if large_enough and (value < math.inf or not finite):
        return float(value)
    limit = f"{'above' if strictly else 'of at least'} {number(least)}"
    raise InputError(f"{name} must be a number {limit}, but it is {value!r}.")


def _share(value: Any) -> float:
    if value is None:
        return 1.0
    if real("serve_share", value, 0, True) > 1:
        raise InputError(
            f"serve_share is a fraction of at most 1, such as 0.95 for 95%, but it is {value!r}."
        )
    return float(value)


def _imbalance(value: Any) -> float | None:
    if value is None:
        return None
    checked = min(real("imbalance", value, 0), LARGEST_IMBALANCE)
    return Wish(checked) if isinstance(value, Wish) else checked


def _whole_number(name: str, value: Any, least: int) -> int:
    if real(name, value, least) != int(value):
        raise InputError(f"{name} must be a whole number, but it is {value!r}.")
    return int(value)


def _amounts(name: str, values: Any, count: int, of: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if array.shape != (count,):
        raise InputError(
            f"{name} needs one number for each of the {count:,} {of}, but has shape {array.shape}."
        )
    return array


def _demands(demand: Any, n: int, name: str = "demand") -> Floats:
    values, words = _amounts(name, demand, n, "clients"), name.replace("_", " ")
    bad = np.flatnonzero(~((values >= 0) & (values < 1e100)))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {n:,} {words}s are negative, missing or infinite. Give each client "
            f"a {words} of 0 or more.",
            bad,
        )
    return values


def _capacities(capacity: Any, sites: int) -> Floats:
    if np.ndim(capacity) == 0:
        return np.full(sites, real("capacity", np.asarray(capacity).item(), 0, True, finite=False))
    values = _amounts("capacity", capacity, sites, "candidates")
    bad = np.flatnonzero(~(values >= 0))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {sites:,} capacities are negative or missing, the first at position "
            f"{bad[0]}. Give each a capacity of 0 or more."
        )
    return values


def _opening_costs(cost: Any, sites: int) -> Floats | float | None:
    """One for all, or one for each site; None for a plain 0."""
    if np.ndim(cost) == 0:
        costs: Floats | float = real("opening_cost", np.asarray(cost).item(), 0)
    else:
        costs = _amounts("opening_cost", cost, sites, "candidates")
    bad = np.flatnonzero(~np.atleast_1d((costs >= 0) & np.less(costs, LARGEST_OPENING_COST)))
    if len(bad) and np.ndim(costs):
        raise InputError(
            f"{len(bad):,} of {sites:,} opening costs are negative, missing or infinite, the first "
            f"at position {bad[0]}. Give each an opening cost of 0 or more.",
            sites=bad,
        )
    if len(bad):
        raise InputError(f"An opening cost of {cost!r} is too large to add up. Use a larger unit.")
    return costs if np.ndim(costs) or costs else None


def _required(required: Any, sites: int) -> Ints:
    values = np.asarray([] if required is None else list(np.atleast_1d(required)))
    if values.shape == (1,) and isinstance(values[0], (set, frozenset)):
        values = np.array(sorted(values[0]))
    positions = values.dtype.kind in "iu" and values.ndim == 1
    if len(values) and not (positions and 0 <= values.min() <= values.max() < sites):
        raise InputError(
            f"required must list positions of candidates, from 0 to {sites - 1:,}, but it holds "
            f"{values[:5].tolist()}."
        )
    return np.unique(values).astype(np.intp)


def _check_costs(extent: float, power: float, weight: float) -> None:
    if math.log(max(extent, 1.0)) * power + math.log1p(weight) > math.log(LARGEST_COST):
        raise InputError(
            f"Distances up to {number(extent)} to the power {number(power)} are too large to add "
            "up. Use a larger unit of length or a smaller power."
        )


def _check_free(metric: Metric, capacity: Any, required: Ints, opening_cost: Any) -> None:
    if not isinstance(metric, Coordinates):
        clash = "a network or a cost table, which has no places between its points"
    elif not metric.sites_are_clients:
        clash = "candidates"
    elif len(required):
        clash = "required sites"
    elif np.ndim(capacity) > 0:
        clash = "a capacity for each candidate"
    elif np.ndim(opening_cost) > 0:
        clash = "an opening cost for each candidate"
    else:
        return
    raise InputError(f"Free centers cannot be combined with {clash}. Drop one of the two options.")
