"""Small problems for the solver's tests."""

import numpy as np
from oracles import distances

from capclust_qgis.core import solve
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.aggregation_levels import Multilevel
from capclust_qgis.core.bounds.cooling import Cooling
from capclust_qgis.core.jobs import posing
from capclust_qgis.core.jobs.option_checks import checked
from capclust_qgis.core.jobs.options import Options
from capclust_qgis.core.jobs.schedule import SCHEDULE
from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.model.loads import Loads
from capclust_qgis.core.model.openings import Openings
from capclust_qgis.core.model.pairs import Pairs
from capclust_qgis.core.model.problem import Problem
from capclust_qgis.core.search.search import Search, Terms


def line(*xs):
    return np.column_stack((xs, np.zeros(len(xs))))


def unit_problem(points, k, capacity, power=1, metric=2):
    space = choose(points, None, metric)[0]
    ones, loads = np.ones(space.n_clients), Loads(np.full(space.n_sites, float(capacity)))
    return Problem(Pairs(space, ones, power), ones[:, None], (loads,), Openings(k))


def search_on(problem):
    """With the scheme's first solution."""
    return Search(problem, Terms(0.05, 0, Control(), SCHEDULE))


def cloud(seed, n=60, dimensions=2):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, dimensions)) * rng.choice([1, 30], (n, 1))
    points[:4] = points[4]
    return points


def draw(seed, largest=9):
    """A random mix of every option."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, largest + 1))
    points = rng.integers(0, rng.choice([4, 100]), (n, 2)).astype(float)
    options = {"power": int(rng.integers(1, 3)), "metric": float(rng.choice([1, 2]))}
    if rng.random() < 0.5:
        options["candidates"] = rng.uniform(0, points.max() + 1, (rng.integers(2, largest - 2), 2))
    distance = distances(points, options.get("candidates"), options["metric"])
    m = distance.shape[1]
    k = int(rng.integers(1, min(m, largest // 2) + 1))
    total = n
    if rng.random() < 0.6:
        options["demand"] = rng.integers(rng.integers(0, 2), 8, n) / rng.choice([1, 2])
        options["split_demand"] = bool(rng.random() < 0.4)
        options["weight_by_demand"] = bool(rng.random() < 0.6)
        total = options["demand"].sum()
    capacity = max(1.0, np.ceil(total / k * rng.uniform(0.85, 1.6)))
    if rng.random() < 0.3:
        capacity = np.ceil(capacity * rng.uniform(0.5, 1.5, m))
    if rng.random() < 0.3:
        options["min_load"] = np.floor(np.min(capacity) * rng.uniform(0.3, 1))
    if rng.random() < 0.3:
        options["required"] = rng.choice(m, rng.integers(1, k + 1), replace=False).tolist()
    if rng.random() < 0.3:
        options["max_distance"] = float(np.quantile(distance, rng.uniform(0.3, 0.9))) + 1e-6
    options["allow_unassigned"] = bool(rng.random() < 0.35)
    own = "demand" in options and not options["split_demand"] and "candidates" not in options
    if rng.random() < 0.25:  # a table that is no metric, with gaps
        own = False
        distance = (distance + 1) * rng.uniform(0.5, 2, distance.shape)
        distance[rng.random(distance.shape) < 0.15] = np.inf
        points, options["metric"] = distance, "precomputed"
        options.pop("candidates", None)
    return points, distance, k, capacity, options, own


def problem_of(points, k, capacity, candidates=None, metric=2, **options):
    """The problem that `solve` makes of these arguments."""
    space, defaults = choose(points, candidates, metric)[0], solve.__kwdefaults__
    given = defaults | options | {"k": k, "capacity": capacity, "epsilon": 0}
    return posing.problem_of(checked(Options.among(given), space), space)


def ascended(start, epochs=14, cuts=True):
    """The ascent that the prover would make, and the highest bound on its way."""
    levels, cooling = Multilevel(start.problem, start, Control(), np.zeros(0, int)), Cooling()
    while not levels.on_clients:
        levels.next_level()
    ascent = levels.ascent
    bounds = [ascent.evaluate(fully=True)]
    for _ in range(epochs):
        cooling.epoch(ascent, start.cost, cuts)
        bounds.append(ascent.evaluate(fully=True))
    return ascent, max(bounds)
