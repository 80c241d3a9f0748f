"""How clients are aggregated, and how many sites the scheme chooses from."""

import numpy as np

PER_PLACE = 8  # sites
# Where each site costs a search, the scheme keeps to so many, or to so many for each center.
LAZY_POOL, LAZY_SHARE = 1000, 16
# Clients merge only within these ratios of a further amount to the demand, with equal totals.
MIXES = np.array([1 / 8, 1 / 2, 2, 8])
