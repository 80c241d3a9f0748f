"""For the searches over problems: for a number of centers, a band of loads or a distance."""

# Parts of the time limit
FIT_SHARE = 0.75  # for a hope of a fit. The rest is for finding out which limit is in the way
WISH_SHARE = 0.4  # for a band that may give way to a wider one
SERVE_ALL_SHARE = 0.3  # for serving everyone evenly, where some may go unserved
FIRST_COVER_SHARE = 0.05  # after that any solution will do as the first, however many centers
LONGEST_SHARE = 0.8  # for the longest distance. The rest is for the total
WORTH_SHARE = 0.15  # for the flows that tell the travel which each new or closed facility is worth
PASS_SHARE, PROBE_SHARE = 0.45, 0.12  # of what is left: for one of its bisections, and one step

# Bands
EQUAL = 0.001  # of the mean load: whole demands count as equal within it
WIDER = 1.1  # each band than the last
HALVINGS = 8  # of the range of the part that is served evenly...
NARROW = 0.005  # ...unless it is so narrow
TRIMS = 12  # of the fullest centers, to bring the loads near their mean
NEARLY_ALL = 0.97  # of the demand: if a cover serves less, the rounds will not serve it all
COVER_SITES, COVER_SITES_EACH = 400, 20  # that cover chooses among: at least, and for each center
COVER_PLACES = 60  # for each center, since its time goes by sites and places

# The number of centers
SLACK_REACH = 3  # if loads call for so many times the centers that the reach does, it seldom binds
COUNT_EFFORT = 2.0  # of the swaps that look for fewer centers
ESTIMATES = 10  # trees at most, each with leaves that suit the number which the last gave
SAME_ESTIMATE = 1.3  # a ratio of two such numbers
SPARE_CLIENTS = 0.2  # beyond the minimum load, for the root of the number that make it up

TRAVEL_EPSILON = 0.05  # where ε is about the demand served

# The longest distance
TOTAL_EPSILON = 0.2  # the gap on the total distance that ends the work on it
# Each bisection's effort for a cover, its first stride, and the part within which it ends.
PASSES = (0.04, 0.25, 0.02), (0.2, 0.01, 0.001), (1.0, 0.01, 0.002)
REPLAN_PASS = 0.2, 0.5, 0.01  # short strides would not pay for their moves
SAME_DISTANCE = 0.006  # the part within which the bisection for a bound ends
PROBES, PROOFS = 60, 12  # of one bisection at most: for a solution, and for a bound

# A curve over k
AHEAD = 1.5  # a run may take this many even shares of the time, since most end early
OVERTIME = 0.03  # of the time limit: then a run is stopped even if it has no solution
PROOF_TIME = 4.0  # times a first solution's: with less than that for each, some k are put off
RESTARTS = 2  # fresh first solutions, which keep one run's bad luck from passing down the line

# Refusals that name a rule
CUT_SITES = 2000  # up to so many, a flow with every site open takes a few seconds at most
BLAMED_PAIRS = 2_000_000  # on which the rules are tried, to see which of them bar any

# Groups that share the centers
COUNTS_A_GROUP = 3  # with more choices than that, the band is wide, and the joint bound is close
GROUP_SEARCHES = 300  # each takes a tenth of a second, however small
