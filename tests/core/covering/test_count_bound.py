"""The bound on the number of centers, without the MIP, against enumeration and a MILP."""

import itertools

import numpy as np
import pytest
import scipy.optimize
from builders import draw, problem_of
from oracles import distances, least_cover, milp_optimum

from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.count_bound import BoundRange
from capclust_qgis.core.covering.set_cover import Covers
from capclust_qgis.core.model.goal import Goal

pytestmark = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


def bound_of(problem, goal):
    return Covers(problem, goal, np.random.default_rng(0), Control()).bound(
        BoundRange(), lambda: False
    )


def check_against_milp(seed):
    points, distance, _, capacity, options, own = draw(seed)
    rng = np.random.default_rng(seed + 1)
    far = np.quantile(distance[np.isfinite(distance)], rng.uniform(0.2, 0.7)) + 1e-6
    options |= {"max_distance": far, "allow_unassigned": bool(rng.random() < 0.5)}
    problem = problem_of(points, distance.shape[1], capacity, **options)
    if not len(problem.usable):
        return 0, 0
    spare = np.floor(problem.total * rng.uniform(0, 0.5)) * options["allow_unassigned"]
    bound = bound_of(problem, Goal(spare, not options["allow_unassigned"]))
    for k in range(1, distance.shape[1] + 1):
        found = milp_optimum(distance, k, capacity, options, own)
        if found and found[0] >= (problem.total - spare) * problem.unit - 1e-9:
            assert bound <= k
            return bound, k
    return 0, 0


def test_it_holds_for_any_mix_of_options_and_is_mostly_reached():
    bounds, optima = np.array([check_against_milp(seed) for seed in range(50)]).T
    assert bounds.sum() >= 0.9 * optima.sum() > 30


def least_circles(points, far):
    """Each smallest circle is spanned by two or three points."""
    centers = [(a + b) / 2 for a, b in itertools.combinations_with_replacement(points, 2)]
    for a, b, c in itertools.combinations(points, 3):
        centers.append(
            np.linalg.solve(2 * np.array([b - a, c - a]), [b @ b - a @ a, c @ c - a @ a])
        )
    return least_cover(distances(points, np.array(centers)) <= far)


@pytest.mark.parametrize("seed", range(8))
def test_it_holds_wherever_free_centers_stand(seed):
    rng = np.random.default_rng(seed)
    points, far = rng.random((10, 2)), rng.uniform(0.1, 0.4)
    fewest = least_circles(points, far)
    if seed % 2:  # the same on a tilted plane in space
        points = points @ np.linalg.qr(rng.normal(size=(3, 3)))[0][:2]
    problem = problem_of(points, 10, 10, max_distance=far, free_centers=True)
    covers = Covers(problem, Goal(0, True), rng, Control())
    covers.start()
    covers.shrink(fewest, 1, lambda: False)
    assert fewest - 1 <= covers.bound(BoundRange(), lambda: False) <= fewest == covers.count


@pytest.mark.parametrize(("capacity", "spare"), [(400, 0), (45, 0), (400, 60)])
def test_a_sample_of_the_pairs_proves_no_more_than_is_true(capacity, spare):
    points = np.random.default_rng(2).random((400, 2)) ** 1.5
    problem = problem_of(points, 400, capacity, max_distance=0.25, allow_unassigned=spare > 0)

    def count_and_bound(**size):
        covers = Covers(
            problem, Goal(spare, not spare), np.random.default_rng(0), Control(), **size
        )
        covers.start()
        covers.shrink(0, 0.1, lambda: False)
        reached = distances(points, points[covers.centers(covers.count)]).min(axis=1) <= 0.25
        assert (~reached).sum() <= spare
        return covers.coverage.exact, covers.count, covers.bound(BoundRange(), lambda: False)

    exact, count, bound = count_and_bound()
    whole, greedy_count, rough_bound = count_and_bound(size=5000)
    assert (exact, whole) == (True, False)
    assert 0.7 * bound <= rough_bound <= count <= greedy_count + 1 <= 1.3 * count + 2
