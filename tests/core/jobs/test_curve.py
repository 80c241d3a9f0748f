"""Each point of a curve is a true answer for its k, however much it took from its neighbours."""

import numpy as np
import pytest
from builders import draw, line, unit_problem
from oracles import brute_force, distances, milp_optimum, needs_milp

from capclust_qgis.core import InfeasibleError, InputError, solve
from capclust_qgis.core.api import curve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.aggregation_levels import Multilevel
from capclust_qgis.core.bounds.prover import Prover
from capclust_qgis.core.jobs import k_curve as curves
from capclust_qgis.core.jobs.k_curve import Point
from capclust_qgis.core.model.scope import Scope


def towns(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 100, (12, 2))[rng.integers(12, size=n)] + rng.normal(0, 6, (n, 2))


@needs_milp
@pytest.mark.parametrize("seed", range(24))
def test_every_point_encloses_the_optimum(seed):
    points, distance, _, capacity, options, own = draw(seed, 8)
    total = np.sum(options.get("demand", np.ones(len(distance))))
    for point in curve(points, [1, 2, 3, 4], capacity, 0.01, time_limit=None, **options):
        too_few = len(options.get("required", ())) > point.k
        best = None if too_few else milp_optimum(distance, point.k, capacity, options, own)
        assert (point.refusal is None) == (best is not None)
        if best is not None:
            assert not total or point.served * total == pytest.approx(best[0])
            assert (point.lower_bound or 0) <= best[1] * (1 + 1e-9) + 1e-9
            assert best[1] * (1 - 1e-9) <= point.cost <= best[1] * 1.01 + 1e-9


def test_the_figures_are_those_of_the_plan():
    """Demands 3 and 1 at 0 and 10, and 4 at 100. One center holds 4, within 20."""
    options = {"demand": [3, 1, 4], "max_distance": 20, "allow_unassigned": True}
    one, two, three = curve(line(0, 10, 100), [1, 2, 3], 4, **options)
    assert (one.served, one.cost, one.max_distance) == (0.5, 0, 0)
    assert (two.served, two.cost, two.mean_distance, two.max_distance) == (1, 10, 10 / 8, 10)
    assert (three.cost, three.gap) == (0, 0)


def test_a_number_with_no_solution_keeps_its_place():
    points = curve(line(*range(10)), [1, 2, 3], 4)
    assert [type(point.refusal) for point in points] == [InfeasibleError] * 2 + [type(None)]


def test_bad_options_are_refused_for_the_whole_curve():
    with pytest.raises(InputError, match="power"):
        curve(line(0, 1), [1, 2], power=0)


@pytest.mark.parametrize("options", [{}, {"capacity": 45}, {"free_centers": True, "power": 2}])
def test_warm_runs_agree_with_separate_ones(options):
    points = np.random.default_rng(0).uniform(0, 100, (200, 2))
    found = curve(points, [5, 6, 7], time_limit=None, **options)
    assert all(point.gap <= 0.05 for point in found)
    alone = solve(points, 7, time_limit=None, **options)
    assert found[-1].lower_bound <= alone.cost
    assert alone.lower_bound <= found[-1].cost <= 1.02 * alone.cost


def test_one_climb_serves_its_neighbours(monkeypatch):
    climbs, begin = [], Multilevel.__init__
    monkeypatch.setattr(Multilevel, "__init__", lambda *a: climbs.append(begin(*a)))
    found = curve(towns(300), range(20, 26), 40, time_limit=None)
    assert all(point.gap <= 0.05 for point in found)
    assert len(climbs) <= 3


@pytest.mark.parametrize("seed", range(12))
def test_a_tangent_is_below_the_optimum_of_every_k(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (10, 2))[rng.integers(10, size=10) if seed % 2 else slice(None)]
    problem = unit_problem(points, 3, 5, 1 + seed % 3 // 2)
    start = optimal_flow(problem, np.arange(3), Control())
    prover = Prover(problem, 0.0, Control())
    list(prover.raise_bound(start))
    tangent, costs = prover.learned(start)[1], distances(points) ** problem.pairs.power
    assert tangent.at(3) > 0
    assert all(tangent.at(k) <= brute_force(costs, k, 5) for k in range(2, 8))


def test_under_a_capacity_the_cost_never_rises_and_the_bound_never_does(monkeypatch):
    figures = {1: (9.0, 3.0), 2: (10.0, 5.0), 3: (6.0, 4.0)}
    monkeypatch.setattr(
        curves, "_point", lambda k, *_: Point(k, *figures[k], k, k, 1.0, scope=Scope(0, k))
    )
    found = curve(line(0, 1, 2), [1, 2, 3], 3)
    assert [point[:4] for point in found] == [(1, 9, 5, 1), (2, 9, 5, 1), (3, 6, 4, 3)]


def test_a_bound_passes_only_to_a_plan_that_serves_no_less():
    much = Point(2, 10.0, 8.0, served=0.9, scope=Scope(unserved=1))
    little = Point(1, 5.0, 2.0, served=0.5, scope=Scope(unserved=5))
    assert little.with_bound_of(much) == little
    assert much.with_bound_of(little._replace(lower_bound=9.0)).lower_bound == 9


def test_short_of_time_it_spans_the_range():
    """The tests' clock counts the solver's looks at it."""
    found = curve(towns(600), range(2, 62), time_limit=0.01)
    solved = [point.k for point in found if point.cost is not None]
    assert 3 <= len(solved) < 40
    assert solved[0] == 2 and solved[-1] > 45
    assert not any(point.refusal for point in found)


def test_a_cancel_keeps_what_is_done():
    fractions = []

    def stops(now):
        fractions.append(now.fraction)
        return now.phase.endswith("k 4")

    found = curve(towns(200), [2, 3, 4, 5], progress=stops)
    assert [point.cost is not None for point in found] == [True, True, False, False]
    assert fractions == sorted(fractions) and fractions[-1] >= 0.5
