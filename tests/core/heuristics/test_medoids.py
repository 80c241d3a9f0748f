import numpy as np
import pytest
from builders import cloud, line, problem_of
from oracles import distances

from capclust_qgis.core.heuristics.medoids import plan_centers
from capclust_qgis.core.tuning.heuristics import CENTER_PAIRS


def costs_of_own(points, labels, demand, power):
    """(clients,) what each one's cluster costs with its center there."""
    return demand @ (distances(points) ** power * (labels[:, None] == labels))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(("pairs", "excess"), [(CENTER_PAIRS, 1e-12), (200_000, 0.01)])
def test_each_cluster_gets_its_best_client(power, pairs, excess):
    rng, points = np.random.default_rng(0), cloud(0, 1500)
    labels, demand = rng.integers(-1, 3, 1500), rng.integers(0, 5, 1500)
    problem = problem_of(points, 3, 10**4, demand=demand, power=power)
    centers = plan_centers(problem, labels, pairs=pairs)
    costs = costs_of_own(points, labels, demand, power)
    assert labels[centers].tolist() == [0, 1, 2]
    for label, center in enumerate(centers):
        assert costs[center] <= costs[labels == label].min() * (1 + excess)


@pytest.mark.parametrize("pairs", [CENTER_PAIRS, 1])
def test_two_clusters_never_share_a_site(pairs):
    problem = problem_of(line(0, 1, 2, 3, 90), 3, 9, line(1, 50, 91))
    assert plan_centers(problem, np.array([0, 0, 1, 1, 2]), pairs=pairs).tolist() == [0, 1, 2]


def test_the_longest_distance_and_free_centers():
    points, labels = line(0, 1, 2, 3, 10), np.zeros(5, int)
    assert plan_centers(problem_of(points, 1, 9), labels, longest=True).tolist() == [3]
    free = plan_centers(problem_of(points, 1, 9, power=2, free_centers=True), labels)
    assert free[0] == pytest.approx([3.2, 0])
