"""Refusals that name a rule on who may go where, and the clients that it shuts in.

Each shows some clients whose demand is more than the sites that they may go to can hold, which by
Hall's theorem leaves no assignment.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import Bools, Ints, marked
from ..base.control import Control
from ..base.errors import CLUSTER, InfeasibleError, Limit, number
from ..metrics.bundled import Bundled
from ..metrics.restricted import rules_of
from ..metrics.rules import GROUPS, OWN_REACH, Compatible, Rule
from ..model.present import PresentPlan
from ..model.problem import Problem
from ..tuning import jobs as tuning
from .refusals import ALLOW


def check_needs(problem: Problem) -> None:
    """Refuses a need that more clients have than its sites can take."""
    for rule in rules_of(problem.metric) * (not problem.service.partial):
        for name, (kinds, offers) in rule.needs.items() if isinstance(rule, Compatible) else ():
            clients = np.flatnonzero(kinds[rule.of_client] & problem.counted)
            sites, who = offers[rule.of_site], _who(problem, clients, "need")
            if len(clients) and not sites.any():
                raise InfeasibleError(
                    f'{who} "{name}", which no site offers. Correct the spelling, offer it at some '
                    f"site, or {ALLOW}.",
                    clients,
                )
            room, most = problem.room(problem.loads.high * sites), problem.loads.high @ sites
            if problem.demand[clients].sum() > room:
                limited = f" at most, with {problem.k:,} centers" * bool(room < most)
                raise InfeasibleError(
                    f'{who} "{name}", and the sites that offer it have {_places(problem, room)}'
                    f"{limited}. Offer it at more sites, raise their capacity, or {ALLOW}.",
                    clients,
                )


def check_lost(problem: Problem, lost: Bools) -> None:
    """Refuses the clients that have no site, if a rule is the cause."""
    if problem.service.partial or not lost.any():
        return
    clients = np.flatnonzero(lost)
    if (limits := _in_the_way(problem, clients, problem.usable)) not in ([], [OWN_REACH]):
        raise InfeasibleError(
            f"{_who(problem, clients, 'find')} no site{problem.pairs.within()} to go to, given "
            f"{_names(limits)}. {_ways(limits, 'add sites')}",
            clients,
        )


def check_locked(problem: Problem, plan: PresentPlan) -> None:
    """Refuses a lock that holds a client where a rule would not have it."""
    if plan.sites is None or not problem.metric.limits:
        return
    clients = np.flatnonzero(plan.locked)
    far = clients[problem.pairs.paired(clients, plan.sites[plan.labels[clients]]) == np.inf]
    for cluster in plan.labels[far[:1]]:
        own = far[plan.labels[far] == cluster]
        if limits := _in_the_way(problem, own, plan.sites[[cluster]]):
            raise InfeasibleError(
                f"Locked clients of cluster {CLUSTER} may not go to its center, given "
                f"{_names(limits)}. Unlock them, or {' or '.join(way for _, way in limits)}.",
                own,
                cluster=int(plan.names[cluster]),
            )


def check_bottleneck(problem: Problem, control: Control) -> None:
    """After a search has failed. The clients come from a minimum cut, with every site open."""
    sites, high = problem.usable, problem.loads.high
    if problem.service.partial or not problem.metric.limits or len(sites) > tuning.CUT_SITES:
        return
    split = problem.split.with_k(len(sites))
    flow = optimal_flow(split.with_loads(replace(split.loads, low=0.0)), sites, control)
    new = marked(flow.client[flow.left_out], problem.n) & (problem.demand > 0)
    shut_in, used = new.copy(), np.zeros(len(sites) + 1, dtype=bool)
    while new.any():
        some = problem.metric.only(np.flatnonzero(new))
        for _, columns, distances in some.tiles_within(sites, problem.pairs.max_distance):
            used[columns] |= problem.pairs.allows(distances).any(axis=0)
        new = marked(flow.client[used[flow.center] & (flow.amount > 0)], problem.n) & ~shut_in
        shut_in |= new
    clients, theirs = np.flatnonzero(shut_in), sites[used[:-1]]
    if problem.demand[clients].sum() <= high[theirs].sum() or len(theirs) == len(sites):
        return
    if limits := _in_the_way(problem, clients, sites):
        where = "one site, which has" if len(theirs) == 1 else f"{len(theirs):,} sites, with"
        raise InfeasibleError(
            f"Given {_names(limits)}, {_who(problem, clients, 'find')} only {where} "
            f"{_places(problem, high[theirs].sum())}. {_ways(limits, 'raise the capacity')}",
            clients,
            theirs,
        )


def _in_the_way(problem: Problem, clients: Ints, sites: Ints) -> list[Limit]:
    """The rules that bar some of these clients from such a site within the maximum distance."""
    metric = problem.metric
    if isinstance(metric, Bundled):
        clients, metric = metric.members(clients), metric.base
    if not (rules := rules_of(metric)):
        return []
    some = clients[:: 1 + len(clients) * len(sites) // tuning.BLAMED_PAIRS]
    distances = metric.unrestricted.between(some, sites, problem.pairs.max_distance)
    near = problem.pairs.allows(distances)
    return [
        _named(rule, rule.limit, clients)
        for rule in rules
        if rule.limit
        and rule.limit != GROUPS
        and (near & ~rule.allows(some[:, None], sites, distances)).any()
    ]


def _named(rule: Rule, limit: Limit, clients: Ints) -> Limit:
    """Needs go by their names: those that all of these clients have, or else any."""
    if not (isinstance(rule, Compatible) and rule.needs):
        return limit
    having = {name: kinds[rule.of_client[clients]] for name, (kinds, _) in rule.needs.items()}
    names = [name for name, each in having.items() if each.all()]
    listed = " and ".join(f'"{name}"' for name in names)
    listed = listed or " or ".join(f'"{name}"' for name, each in having.items() if each.any())
    return limit._replace(name=f"the need for {listed}")


def _who(problem: Problem, clients: Ints, verb: str) -> str:
    demand = problem.demand[clients].sum() * problem.unit
    who = f"{len(clients):,} client{'s' * (len(clients) != 1)}"
    who += f" with a demand of {number(demand)}" * bool(demand != len(clients))
    return f"{who} {verb}{'s' * (len(clients) == 1)}"


def _places(problem: Problem, units: float) -> str:
    places = units * problem.unit
    return f"{number(places)} place{'s' * bool(places != 1)}"


def _names(limits: list[Limit]) -> str:
    return " and ".join(limit.name for limit in limits)


def _ways(limits: list[Limit], also: str) -> str:
    ways = ", ".join([*(limit.way_out for limit in limits), also])
    return f"{ways[0].upper()}{ways[1:]}, or {ALLOW}."
