"""For the starts, the alternation and the choice of each cluster's center."""

ALTERNATION_GAIN = 1e-3  # a turn that saves less than this part of the cost is the last

# A cluster's center
CENTER_GAIN = 1e-9  # of its cost: for less it does not move, so that rounding starts no cycle
SAMPLED_SITES = 48  # in the quick step: the nearest, and ever fewer of those further off
FEW_PAIRS = 1000  # of its clients and sites: so few are measured together with other clusters'
MEDIAN_ENTRIES, MEDIAN_PASSES = 100_000_000, 30  # coordinates that the exact step may measure
WEISZFELD_STEPS = 200  # of a free center, in the last step
BOUNDED_PAIRS = 10_000_000  # on a network; past that, a cluster's nearest sites alone are bounded
FINALISTS = 64  # sites that a cluster keeps, however large the problem
SEARCH_BATCH = 8  # of its sites are searched before the others' bounds are renewed
CENTER_PAIRS = 200_000_000  # of a client and a site, in a matching or for first sites: seconds
MATCHING_PAIRS = 4_000_000  # of a cluster and a site, which the matching holds at once
SUBSTITUTION_PAIRS = 1_000_000  # of a client and a site, to move one center under backup coverage

# The greedy ADD heuristic
ADD_SITES, ADD_SEARCHED_SITES = 300, 48  # that are judged; the second where each costs a search
ADD_PAIRS = 900_000  # of those sites and the sample of clients that judges them
ADD_PATIENCE = 3  # choices in a row that repair nothing

# Deterministic annealing
SHARING_CENTERS = 6  # for each client: the others' shares are negligible
HOT, COLD = 0.6, 0.15  # temperatures, as a part of what it costs to reach the nearest two centers
ANNEALING_STEPS = 100, 300  # with few centers and with many: a change crosses one cluster a step
ANNEALING_WORK = 1e8  # array entries in all steps, which limits the steps of a very large problem
RELISTING = 10  # steps between two searches for the nearest centers
INERTIA = 0.9  # of a price's movement
PACE = 0.5  # the part of its way that a center goes in a step, since its price must keep up
MOST_MISPLACED = 0.1  # if more of the demand ends out of place, the near centers could not hold it
ALIKE_OPENING_COSTS = 1.25  # where they differ by more, a site is chosen for its cost, not place
SNAP_SITES = 12  # near an annealed center, of which one is likely to be free
EMBEDDING_AXES = 4  # two for the map, and two to bend it

# POPMUSIC
POPMUSIC_CENTERS = 5000  # with fewer, optimal flows are quick enough
POPMUSIC_CLIENTS = 34  # for each center: with more, they are aggregated for the rounds
POPMUSIC_SPARE = 0.02  # of the room: with more, load has not far to go
POPMUSIC_TURNS, POPMUSIC_GAIN = 12, 2e-3  # a turn that saves less than this part is the last
TURNS_A_FLOW = 5  # an optimal flow takes as long as so many turns, or up to twice that
CELL_CENTERS = 180  # at most, so that a cell's flow is short
CELL_CANDIDATES = 4  # centers that a client may move to
CELL_HOT, CELL_STEPS = 0.4, 30  # a short annealing: a cell is small, and the turn is repeated

# Clusters of unequal sizes. So many exchanges of two sizes are tried before a level's rounds...
SEAT_EXCHANGES = 6
SEAT_NOISE = 0.5  # ...ranked by prices that are blurred by this part of their spread
