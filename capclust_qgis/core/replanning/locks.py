"""The refusals that locks and a cap on moves cause."""

from __future__ import annotations

import numpy as np

from ..base.arrays import totals
from ..base.errors import CLUSTER, InfeasibleError, InputError, NoFitError, number
from ..model.present import PresentPlan
from ..model.problem import Problem
from ..search.search import Search
from .replanner import Replanner


def check_locks(problem: Problem, plan: PresentPlan) -> None:
    """Refuses locks that alone break a limit."""
    clients = np.flatnonzero(plan.locked)
    home, anchored = plan.labels[clients], np.flatnonzero(plan.anchored)
    forced = len(anchored)
    if plan.sites is not None:
        forced = len(np.union1d(plan.sites[anchored], problem.openings.required))
    if forced > problem.k:
        also = " or are required" * (forced > len(anchored))
        raise InfeasibleError(
            f"{forced:,} clusters have locked clients{also}, so they must stay open, but there can "
            f"be only {problem.k:,} centers. Use {forced:,} centers, or unlock a whole cluster."
        )
    for amounts, loads in zip(problem.amounts.T, problem.limits):
        name, unit = loads.name, loads.unit
        held = totals(home, amounts[clients], plan.count)
        high = (
            np.full(plan.count, loads.high.max()) if plan.sites is None else loads.high[plan.sites]
        )
        for cluster in np.flatnonzero(held > high)[:1]:
            limit, way = f"its {name}capacity is", f"the {name}capacity"
            if loads.imbalance is not None:
                limit, way = "the imbalance allows", "the imbalance"
            raise InfeasibleError(
                f"The locked clients of cluster {CLUSTER} have a {name}demand of "
                f"{number(held[cluster] * unit)}, but {limit} only {number(high[cluster] * unit)}. "
                f"Unlock some of them, or raise {way}.",
                clients[home == cluster],
                cluster=int(plan.names[cluster]),
            )
    if plan.sites is not None and not problem.pairs.complete:
        far = clients[problem.pairs.paired(clients, plan.sites[home]) == np.inf]
        for cluster in plan.labels[far[:1]]:
            within = problem.pairs.within()
            raise InfeasibleError(
                f"Locked clients of cluster {CLUSTER} cannot reach its center{within}. Unlock them"
                f"{', or raise the maximum distance' * bool(within)}.",
                far[plan.labels[far] == cluster],
                cluster=int(plan.names[cluster]),
            )


def blaming_the_cap(search: Search) -> InputError | None:
    """The refusal of a search whose best plan is valid but for its number of moves."""
    planner = search.helper(Replanner)
    best, plan = planner.best, planner.plan
    serves_enough = best.serves_all or search.problem.service.partial
    if best.surplus and serves_enough and not best.uncapped.violation:
        cap = f"at most {plan.max_moves:,.0f} move{'s' * (plan.max_moves != 1)}"
        cause = f"No plan {'was found that ' * (not planner.stuck)}keeps the limits with {cap}"
        return (InfeasibleError if planner.stuck else NoFitError)(
            f"{cause}. One with {best.moves:,} does. Allow {best.moves:,} "
            f"move{'s' * (best.moves != 1)}, or loosen the limits."
        )
    return None
