"""Small problems for the solver's tests."""

import numpy as np

from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.model.loads import Loads
from capclust_qgis.core.model.pairs import Pairs
from capclust_qgis.core.model.problem import Openings, Problem


def line(*xs):
    return np.column_stack((xs, np.zeros(len(xs))))


def unit_problem(points, k, capacity, power=1, metric=2):
    space = choose(points, None, metric)[0]
    ones, loads = np.ones(space.n_clients), Loads(np.full(space.n_sites, float(capacity)))
    return Problem(Pairs(space, ones, power), ones, loads, Openings(k))


def cloud(seed, n=60, dimensions=2):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, dimensions)) * rng.choice([1, 30], (n, 1))
    points[:4] = points[4]
    return points
