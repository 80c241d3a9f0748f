"""With no capacity, loads are equal only where that is the question."""

import numpy as np
import pytest
from builders import line

from capclust_qgis.core import InputError, assign, solve
from capclust_qgis.core.jobs.k_curve import Point
from capclust_qgis.core.model.scope import Scope

OUTLIER, TWO_TOWNS = line(0, 10, 20, 30, 40, 1000), line(0, 1, 2, 3, 100, 101)


def sizes(result):
    return sorted(result.loads.tolist())


@pytest.mark.parametrize(("equal", "longest"), [(None, 20), (False, 20), (True, 960)])
def test_the_longest_distance(equal, longest):
    assert solve(OUTLIER, 2, power=np.inf, equal_loads=equal).cost == longest


@pytest.mark.parametrize(("equal", "cost"), [(None, 1960), (True, 1960), (False, 60)])
def test_hubs(equal, cost):
    result = assign(OUTLIER, line(20, 1000), equal_loads=equal)
    assert result.cost == cost
    assert result._trace.nearest == (None if equal is False else 10)


@pytest.mark.parametrize(("equal", "loads"), [(None, [2, 4]), (True, [3, 3])])
def test_a_reach_with_unassigned_clients(equal, loads):
    result = solve(TWO_TOWNS, 2, max_distance=200, allow_unassigned=True, equal_loads=equal)
    assert sizes(result) == loads


@pytest.mark.parametrize(("rule", "cost"), [({"opening_cost": 10}, 25), ({"max_distance": 99}, 5)])
def test_a_result_that_is_fed_back_stays(rule, cost):
    first = solve(TWO_TOWNS, **rule)
    again = solve(TWO_TOWNS, current=first.labels, **rule)
    assert again.moves == 0
    assert again.cost == first.cost
    if len(first.centers) == 2:
        assert again.cost == cost
        assert sizes(solve(TWO_TOWNS, current=first.labels, equal_loads=True, **rule)) == [3, 3]


def test_one_present_cluster_grows_to_the_two_that_the_reach_needs():
    result = solve(TWO_TOWNS, current=[0] * 6, max_distance=10, opening_cost=10)
    assert (sizes(result), result.cost) == ([2, 4], 25)


def test_a_bound_for_any_plan_holds_for_any_number_of_centers():
    """Four centers cost 4 × 5 + 4."""
    points, current = line(0, 1, 100, 101, 200, 201, 300, 301), [0] * 4 + [1] * 4
    assert solve(points, current=current, opening_cost=5).lower_bound <= 24
    kept = solve(points, current=current, opening_cost=5, max_moves=0)
    assert kept.lower_bound <= 24 < kept.cost
    assert "for any plan, however" in kept.notes[-1]


def test_the_note_on_a_present_plan_names_what_the_bound_is_for():
    result = solve(line(0, 1, 100, 101), current=[0, 1, 0, 1], max_moves=0)
    assert "any plan with at most 2 centers whose loads are as even" in result.notes[-1]


def test_the_fewest_centers_can_have_equal_loads():
    points = line(0, 1, 2, 3, 4, 5, 6, 7, 13, 13.5)
    assert sizes(solve(points, max_distance=6.5)) == [2, 8]
    even = solve(points, max_distance=6.5, equal_loads=True)
    assert (sizes(even), even.k_bound) == ([5, 5], 2)


@pytest.mark.parametrize("rule", [{"opening_cost": 1}, {"min_load": 2}])
def test_equal_loads_need_a_number(rule):
    with pytest.raises(InputError, match=r"(?i)equal loads"):
        solve(TWO_TOWNS, equal_loads=True, **rule)


def test_a_capacity_or_an_imbalance_comes_first():
    assert sizes(solve(TWO_TOWNS, 2, 4, equal_loads=True)) == [2, 4]
    assert sizes(solve(TWO_TOWNS, 2, imbalance=0, equal_loads=False)) == [3, 3]


def test_a_curve_keeps_the_more_equal_plan_and_only_a_bound_that_is_for_it():
    """A turn that time cut short had a wide band. The next found loads of 3, which cost more."""
    wide = Point(2, 50.0, 40.0, served=1.0, scope=Scope(2, 2, (1.0,), (5.0,)), equal=True)
    equal = Point(2, 100.0, 99.0, served=1.0, scope=Scope(2, 2, (3.0,), (3.0,)), equal=True)
    for first, second in ((wide, equal), (equal, wide)):
        kept = second.with_plan_of(first).with_bound_of(first)
        assert (kept.cost, kept.lower_bound) == (100, 99)
    assert wide.with_bound_of(equal).lower_bound == 40
    assert equal._replace(lower_bound=None).with_bound_of(wide).lower_bound == 40
