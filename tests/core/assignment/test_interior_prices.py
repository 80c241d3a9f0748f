"""Prices for drawing clusters as cells."""

import numpy as np
import pytest
from oracles import distances

from capclust_qgis.core import assign, solve


@pytest.mark.parametrize("seed", range(3))
def test_k_means_prices_leave_no_client_on_a_border(seed):
    points = np.random.default_rng(seed).random((600, 2)) ** 2
    result = assign(points, points[:20], 30, power=2)
    values = distances(points, result.centers) ** 2 + result._trace.prices
    assert (values.argmin(axis=1) == result.labels).all()
    assert np.diff(np.sort(values, axis=1)[:, :2]).min() > 1e-9 * result.cost / 600


def test_the_cells_hold_their_clients_after_the_centers_have_moved():
    """The run is too large and too late to assign the clients anew."""
    points = np.random.default_rng(0).random((25_000, 2)) ** 2
    result = solve(points, 12, 2100, power=2, time_limit=1e-9)
    generators, prices = result._trace.generators, result._trace.prices
    assert (generators != result.centers).any()
    assert ((distances(points, generators) ** 2 + prices).argmin(axis=1) == result.labels).all()
