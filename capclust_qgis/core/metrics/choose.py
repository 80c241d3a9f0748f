"""From the public arguments of `solve` and `assign` to a `Metric`, or to a clear error."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sized
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.waiting import Check
from .coordinates import Coordinates
from .limits import MAX_VALUE, check_costs, check_count
from .metric import Metric
from .networkx_graph import from_networkx, is_graph, node_array
from .sphere import Sphere, from_degrees, to_degrees
from .table import Matrix

NORMS = {"euclidean": 2.0, "manhattan": 1.0}

# Gives `Result.centers` for (k,) site numbers, or for (k, d) free positions in the metric's rows.
NameSites = Callable[[Any], Any]


def choose(
    points: Any, sites: Any, metric: Any, check: Check = lambda: None
) -> tuple[Metric, NameSites]:
    """The metric that the arguments describe. The caller's arrays are never written to.

    `sites` is None when the clients are the candidates. `points` may be a ready `Metric`.
    `check` is called while a graph is prepared, and may raise to end that.
    """
    if isinstance(points, Metric):
        if sites is not None:
            raise InputError("A ready Metric holds its own candidates. Pass None for them.")
        return points, np.array
    _check_length(points, "clients")
    if sites is not None:
        _check_length(sites, "candidates")
    name = metric.lower() if isinstance(metric, str) else None
    if name == "geodesic":
        return _on_the_globe(points, sites)
    if name == "precomputed":
        return _precomputed(points, sites)
    if is_graph(metric):
        clients = node_array(points)
        nodes = clients if sites is None else node_array(sites)
        routes = from_networkx(metric, clients, None if sites is None else nodes, check)
        return routes, lambda centers: nodes[centers]
    space = Coordinates(*_rows(points, sites), q=NORMS[name] if name in NORMS else _power(metric))
    return space, lambda centers: np.array(space.positions(np.asarray(centers)))


def _check_length(values: Any, what: str) -> None:
    if not isinstance(values, Sized) or isinstance(values, str) or not getattr(values, "ndim", 1):
        raise InputError(f"The {what} must be a list or an array, not {type(values).__name__}.")
    count = values.shape[0] if hasattr(values, "shape") else len(values)
    if count == 0:
        raise InputError(f"There are no {what}. Give at least one.")
    check_count(count, what)


def _power(metric: Any) -> float:
    if isinstance(metric, bool) or not isinstance(metric, numbers.Real):
        shown = repr(metric) if isinstance(metric, str) else f"of type {type(metric).__name__}"
        raise InputError(
            f'Unknown metric {shown}. Use "euclidean", "manhattan", "geodesic", "precomputed", '
            "a number q ≥ 1 for the ℓq distance, or a networkx graph."
        )
    if not float(metric) >= 1:
        raise InputError(f"The ℓq distance needs q ≥ 1, and the metric is {metric}.")
    return float(metric)


def _grid(values: Any, what: str, shape: str) -> Floats:
    """A read-only 2D array of floats, which shares the caller's memory if it can."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        grid = np.ascontiguousarray(values, dtype=float).view()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The {what} must be numbers in the shape {shape}: {error}") from error
    if grid.ndim != 2 or grid.shape[1] == 0:
        raise InputError(f"The {what} must have the shape {shape}, not {grid.shape}.")
    grid.flags.writeable = False
    return grid


def _refuse(faulty: Bools | np.bool_, what: str, fault: str) -> None:
    """Raise if any of the clients or candidates is at fault, and name the first."""
    at = np.flatnonzero(faulty)
    if len(at):
        message = f"{len(at):,} of the {what} {'has' if len(at) == 1 else 'have'} {fault}"
        raise InputError(message, at) if what == "clients" else InputError(message, sites=at)


def _coordinates(values: Any, what: str) -> Floats:
    rows = _grid(values, what, "(points, dimensions)")
    if not -MAX_VALUE <= rows.min() <= rows.max() <= MAX_VALUE:
        faulty = ~np.isfinite(rows).all(axis=1)
        _refuse(faulty, what, "a coordinate that is NaN or infinite. Mend or remove them.")
        faulty = (np.abs(rows) > MAX_VALUE).any(axis=1)
        _refuse(faulty, what, f"a coordinate beyond ±{MAX_VALUE:g}. Use a larger unit.")
    return rows


def _rows(points: Any, sites: Any) -> tuple[Floats, Floats | None]:
    clients = _coordinates(points, "clients")
    if sites is None:
        return clients, None
    candidates = _coordinates(sites, "candidates")
    if candidates.shape[1] != clients.shape[1]:
        raise InputError(
            f"The clients have {clients.shape[1]} coordinates each, and the candidates "
            f"{candidates.shape[1]}. Give both the same number."
        )
    return clients, candidates


def _globe_rows(degrees: Floats, what: str) -> Floats:
    if degrees.shape[1] != 2:
        raise InputError(
            f'The "geodesic" metric needs longitude and latitude, and the {what} have '
            f"{degrees.shape[1]} coordinates each."
        )
    fault = "a latitude beyond ±90° or a longitude beyond ±360°. Give degrees, longitude first."
    _refuse((np.abs(degrees) > (360, 90)).any(axis=1), what, fault)
    return from_degrees(degrees)


def _on_the_globe(points: Any, sites: Any) -> tuple[Metric, NameSites]:
    clients, candidates = _rows(points, sites)
    globe = Sphere(
        _globe_rows(clients, "clients"),
        None if candidates is None else _globe_rows(candidates, "candidates"),
    )
    degrees = clients if candidates is None else candidates
    return globe, lambda at: to_degrees(at) if np.ndim(at) == 2 else degrees[at]


def _precomputed(points: Any, sites: Any) -> tuple[Metric, NameSites]:
    if issparse(points):
        raise InputError(
            "A sparse matrix does not say whether a missing cost is 0 or unreachable. "
            "Give a dense array, with inf for the unreachable pairs."
        )
    if hasattr(points, "shape"):
        check_costs(int(np.prod(points.shape, dtype=np.int64)))
    else:
        check_costs(sum(len(row) for row in points if isinstance(row, Sized)))
    costs = _grid(points, "costs", "(clients, candidates)")
    columns = np.arange(costs.shape[1])
    if sites is not None:
        columns = _columns(sites, costs.shape[1])
        costs = costs[:, columns]
    if np.isnan(costs.min()):
        costs = np.where(np.isnan(costs), np.inf, costs)
    fault = "a negative cost. Costs start at 0; use inf for a pair that is unreachable."
    _refuse(costs.min(axis=1) < 0, "clients", fault)
    square = sites is None and costs.shape[0] == costs.shape[1]
    matrix = Matrix(costs, sites_are_clients=square and not costs.diagonal().any())
    if matrix.extent() > MAX_VALUE:
        fault = f"a cost above {MAX_VALUE:g}. Use inf for a pair that is unreachable."
        _refuse(((costs > MAX_VALUE) & np.isfinite(costs)).any(axis=1), "clients", fault)
    return matrix, lambda centers: columns[centers]


def _columns(sites: Any, count: int) -> Ints:
    columns = list(sites)
    whole = (isinstance(at, numbers.Integral) and not isinstance(at, bool) for at in columns)
    if not all(whole) or not 0 <= min(columns) <= max(columns) < count:
        raise InputError(
            'With the "precomputed" metric, candidates and centers are column numbers of the '
            f"cost matrix, from 0 to {count - 1:,}. Give None to use every column."
        )
    return np.array(columns, dtype=np.intp)
