"""For the search: how long its steps go on, and when it stops. Work is counted in array entries."""

# The schedule
STEP_WORK = 3e8  # after which a step yields: some seconds
IDLE_LEVELS = 3  # in a row at which nothing is gained, before the search gives up
FIT_LEVELS = 0, 2, 4  # of a thorough search for a feasible solution
FIT_ROUNDS = 12  # at the first of those; each level doubles them
WORTHWHILE = 3e-4  # a round that saves less than this part of the cost counts towards a stall
AIM = 0.02  # unless a problem is large, level 1 aims at this gap, however loose ε is
ROUNDINGS = 5  # where they are cheap, a new start is the best of so many of the LP's
ROUNDING_LOSS = 0.002  # of the cost: if single-sourcing loses more, it gets rounds of its own
BOUND_PACE = 2  # the bound goes through so many times the entries that rounds do in the same time

# Starts
RESTARTS = 8  # further first solutions. With few centers they gain more than rounds do
RESTART_PLACES = 5000  # in all of those, at most
TURNS = 6  # of location and allocation, on a new start
NEAR_THE_BEST = 0.005  # such a solution alternates to the end, where a flow is cheap
UNMERGED_PAIRS = 500_000  # a table this small is not aggregated, if the cost decides the number

# Stopping, once ε is proven
NO_GAIN_LEFT = 1e-3  # within this proven gap, no cheap improvement is left to look for
POLISH_WORK = 4e8  # on the solution: some 12 seconds
CLOSING = 0.05  # of the gap: while the last third of that work has closed so much, it goes on
TIGHT_EPSILON = 0.01  # with it, a large problem goes on to finer places than those of level 1

# Stopping with ε unproven: the level and the work from which the search may end, and how many more
# doublings of the work, each closing as much of the gap as the last, would be worth waiting for
FIRST_GOAL, LATER_GOAL = (3, 1e9, 10), (1, 2e8, 2)  # if that is what the travel is
STALL_GAIN = 0.04  # of ε: a doubling that saves less of the cost has stalled

# The last step, which gives each cluster its best center
CANCEL_GRACE = 1.0  # seconds for which it goes on after a cancel
REASSIGN_WORK, REASSIGN_SHARE = 5e7, 0.1  # for allocating anew: at least, and of the search's work
LATE_REASSIGN_WORK = 1e6  # the same, past the time limit
TIE_TURNS = 10  # since settling ties changes the clusters a little
