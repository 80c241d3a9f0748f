"""Each refusal gives the cause, the numbers and the way out."""

import numpy as np
import pytest
from builders import line

from capclust_qgis.core import InfeasibleError, InputError, solve

POINTS = np.random.default_rng(0).random((150, 2))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 2.5}, "whole number"),
        ({"k": None, "capacity": None}, "Give at least one"),
        ({"capacity": -1}, "capacity must be"),
        ({"capacity": [1, 2]}, "each of the 150 candidates"),
        ({"epsilon": float("nan")}, "epsilon must be"),
        ({"power": 0.5}, "power must be"),
        ({"power": 900, "candidates": 10 * POINTS}, "too large"),
        ({"demand": [1] * 149 + [-1]}, "client 149"),
        ({"demand": ["n/a"] * 150}, "must hold numbers"),
        ({"required": [150]}, "from 0 to 149"),
        ({"required": range(6)}, "6 sites are required, but k is 5"),
        ({"min_load": 41}, "minimum load 41 is above the capacity 40"),
        ({"free_centers": True, "candidates": POINTS}, "Free centers cannot be combined"),
        ({"free_centers": True, "required": [0]}, "required sites"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        solve(POINTS, **{"k": 5, "capacity": 40, **arguments})


@pytest.mark.parametrize(
    ("points", "arguments", "words"),
    [
        (np.zeros((850, 2)), {"k": 5, "capacity": 160}, "850 places.*800.*6 centers.*170"),
        (line(0, 1, 2), {"k": 2, "capacity": 9, "demand": [6, 6, 6]}, "Whole.*18.*Split demand"),
        (line(0, 1), {"k": 2, "capacity": 10, "demand": [1, 12]}, "10.*12.*client 1"),
        (line(0, 50, 99), {"k": 2, "capacity": 3, "max_distance": 5}, "3 separate parts"),
        (line(*range(7)), {"k": 3, "capacity": 3, "min_load": 3}, "minimum load to 2"),
    ],
)
def test_impossible_problems_give_the_numbers_and_the_way_out(points, arguments, words):
    with pytest.raises(InfeasibleError, match=words):
        solve(points, **arguments)


def refusal(*arguments, **options):
    with pytest.raises(InfeasibleError) as error:
        solve(*arguments, **options)
    return error.value


def test_too_much_load_is_not_called_too_little():
    message = str(refusal(line(0, 1, 2), 2, 13, demand=[8, 8, 9]))
    assert "too much load" in message
    assert "minimum" not in message


def test_more_centers_are_not_advised_where_the_minimum_load_forbids_them():
    message = str(refusal(POINTS[:25], None, 12, min_load=11))
    assert "Lower the minimum load to 8, raise the capacity to 13" in message
    assert "Use 3 centers" not in message
    assert len(solve(POINTS[:25], None, 12, min_load=8).centers) == 3
    assert len(solve(POINTS[:25], None, 13, min_load=11).centers) == 2


@pytest.mark.parametrize("sites", [None, line(5_000, 55_000)])
def test_a_maximum_distance_that_is_too_short_gives_the_unit_and_one_that_would_do(sites):
    towns = line(0, 20_000, 40_000, 60_000)
    message = refusal(towns, 2, 2, max_distance=30, candidates=sites).describe(str, unit="m")
    enough = 20_000 if sites is None else 15_000
    assert "maximum distance of 30 m" in message
    assert f"A maximum distance of {enough:,} m would do" in message
    assert len(solve(towns, 2, 2, max_distance=enough, candidates=sites).centers) == 2


@pytest.mark.parametrize("k", [None, 10**9])
def test_more_free_centers_than_memory_holds(k):
    with pytest.raises(InputError, match="1,000,000,000 centers"):
        solve([(0, 0)], k, 1, demand=[1e9], split_demand=True, free_centers=True)
