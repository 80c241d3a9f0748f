"""A bound on merged clients must hold for the clients themselves, at any multipliers and prices."""

import numpy as np
import pytest
from builders import problem_of

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.aggregation_error import dispersion_of
from capclust_qgis.core.bounds.lagrangian import Relaxation
from capclust_qgis.core.bounds.residual_capacity import Cuts
from capclust_qgis.core.bounds.site_cells import most_in_cells
from capclust_qgis.core.model.places import merge_near
from capclust_qgis.core.tuning import bounds as tuning

N = 600
KINDS = {
    "plain": {},
    "squared": {"power": 2},
    "cubed, ℓ1.5": {"power": 3, "metric": 1.5},
    "manhattan": {"metric": 1},
    "globe": {"metric": "geodesic"},
    "demands": {"demand": np.arange(N) % 4, "split_demand": True},
    "maximum distance": {"max_distance": 70.0},
    "far from the origin": {},
}


def merged(kind, size):
    rng = np.random.default_rng(len(kind))
    points = rng.uniform(0, 60, (40, 2))[rng.integers(40, size=N)] + rng.normal(0, 1, (N, 2))
    if kind == "maximum distance":
        points = np.repeat(rng.uniform(0, 90, (N // 8, 2)), 8, axis=0)[:N]
        points = np.sort(points, axis=0) + rng.normal(0, 0.01, (N, 2))
    problem = problem_of(points + 1e9 * kind.startswith("far"), 4, 10**6, **KINDS[kind])
    places = merge_near(problem, size)
    start = optimal_flow(places.problem, np.arange(4), Control())
    dispersion = dispersion_of(problem, places.labels)
    return (
        problem,
        places.labels,
        Relaxation(places.problem, start, Control(), dispersion=dispersion),
    )


@pytest.mark.parametrize("size", [2, 16])
@pytest.mark.parametrize("kind", KINDS)
def test_places_gain_no_less_than_their_clients(kind, size, monkeypatch):
    monkeypatch.setattr(tuning, "TILE_PAIRS", 512)
    monkeypatch.setattr(tuning, "WIDEST_PLACE", 1.0)
    problem, labels, relaxation = merged(kind, size)
    rng, sites = np.random.default_rng(0), np.arange(N)
    costs = problem.pairs.between(sites, sites)
    paid = costs[(costs > 0) & (costs < np.inf)]
    scale = np.quantile(paid, 0.9 if kind == "maximum distance" else 0.2)
    multipliers, price = (
        rng.uniform(0.8, 1.6, labels.max() + 1) * scale,
        rng.uniform(0, 0.1, N) * scale,
    )
    gains = np.maximum(multipliers[labels, None] - costs - price, 0)
    true, cuts = problem.demand @ gains, Cuts.none(len(multipliers), N)
    found = relaxation.gains(sites, multipliers, price, cuts)[0]
    assert (found + relaxation.dispersion.error >= true * (1 - 1e-12)).all()
    assert found.sum() <= true.sum() * (1.1 if size == 2 else 1.6)

    cells, alike = problem.metric.groups(8), np.full(N, price[0])
    true = problem.demand @ np.maximum(multipliers[labels, None] - costs - alike, 0)
    cells = np.unique(cells, return_inverse=True)[1]
    rows = [problem.metric.sites[cells == cell] for cell in range(cells.max() + 1)]
    low, high = (np.array([end(each, axis=0) for each in rows]) for end in (np.min, np.max))
    boxes, some = (
        ((low + high) / 2, (high - low) / 2 + 4 * np.spacing(abs(high))),
        sites[: len(rows)],
    )
    limits = alike[some], relaxation.high[some]
    found = most_in_cells(relaxation, *boxes, multipliers, cuts.at(some), *limits)[cells]
    assert (
        found + relaxation.dispersion.error >= true + alike * relaxation.high * (1 - 1e-9)
    ).all()


def test_without_the_tents_places_would_gain_too_little():
    """Two clients 2 apart, with λ 10, and a site 10 from their middle: the nearer gains 1."""
    problem = problem_of(np.array([[9.0, 0], [11, 0]]), 1, 2, np.zeros((1, 2)))
    places = merge_near(problem, 2)
    start = optimal_flow(places.problem, np.arange(1), Control())
    arguments = np.arange(1), np.full(1, 10.0), np.zeros(1), Cuts.none(1, 1)
    for dispersion, gain in ((None, 0), (dispersion_of(problem, places.labels), 1)):
        relaxation = Relaxation(places.problem, start, Control(), dispersion=dispersion)
        assert relaxation.gains(*arguments)[0] == pytest.approx(gain, abs=1e-6)


def test_clients_that_pay_different_rates_have_no_dispersion():
    points = np.random.default_rng(0).random((64, 2))
    problem = problem_of(points, 2, 500, demand=np.arange(64) % 5 + 1, weight_by_demand=False)
    assert dispersion_of(problem, problem.metric.groups(4)) is None
