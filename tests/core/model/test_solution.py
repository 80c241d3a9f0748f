"""What makes a solution valid."""

import numpy as np
import pytest
from builders import line, unit_problem

from capclust_qgis.core.assignment.single_source import single_source_solution


@pytest.mark.parametrize(("reach", "barred"), [(np.inf, 0), (9, 0), (8.9, 1), (0.5, 2)])
def test_a_barred_pair_is_a_breach(reach, barred):
    problem = unit_problem(line(0, 1, 9), 1, 3).with_pairs(max_distance=reach)
    solution = single_source_solution(
        problem, np.array([0]), np.zeros(1), np.zeros(3, dtype=np.intp)
    )
    assert (solution.rank.violation, solution.valid) == (barred, not barred)
