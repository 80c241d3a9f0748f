"""From the argument `contiguous` to pairs of neighbours, or to a clear error."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, first_few
from ..metrics.metric import Metric
from ..metrics.networkx_graph import is_graph, node_array
from ..metrics.voronoi_neighbours import distinct_pairs, expand_coincident, touching
from .border_lengths import cell_borders, shared_out
from .neighbours import Neighbours


def is_off(contiguous: Any) -> bool:
    return contiguous is None or (isinstance(contiguous, (bool, np.bool_)) and not contiguous)


def stated_neighbours(contiguous: Any, metric: Metric, nodes: Any, measured: bool) -> Neighbours:
    """`nodes` are the clients, where these are nodes of a graph.

    The borders get their lengths only if they are to be `measured`.
    """
    n = metric.n_clients
    if isinstance(contiguous, (bool, np.bool_)):
        pairs = touching(metric, metric.check)
        return Neighbours(pairs, n, cell_borders(metric, pairs) if measured else None)
    if is_graph(contiguous):
        ends, lengths, spots = _of_graph(contiguous, n, nodes)
        pairs = distinct_pairs(ends, n) if nodes is None else expand_coincident(ends, spots)
        if not measured:
            return Neighbours(pairs, n)
        return Neighbours(pairs, n, shared_out(ends, _checked(lengths), spots, pairs))
    if issparse(contiguous):
        if contiguous.shape != (n, n):
            raise InputError(
                f"contiguous needs a row and a column for each of the {n:,} clients, but the "
                f"matrix has shape {contiguous.shape}."
            )
        entries = contiguous.tocsr().tocoo()
        ends, lengths = np.column_stack((entries.row, entries.col)), entries.data
        ends, lengths = ends[lengths != 0].astype(np.intp), lengths[lengths != 0]
        pairs = distinct_pairs(ends, n)
        if not measured:
            return Neighbours(pairs, n)
        return Neighbours(pairs, n, shared_out(ends, _checked(lengths), np.arange(n), pairs))
    return Neighbours(distinct_pairs(_positions(contiguous, n), n), n)


def _checked(values: Any) -> Floats:
    what = "The lengths of borders in contiguous must be finite numbers, and not negative"
    try:
        lengths = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: {error}.") from None
    if len(bad := lengths[~((lengths >= 0) & (lengths < np.inf))]):
        raise InputError(f"{what}, but {len(bad):,} are not: {first_few(map(str, bad[:6]))}.")
    return lengths


def _positions(values: Any, n: int) -> Ints:
    forms = "contiguous must be True, pairs of positions, a sparse matrix or a networkx graph"
    try:
        rows = values if hasattr(values, "shape") else [tuple(pair) for pair in values]
        if len(set(map(len, rows if isinstance(rows, list) else ()))) > 1:
            raise ValueError
        pairs = np.asarray(rows)
    except (TypeError, ValueError):
        raise InputError(f"{forms}, but it is {values!r:.60}.") from None
    if pairs.size == 0:
        return np.zeros((0, 2), dtype=np.intp)
    if pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iuf":
        raise InputError(
            f"{forms}, but it has shape {pairs.shape} and type {pairs.dtype}. For a dense matrix "
            "of neighbours, give numpy.argwhere(matrix)."
        )
    bad = ~((pairs >= 0) & (pairs < n) & (pairs == np.round(pairs))).all(axis=1)
    if bad.any():
        raise InputError(
            f"contiguous must pair positions of clients, from 0 to {n - 1:,}, but {bad.sum():,} of "
            f"its pairs do not: {first_few(map(str, pairs[bad][:6].tolist()))}."
        )
    return pairs.astype(np.intp)


def _of_graph(graph: Any, n: int, nodes: Any) -> tuple[Ints, list[Any], Ints]:
    """Its edges as pairs of spots, their weights, and each client's spot."""
    edges = list(graph.edges(data="weight", default=1))
    if nodes is None:
        odd = [v for v in graph if not (isinstance(v, numbers.Integral) and 0 <= int(v) < n)]
        if odd:
            raise InputError(
                f"The nodes of contiguous must be positions of clients, from 0 to {n - 1:,}, but "
                f"{len(odd):,} are not: {first_few(map(repr, odd))}. Number them in the clients' "
                "order, as with networkx.relabel_nodes."
            )
        return _positions(graph.edges(), n), [weight for *_, weight in edges], np.arange(n)
    spot: dict[Any, int] = {}
    spots = np.array([spot.setdefault(node, len(spot)) for node in node_array(nodes).tolist()])
    missing = [node for node in spot if node not in graph]
    if missing:
        raise InputError(
            f"contiguous lacks {len(missing):,} of the clients: {first_few(map(repr, missing))}. "
            "With a graph as the metric, both graphs name the clients alike."
        )
    edges = [(spot[a], spot[b], weight) for a, b, weight in edges if a in spot and b in spot]
    ends = np.array([edge[:2] for edge in edges], dtype=np.intp).reshape(-1, 2)
    return ends, [weight for *_, weight in edges], spots
