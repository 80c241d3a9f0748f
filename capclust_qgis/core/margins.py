"""The allowances for rounding error that limits and proofs rest on. None is a matter of tuning.

A float rounds by a part in 10¹⁶. Each margin is applied in the direction that weakens a bound.
"""

# Of the sum of its terms' sizes. Roundings partly cancel: a million terms lose about a thousand.
SUM = 1e-12
ONE_ADDITION = 1e-15  # a cost plus a price is rounded once
# Of a distance or of what is derived from many, since roots, powers and long paths lose more.
DISTANCE = 1e-9
REMEASURED = 1e-12  # two ways to measure one distance may differ by this part
REACH = 1e-6  # of a radius that is derived from prices or from a construction
TIE = 1e-12  # of the prices: costs this close are equal
COVERING_DUAL = 1e-9  # of the multipliers' sum
COORDINATE = 4  # spacings of a float: a midpoint and an offset from it are each rounded twice
CUT = 1e-11  # of a cut's size, for each site: its term is in many values, and `SUM` omits it
# The size of a client without demand in a knapsack, in units. Capacities grow by as much for each.
NO_DEMAND = 1e-6

MIP_BOUND = 1e-5  # of the cost: HiGHS's rows hold to 1e-6 only
# The dense simplex method's tolerances: of a row scaled to 1, of an integer, and of an objective
# scaled to 1,000. They steer its search; what it proves is checked against the model.
ROW, INTEGER, OBJECTIVE = 1e-9, 1e-7, 1e-4

MOST_EXACT_UNITS = 2.0**42  # in the total demand: 2,000 times as many still add up exactly
DECIMAL_INPUT = 1e-13  # the relative error of a number typed in decimals, or computed from such
