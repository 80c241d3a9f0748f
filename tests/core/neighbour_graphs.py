"""Graphs of neighbours, and networkx's word on clusters in them."""

import networkx as nx
import numpy as np
from scipy.spatial import Delaunay


def tiles(width, height, kept=lambda x, y: True):
    """The middles of unit squares, and the graph of those that share a side."""
    grid = nx.grid_2d_graph(width, height)
    grid.remove_nodes_from([cell for cell in list(grid) if not kept(*cell)])
    return np.array(grid.nodes, float), nx.convert_node_labels_to_integers(grid)


def triangulated(points):
    corners = Delaunay(points).simplices.tolist()
    return nx.Graph(side for a, b, c in corners for side in ((a, b), (b, c), (a, c)))


def pieces(result, graph):
    """For each cluster that has clients."""
    labels = result.labels
    clusters = (np.flatnonzero(labels == label).tolist() for label in set(labels) - {-1})
    return [nx.number_connected_components(graph.subgraph(each)) for each in clusters]


def cut(result, graph):
    return sum(result.labels[a] != result.labels[b] for a, b in graph.edges)
