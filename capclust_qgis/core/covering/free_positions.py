"""Listed sites that stand in for free centers, when only reach and capacity count."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from .. import margins
from ..base.arrays import NONE, Centers, Floats, firsts
from ..metrics.coordinates import Coordinates
from ..model.problem import Problem
from ..tuning import covering as tuning
from .coverage import coverage_matrix, crowding


def likely_sites(problem: Problem, rng: np.random.Generator, known: Centers = NONE) -> Problem:
    """Sites at the `known` positions, at the clients, and with two clients at the edge of reach.

    In the Euclidean plane, some smallest cover has all its centers at such places: the circle
    intersection points of Church (1984).
    """
    metric, far = cast(Coordinates, problem.metric), problem.pairs.max_distance
    spots = metric.clients[firsts(metric.coincident_clients())]
    wide = problem.on_sites_of(metric.with_sites(spots)).with_pairs(max_distance=2 * far)
    everyone = np.ones(problem.n, dtype=bool)
    matrix = coverage_matrix(wide, everyone, crowding(wide), size=tuning.MATRIX_ENTRIES // 3)
    near = matrix.pairs.tocoo()
    count = int(np.clip(8 * len(matrix.clients), *tuning.FREE_POSITIONS))
    chosen = np.arange(near.nnz)
    if near.nnz > count:  # as many for each stretch of land, however crowded
        odds = 1.0 / np.diff(matrix.pairs.indptr)[near.row] ** 1.5
        chosen = rng.choice(near.nnz, count, p=odds / odds.sum())
    a, b = metric.clients[matrix.clients[near.row[chosen]]], spots[matrix.sites[near.col[chosen]]]
    sites = np.concatenate((metric.positions(known), spots, _at_the_edge(metric, a, b, far, rng)))
    return problem.on_sites_of(metric.with_sites(sites))


def _at_the_edge(
    metric: Coordinates, a: Floats, b: Floats, far: float, rng: np.random.Generator
) -> Floats:
    """Positions as far to the side of each pair's middle as keeps both within reach."""
    middle, along = metric.project((a + b) / 2), b - a
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
    if along.shape[1] == 2:
        aside = along[:, ::-1] * (1, -1)
    else:
        aside = metric.project(middle + rng.normal(0, far / 100, along.shape)) - middle
        aside -= along * (aside * along).sum(axis=1, keepdims=True)
        aside /= np.maximum(np.linalg.norm(aside, axis=1, keepdims=True), 1e-300)
    way = np.zeros(len(a))
    for step in far * 0.5 ** np.arange(32):
        metric.check()
        there = metric.project(middle + (way + step)[:, None] * aside)
        away = np.maximum(metric.measure_pairs(a, there), metric.measure_pairs(b, there))
        way += step * (away <= far * (1 - margins.REMEASURED))
    return metric.project(middle + way[:, None] * aside)


def relaxations(problem: Problem) -> Iterator[Problem]:
    """Problems in which some site reaches all that any one position does.

    The clients of a center are within twice its reach of each other. And seen from above, which
    lengthens no distance, the middle of a grid's cell is close to every position in the cell.
    """
    metric, far = cast(Coordinates, problem.metric), problem.pairs.max_distance
    flat, grid = metric.flat(), _grid(metric, far, problem.n)
    if grid is None or metric.clients.shape[1] > 2:
        yield problem.on_sites_of(flat).with_pairs(max_distance=2 * far * (1 + margins.DISTANCE))
    if grid is not None:
        yield problem.on_sites_of(grid[0]).with_pairs(max_distance=grid[1])


def _grid(metric: Coordinates, far: float, n: int) -> tuple[Coordinates, float] | None:
    """The clients in their best plane with the cells' middles, and the reach for those."""
    rows = metric.clients - metric.clients.mean(axis=0)
    if not 1e-6 * np.abs(metric.clients).max() < far < np.inf:
        return None
    if metric.q == 2 and rows.shape[1] > 2:
        rows = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -2:]
    rows = rows[:, np.argsort(-rows.std(axis=0))[:2]]
    reach, axes = far * (1 + margins.REACH), rows.shape[1]

    def lattice(steps: Floats) -> Floats:
        return np.stack(np.meshgrid(*[steps] * axes), axis=-1).reshape(-1, axes)

    squares = np.unique(np.floor(rows / reach), axis=0)
    if len(squares) * tuning.COARSEST_GRID**axes > tuning.GRID_CELLS:
        return None
    squares = np.unique((squares[:, None] + lattice(np.arange(-1.0, 2))).reshape(-1, axes), axis=0)
    across = min(tuning.FINEST_GRID, int((tuning.GRID_CELLS / len(squares)) ** (1 / axes)))
    if across < tuning.COARSEST_GRID:
        return None
    affordable = int(math.sqrt(tuning.MATRIX_ENTRIES / math.pi / n))
    across = min(across, max(tuning.FINEST_GRID // 3, affordable))
    middles = (squares[:, None] + lattice((np.arange(across) + 0.5) / across)).reshape(-1, axes)
    plane = Coordinates(rows, middles * reach, metric.q)
    plane.check = metric.check
    return plane, reach * (1 + axes ** (1 / metric.q) / across / 2)
