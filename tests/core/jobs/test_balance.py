"""An imbalance and a second amount: known answers, and enumeration on tiny inputs."""

import re

import numpy as np
import pytest
from balance import balanced_draw, enumerated, in_one_piece, keeps_limits
from builders import line, problem_of, search_on
from oracles import checked_cost

from capclust_qgis.core import InfeasibleError, InputError, NoFitError, assign, solve
from capclust_qgis.core.jobs import bands
from capclust_qgis.core.surface import Wish


def scatter(n, seed=0):
    return np.random.default_rng(seed).random((n, 2)) ** 2


def check(result, distance, k, capacity, options, own):
    """Checks every rule on a result, and returns its rank as `enumerated` gives it."""
    high = np.inf if capacity is None else capacity
    cost = checked_cost(result, distance, k, high, options)
    n, count, served = len(distance), len(result.loads), result.labels >= 0
    demand, second = options.get("demand", np.ones(n)), options.get("second_demand", np.ones(n))
    seconds = np.bincount(result.labels[served], second[served], count)
    assert count == k or "imbalance" not in options
    assert count == 0 or keeps_limits(result.loads[None], seconds[None], np.inf, options)[0]
    assert not own or (result.labels[result.center_indices] == np.arange(count)).all()
    if "contiguous" in options:
        assert in_one_piece(result.labels[None, :, None] == np.arange(count), options).all()
    return demand[~served].sum(), (demand[~served] == 0).sum(), cost


def compare(seed, exactly):
    """Returns cost over optimum. A plan must be found if there is one, and serve the most."""
    points, distance, k, capacity, options, own = balanced_draw(seed)
    best = enumerated(distance, k, capacity, options, own)
    try:
        result = solve(points, k, capacity, epsilon=0.01 if exactly else 0.2, seed=seed, **options)
    except NoFitError:
        assert best is None and not exactly
        return 1.0
    except InfeasibleError:
        # With unassigned clients allowed, enumeration may also open a site that serves nobody.
        assert best is None or best[0] == options.get("demand", np.ones(len(distance))).sum()
        return 1.0
    found = check(result, distance, k, capacity, options, own)
    if best is None:
        assert len(result.loads) == 0
        return 1.0
    assert found[:2] == best[:2]
    if result.lower_bound is not None:
        assert result.lower_bound <= best[2] * (1 + 1e-7) + 1e-7
    assert result.certified or not exactly
    return found[2] / best[2] if best[2] > 1e-6 else 1.0 + found[2]


@pytest.mark.parametrize("seed", range(100))
def test_any_mix_is_valid_optimal_and_proven(seed):
    assert compare(seed, exactly=True) <= 1.01 + 1e-6


@pytest.mark.parametrize("seed", range(104, 110))
@pytest.mark.usefixtures("no_mip")
def test_any_mix_is_valid_and_bounded_without_the_exact_finish(seed):
    assert 1 - 1e-9 <= compare(seed, exactly=False) <= 1.2


def test_loads_stay_within_the_imbalance():
    result = solve(scatter(100), 4, imbalance=0.08)
    assert (result.loads.min(), result.loads.max(), len(result.loads)) == (23, 27, 4)
    assert result.notes == ["With an imbalance of 8%, loads are kept between 23 and 27."]


def test_split_demand_fills_the_band_to_its_edges():
    result = solve(scatter(50), 4, imbalance=0.05, split_demand=True)
    assert (result.loads.min(), result.loads.max()) == (11.875, 13.125)


def test_a_second_capacity_counts_clients():
    points = line(0, 10, 11, 12, 13, 14)
    result = solve(points, 2, 6, demand=[5, 1, 1, 1, 1, 1], second_capacity=4)
    assert (result.labels.tolist(), result.cost) == ([0, 0, 1, 1, 1, 1], 14)


def test_all_centers_open_however_wide_the_band():
    result = solve(line(0, 1, 2), 2, candidates=line(1, 500), imbalance=1)
    assert result.loads.tolist() == [3, 0]


def test_existing_centers_are_balanced():
    result = assign(line(*range(10)), line(0, 100), imbalance=0.2)
    assert result.labels.tolist() == [0] * 6 + [1] * 4


