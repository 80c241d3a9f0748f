"""For several amounts: the assignment, the leaves' search and the bound.

Loads are in parts of a mean load. A temperature is a part of what a client typically pays.
"""

# The assignment.
TEMPERATURES = 0.3, 0.1, 0.03, 0.01  # a warm start skips the first, and merged clients the last
SHORTEST_LIST = 7  # candidate centers for each client, besides going unserved
# Clients that are rich in a dear amount nearly tie at many centers, so short lists mislead.
LONGEST_LIST, LISTED_PAIRS = 24, 500_000  # they grow to so many centers, within so many pairs
COMPLETE_PAIRS = 150_000  # up to this many, every center is a candidate
STEPS_ON_LISTS, RELISTINGS = 5, 10  # Newton's on the same lists; lists at one temperature
LINE_SEARCH = 6  # lengths of a Newton's step that are tried
LEAST_SHARE = 1e-3  # a smaller share of a client is left out of the Hessian, to keep it sparse
ASSIGNMENT_KINK = 0.01  # what smoothing a band's kink may cost, as a part of the temperature
LOAD_TOLERANCE = 0.1  # of a typical client: loads need be no more exact, since it is rounded
LEAST_WEIGHT = 0.02  # a client weighs at least this part of what its amounts suggest
PLACES = 100  # for each center: with many more clients, aggregated ones find the prices first

# The search in a leaf.
LEAF_TEMPERATURES = 0.4, 0.08  # the first and the last
LEAST_PULL = 0.02  # a smaller share of a client is left out of re-centering

# The bound. The temperature of its choice of sites is a part of a cluster's mean cost.
HOTTEST, GUIDING, COLDEST = 0.2, 0.03, 0.003  # from the second on, the openings are worth rounding
WORKING_SITES, NEW_SITES = 12, 6  # for each center: at first, and more after each full evaluation
CLOSED = 8  # temperatures: a site this far below the threshold needs no better prices
CONVERGED = 0.1  # of the temperature: a step that gains less ends an epoch
SLOW, STALLED = 0.015, 2e-4  # parts of the cost that one proof gains over the last
ASCENT_STEPS, CG_STEPS = 8, 25  # Newton's in an epoch, and those of conjugate gradients in each
KNAPSACK_KINK = 0.001  # what smoothing a band's kink may cost, as a part of a cluster's cost
TRUST_RADIUS = 0.15  # of a site's prices at first, as a part of what a cluster costs nearby
TRUST_REGIONS = 12  # in one search for a site's prices, at most
CHUNK = 2_000_000  # pairs that such a search holds in memory
MOST_CLIENTS, MOST_PAIRS = 150_000, 5e8  # with more, the first proof would take minutes
MOST_SIZES = 6  # each costs a knapsack at every site, so more are merged into bands that hold them
THRESHOLD_TURNS = 4  # of coordinate ascent on the sizes' thresholds, which required sites couple
