"""The values of sites, against dense knapsacks."""

import numpy as np
import pytest
from builders import line, problem_of, unit_problem
from oracles import distances

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds import dual_ascent
from capclust_qgis.core.bounds.lagrangian import Relaxation
from capclust_qgis.core.bounds.residual_capacity import Cuts
from capclust_qgis.core.bounds.site_cells import cell_values
from capclust_qgis.core.tuning import bounds as tuning


def knapsack_values(costs, multipliers, capacity):
    return np.sort(np.maximum(multipliers[:, None] - costs, 0), axis=0)[-capacity:].sum(axis=0)


@pytest.mark.parametrize("way", ["evaluate", "prove", "cells"])
def test_pruned_evaluations_never_beat_the_dense_one(way, monkeypatch):
    if way == "cells":
        monkeypatch.setattr(tuning, "CROWDED", 10)
    rng = np.random.default_rng(1)
    points = rng.normal(size=(1200, 2)) * rng.choice([1, 4], (1200, 1))
    problem = unit_problem(points, 4, 330)
    start = optimal_flow(problem, np.arange(4), Control())
    ascent = dual_ascent.Ascent(Relaxation(problem, start, Control()), np.zeros(0, int))
    for temperature in (0.05, 0.02, 0.01, 0.005):
        ascent.evaluate(fully=False)
        ascent.advance(temperature, 30)
    bound = ascent.evaluate(fully=True) if way == "evaluate" else ascent.prove()
    values = knapsack_values(distances(points), ascent.multipliers, 330)
    dense = ascent.multipliers.sum() - np.sort(values)[-4:].sum()
    assert (ascent.value >= values - 1e-9).all()
    assert 0.95 * dense <= bound <= dense


@pytest.mark.parametrize(("power", "q"), [(1, 2), (2, 2), (1, 1), (3, 1.5)])
def test_a_cell_bounds_every_site_in_it(power, q):
    rng = np.random.default_rng(2)
    points, multipliers = rng.random((400, 2)), rng.uniform(0, 0.5, 400) ** power
    problem = unit_problem(points, 4, 110, power, q)
    relaxation = Relaxation(problem, optimal_flow(problem, np.arange(4), Control()), Control())
    cells, price = problem.metric.groups(32), rng.uniform(0, 0.01, 400)
    cuts, start = Cuts.none(400, 400), (price, np.full(400, 0.1))
    upper = cell_values(relaxation, np.arange(400), cells, multipliers, cuts, start, np.inf, 0.0)[0]
    assert (upper >= knapsack_values(distances(points, q=q) ** power, multipliers, 110)).all()


def test_a_cell_does_not_lend_a_cut_to_a_site_that_is_too_large_for_it():
    """13 clients need two sites of 10, but one of 13 serves them all, at a cost of 13."""
    problem = problem_of(np.zeros((13, 2)), 1, [10, 13, 10], candidates=line(1, 1, 1.001))
    relaxation = Relaxation(problem, optimal_flow(problem, np.array([1]), Control()), Control())
    members, numbers = np.array([[True], [False], [True]]), np.array([[3.0, 10, 7, 5, 0, 1]]).T
    cut, sites, multipliers = (
        Cuts(np.ones((13, 1), bool), members, *numbers),
        np.arange(3),
        np.full(13, 6.0),
    )
    start = np.zeros(3), np.ones(3)
    values = cell_values(relaxation, sites, 0 * sites, multipliers, cut, start, -np.inf, 0.1)[0]
    assert relaxation.bound(multipliers, sites, values, 0) - cut.constant() <= 13


def test_cells_mend_poor_prices():
    """At a price of 0, a site's value would count far more clients than it holds."""
    rng = np.random.default_rng(3)
    points, multipliers, sites = rng.random((400, 2)), np.full(400, 0.8), np.arange(400)
    problem = unit_problem(points, 4, 100)
    relaxation = Relaxation(problem, optimal_flow(problem, np.arange(4), Control()), Control())
    true, cells = knapsack_values(distances(points), multipliers, 100), problem.metric.groups(32)
    cuts, start = Cuts.none(400, 400), (np.zeros(400), np.full(400, 0.2))
    fixed = relaxation.gains(sites, multipliers, start[0], cuts)[0]
    mended = cell_values(relaxation, sites, cells, multipliers, cuts, start, 0, 0.1)[0]
    assert (mended >= true).all()
    assert mended.max() < 1.02 * true.max() < 0.7 * fixed.max()
