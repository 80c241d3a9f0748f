"""`current`, `locked` and `max_moves`: their checks, and the refusals that they cause."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from ..base.arrays import Bools, Ints, totals
from ..base.errors import CLUSTER, InfeasibleError, InputError, NoFitError, number
from ..model.present import Changed, Plan, Present
from ..model.problem import Problem

LARGEST_LABEL = 10_000_000


def checked_plan(
    current: Any, locked: Any, max_moves: Any, clients: int, sites: int, existing: bool
) -> Plan | None:
    """With `existing`, the labels are positions among the sites."""
    if current is None:
        if locked is not None or max_moves is not None:
            name = "Locks need" if locked is not None else "A cap on moves needs"
            raise InputError(f"{name} a present plan. Give each client's present cluster.")
        return None
    named = isinstance(current, Present)
    where = _positions("The sites of a present plan", current.sites, 0, sites) if named else None
    most = sites if existing else LARGEST_LABEL if where is None else len(where)
    labels = _positions("current", current.labels if named else current, -1, most)
    if len(labels) != clients:
        raise InputError(
            f"current needs one label for each of the {clients:,} clients, but has {len(labels):,}."
        )
    names = np.unique(labels[labels >= 0])
    if where is not None and len(np.unique(where[names])) < len(names):
        raise InputError("Two present clusters name the same site. Give each a site of its own.")
    whole = isinstance(max_moves, numbers.Real) and not isinstance(max_moves, bool)
    if max_moves is not None and not (
        whole and max_moves >= 0 and max_moves == np.floor(max_moves)
    ):
        raise InputError(f"max_moves must be a whole number from 0 up, but it is {max_moves!r}.")
    return Plan(
        np.where(labels < 0, -1, np.searchsorted(names, labels)),
        names,
        names if existing else None if where is None else where[names],
        _locks(locked, clients) & (labels >= 0),
        np.inf if max_moves is None else float(max_moves),
    )


def _flat(name: str, values: Any) -> Any:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list, but has shape {array.shape}.")
    return array


def _positions(name: str, values: Any, least: int, count: int) -> Ints:
    array = _flat(name, values)
    bad = np.flatnonzero(~((array >= least) & (array < count) & (array == np.floor(array))))
    if len(bad):
        raise InputError(
            f"{name} must hold whole numbers from 0 to {count - 1:,}"
            f"{', or -1 for a new client' * (least < 0)}, but holds {number(array[bad[0]])}.",
            bad if least < 0 else (),
        )
    return array.astype(np.intp)


def _locks(locked: Any, clients: int) -> Bools:
    array = np.zeros(clients) if locked is None else _flat("locked", locked)
    if len(array) != clients or not np.isin(array, (0, 1)).all():
        raise InputError(f"locked needs True or False for each of the {clients:,} clients.")
    return array > 0


def check_locks(problem: Problem, plan: Plan) -> None:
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
    each = zip(problem.amount_names, problem.amounts.T, problem.amount_loads)
    for (name, unit), amounts, loads in each:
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
        far = clients[~problem.pairs.allows(problem.metric.paired(clients, plan.sites[home]))]
        for cluster in plan.labels[far[:1]]:
            within = problem.pairs.within()
            raise InfeasibleError(
                f"Locked clients of cluster {CLUSTER} cannot reach its center{within}. Unlock them"
                f"{', or raise the maximum distance' * bool(within)}.",
                far[plan.labels[far] == cluster],
                cluster=int(plan.names[cluster]),
            )


def too_many_moves(best: Changed, proven: bool) -> InfeasibleError:
    """For a best attempt that keeps every limit but the cap."""
    cap = f"at most {best.plan.max_moves:,.0f} move{'s' * (best.plan.max_moves != 1)}"
    cause = f"No plan {'was found that ' * (not proven)}keeps the limits with {cap}"
    return (InfeasibleError if proven else NoFitError)(
        f"{cause}. One with {best.moves:,} does. Allow {best.moves:,} "
        f"move{'s' * (best.moves != 1)}, or loosen the limits."
    )
