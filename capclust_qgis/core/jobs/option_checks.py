"""Checks the options: each by `arguments.py`, and then against each other."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.errors import InputError, clash, number
from ..contiguity.adjacency import is_off, stated_neighbours
from ..contiguity.rule import Contiguity
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from ..model.present import Present
from . import arguments, rule_arguments
from .arguments import real, whole_number
from .options import Options


def checked(given: Options, metric: Metric, nodes: Any = None) -> Options:
    """The same options in one form each, or an `InputError`. `nodes` are a graph's clients."""
    _check_split(given)
    options = _in_one_form(given, metric)
    if given.free_centers:
        _check_free(given, options, metric)
    if _keeps_count(options):
        count = max(options.current.count, len(options.required))
        options = replace(options, k=count, keeps_count=True)
    options = replace(options, equal_loads=_wants_equal_loads(options))
    check_together(options)
    if options.sizes is not None and not np.ptp(options.sizes):
        options = replace(options, sizes=None)
    if not (isinstance(given.shape, str) and given.shape in ("travel", "both", "borders")):
        raise InputError(f'shape must be "travel", "both" or "borders", but it is {given.shape!r}.')
    if is_off(given.contiguous):
        return replace(options, shape="travel")
    smooth = given.shape != "travel"
    neighbours = stated_neighbours(given.contiguous, metric, nodes, smooth)  # it may take long
    return replace(options, contiguous=Contiguity(neighbours, smooth))


def _keeps_count(options: Options) -> bool:
    """Whether an empty k stands for the present number of clusters."""
    plan, unsized = options.current, options.k is options.capacity is None
    by_cost = options.opening_cost is not None and not options.equal_loads
    return bool(plan and plan.count and unsized and options.serve_share == 1 and not by_cost)


def _wants_equal_loads(options: Options) -> bool:
    """Unless the user says, k alone asks for them. They would spoil any other goal."""
    if options.capacity is not None or options.imbalance is not None:
        return False
    if options.equal_loads is not None:
        return options.equal_loads
    if options.sizes is not None:
        return True
    by_reach = options.max_distance < math.inf and (options.allow_unassigned or options.keeps_count)
    other_goal = by_reach or options.by_longest or options.opening_cost is not None
    return options.k is not None and not other_goal


def _in_one_form(given: Options, metric: Metric) -> Options:
    n, sites, existing = metric.n_clients, metric.n_sites, given.existing
    reach, own_reach = rule_arguments.reach(given.max_distance, metric)
    k = sites if existing else None if given.k is None else whole_number("k", given.k, 1)
    sizes = arguments.sizes(given.sizes, k, existing)
    second, most = given.second_demand, given.second_capacity
    if second is not None:
        second = arguments.demands(second, n, "second_demand")
    if most is not None:
        most = real("second_capacity", most, 0, True, finite=False)
        second = np.ones(n) if second is None else second  # each client then counts as 1
    plan = arguments.present_plan(given.current, given.locked, given.max_moves, n, sites, existing)
    return replace(
        given,
        opening_cost=arguments.opening_costs(given.opening_cost, sites),
        current=plan,
        epsilon=real("epsilon", given.epsilon, 0),
        seed=whole_number("seed", given.seed, 0),
        k=k if sizes is None else len(sizes),
        sizes=sizes,
        balance=arguments.further_amounts(given.balance, n),
        power=real("power", given.power, 1, finite=False),
        serve_share=arguments.share(given.serve_share),
        min_load=real("min_load", given.min_load or 0, 0),
        max_distance=reach,
        allowed=rule_arguments.allowed(given.allowed, metric) + own_reach,
        min_part=real("min_part", given.min_part or 0, 0),
        together=rule_arguments.bundles(given.together, n),
        demand=None if given.demand is None else arguments.demands(given.demand, n),
        capacity=None if given.capacity is None else arguments.capacities(given.capacity, sites),
        imbalance=arguments.imbalance(given.imbalance),
        second_demand=second,
        second_capacity=most,
        required=np.arange(sites) if existing else arguments.required(given.required, sites),
        contiguous=None,
        equal_loads=arguments.choice("equal_loads", given.equal_loads),
    )


