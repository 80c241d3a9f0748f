"""A networkx graph as a `Metric`."""

from __future__ import annotations

import numbers
import sys
from typing import Any

import numpy as np

from ..base.errors import InputError, first_few
from ..base.waiting import Check
from .edges import Edges
from .graph import Ends, attach
from .limits import MAX_VALUE
from .metric import Metric


def is_graph(value: Any) -> bool:
    """Whoever holds a networkx graph has imported networkx, so it is never imported here."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def node_array(nodes: Any) -> Any:
    """(n,) nodes: integers if all are, and else objects, so that a tuple stays one node."""
    nodes = nodes.tolist() if isinstance(nodes, np.ndarray) else list(nodes)
    if all(type(node) is int and abs(node) < 2**63 for node in nodes):
        return np.array(nodes, dtype=np.int64)
    array = np.empty(len(nodes), dtype=object)
    for position, node in enumerate(nodes):
        array[position] = tuple(node) if isinstance(node, list) else node
    return array


def from_networkx(graph: Any, clients: Any, sites: Any, check: Check) -> Metric:
    """Routes from the nodes `clients` to the nodes `sites`, or to the clients if that is None."""
    position = {node: at for at, node in enumerate(graph)}

    def on_graph(nodes: Any, what: str) -> Ends:
        unknown = [node for node in nodes.tolist() if node not in graph]
        if unknown:
            raise InputError(
                f"The graph lacks {len(unknown):,} of the {what}: {first_few(map(repr, unknown))}."
                " With a graph as the metric, give its nodes and not coordinates."
            )
        at = np.array([position[node] for node in nodes.tolist()])
        return Ends(at, np.zeros(len(at)), at)

    starts = on_graph(clients, "clients")
    ends = None if sites is None else on_graph(sites, "candidates")
    return attach(_edges(graph, position, check), starts, ends, check).tabulated()


def _edges(graph: Any, position: dict[Any, int], check: Check) -> Edges:
    tails, heads, weights, faulty = [], [], [], []
    for count, (tail, head, weight) in enumerate(graph.edges(data="weight")):
        if count % 20_000 == 0:
            check()
        real = isinstance(weight, numbers.Real)
        if not (real and (0 <= float(weight) <= MAX_VALUE or weight == np.inf)):
            faulty.append((tail, head, weight))
        elif weight != np.inf:
            tails.append(position[tail])
            heads.append(position[head])
            weights.append(weight)
    if faulty:
        raise InputError(
            f'The "weight" is missing, negative, too large or not a number on {len(faulty):,} of '
            f"the graph's edges: {first_few(map(repr, faulty))}. Give each edge a weight "
            'from 0 up, as in networkx.set_edge_attributes(graph, 1, "weight").'
        )
    edges = Edges(
        np.array(tails, np.intp), np.array(heads, np.intp), np.array(weights, float), len(position)
    )
    return edges if graph.is_directed() else edges.two_way()
