"""An empty k or capacity."""

import numpy as np
import pytest
from builders import line

from capclust_qgis.core import solve

POINTS = np.random.default_rng(0).random((150, 2))


@pytest.mark.parametrize(
    ("points", "arguments", "loads"),
    [
        (POINTS[:10], {"k": 3}, [3, 3, 4]),
        (POINTS[:100], {"k": 7}, [14] * 5 + [15] * 2),
        (line(0, 1, 2, 3), {"k": 2, "demand": [6, 5, 4, 5]}, [10, 10]),
        (line(0, 1, 2), {"k": 2, "demand": [20, 3, 4]}, [7, 20]),
        (line(0, 1, 2), {"k": 2, "demand": [5, 5, 1], "split_demand": True}, [5.5, 5.5]),
        (line(0, 1, 2, 3, 50), {"k": 2, "max_distance": 5}, [1, 4]),
        (line(0, 1, 2), {"capacity": 10, "demand": [6, 6, 7]}, [6, 6, 7]),
        (line(0, 1, 50, 51, 99), {"capacity": 9, "max_distance": 2}, [1, 2, 2]),
        (POINTS[:30], {"k": 3, "capacity": 1, "demand": [0.1] * 30}, [1, 1, 1]),
        (POINTS[:6], {"k": 2, "capacity": 1, "demand": [1 / 3, 2 / 3, 1 / 7, 6 / 7, 0, 0]}, [1, 1]),
    ],
)
def test_sizes(points, arguments, loads):
    assert sorted(solve(points, **arguments).loads) == pytest.approx(loads)


def test_the_fewest_centers_that_cover_everyone():
    result = solve(line(*range(60)), capacity=60, max_distance=3)
    assert len(result.centers) == 9  # each covers 7


def test_a_number_of_centers_that_is_not_proven_the_fewest_says_so():
    result = solve(line(0, 2, 10, 12), None, 2, free_centers=True, max_distance=1.5)
    assert len(result.centers) == 2 or "fewer centers" in " ".join(result.notes)
