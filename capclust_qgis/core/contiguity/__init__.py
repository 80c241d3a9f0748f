"""Contiguity: each cluster is one connected component of the graph of neighbours.

The flow and the bounds relax it, so each assignment is repaired, and then annealed.

- `adjacency` reads the argument, and `neighbours` holds the graph, with its `border_lengths`.
  `rule` is what the rest of the core sees, and `contiguous_search` has the steps of the schedule.
- `borders` is the state of the local search: which boundary flips there are, and what they cost.
- `reconnection` repairs an assignment, by `boundary_flips` and `ejection_chains`.
- `group_annealing` does the same while the centers move.
- `partition` redraws a few clusters at a time, as a `region`: by `recombination` or `exact_cover`,
  and `region_annealing`. That serves `rebalancing` for a fit, `smoothing` for short borders, and
  `travel_redrawing` for small clusters.
- `separators` has the MIP's lazy constraints.
"""
