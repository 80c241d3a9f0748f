"""Checks the arguments of `solve` and `assign`, and makes the problem from them."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError, number
from .metrics.base import Metric
from .metrics.coordinates import Coordinates
from .problem import Problem
from .units import in_units

LARGEST_COST = 1e200  # leaves room for the sums and penalties that are built on costs


class Given(NamedTuple):
    """What the user asked for, in their own units."""

    k: int  # 0 if it is empty
    demand: Floats  # (clients,)
    capacity: Floats | None  # (sites,)


def real(name: str, value: Any, least: float, strictly: bool = False, finite: bool = True) -> float:
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if (
        usable
        and (least < value if strictly else least <= value)
        and (value < math.inf or not finite)
    ):
        return float(value)
    limit = f"{'above' if strictly else 'of at least'} {number(least)}"
    raise InputError(f"{name} must be a number {limit}, but it is {value!r}.")


def whole_number(name: str, value: Any, least: int) -> int:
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


def _demands(demand: Any, n: int) -> Floats:
    if demand is None:
        return np.ones(n)
    values = _amounts("demand", demand, n, "clients")
    bad = np.flatnonzero(~((values >= 0) & (values < 1e100)))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {n:,} demands are negative, missing or infinite. Give each client a "
            "demand of 0 or more.",
            bad,
        )
    return values


def _capacities(capacity: Any, sites: int) -> Floats:
    if capacity is None:
        return np.full(sites, np.inf)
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


def _required(required: Any, sites: int) -> Ints:
    values = np.asarray([] if required is None else list(np.atleast_1d(required)))
    if values.shape == (1,) and isinstance(values[0], (set, frozenset)):
        values = np.array(sorted(values[0]))
    if len(values) and not (
        values.dtype.kind in "iu"
        and values.ndim == 1
        and values.min() >= 0
        and values.max() < sites
    ):
        raise InputError(
            f"required must list positions of candidates, from 0 to {sites - 1:,}, but it holds "
            f"{values[:5].tolist()}."
        )
    return np.unique(values).astype(np.intp)


def make_problem(
    metric: Metric,
    k: int | None,
    capacity: Any,
    *,
    power: float,
    demand: Any,
    required: Any,
    min_load: float,
    free_centers: bool,
    split_demand: bool,
    weight_by_demand: bool,
    max_distance: float | None,
    allow_unassigned: bool,
    chosen: bool = True,
) -> tuple[Problem, Given]:
    """The problem as given: with no k it has k 0, and with no capacity it has no limit."""
    if k is None and capacity is None:
        raise InputError("Both k and the capacity are empty. Give at least one of them.")
    k = 0 if k is None else whole_number("k", k, 1)
    power, min_load = real("power", power, 1), real("min_load", min_load or 0, 0)
    reach = (
        math.inf if max_distance is None else real("max_distance", max_distance, 0, finite=False)
    )
    demands, capacities = _demands(demand, metric.n_clients), _capacities(capacity, metric.n_sites)
    forced = _required(required, metric.n_sites)
    if free_centers:
        _check_free(metric, capacity, forced)
    if k and len(forced) > k:
        raise InputError(
            f"{len(forced):,} sites are required, but k is {k:,}. "
            f"Use k {len(forced):,}, or require fewer."
        )
    if min_load > capacities.max():
        raise InputError(
            f"The minimum load {number(min_load)} is above the capacity "
            f"{number(capacities.max())}. Lower the minimum load or raise the capacity."
        )
    weight = demands if weight_by_demand else np.ones(len(demands))
    if math.log(max(metric.extent(), 1.0)) * power + math.log1p(weight.max()) > math.log(
        LARGEST_COST
    ):
        raise InputError(
            f"Distances up to {number(metric.extent())} to the power {number(power)} are too large "
            "to add up. Use a larger unit of length or a smaller power."
        )

    limits = np.append(capacities, min_load)
    if split_demand and capacity is None:  # equal loads are then the total over k
        limits = np.append(limits, demands.sum() / k)
    units = in_units(demands, limits, not split_demand)
    low = units.at_least(min_load)
    serves_own = (
        chosen
        and demand is not None
        and not split_demand
        and metric.sites_are_clients
        and not free_centers
    )
    problem = Problem(
        metric,
        k,
        units.demand,
        weight,
        np.minimum(units.at_most(capacities), max(units.demand.sum(), low, 1.0)),
        power=power,
        unit=units.size,
        min_load=low,
        required=forced,
        free=bool(free_centers),
        whole=not split_demand and bool(units.demand.max() > 1),
        serves_own=serves_own,
        max_distance=reach,
        allow_unassigned=bool(allow_unassigned),
    )
    return problem, Given(k, demands, None if capacity is None else capacities)


def _check_free(metric: Metric, capacity: Any, required: Ints) -> None:
    if not isinstance(metric, Coordinates):
        clash = "a network or a cost table, which has no places between its points"
    elif not metric.sites_are_clients:
        clash = "candidates"
    elif len(required):
        clash = "required sites"
    elif np.ndim(capacity) > 0:
        clash = "a capacity for each candidate"
    else:
        return
    raise InputError(f"Free centers cannot be combined with {clash}. Drop one of the two options.")
