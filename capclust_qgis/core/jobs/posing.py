"""Puts each checked option at its seam of the problem."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.errors import InputError, number
from ..margins import DECIMAL_INPUT
from ..metrics.metric import Metric
from ..model.loads import Loads
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.placement import Anywhere, Placement
from ..model.problem import Problem
from ..model.service import Service
from ..model.units import in_units
from .options import Options

LARGEST_COST = 1e200  # leaves room for the sums and penalties that are built on costs


def problem_of(options: Options, metric: Metric) -> Problem:
    """No k gives k 0, and no capacity no limit. `bands.py` gives an imbalance its band later."""
    demands, capacities = options.demands(metric), options.capacities(metric)
    weight = options.weights(metric)
    power = 1.0 if options.by_longest else options.power  # `longest.py` does the rest
    _check_costs(metric.extent(), power, weight.max())
    limits = np.append(capacities, (options.min_load, options.min_part))
    if options.split_demand and options.wants_even_loads:  # equal loads are then the total over k
        shares = np.outer(_shares(options), 1.0 if options.sizes is None else options.sizes)
        limits = np.append(limits, shares * demands.sum() / (options.k or 1))
    units = in_units(demands, limits, not options.split_demand)
    low = units.at_least(options.min_load)
    high = np.minimum(units.at_most(capacities), max(units.demand.sum(), low, 1.0))
    given = options.demand is not None or options.second_demand is not None or options.contiguous
    given = given or options.balance
    unsplit, further = bool(given) and not options.split_demand, _further(options, metric)
    amounts = np.column_stack([units.demand, *(amount for amount, _ in further)])
    at_clients = metric.sites_are_clients and not (options.existing or options.free_centers)
    rate, empty = weight / np.maximum(units.demand, 1.0), _empty_ground(options, weight, amounts)
    partial = bool(options.allow_unassigned) or options.serve_share < 1
    least = math.ceil(min(options.min_part / units.size * (1 - DECIMAL_INPUT), units.demand.max()))
    indivisible = least > 1 and units.demand.max() < (least + 1 if partial else 2 * least)
    first = Loads(high, low, slack=units.slack, unit=units.size)
    return Problem(
        Pairs(metric, rate, power, options.max_distance, empty),
        amounts,
        (_sized(first, options), *(loads for _, loads in further)),
        _openings(options),
        Anywhere() if options.free_centers else Placement(),
        Service(
            single_source=bool(
                indivisible
                or (unsplit and (units.demand.max() > 1 or further or options.contiguous))
            ),
            own_client=unsplit and at_clients,
            partial=partial,
            rule=options.contiguous,
            reached_by=options.reached_by,
            min_part=float(least) if least > 1 else 0.0,
        ),
    )


def _empty_ground(options: Options, weight: Floats, amounts: Floats) -> Bools | None:
    """The clients that count for nothing. If all do, k centers with no reach are still given."""
    empty = (weight == 0) & ~amounts.any(axis=1)
    k_alone = options.k and not options.cost_decides and options.max_distance == math.inf
    return empty if empty.any() and not (empty.all() and k_alone) else None


def _openings(options: Options) -> Openings:
    cost = 0.0 if options.opening_cost is None else options.opening_cost
    cost = cost if np.ptp(cost) else float(np.max(cost))
    free, quota = options.cost_decides, options.quota
    k = options.k or 0
    fewest = 0 if options.sizes is None else k
    return Openings(k, fewest, options.required, cost, free, quota=quota)


def _shares(options: Options) -> Floats:
    """The parts of the mean load that a unit of split demand must divide."""
    if options.imbalance is None:
        return np.ones(1)
    if options.allow_unassigned:  # the mean may be any number, and only the finest unit will do
        return np.array([1 / math.pi])
    return np.array([1, 1 - options.imbalance, 1 + options.imbalance])


def _further(options: Options, metric: Metric) -> list[tuple[Floats, Loads]]:
    """The amounts besides the demand that something limits."""
    listed = [("second", options.second_demand, options.second_capacity)]
    listed += [(name, amount, None) for name, amount in (options.balance or {}).items()]
    found = []
    for name, amount, capacity in listed:
        if amount is None or not amount.any() or capacity is options.imbalance is None:
            continue
        units = in_units(amount, np.zeros(0), True)
        high = units.at_most(np.full(metric.n_sites, capacity or np.inf))
        high = np.minimum(high, units.demand.sum())
        loads = Loads(high, slack=units.slack, unit=units.size, name=f"{name} ")
        if capacity is None:
            loads = _sized(replace(loads, imbalance=options.imbalance), options)
        found.append((units.demand, loads))
    return found


def _sized(loads: Loads, options: Options) -> Loads:
    """Sizes are those of the existing centers, or else of seats."""
    if options.sizes is None or options.existing:
        return replace(loads, sizes=options.sizes)
    seats = np.full(options.k or 0, loads.low), np.full(options.k or 0, loads.high[0])
    return replace(loads, sizes=options.sizes, seats=seats)


def _check_costs(extent: float, power: float, weight: float) -> None:
    if math.log(max(extent, 1.0)) * power + math.log1p(weight) > math.log(LARGEST_COST):
        raise InputError(
            f"Distances up to {number(extent)} to the power {number(power)} are too large to add "
            "up. Use a larger unit of length or a smaller power."
        )
