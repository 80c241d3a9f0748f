"""The arguments on who may go where, each in its one form, or an `InputError`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..base.arrays import NONE, Ints, factorize
from ..base.errors import InputError
from ..metrics.metric import Metric
from ..metrics.rules import Compatible, OwnReach, Rule, SiteLists
from .arguments import amounts, real


def allowed(given: Any, metric: Metric) -> tuple[Rule, ...]:
    """From a matrix of booleans. The plugin gives rules that are ready."""
    if given is None:
        return ()
    if isinstance(given, tuple) and all(isinstance(each, Rule) for each in given):
        return given
    shape = metric.n_clients, metric.n_sites
    try:
        matrix: Any = given if issparse(given) else np.asarray(given)
    except ValueError:
        matrix = np.zeros(0)
    if matrix.shape != shape:
        raise InputError(
            f"allowed needs a row for each of the {shape[0]:,} clients and a column for each of "
            f"the {shape[1]:,} sites, but has shape {matrix.shape}."
        )
    values = matrix.tocoo().data if issparse(matrix) else matrix
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise InputError("allowed must hold only True and False, or 1 and 0.")
    if issparse(matrix):
        clients, sites = matrix.nonzero()
        return (SiteLists.of_pairs(clients, sites, shape, barred=False),)
    return () if matrix.all() else (Compatible.of_matrix(matrix.astype(bool, copy=False)),)


def reach(given: Any, metric: Metric) -> tuple[float, tuple[Rule, ...]]:
    """The largest maximum distance of any client, and a rule if they differ."""
    if np.ndim(given) == 0:
        return real("max_distance", math.inf if given is None else given, 0, finite=False), ()
    own = amounts("max_distance", given, metric.n_clients, "clients")
    if len(bad := np.flatnonzero(~(own >= 0))):
        raise InputError(
            f"{len(bad):,} of {len(own):,} maximum distances are negative or missing. Give each "
            "client one from 0 up, or inf for no limit.",
            bad,
        )
    if own.min() == own.max():
        return float(own[0]), ()
    own = np.where(own < np.inf, own, 2 * metric.extent())
    return float(own.max()), (OwnReach.of(own, metric.n_sites),)


def bundles(given: Any, n: int) -> Ints | None:
    """(clients,) numbers from 0, in the order of first appearance. None if all are alone."""
    if given is None:
        return None
    try:
        values = [] if isinstance(given, str) else np.ma.array(given, dtype=object).tolist()
        keys = [object() if value is None or value != value else value for value in values]
        labels, distinct = factorize(keys)
    except (TypeError, ValueError):
        labels, distinct = NONE, []
    if len(labels) != n:
        raise InputError(
            f"together needs a number or a text for each of the {n:,} clients, or None for one "
            "that is alone."
        )
    return labels if len(distinct) < n else None
