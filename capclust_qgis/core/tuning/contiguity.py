"""Contiguity. Temperatures and stiffnesses are in the cost of a step across a border."""

# The price of borders, which keeps clusters from hanging by threads.
LEAST_WEIGHT = 0.05  # of the mean, for a client that costs nothing: it bears on the shape too
CUT_EDGE_COST = 0.2  # as a part of a step's cost
SMOOTH_SIZES = 25, 100  # clients a cluster: between these, the length of borders comes to count
MISMATCH_STEP = 14.0  # a step counts up to this many times more where amounts and weights disagree
EXACT_EPSILON = 0.005  # short borders may cost this part, so a smaller ε lets the cost alone decide

# Boundary flips.
SEARCHED_CLIENTS = 300  # that a search for another way round a client may visit
COST_TABLE = 50_000  # up to this many pairs all costs are kept, which halves a small job's time
SEED_CLIENTS = 4  # nearest to the center of an empty cluster, that may start it
PYTHON_STEP = 100  # array entries that take as long as one step of a loop in Python
MULTIPLIER_RATE = 0.3  # as a part of the penalty's slope: one sweep does not minimise it
DESCENT_SWEEPS = 30  # at most, once the limits are hard
SETTLING_WORK = 4e7  # for clients with no load, once the run can no longer be cancelled

# Ejection chains. The search is over amounts as well as clusters, so it must be cut short.
CHAIN_VISITS = 6  # to one cluster in one search, each with another amount
CHAIN_ENDS = 12  # last moves that a visit tries, the cheapest first
CHAIN_RETRIES = 3  # searches in a row whose chain would have cut a cluster
CHAIN_PASSES = 50  # each on the borders as the last left them

# The repair of an assignment. Each try is twice as long as the last, and four times as stiff.
REPAIR_TRIES, REPAIR_SWEEPS, REPAIR_STIFFNESS = 3, 40, 10.0
REPAIR_TEMPERATURE = 0.7  # where amounts and weights disagree, this lets threads draw back

# Annealing.
SWEEPS_A_RECENTERING = 12  # which costs several sweeps
GROUP_SIZE = 8  # clusters that are kept or undone together, at most: more would hide a gain
# Annealings in a row that gain less than this part of the cost, at level 0; each level doubles
# them. The first number is for few large clients, where luck counts more; the second for many.
PATIENCE, LEAST_GAIN = (12, 3), 1e-4
OVERTIME_WORK = 2e8  # for a fit, past the time limit
RESTART_COST = 0.03  # if contiguity adds this part to the cost, the centers may not suit the shape

# Separator inequalities.
SEPARATED_CLIENTS = 2  # of a component, that get rows
SEPARATION_WORK = 15_000  # rounds of new rows, times the MIP's pairs
MIP_CLIENTS = 400  # with more it is hopeless, and large stacks have only some of their links
MIP_FIRST_CLIENTS = 20  # with up to this many, the MIP finds a fit sooner than annealing does
