"""Tuning of the lower bounds. A poor value makes a bound weak or slow, but never false."""

# Temperatures, in parts of a cluster's mean cost. The bound ends about that much below its best.
HOTTEST = 0.05  # at the start
WARM_START = 0.01  # from the multipliers of another k
SETTLED = 0.003  # below this, the openings make a good start for the scheme...
CUTTING = 0.002  # ...and below this, they show which cuts they violate
COLDEST = 1e-3  # until the first stall
STALLS = 3  # each halves that
STEPS = 30  # in an epoch, between two evaluations
PATIENCE = 4  # epochs in which the estimate must rise

# The steps of the ascent.
MOMENTUM = 0.85
RATES = 0.3, 1e4  # the least and the most that a variable's safe step is multiplied by
LONGEST_STEP = 0.05  # of a multiplier, as a part of the local cost
LONGEST_SHIFT = 0.02  # of all multipliers alike, as a part of what a unit gains
LONGEST_CUT_STEP = 0.01  # as a part of the cut's dual, or of what a unit pays nearby
UNEVEN = 0.25  # of the demand: with more covered wrongly, the openings are far off
OUTLIER = 30  # times what the median client pays: such a client must not set the scales
OPENING_SCALE = 0.2  # of a center's cost: where that outweighs travel, it is the scale
LAGGING = 0.15  # with a wider gap, it begins anew once the cost has fallen by half as much
REUSE_WITHIN = 1.5  # times k: from further off, a solution gives better multipliers

# The working set, the core and its knapsacks.
WORKING_SITES = 48  # for each center
ESTIMATES = 5  # epochs in a row that value only the working set
LOOK_AHEAD = 0.125  # in local costs: knapsacks hold while prices and multipliers move this far
BINARY_LOOK_AHEAD = 3.0  # an undivided client may be taken far below the price, to fill a center
CORE_PAIRS = 1_000_000  # in the knapsacks, unless k alone needs more
CORE_OVERLAP = 100  # knapsacks that a client is in, on average, at most
PRICE_TRIES = 6  # for a site outside the core
BINARY_CLIENTS = 16  # a center: with more, 0-1 knapsacks add next to nothing to fractional ones
STEP_ITEMS, PROOF_ITEMS = 6, 10  # clients of a 0-1 knapsack that are tried in every combination
COMBINATIONS = 1 << 18  # that are held at once

# Valuing all sites.
MOST_PAIRS = 2e10  # in one evaluation: more would take many minutes
TILE_PAIRS, TILE_SITES = 1 << 16, 12  # halving a smaller block costs more than it saves
CROWDED = 3000  # with more sites than this for each center, they are valued by the cell...
CELL_ERROR = 0.015  # ...to within this part of a cluster's mean cost
CELL_DIMENSIONS = 3  # at most, since a cell has 2^dimensions corners
FREE_CELLS, FREE_DEPTH = 4000, 40  # in one proof for free centers: cells a center, and halvings
NEW_SITES = 12  # for each free center, after a proof
NETWORK_ERROR = 0.005  # of a cluster's mean cost: a site that may beat the best by more is searched
SEARCH_WORK = 40_000  # of one search on a network, as array entries
TREE_AXES, TREE_CHUNK = 4, 1 << 16  # a k-d tree stays quick in so few; queries between two polls

# Aggregation levels: places for each center, and the temperature down to which they serve.
COARSE, MIDDLE, FINE = (12, 0.02), (48, 0.006), ((96, SETTLED), (192, SETTLED))
MOST_CLIENTS = 150_000  # with more, the ascent ends on places, to spare time and memory
LLOYD_TURNS = 2  # on the places, which take a third off the aggregation error
UNEQUAL_RATES = 1e-3  # of the weight: what may be lost by giving all clients the lowest rate
WIDEST_PLACE = 0.03  # of the maximum distance: wider places would hide that limit

# Cuts and branches.
OPEN_SHARE = 0.02  # the least opening that counts
VIOLATION = 0.02  # the least that earns a cut, as a part of a center's capacity
CUT_ENTRIES = 30_000_000  # in the tables of who belongs to which cut
BRANCH_CENTERS = 40  # with more, the gap has too many separate causes for branching
BRANCH_STEPS = 20  # in an epoch of a node
BRANCH_START, BRANCH_END = (0.008, 0.25), 0.001  # a node's temperatures
REGION_SITES = 64  # open sites in a region, at most
SECOND_BINDS = 1.1  # times the first bound on the demand alone: more than its ascent would add
OUTDATED = 1.5  # times the best cost: such a start had far too few or many centers to set scales

# The MIP.
MIP_PAIRS = 2_500  # the most client and site pairs that are worth a try
SINGLE_SOURCE_PAIRS = 1_000  # then every pair is an integer, and the root alone takes long
FIT_PAIRS = 900  # within reach: with so few, whether there is a fit is soon known
MIP_WORK = 100_000  # variables × nodes of HiGHS's search
MIP_SECONDS = 2.0  # before the first look at the cancel button
TABLEAU = 1_500_000  # entries, at most, on a scipy without HiGHS
DENSE_WORK, PIVOT_WORK = 300_000_000, 40_000  # entries in all; what a pivot costs besides
