"""Each site's knapsack, fractional and whole, against a linear program and enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from capclust_qgis.core.bounds.binary_knapsack import solve_binary
from capclust_qgis.core.bounds.knapsack import Knapsacks, solve_fractional

SITES, CLIENTS = 8, 9
CHOICES = np.array(list(itertools.product((0, 1), repeat=CLIENTS)))


def drawn(seed):
    rng = np.random.default_rng(seed)
    gain = rng.normal(seed % 3 - 1, 1, (SITES, CLIENTS)).round(1 if seed % 4 == 0 else 9)
    return gain, rng.integers(1, 9, CLIENTS) * 1.0, 6.0 * (seed % 2), rng.integers(10, 20, SITES)


def listed(gain, size, low, high, floor):
    """Knapsacks of the pairs above the floor, and one that keeps them from being empty."""
    owner, client = np.nonzero((gain > floor[:, None]) | (np.arange(CLIENTS) == 0))
    counts = np.bincount(owner)
    pairs = client, -gain[owner, client], size[client]
    return Knapsacks(
        np.arange(SITES), np.cumsum(counts) - counts, counts, owner, *pairs, 0 * high + low, high
    )


def filled(lists, floor):
    """From a guess that is far off, so that the band is missed on either side."""
    guess = np.random.default_rng(0).normal(0, 3, SITES)
    return solve_fractional(lists, np.zeros(CLIENTS), guess, np.full(SITES, 0.1), floor)


def best_whole(gain, size, low, high):
    loads = (CHOICES @ size)[:, None]
    return np.where((low <= loads) & (loads <= high), CHOICES @ (gain * size).T, -np.inf).max(0)


@pytest.mark.parametrize("seed", range(12))
def test_the_fractional_value_is_the_linear_programs_from_any_guess(seed):
    gain, size, low, high = drawn(seed)
    floor = np.full(SITES, -50.0 if low else 0.0)
    found = filled(listed(gain, size, low, high, floor), floor)
    best = [
        -linprog(-row * size, [size, -size], [room, -low], bounds=(0, 1)).fun
        for row, room in zip(gain, high)
    ]
    assert found.value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_with_every_client_tried_the_whole_value_is_the_best_choice(seed):
    gain, size, low, high = drawn(seed)
    floor = np.full(SITES, -50.0 if low else 0.0)
    lists = listed(gain, size, low, high, floor)
    found = filled(lists, floor)
    solve_binary(lists, np.zeros(CLIENTS), found, floor, np.arange(SITES), CLIENTS)
    assert found.value == pytest.approx(best_whole(gain, size, low, high))
    gained = np.bincount(lists.owner, -lists.cost * lists.size * found.taken)
    assert set(found.taken) <= {0, 1}
    assert gained == pytest.approx(found.value)


@pytest.mark.parametrize("width", [1, 3, 9])
@pytest.mark.parametrize("seed", range(12))
def test_short_lists_and_few_tries_never_undervalue_a_site(seed, width):
    gain, size, low, high = drawn(seed)
    floor = np.quantile(gain, 0.4, axis=1) if low else np.quantile(gain, 0.4, axis=1).clip(0)
    lists = listed(gain, size, low, high, floor)
    found = filled(lists, floor)
    fractional = found.value.copy()
    solve_binary(lists, np.zeros(CLIENTS), found, floor, np.arange(SITES), width)
    assert (best_whole(gain, size, low, high) - 1e-9 <= found.value).all()
    assert (found.value <= fractional + 1e-9).all()
