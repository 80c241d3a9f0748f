"""Covering: the size of the matrix, and the effort of the searches and of the bound."""

# The coverage matrix.
MATRIX_ENTRIES = 3_000_000  # about: a pass then takes milliseconds. Beyond this it is aggregated
LEAST_SITES_IN_REACH = 24  # stay for each client however many entries that makes, to leave a choice
SEARCHED_COLUMNS = 4000  # at most, where each costs a search of the network
DENSITY_PLACES, DENSITY_PROBES = 8000, 3_000_000  # and pairs, to tell roughly how dense sites lie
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
GENERATED_ROWS = 200  # if it misses so few, all become rows; else the farthest of each place

# Where opening costs are this many times what travel alone would pay for, the reach is taken to
# hold centers open, and a smallest cover is tried as a start.
HELD_OPEN = 1.5

# Limits on loads.
FULL_CENTER_BONUS = 0.3  # for a bottleneck's served demand in reach: the flow may pass it on
CUTS_KEPT, CUT_ENTRIES = 256, 8_000_000  # and their coefficients in all, which are dense
CUT_WEIGHT = 4.0  # a violated cut gains weight as fast as this many rows
CUT_FIXED_PENALTY = 0.3  # of a center, for violating a cut at all: a slight lack must count too
CUT_SLOTS = 12  # centers that a swap tries to close for the cuts' sake

# Maximal covering.
RELOCATIONS = 12, 6000, 24_000  # in one annealing: for each center, at least, and at most
RELOCATION_SWEEPS = 120  # of all centers, at most: a few centers settle sooner
RELOCATION_TEMPERATURES = 0.05, 0.003  # first and last, as parts of a center's load

# The bound.
ASCENT_STEPS, ASCENT_WORK = (100, 3000), 1.2e9  # the fewest and most, and the entries to go through
ROUGH_ASCENT = 0.2  # of that work, where a better ascent follows
ASCENT_RATE = 0.8  # of a multiplicative update
STEPS_A_CHECK = 100  # of whether more would help, which costs about 20 steps
KNAPSACK_WORK = 4  # a step with capacities takes this many times as long
KNAPSACK_SHARPNESS = 4.0, 40.0  # a smoothed knapsack takes by this power of a value: first and last
STREAMED_PAIRS = 1e9  # that may be measured for the proof, where the matrix is aggregated