def _check_split(given: Options) -> None:
    if not given.split_demand:
        if given.min_part:
            raise InputError("A least part needs split demand. Allow that, or drop the least part.")
        return
    if given.current is not None:
        other = "a present plan, since a client that is shared is in no one cluster"
    elif given.second_demand is not None or given.second_capacity is not None:
        other = (
            "a second demand or a second capacity, since a client brings its second amount whole"
        )
    elif given.balance is not None:
        other = "further amounts to balance, since a client brings those whole"
    elif not is_off(given.contiguous):
        other = "contiguity, since a client that is shared lies in no one cluster"
    elif given.together is not None:
        other = "clients that stay together, since they go whole to one center"
    else:
        return
    raise clash("Split demand", other)


def _check_free(given: Options, options: Options, metric: Metric) -> None:
    if isinstance(given.current, Present):
        other = "present clusters that name sites"
    elif not isinstance(metric, Coordinates):
        other = "a network or a cost table, which has no places between its points"
    elif not metric.sites_are_clients:
        other = "candidates"
    elif len(options.required):
        other = "required sites"
    elif np.ndim(given.capacity) > 0:
        other = "a capacity for each candidate"
    elif np.ndim(options.opening_cost) > 0:
        other = "an opening cost for each candidate"
    elif options.allowed or options.together is not None:
        other = "rules on who may go where, which need listed sites"
    else:
        return
    raise clash("Free centers", other)


def check_together(options: Options) -> None:
    """Refuses options, each in its one form, that leave the number of centers or loads unclear."""
    if options.opening_cost is not None:
        _check_opening_cost(options)
    if options.together is not None and options.max_moves is not None:
        raise clash("A cap on moves", "clients that stay together, since they move as one")
    if options.balance and options.imbalance is None:
        raise InputError("Further amounts to balance need an imbalance, within which each is kept.")
    if options.sizes is not None and not options.wants_even_loads:
        other = "loads with no limit" if options.capacity is None else "a capacity"
        way = ", or ask for loads as equal as possible" * (options.capacity is None)
        raise clash("Relative sizes", f"{other}, since they scale equal loads or an imbalance", way)
    if options.imbalance is not None and options.capacity is not None:
        raise clash("An imbalance", "a capacity, since it sets the largest load itself")
    if options.imbalance is not None and options.k is None:
        raise InputError(
            "An imbalance needs the number of centers, since the mean load is the demand over "
            "that number. Give k."
        )
    if options.equal_loads and options.k is None and options.max_distance == math.inf:
        raise InputError(
            "Equal loads need the number of centers. Give k, or a maximum distance for the fewest "
            "centers."
        )
    if options.wants_fewest and options.capacity is None and options.max_distance == math.inf:
        others = "a maximum distance, an opening cost or a minimum load"
        if options.serve_share < 1:
            others = "a maximum distance: without a limit, one center serves any share"
        raise InputError(
            f"Both k and the capacity are empty. Give at least one of them, or {others}."
        )
    if options.serve_share < 1 and options.k is not None:
        raise InputError(
            "A share to serve decides the number of centers, so it cannot be combined with k. "
            "Leave k empty, or allow unassigned clients to serve the most that k centers can."
        )
    if options.k and (required := len(options.required)) > options.k:
        raise InputError(
            f"{required:,} sites are required, but k is {options.k:,}. Use k {required:,}, or "
            "require fewer."
        )
    if options.capacity is not None and options.min_load > options.capacity.max():
        raise InputError(
            f"The minimum load {number(options.min_load)} is above the capacity "
            f"{number(options.capacity.max())}. Lower the minimum load or raise the capacity."
        )


def _check_opening_cost(options: Options) -> None:
    if options.imbalance is not None:
        other = "an imbalance, since that fixes the number of centers at k"
        raise clash(
            "An opening cost", other, ", or limit the loads with a capacity and a minimum load"
        )
    if options.sizes is not None:
        raise clash("An opening cost", "relative sizes, since they fix the number of centers")
    if options.equal_loads and options.k is None:
        raise clash("An opening cost", "equal loads while k is empty, since they need a number")
    if options.serve_share < 1:
        raise clash("An opening cost", "a share to serve, which asks for the fewest centers")
    if options.by_longest:
        raise clash("An opening cost", "the longest distance, which is no sum")
