"""Contiguity. Temperatures and stiffnesses are in the cost of a step across a border."""

from typing import NamedTuple

# Surface tension in the search for the least travel. Without it, that is up to 1.8 times slower.
LEAST_WEIGHT = 0.05  # of the mean, for a client that costs nothing: it bears on the shape too
CUT_EDGE_COST = 0.2  # as a part of a step's cost
SMOOTH_SIZES = 25, 100  # clients a cluster: between these, it sets in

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
SEPARATIONS = 10  # at most, with more clients than the MIP is first for: each then takes long
MIP_CLIENTS = 400  # with more it is hopeless, and large stacks have only some of their links
MIP_FIRST_CLIENTS = 20  # with up to this many, the MIP finds a fit sooner than annealing does

# Annealing a region. Temperatures are in the length of a border between two nodes.
COLD = 0.08  # at which it ends: hardly a border grows
REFINING_HEAT = 0.4  # at most, on a finer level, which must not undo the coarser
LOCAL_HEAT = 0.5  # how far a node's own borders set its temperature, and not the region's mean
COARSEST = 60  # nodes a cluster, above which the region is contracted first
FIRST_PENALTY = 0.3  # of a border, for a mean node's load out of bounds
STIFFER = 8.0  # up to so many times, by chance: with several amounts, the way back is long
PENALTY_RISE, PENALTY_FALL = 1.15, 0.93  # each sweep, so a cluster is in bounds two times in three
DETOUR_NODES = 30  # that a search for another way round a node may visit
SHORTEST_BORDER = 1e-6  # of the mean, for neighbours that have none, as across water

# Smoothing. A round starts a redrawing at each cluster, and a cycle of rounds cools once.
REGION_SIZE, ANEW_SIZE = 4, 3  # clusters in a redrawing, at most; and in one that recombines
RECOMBINED = 0.5  # the share of those
HOT, REGION_SWEEPS = 0.5, 40  # of each level's annealing
FIRST_ROUNDS, MOST_ROUNDS = 3, 96  # of a cycle
RECENTERED = 0.01  # of the clients: flips among fewer do not pay for a pass over all to re-center
TOLERANCE = 0.1  # the temperature of a cycle, as a part of one cluster's share of the goal
MOVE_WEIGHT = 1.2  # to move 1% of the clients must shorten the borders by this many percent
LUCK = 0.03  # of the goal: a present plan that keeps the limits is not changed for less
FAINT_TRAVEL = 0.02  # its weight beside the shortest borders, to keep clusters at fixed centers
SMOOTHING_SHARES = 0.25, 0.75  # of the time that is left: if ε is to be proven, and if not


class Effort(NamedTuple):
    patience: int  # cycles in a row that...
    gain: float  # ...lower the goal by less than this part of it
    work: float  # no cycle starts that would go past it


QUICK = Effort(1, 0.03, 1e9)  # one amount, and travel too: the third cycle seldom gains 1%
SEVERAL_AMOUNTS = Effort(3, 0.005, 1e10)  # about 50 seconds
SHORTEST = Effort(5, 0.001, 4e10)

# Melting. Its penalty is the part of the goal that the whole load would cost out of bounds.
MELT_ROUNDS, MELT_SWEEPS, MELT_RECOMBINED = 50, 10, 0.8  # many quick, large changes
MELT_HEAT, MELT_PENALTY = (1.6, 0.4), (15.0, 30.0)  # first and last; the heat is as `TOLERANCE`
MELTED_BAND = 0.6  # of its width. The rest is left for smoothing to use
MELTED_ROUNDS = 10  # of that smoothing, after which plans are compared
MELT_PATIENCE, MELT_GAIN = 4, 0.01  # melts in a row that lower the goal by less

# Redrawings for the least travel, among few clients a cluster. The borders only steer the flips.
TRAVEL_TURNS = 1000  # of a cycle at level 1; each level adds as many
TRAVEL_SIZE, TRAVEL_SWEEPS, TRAVEL_HEAT = 5, 25, (2.5, 0.7)  # hot, so as to pass many valid plans
TRAVEL_WEIGHT, TRAVEL_STIFFNESS = 2.0, 5.0  # beside the borders; and the first penalty, at most
TRAVEL_TOLERANCE = 0.15  # the temperature of a cycle, as a part of one cluster's travel
TRAVEL_PENALTY_PACE = 1.02, 0.96  # each turn, while the plan is out of bounds and while it is not

# Redrawings towards a fit.
FIT_RECOMBINED, FIT_HEAT, FIT_SWEEPS = 0.7, 1.0, 20  # as in smoothing, but hotter and shorter
FIT_TOLERANCE = 0.3  # the temperature, in the violation of a cluster that has one
FIT_PATIENCE = 20  # redrawings a cluster that gain little, at level 0; each level doubles them
CORRIDOR_TRIES = 8  # starts, where locked clients must be joined up
COVERED = 0.2  # the share of exact covers among the redrawings of small clusters
COVER_SETS, COVER_STEPS = 5000, 500  # sets of one size that are listed, and sets that are tried
