"""Covering: which centers reach and hold the demand, whatever the travel, and how many it takes.

Set covering (LSCP) asks for the fewest centers that serve everyone, or a share of the demand.
Maximal covering (MCLP) asks for the k that serve the most. A cover counts the centers at each
column of the coverage matrix. It splits demands, and ignores contiguity.

- The matrix is in `coverage`. `sampling` keeps an aggregated one true to the real clients, and
  `free_positions` lists sites for free centers. `greedy` is the one way to add centers.
- `set_cover` searches for small covers by `row_weighting`. With limits on loads,
  `max_flow_feasibility` tests each cover, and `min_cut_constraints` steers the search.
- `maximal_cover` anneals k centers.
- `count_bound` proves how many are needed, by the `covering_dual` and `multiplicative_weights`.
- `cover_starts` has the steps that hand covers to the search for least travel.
"""
