"""For re-planning. Prices are parts of what an average client costs, unless they say otherwise."""

SEARCH_SHARE = 0.85  # of the time that is left once a plan is feasible; the rest is for the bound
TURNS, TRIAL_TURNS = 8, 2  # of location and allocation: to settle, and to judge a layout
WORTHWHILE = 2e-4  # of the cost: less is not worth another turn

# The price of a move
TIE_PRICE = 1e-6  # under a cap: it only settles ties
LOOSE_PRICE = 0.1  # below it, a cap leaves room for the scheme's rounds
FALLEN_PRICE = 0.9  # once the cost has fallen, so that the result is stable when it is fed back
PRICE_STRIDE = 4.0  # from one price to the next, until the cap lies between two
SAME_PRICE = 1.03  # a ratio of two prices that need not be told apart
LIGHTEST = 1e-3  # of the mean weight: keeps a surcharge, the price over the weight, finite
# With single-sourcing, luck alone finds small gains. So a feasible plan changes only for this part
# of its cost beyond the moves' price, or for so many prices a move.
LUCK, PLAIN_GAIN = 0.01, 3.0

# Other layouts
TRIES, TRIED_CLIENTS = 6, 30_000  # layouts of one kind, and the clients that these may have in all
ROUNDS = 12  # of such tries, at most
MATCHED_PAIRS = 20_000_000  # that are measured to match clusters with sites
SEARCHED_SITES = 48  # for a cluster, where each costs a search of the network
PULLS = 400  # of a free center towards its farthest client
