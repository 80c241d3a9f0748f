"""Each argument of `solve` and `assign` by itself: its one form, or an `InputError`."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError, number
from ..model.present import Present, PresentPlan
from .options import Wish

LARGEST_OPENING_COST = 1e100
LARGEST_IMBALANCE = 1e9  # from k - 1 up, it limits nothing
LARGEST_SIZE_RATIO = 1e6
LARGEST_LABEL = 10_000_000


def real(name: str, value: Any, least: float, strictly: bool = False, finite: bool = True) -> float:
    usable = isinstance(value, numbers.Real) and not isinstance(value, bool)
    large_enough = usable and (least < value if strictly else least <= value)
    if large_enough and (value < math.inf or not finite):
        return float(value)
    limit = f"{'above' if strictly else 'of at least'} {number(least)}"
    raise InputError(f"{name} must be a number {limit}, but it is {value!r}.")


def choice(name: str, value: Any) -> bool | None:
    if value is None or isinstance(value, (bool, np.bool_)):
        return value if value is None else bool(value)
    raise InputError(f"{name} must be True, False or None, but it is {value!r}.")


def share(value: Any) -> float:
    if value is None:
        return 1.0
    if real("serve_share", value, 0, True) > 1:
        raise InputError(
            f"serve_share is a fraction of at most 1, such as 0.95 for 95%, but it is {value!r}."
        )
    return float(value)


def imbalance(value: Any) -> float | None:
    if value is None:
        return None
    checked = min(real("imbalance", value, 0), LARGEST_IMBALANCE)
    return Wish(checked) if isinstance(value, Wish) else checked


def whole_number(name: str, value: Any, least: int) -> int:
    if real(name, value, least) != int(value):
        raise InputError(f"{name} must be a whole number, but it is {value!r}.")
    return int(value)


def _numbers(name: str, values: Any) -> Floats:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error


def amounts(name: str, values: Any, count: int, of: str) -> Floats:
    array = _numbers(name, values)
    if array.shape != (count,):
        raise InputError(
            f"{name} needs one number for each of the {count:,} {of}, but has shape {array.shape}."
        )
    return array


def demands(demand: Any, n: int, name: str = "demand") -> Floats:
    values, words = amounts(name, demand, n, "clients"), name.replace("second_", "second ")
    bad = np.flatnonzero(~((values >= 0) & (values < 1e100)))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {n:,} {words}s are negative, missing or infinite. Give each client "
            f"a {words} of 0 or more.",
            bad,
        )
    return values


def further_amounts(balance: Any, n: int) -> dict[str, Floats] | None:
    """By their names in messages. `balance` has a column for each, or maps names to them."""
    if balance is None:
        return None
    if hasattr(balance, "items") and np.ndim(balance) != 1:
        columns = {f'"{name}"': values for name, values in balance.items()}
    else:
        table = _numbers("balance", balance)
        if table.shape[:1] != (n,) or table.ndim > 2:
            raise InputError(
                f"balance needs a row for each of the {n:,} clients, and a column for each amount, "
                f"but has shape {table.shape}."
            )
        columns = {f"balance[:, {at}]": own for at, own in enumerate(table.reshape(n, -1).T)}
    return {name: demands(own, n, f"{name} demand") for name, own in columns.items()} or None


def sizes(given: Any, k: int | None, existing: bool) -> Floats | None:
    """With a mean of 1."""
    if given is None:
        return None
    values = amounts("sizes", given, k or 0, "centers") if existing else _flat("sizes", given)
    if len(values) == 0 or len(values) != (k or len(values)):
        raise InputError(
            f"sizes lists {len(values):,} clusters, but k is {k}. Give a size for each cluster."
        )
    bad = np.flatnonzero(~((values > 0) & (values < 1e100)))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {len(values):,} sizes are 0, negative, missing or infinite. Give "
            "each a size above 0, or leave out one that is to get nothing.",
            sites=bad if existing else (),
        )
    if values.max() > LARGEST_SIZE_RATIO * values.min():
        raise InputError(
            f"The sizes are from {number(values.min())} to {number(values.max())}, but the largest "
            f"may be at most {LARGEST_SIZE_RATIO:,.0f} times the smallest."
        )
    return values / values.mean()


def capacities(capacity: Any, sites: int) -> Floats:
    if np.ndim(capacity) == 0:
        return np.full(sites, real("capacity", np.asarray(capacity).item(), 0, True, finite=False))
    values = amounts("capacity", capacity, sites, "candidates")
    bad = np.flatnonzero(~(values >= 0))
    if len(bad):
        raise InputError(
            f"{len(bad):,} of {sites:,} capacities are negative or missing, the first at position "
            f"{bad[0]}. Give each a capacity of 0 or more."
        )
    return values


def opening_costs(cost: Any, sites: int) -> Floats | float | None:
    """One for all, or one for each site; None for a plain 0."""
    if cost is None:
        return None
    if np.ndim(cost) == 0:
        costs: Floats | float = real("opening_cost", np.asarray(cost).item(), 0)
    else:
        costs = amounts("opening_cost", cost, sites, "candidates")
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


def required(given: Any, sites: int) -> Ints:
    values = np.asarray([] if given is None else list(np.atleast_1d(given)))
    if values.shape == (1,) and isinstance(values[0], (set, frozenset)):
        values = np.array(sorted(values[0]))
    positions = values.dtype.kind in "iu" and values.ndim == 1
    if len(values) and not (positions and 0 <= values.min() <= values.max() < sites):
        raise InputError(
            f"required must list positions of candidates, from 0 to {sites - 1:,}, but it holds "
            f"{values[:5].tolist()}."
        )
    return np.unique(values).astype(np.intp)


def present_plan(
    current: Any, locked: Any, max_moves: Any, clients: int, sites: int, existing: bool
) -> PresentPlan | None:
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
    whole = whole and max_moves >= 0 and max_moves == np.floor(max_moves)
    if max_moves is not None and not whole:
        raise InputError(f"max_moves must be a whole number from 0 up, but it is {max_moves!r}.")
    return PresentPlan(
        np.where(labels < 0, -1, np.searchsorted(names, labels)),
        names,
        names if existing else None if where is None else where[names],
        _locks(locked, clients) & (labels >= 0),
        np.inf if max_moves is None else float(max_moves),
    )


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


def _flat(name: str, values: Any) -> Floats:
    array = _numbers(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list, but has shape {array.shape}.")
    return array
