"""The values that a benchmark chose, each with its reason, in a module for each folder of the core.

They decide how quick and how good a run is, never whether a limit or a bound holds: what proofs
rest on is in `margins.py`. After changing one, run `make regression`.
"""

# Clients. With more, a pass over all of them takes long enough to be spared: the bound then runs on
# aggregated clients and in a thread of its own, and the search does without its cheap extras.
LARGE = 10_000
