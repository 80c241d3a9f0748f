"""`solve` as a script uses it."""

import numpy as np
import pytest
from builders import line
from oracles import checked_cost, distances

from capclust_qgis.core import Cancelled, InfeasibleError, InputError, assign, solve
from capclust_qgis.core.jobs.result import gap_in_words

POINTS = np.random.default_rng(0).random((150, 2))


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


def test_free_centers_are_means_or_medians_with_a_close_bound_up_to_three_dimensions():
    means = solve(POINTS, 5, 32, power=2, free_centers=True)
    for label, center in enumerate(means.centers):
        assert center == pytest.approx(POINTS[means.labels == label].mean(axis=0), abs=1e-9)
    assert means.cost < solve(POINTS, 5, 32, power=2).cost
    assert (means.center_indices, means.certified, means.notes) == (None, True, [])
    space = solve(np.hstack((POINTS, POINTS))[:40], 2, 22, power=2, free_centers=True)
    assert (space.center_indices, space.certified) == (None, False)
    assert 0 < space.lower_bound < space.cost / 2
    assert "says little" in space.notes[0]
    assert "free centers" in space.notes[0]
    # The median of a triangle sees each side at 120°.
    median = solve([[0, 0], [2, 0], [1, 3]], 1, 3, free_centers=True)
    assert median.centers[0] == pytest.approx([1, 3**-0.5], abs=0.01)


def test_one_large_split_demand_takes_several_free_centers():
    result = solve(line(0, 9), 4, 10, demand=[30, 5], split_demand=True, free_centers=True)
    assert (sorted(result.loads), result.cost) == ([5, 10, 10, 10], 0)


def test_a_cancel_keeps_the_best_solution_so_far_and_progress_never_falls(monkeypatch):
    monkeypatch.setattr("capclust_qgis.core.base.control.POLL_SECONDS", 0)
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
    assert (result.stop_reason, result.certified) == ("time limit", False)
    assert 0 < result.lower_bound <= solve(POINTS, 12, 13).lower_bound
    assert "says little" in result.notes[0]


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
