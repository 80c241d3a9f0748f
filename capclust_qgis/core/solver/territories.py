"""The search's own steps for clusters that must be in one piece."""

from __future__ import annotations

import numpy as np

from ..local.reshaping import Reshaper
from .search import Search

GROUP = 8  # clusters that are annealed together


def reshape(search: Search) -> None:
    """Anneals the best solution's borders again and again, until that stops helping."""
    improver, rng = search.improver, search.improver.rng
    reshaper, idle = Reshaper(search.best, improver.sites, rng, search.control), 0
    while idle < 4 << min(search.level, 4) and not search.enough(search.best):
        before = search.best
        reshaper.cycle(np.exp(rng.uniform(np.log(0.1), np.log(3))), 100, GROUP)
        improver.offer(reshaper.solution)
        idle = 0 if search.best.gain_over(before) > 1e-4 else idle + 1
