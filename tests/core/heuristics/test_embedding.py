"""Deterministic annealing on an embedding of a network."""

import networkx as nx
import numpy as np
from builders import problem_of
from oracles import matching_cost

from capclust_qgis.core.base.control import Control
from capclust_qgis.core.heuristics.embedding import annealed_on_embedding


def test_centers_spread_out_within_their_part_and_a_required_one_stays(searched_networks):
    roads = nx.disjoint_union(nx.grid_2d_graph(18, 18), nx.path_graph(5))
    nx.set_edge_attributes(roads, 1, "weight")
    problem = problem_of(list(roads), 10, 36, metric=roads, required=[38])
    crowded = np.array([18 * x + y for x in (2, 7, 11) for y in (2, 6, 10)] + [324])
    found = annealed_on_embedding(problem, crowded, Control())
    assert found[[0, 9]].tolist() == [38, 324]
    assert len(set(found[found < 324])) == 9
    rows = np.indices((18, 18)).reshape(2, -1).T
    costs = np.abs(rows[:, None] - rows[found[:9]]).sum(axis=2)
    assert matching_cost(costs, 36) <= 1.1 * 9 * 108  # nine blocks of 6 × 6 cost 108 each