def test_too_few_points_are_refused_with_the_imbalance_that_would_do():
    with pytest.raises(InfeasibleError, match=r"mean load, 6\.25\. An imbalance of 12% would do"):
        solve(scatter(50), 8, imbalance=0.05)
    assert set(solve(scatter(50), 8, imbalance=0.12).loads) == {6, 7}


def test_a_wish_gives_the_most_even_plan_instead():
    result = solve(scatter(50), 8, imbalance=Wish(0.05))
    assert (set(result.loads), result._trace.imbalance) == ({6, 7}, 0.12)
    assert solve(scatter(100), 4, imbalance=Wish(0.08))._trace.imbalance is None


def test_a_giant_leaves_the_other_territories_even():
    demand = np.append(300, np.ones(200))
    with pytest.raises(InfeasibleError, match=r"too large.* 200% would do") as refusal:
        solve(scatter(201), 5, demand=demand, imbalance=0.05)
    assert refusal.value.clients == [0]
    result = solve(scatter(201), 5, demand=demand, imbalance=Wish(0.05))
    *others, giant = sorted(result.loads)
    assert (giant, result._trace.imbalance) == (300, 2.0)
    assert 48 <= min(others) <= max(others) <= 52


def test_an_island_leaves_the_other_territories_even():
    x = np.arange(32.0)
    costs = np.where((x < 2) == (x < 2)[:, None], np.abs(x - x[:, None]) ** 2, np.inf)
    with pytest.raises(InfeasibleError, match=r"only 2, which is too small.* 75% would do"):
        solve(costs, 4, imbalance=0.05, metric="precomputed")
    result = solve(costs, 4, imbalance=Wish(0.05), metric="precomputed")
    assert (sorted(result.loads), result._trace.imbalance) == ([2, 10, 10, 10], 0.75)


@pytest.mark.parametrize("option", ["none", "demand", "second_demand", "contiguous"])
def test_islands_do_not_lower_the_least_load_of_the_mainland(option):
    """The mainland has a remote hamlet, which a lower least load would leave to itself."""
    sizes, rng = (96, 4, 3, 2), np.random.default_rng(0)
    x = np.sort(rng.random(sum(sizes))) + np.repeat([0, 9, 20, 30], sizes)
    part = np.repeat([0, 0, 1, 2], sizes)
    costs = np.where(part == part[:, None], np.abs(x - x[:, None]), np.inf)
    amount = np.ones(len(x)) if option in ("none", "contiguous") else rng.integers(1, 4, len(x))
    path = np.column_stack((np.arange(len(x) - 1), np.arange(1, len(x))))
    given = {} if option == "none" else {option: path if option == "contiguous" else amount}
    result = solve(costs, 10, imbalance=Wish(0.2), epsilon=0.9, metric="precomputed", **given)
    loads, on = np.bincount(result.labels, amount), part[result.center_indices]
    assert sorted(on) == [0] * 8 + [1, 2]
    assert np.abs(loads[on == 0] / loads[on == 0].mean() - 1).max() <= 0.2
    weight = amount if option == "demand" else np.ones(len(x))
    trips = costs[np.arange(len(x)), result.center_indices[result.labels]]
    assert result.cost == pytest.approx(weight @ trips)
    assert result.loads == pytest.approx(np.bincount(result.labels, weight))
    assert result._trace.imbalance >= 1 - loads.min() / loads.mean() > 0.7
    assert any("imbalance of 20%" in note and "separate parts" in note for note in result.notes)


def test_the_mean_is_that_of_the_served_demand():
    """The far hub reaches 10 clients, so the others take 11: with 12 the mean would be 11.3."""
    points = np.vstack((scatter(200), scatter(10) + 50))
    hubs = [[0, 0], [0.5, 0.5], [50, 50]]
    result = assign(points, hubs, imbalance=0.1, max_distance=5, allow_unassigned=True)
    assert result.loads.tolist() == [11, 11, 10]


def test_chosen_centers_serve_the_most_that_stays_even():
    points = np.vstack((scatter(90), scatter(30) + 50, scatter(3) - 50))
    result = solve(points, 4, imbalance=0.05, max_distance=5, allow_unassigned=True)
    assert result.loads.sum() == 120
    assert 29 <= result.loads.min() <= result.loads.max() <= 31


