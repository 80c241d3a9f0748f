"""Covering: which centers reach and hold the demand, whatever the travel, and how many it takes.

Set covering (LSCP) asks for the fewest centers that serve everyone, or a share of the demand.
Maximal covering (MCLP) asks for the k that serve the most. A cover counts the centers at each
column of the coverage matrix. It splits demands, and ignores contiguity.

- The matrix is in `coverage`. `sampling` keeps an aggregated one true to the real clients, and
  `free_positions` lists sites for free centers. `greedy` is the one way to add centers.
- `set_cover` searches for small covers by `row_weighting`. With limits on loads,
  `max_flow_feasibility` tests each cover, and `min_cut_constraints` steers the search.
- `covering_lp` is the relaxation of both problems, and `multiplicative_weights` solves it.
- `count_bound` proves with it how many centers are needed.
- `maximal_cover` proves with it how much k can serve, and finds them by `relocation` and the
  `covering_mip`. `most_served` decides how long that goes on.
- `cover_starts` has the steps that hand covers to the search for least travel.
"""
