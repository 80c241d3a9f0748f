"""When the search starts anew from a cover."""

import numpy as np
import pytest
from builders import problem_of

from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.cover_starts import COVER_BEFORE_MIP, SERVE_MORE
from capclust_qgis.core.jobs.schedule import SCHEDULE
from capclust_qgis.core.search.search import Budget, Search, Terms


@pytest.mark.parametrize(
    ("count", "step", "level", "tried"),
    [
        (6000, COVER_BEFORE_MIP, 0, False),
        (6000, COVER_BEFORE_MIP, 2, True),
        (6000, SERVE_MORE, 0, True),
        (600, COVER_BEFORE_MIP, 0, True),
    ],
    ids=["large", "after a level has failed", "under the time limit", "small"],
)
def test_a_large_maximal_cover_waits_until_the_time_limit_can_end_it(count, step, level, tried):
    points = np.random.default_rng(0).random((count, 2))
    problem = problem_of(points, 3, count // 6, max_distance=0.3, allow_unassigned=True)
    in_a_corner = np.argsort(points.sum(axis=1))[:3]
    search = Search(problem, Terms(0.05, 0, Control(), SCHEDULE), in_a_corner)
    assert search.best.loads.sum() < count / 6
    search.take(step, Budget(level, thorough=True))
    assert (search.best.loads.sum() == count / 2) == tried
