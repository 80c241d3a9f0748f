"""`solve` as a script uses it."""

import numpy as np
import pytest
from oracles import checked_cost, distances

from capclust_qgis.core import Cancelled, InfeasibleError, InputError, assign, solve
from capclust_qgis.core.result import gap_in_words

POINTS = np.random.default_rng(0).random((150, 2))


def line(*xs):
    return np.column_stack((xs, np.zeros(len(xs))))


def test_the_same_seed_gives_the_same_result_and_leaves_the_input_alone():
    points = POINTS.copy()
    first, second = (solve(points, 12, 14, seed=3, time_limit=None) for _ in range(2))
    assert (points == POINTS).all()
    assert (first.labels == second.labels).all()
    assert (first.cost, first.lower_bound) == (second.cost, second.lower_bound)
    assert (first.certified, first.stop_reason) == (True, "certified")
    assert (first.labels[first.center_indices] == np.arange(12)).all()
    assert "150 clients at 12 centers" in repr(first)


@pytest.mark.parametrize(
    ("dimensions", "metric", "power"),
    [(1, 2, 1), (2, 1, 1), (2, 3.5, 1.5), (2, np.inf, 3), (7, 2, 2)],
)
def test_any_dimension_distance_and_power(dimensions, metric, power):
    points = np.random.default_rng(1).random((90, dimensions))
    result = solve(points, 10, 10, 0.2, metric=metric, power=power)
    distance = np.linalg.norm(points[:, None] - points, metric, axis=2)
    checked_cost(result, distance, 10, 10, {"power": power})
    assert result.certified


@pytest.mark.parametrize("free", [False, True])
def test_stacked_points_fill_every_center(free):
    points = POINTS[np.arange(100) % 30]
    loads = solve(points, 40, 5, free_centers=free).loads
    assert len(loads) == 40
    assert loads.min() >= 1
    assert solve(np.zeros((12, 2)), 3, 4, free_centers=free).loads.tolist() == [4, 4, 4]


@pytest.mark.parametrize("split", [False, True])
def test_a_crowd_on_one_spot_takes_many_centers(split):
    points = np.vstack((np.zeros((150, 2)), POINTS))
    options = {"demand": 1 + np.arange(300) % 3, "split_demand": split}
    result = solve(points, 30, 23, 0.3, **options)
    checked_cost(result, distances(points), 30, 23, options)
    assert (result.center_indices < 150).sum() >= 12
    assert result.certified


def test_free_centers_are_means_or_medians_and_claim_no_bound():
    means = solve(POINTS, 5, 32, power=2, free_centers=True)
    for label, center in enumerate(means.centers):
        assert center == pytest.approx(POINTS[means.labels == label].mean(axis=0), abs=1e-9)
    assert means.cost < solve(POINTS, 5, 32, power=2).cost
    assert (means.center_indices, means.lower_bound, means.certified) == (None, None, False)
    assert "free centers" in means.notes[0]
    # The median of a triangle sees each side at 120°.
    median = solve([[0, 0], [2, 0], [1, 3]], 1, 3, free_centers=True)
    assert median.centers[0] == pytest.approx([1, 3**-0.5], abs=0.01)


def test_one_large_split_demand_takes_several_free_centers():
    result = solve(line(0, 9), 4, 10, demand=[30, 5], split_demand=True, free_centers=True)
    assert (sorted(result.loads), result.cost) == ([5, 10, 10, 10], 0)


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


def test_a_cancel_keeps_the_best_solution_so_far_and_progress_never_falls(monkeypatch):
    monkeypatch.setattr("capclust_qgis.core.control.POLL_SECONDS", 0)
    seen = []

    def progress(now):
        seen.append(now)
        return now.lower_bound is not None

    result = solve(POINTS, 12, 13, 0.0, progress=progress)
    checked_cost(result, distances(POINTS), 12, 13, {})
    assert (result.stop_reason, result.certified) == ("cancelled", False)
    assert [now.fraction for now in seen] == sorted(now.fraction for now in seen)
    assert len({now.phase for now in seen}) >= 3
    with pytest.raises(Cancelled):
        solve(POINTS, 12, 13, progress=lambda now: True)


def test_the_first_solution_is_completed_whatever_the_time_limit():
    result = solve(POINTS, 12, 13, time_limit=1e-9)
    checked_cost(result, distances(POINTS), 12, 13, {})
    assert (result.stop_reason, result.gap) == ("time limit", None)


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


def test_assign_needs_centers():
    with pytest.raises(InputError, match="needs the centers"):
        assign(POINTS)


def test_the_gap_in_words_never_claims_too_much():
    assert gap_in_words(0.00801) == "At most 0.9% above the best possible"
    assert gap_in_words(1e-5) == "At most 0.01% above the best possible"


def test_a_site_too_small_for_any_demand_may_serve_a_client_without_one():
    result = solve(line(0, 1, 100), 2, [20, 20, 3], demand=[10, 10, 0], weight_by_demand=False)
    assert (result.cost, result.certified) == (1, True)


def test_exact_fits_survive_amounts_that_no_decimal_holds():
    for k in (3, None):
        loads = solve(POINTS[:10], k, 10 / 3, split_demand=True).loads
        assert loads == pytest.approx([10 / 3] * 3, rel=1e-10)
    pair = 1 / 3 + 1 / 7
    loads = solve(POINTS[:4], 2, pair, demand=[1 / 3, 1 / 7] * 2, min_load=pair).loads
    assert loads == pytest.approx([pair, pair])


def test_free_centers_may_outnumber_the_points_and_a_huge_demand_is_refused_in_words():
    assert solve(line(0, 1), 4, demand=[3, 1], split_demand=True, free_centers=True).cost == 0
    with pytest.raises(InfeasibleError, match="6,666,666,667 centers"):
        solve(POINTS[:10], 3, 1.5, demand=[1e9] * 10, split_demand=True, free_centers=True)


def test_a_number_of_centers_that_is_not_proven_the_fewest_says_so():
    result = solve(line(0, 2, 10, 12), None, 2, free_centers=True, max_distance=1.5)
    assert len(result.centers) == 2 or "fewer centers" in " ".join(result.notes)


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
