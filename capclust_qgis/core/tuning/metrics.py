"""For core/metrics. The rules for faulty roads are documented, and stand with the roads' code."""

# Blocks of distances
TILE_CLIENTS = 64  # in the smallest k-d cell; with fewer, pruning costs more than it saves
TILE_PAIRS = 1 << 15  # a block this small is measured whole
CHUNK_PAIRS = 1 << 21  # of a table, between two checks for a cancel
SNAP_PAIRS = 1 << 17  # of a point and a segment, likewise
DENSE_PAIRS = 1 << 22  # a table this small is a matrix, however few of its pairs are given
LINK_PAIRS = 1 << 20  # of a table: enough to tell which sites are near each other

# A graph becomes a matrix up to this many pairs, and this many sites × edges: some seconds.
TABLE_PAIRS, TABLE_WORK = 1 << 24, 150_000_000

# Lower bounds on a graph. Each landmark costs a search of the whole graph and one coordinate.
LANDMARKS = 10

# Node contraction
EXTRA_EDGES = 12  # that removing a node for good may add; more costs more than the searches save
CORE = 500  # nodes that a hierarchy leaves uncontracted, since they are nearly a clique by then
CORE_EDGES = 250  # a node that would add more edges stays in the core
CHEAPEST = 0.3  # the share of the nodes, by edge difference, from which a level is chosen
LEAST_SHARE = 0.02  # of the nodes; a round that contracts fewer is not worth another
WITNESS_DEGREE = 48  # a node with more edges has too many pairs of them for a witness search
WITNESS_EDGES = 1 << 13  # between two checks for a cancel

# PHAST
BATCH = 128  # near sources that share one sweep
SWEEP_ENTRIES = 1 << 22  # nodes × sources in one sweep, for its memory
STEP_ENTRIES = 1 << 16  # in one array operation, so that it stays in the processor's cache
DIJKSTRA_EDGES = 1_500_000  # that scipy may scan between two checks for a cancel

# The cache of searches
CACHE_BYTES = 600 << 20
INDEX_ENTRIES = 1 << 24  # sources × pages, which holds the index to a tenth of that
DETOUR = 1.25  # how much a route is taken to exceed its lower bound, and a new search the last
HEADROOM = 1.1  # the next request is often for a little more, as prices and multipliers creep

# Searches of a raster
FRONT, FRONT_SHARE = 256, 0.4  # of the waiting nodes are relaxed together; more are relaxed twice
HOPS = 16  # rounds between two looks at the waiting nodes, so that a search keeps up on a fast road
BUSY = 0.05  # of a front: while more nodes are still being relaxed, the next front waits
WINDOW_ENTRIES = 1 << 23  # cells × the sources that share them, for its memory
WINDOW_CELLS = 1_500_000  # in a larger search, each array operation is long enough as it is
LANDMARK_CELLS, FEW_LANDMARKS = 10_000_000, 2  # cells that all landmarks search; the fewest
CELL_WORK, SWEEP_WORK = 8, 10  # as edges of a road network: of a cell, and of a point in a sweep

# Rules on who may go where
KINDS_APART = 64  # of client, that no place mixes: every set of six needs