def test_no_center_stays_in_a_hamlet_and_holds_the_others_down(monkeypatch):
    """The towns hold two centers of 40 each. Covers find that without any of the slow rounds."""
    monkeypatch.delattr("capclust_qgis.core.jobs.partial_balance.make_valid")
    monkeypatch.setattr("capclust_qgis.core.jobs.job.optimise", lambda _: "stalled")
    places = [scatter(size) + 50 * at for at, size in enumerate([80] * 3 + [12] * 6)]
    reach = {"max_distance": 5, "allow_unassigned": True}
    result = solve(np.vstack(places), 6, imbalance=0.05, epsilon=0.9, **reach)
    assert 0.98 * 240 <= result.loads.sum() <= 240


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"k": 2, "capacity": 3, "imbalance": 0.1}, "cannot be combined with a capacity"),
        ({"imbalance": 0.1}, "needs the number of centers"),
        ({"k": 2, "imbalance": -0.1}, "imbalance must be a number of at least 0"),
        ({"k": 2, "split_demand": True, "second_capacity": 3}, "Split demand cannot be combined"),
        ({"k": 2, "second_demand": [1, 2, 3]}, "second_demand needs one number for each"),
        ({"k": 2, "second_demand": [1, 2, 3, -1]}, "1 of 4 second demands are negative"),
        ({"k": 2, "second_capacity": 0}, "second_capacity must be a number above 0"),
        ({"k": 5, "imbalance": 0.1}, "all 5 centers must open, but there are only 4 places"),
    ],
)
def test_what_cannot_run_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        solve(line(0, 1, 2, 3), **options)


def test_a_second_demand_without_a_limit_is_noted():
    result = solve(line(0, 1, 2, 3), 2, 2, second_demand=[9, 9, 1, 1])
    assert result.labels.tolist() == [0, 0, 1, 1]
    assert "Nothing limits the second demand" in result.notes[0]


def test_contiguity_is_named_when_it_is_in_the_way():
    with pytest.raises(InfeasibleError, match=r"Contiguity is what cannot be kept.* 50% would do"):
        solve(line(0, 1, 2), 2, demand=[1, 2, 1], imbalance=0.1, contiguous=True)


def test_a_second_demand_is_named_when_it_is_in_the_way():
    """Two clients each: the second loads are at best 7 and 5."""
    with pytest.raises(InfeasibleError, match=r"second demand is in the way.* 16\.7% would do"):
        solve(line(0, 1, 2, 3), 2, second_demand=[4, 4, 3, 1], imbalance=0.05)


def test_a_refusal_does_not_offer_to_split_a_second_demand():
    with pytest.raises(InfeasibleError, match="second capacity of 10") as refusal:
        solve(line(0, 1, 2), 2, 3, second_demand=[6, 6, 7], second_capacity=10)
    assert "split" not in str(refusal.value).lower()


def advised(seed):
    """Where a refusal says that an imbalance would do: the result with that imbalance."""
    points, distance, k, capacity, options, own = balanced_draw(seed)
    try:
        solve(points, k, capacity, seed=seed, **options)
    except InfeasibleError as error:
        if named := re.search(r"imbalance of ([\d.,]+)% would do", str(error)):
            options["imbalance"] = float(named[1].replace(",", "")) / 100
            result = solve(points, k, seed=seed, **options)
            return check(result, distance, k, None, options, own)
    return None


def test_the_imbalance_that_would_do_does():
    assert len(list(filter(None, map(advised, range(200, 240))))) >= 3


def test_no_far_client_fills_a_center_that_is_short():
    """A client that is rich in the second amount would make up for the fine on a barred pair."""
    points = np.vstack((scatter(60), scatter(6, 1) + 50))
    second = np.where(np.arange(66) % 6 == 0, 50, 1)
    problem = problem_of(points, 3, None, imbalance=0.1, second_demand=second, max_distance=5)
    problem = bands.within(problem, 0.1, problem.amounts.sum(axis=0))
    search = search_on(problem)
    search.improver.improve_single_source(0, 2, lambda _: False)
    assert search.best.distance.max() <= 5
    assert not search.best.valid
