"""Covering: the size of the matrix, and the effort of the searches and of the bound."""

# The coverage matrix.
MATRIX_ENTRIES = 3_000_000  # about: a pass then takes milliseconds. Beyond this it is aggregated
LEAST_SITES_IN_REACH = 24  # stay for each client however many entries that makes, to leave a choice
SEARCHED_COLUMNS = 4000  # at most, where each costs a search of the network
DENSITY_PLACES, DENSITY_PROBES = 8000, 3_000_000  # and pairs, to tell roughly how dense sites lie
DENSITY_SEARCHES = 125  # the same on a network; eight times as many if few sites are in reach
DOMINANCE_BLOCK = 192  # rows that one dense product compares; those far apart seldom dominate
DOMINANCE_PASSES, DOMINANCE_GAIN = 12, 0.02  # a pass that drops a smaller part is the last

# Free centers.
FREE_POSITIONS = 5000, 40_000  # tried for a cover, besides the clients' own: at least, and at most
GRID_CELLS = 400_000  # at most, in the bound's relaxation
FINEST_GRID, COARSEST_GRID = 30, 4  # cells across the reach. A coarser grid widens it too much

# Row weighting.
SWAP_ENTRIES, SWAP_COLUMNS = 4000, (8, 64)  # that one swap looks at: many cheap swaps do best
SWAP_TEMPERATURES = 0.03, 0.002  # first and last, as parts of what a center covers
SWAPS_A_BATCH = 1000  # at most, before the smallest cover so far is checked and kept
SWAP_PATIENCE = 300, 300, 20_000  # swaps that gain nothing: for each center, at least, and at most
ANNEALED_SWAPS = 60, 500, 40_000  # the same for one annealing
FIRST_STRIDE = 0.15  # of its centers, that a cover of a sample sheds before the clients are checked
QUICK_FIT = 0.04  # the effort for a cover near known centers, before the LP is asked
GENERATED_ROWS = 200  # if it misses so few, all become rows; else the farthest of each place

# Where opening costs are this many times what travel alone would pay for, the reach is taken to
# hold centers open, and a smallest cover is tried as a start.
HELD_OPEN = 1.5

# From covers to least travel.
COVER_TURNS = 8  # of location and allocation on a new cover
COVER_RESTARTS, RESTART_EFFORT = 6, 0.2  # in one step, and for each at level 0

# Limits on loads.
FULL_CENTER_BONUS = 0.3  # for a bottleneck's served demand in reach: the flow may pass it on
CUTS_KEPT, CUT_ENTRIES = 256, 8_000_000  # and their coefficients in all, which are dense
CUT_WEIGHT = 4.0  # a violated cut gains weight as fast as this many rows
CUT_FIXED_PENALTY = 0.3  # of a center, for violating a cut at all: a slight lack must count too
CUT_SLOTS = 12  # centers that a swap tries to close for the cuts' sake

# The covering LP.
LP_SIZE = 5  # times the coverage matrix's entries, since a step reads only its working set
KNAPSACK_WORK = 12  # with capacities, pricing an entry takes so many times as long
LEAST_ROWS_IN_REACH = 64  # stay for each site, however many entries that makes
WORKING_SITES_IN_REACH = 20  # about so many groups of sites reach each client
MOST_PAIRS = 2e9  # in reach, that may be measured for a proof: some ten seconds
QUICK_PAIRS = 1e8  # and for a first plan
BATCH_PAIRS = 5e7  # between two looks at the clock
SEARCH_PAIRS = 2  # for each client: what a search of a network or a raster costs, about
MATRIX_SHARE = 0.4  # of the time that is left

# Multiplicative weights. The rate of the multipliers and of the openings, how many steps ahead
# the multipliers look, and the least of them as a part of a usual one.
RATES, FULL_RATES = (0.8, 1.0, 1.0, 1e-5), (0.4, 0.7, 3.0, 3e-3)  # the latter with capacities
KNAPSACK_RATES = 0.2, 2.0  # a row's rank takes these parts of its past and its present logarithm
LEAST_OPENING = 1e-6  # from which a column can still come back
IDLE_OPENING, IDLE_GAIN = 2e-3, 0.95  # a column that is below both leaves the working set
ENTRY_GAIN = 1.003  # times its group's best in the working set, for a column to join it
STEPS_A_CHECK = 100  # of the bound, on all columns
ASCENT_STEPS = 300  # before the openings tell much
COUNT_STEPS, ASCENT_WORK = 3000, 3e8  # at most, for the number of centers
STEADY_SIZE = 1e-5  # a value of the LP that changes by less from one check to the next is final
COUNT_SLACK = 0.01  # of the LP's value: a bound on many centers that is so near it will do
ROUGH_ASCENT = 0.2  # of that, where a better ascent goes before or follows

# Maximal covering.
SERVED_GAP = 0.005  # to prove on the demand served, however loose ε is
SERVED_SHARE = 0.6  # of the time that is left. The rest is for the travel
SHORT_REACH = 0.7  # k times this is about the most centers whose reaches cover without overlap
FLOW_CENTERS = 5000  # for so many given centers at most, a flow tells exactly what they serve
COVER_ROUNDS = 5  # at most. Each doubles the effort
IDLE_WORK = 3e8  # once the rounds have taken this, one that gains nothing is the last
COVER_CLOSING = 0.25  # of the gap: a round that closes less gains nothing
LAST_COVER_LEVEL = 2  # of the search, at which set covering tries to serve the last few
ROUGH_COVER = 0.25  # the effort for a cover that is one of many
DIVE_STEPS, REINFORCEMENT = 600, (0.02, 1.0)  # first and last, as parts of the threshold
HURRIED_DIVE = 80  # steps, if time is up before there is a cover. It serves some 3% less
CORE_GAIN = 0.6  # of the threshold: a column that gains less is not annealed
CORE_ENTRIES, CORE_EACH = 2_000_000, 8  # at most, unless there are fewer columns for each center
FLOW_CORE = 4  # with capacities each relocation reads them all, so they are that many times fewer
RELOCATION_SWEEPS = 40  # of all centers, at an effort of 1...
RELOCATION_WORK, FLOW_RELOCATION_WORK = 2e8, 2.5e8  # ...unless it takes more work than this
RELOCATION_TEMPERATURES = 0.02, 0.002  # first and last, as parts of what one more center adds
TIE_MERIT, TIE_DIRECT = 0.05, 0.02  # for a large gain in the LP, and for waiting demand in reach
MIP_COLUMNS, MIP_ENTRIES = 400, 40_000  # at most: a second or two
TINY_MIP_ENTRIES = 1500  # so few are solved even if the gap is proven
