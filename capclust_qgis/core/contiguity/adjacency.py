"""From the argument `contiguous` to pairs of neighbours, or to a clear error."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
from scipy.sparse import issparse

from ..base.arrays import Ints
from ..base.errors import InputError, first_few
from ..metrics.metric import Metric
from ..metrics.networkx_graph import is_graph, node_array
from ..metrics.voronoi_neighbours import distinct_pairs, expand_coincident, touching


def is_off(contiguous: Any) -> bool:
    return contiguous is None or (isinstance(contiguous, (bool, np.bool_)) and not contiguous)


def stated_pairs(contiguous: Any, metric: Metric, nodes: Any = None) -> Ints:
    """`nodes` are the clients, where these are nodes of a graph."""
    n = metric.n_clients
    if isinstance(contiguous, (bool, np.bool_)):
        return touching(metric, metric.check)
    if is_graph(contiguous):
        return _of_graph(contiguous, n, nodes)
    if issparse(contiguous):
        if contiguous.shape != (n, n):
            raise InputError(
                f"contiguous needs a row and a column for each of the {n:,} clients, but the "
                f"matrix has shape {contiguous.shape}."
            )
        return distinct_pairs(np.column_stack(contiguous.nonzero()), n)
    return distinct_pairs(_positions(contiguous, n), n)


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


def _of_graph(graph: Any, n: int, nodes: Any) -> Ints:
    if nodes is None:
        odd = [v for v in graph if not (isinstance(v, numbers.Integral) and 0 <= int(v) < n)]
        if odd:
            raise InputError(
                f"The nodes of contiguous must be positions of clients, from 0 to {n - 1:,}, but "
                f"{len(odd):,} are not: {first_few(map(repr, odd))}. Number them in the clients' "
                "order, as with networkx.relabel_nodes."
            )
        return distinct_pairs(_positions(graph.edges(), n), n)
    spot: dict[Any, int] = {}
    spots = np.array([spot.setdefault(node, len(spot)) for node in node_array(nodes).tolist()])
    missing = [node for node in spot if node not in graph]
    if missing:
        raise InputError(
            f"contiguous lacks {len(missing):,} of the clients: {first_few(map(repr, missing))}. "
            "With a graph as the metric, both graphs name the clients alike."
        )
    pairs = [(spot[a], spot[b]) for a, b in graph.edges() if a in spot and b in spot]
    return expand_coincident(np.array(pairs, dtype=np.intp).reshape(-1, 2), spots)
