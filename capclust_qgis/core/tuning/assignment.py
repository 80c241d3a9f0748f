"""For the assignment to fixed centers. The flow is exact whatever these are."""

# Aggregation levels
AGGREGATION = 4  # clients that become one at each level
FIRST_PLACES = 48  # clients a center that are enough to judge the first prices
COARSEST_ARCS = 100  # for each center, at the coarsest level
FEW_PAIRS = 12_000  # so few that aggregating them saves no time
FEW_PASSES = 22  # roughly, that shortest paths may need before smoothing pays
HEAT = 0.2  # the first temperature, as a part of the spread of a client's best options
WAY = 0.07  # clusters that load can cross at that temperature
ERROR_HEAT = 0.2  # a level's least temperature, as a part of the aggregation error
COOLING = 0.3  # the least factor on the temperature: Newton's method must keep up
COARSE_LINKS, FINE_LINKS = 8, 3  # with so few a level is done: see `SmoothedDual.links`
STAGES = 20  # temperatures at one level
TRIES = 4  # at one temperature, and twice as many at one level
DESCENTS = 4  # from coarse to fine, for one flow at most
MOST_ARCS = 4_000_000  # about the most that are held at once

# Newton's method. Costs and prices are in temperatures.
CUTOFF = 7  # an arc with a larger reduced cost has no share worth keeping
SCAN_MARGIN = CUTOFF + 2  # so that prices can move before the next scan
LOST = 10  # past that margin: with more, a center may have got too cheap unseen
RADIUS = 4.0  # that a price moves at most for an excess of its own
TRUST = 10  # by which one step may change a client's choice
NEWTON_STEPS = 10  # the most at one temperature
NEWTON_GAIN = 0.05  # for each unit that is shared: a step that gains less is the last
CONVERGED, DIVERGED = 0.1, 0.3  # the part of the shared demand that is out of place
TAIL = 0.02  # of each client is spread evenly in the Hessian, so that no link is too weak
CG_TOLERANCE, CG_ITERATIONS = 0.05, 100  # of the first residual: the next step does the rest
REGION = 8  # centers that shift as one in the preconditioner
REGIONS = 1500  # at most, so that their factor stays small
ADJUSTED_GROUPS = 48  # the most in one dual adjustment, each of which takes a scan
SEARCH_GROWTH = 8  # how much further it searches a lazy metric, each time that too little is found

# Arc pricing and shortest paths
CANDIDATES = 4  # in the plane three clusters meet at a corner; one more lets prices move
DRAWS = 8  # arcs of one client to start with, for each center that it fills
TIED_ARCS = 8  # as many again that a scan may add
BORDER_ARCS = 24  # about so many clients may cross a border between two scans
LEEWAY = 6.0  # times the usual stride, where smoothing gave the first arcs
MOST_MISPLACED = 50_000  # clients at one center × √centers: shortest paths would take too long
ROUGH_SHARE = 0.35  # of the largest surplus: what an edge carries in one pass of a rough flow
CORNER = 4  # more centers than these pull only at a client that fills many
BORDER_MARGINS = 1e-4, 1e-6, 1e-8  # of interior prices, in mean costs: the widest that fits
BORDER_PASSES = 300  # of Bellman-Ford, before a margin counts as too wide

# Single-source repair
ALL_PAIRS = 20_000  # up to this many, a client may move to any center
SWAP_CLIENTS = 10  # on each side of a border, that a swap chooses from
REPAIR_STEPS, HOPELESS_STEPS = 400, 16  # the latter where no repair can make the loads fit

# The least part of a split demand
DIVE_NODES = 40  # flows. Each rounds all small parts and leaves fewer, so ten are usually enough
BORDER_CLIENTS = 4  # on each side of a border that a dive may move: of the small, and of the large
