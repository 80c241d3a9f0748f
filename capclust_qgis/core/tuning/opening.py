"""For the greedy opening of centers."""

SITES, SEARCHED_SITES = 300, 48  # that are judged; the second where each costs a search
PAIRS = 900_000  # of those sites and the sample of clients that judges them
PATIENCE = 3  # choices in a row that repair nothing
