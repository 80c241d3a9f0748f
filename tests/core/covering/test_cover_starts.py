"""When the search starts anew from a cover."""

import numpy as np
import pytest
from builders import problem_of

from capclust_qgis.core import solve
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.cover_starts import COVER_BEFORE_MIP, SERVE_MORE
from capclust_qgis.core.jobs.schedule import SCHEDULE
from capclust_qgis.core.search.search import Budget, Search, Terms


@pytest.mark.parametrize("step", [COVER_BEFORE_MIP, SERVE_MORE], ids=["to fit", "to improve"])
@pytest.mark.parametrize("count", [600, 6000])
def test_a_maximal_cover_fills_centers_that_began_in_a_corner(count, step):
    points = np.random.default_rng(0).random((count, 2))
    problem = problem_of(points, 3, count // 6, max_distance=0.3, allow_unassigned=True)
    in_a_corner = np.argsort(points.sum(axis=1))[:3]
    search = Search(problem, Terms(0.05, 0, Control(), SCHEDULE), in_a_corner)
    assert search.best.loads.sum() < count / 6
    search.take(step, Budget(thorough=True))
    assert search.best.loads.sum() == count / 2
    assert search.prover.serves_most


@pytest.mark.parametrize(
    "options", [{}, {"k": 6, "allow_unassigned": True}], ids=["fewest", "most"]
)
def test_a_run_whose_goals_have_stalled_ends_with_no_time_limit(options):
    """No bound on the travel comes near an ε of 0 here."""
    points = np.random.default_rng(0).random((300, 2))
    result = solve(points, epsilon=0, max_distance=0.15, time_limit=None, **options)
    assert result.stop_reason == "stalled"
    assert result._trace.work < 1.5e9
