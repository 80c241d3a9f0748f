"""A raster of friction: the cost of each step between cells, and the cell of each point.

A step costs its length on the ground times the mean friction of its two cells. No step is taken
into a cell that cannot be crossed, diagonally between two such cells, or across a barrier.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...base.arrays import Bools, Floats, Ints, ranges
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..barriers.obstacles import Obstacles
from .lattice import STEPS

CHOICES = 12  # near cells, among which a point that must move looks for one that it can see
# Five steps of 12 minutes are within an hour, although no 32-bit number is 0.012 exactly.
ROUNDING = 1 - 2.0**-22


class Grid(NamedTuple):
    """Positions are (row, column), with whole numbers at the cells' centers."""

    friction: Floats  # (rows, columns) of 32 bits; inf where it cannot be crossed, and all round
    # (4, r, c) metres of the last four `STEPS`, evenly spread between the corners inside the rim
    lengths: Floats
    rows_at: Callable[[Floats], Floats]  # positions to the rows of the clients' space
    position_of: Callable[[Floats], Floats]  # the reverse; NaN where a row has none

    @property
    def sides(self) -> Floats:
        """A usual cell's height and width, in metres."""
        return np.median(self.lengths[[2, 0]], axis=(1, 2))

    def positions(self, cells: Ints) -> Floats:
        return np.column_stack(np.divmod(cells, self.friction.shape[1])).astype(float)

    def centers(self, cells: Ints) -> Floats:
        return self.rows_at(self.positions(cells))

    def cells_at(self, positions: Floats) -> Ints:
        """What lies outside gets a cell of the rim."""
        inside = np.clip(np.nan_to_num(positions) + 0.5, 0, np.subtract(self.friction.shape, 1))
        return inside.astype(np.intp) @ (self.friction.shape[1], 1)

    def is_open(self, cells: Ints) -> Bools:
        return self.friction.take(cells, mode="clip") < np.inf


def step_costs(grid: Grid, obstacles: Obstacles | None, check: Check) -> Floats:
    """As `Lattice` takes them."""
    friction, (height, width) = grid.friction, grid.friction.shape
    costs: Floats = np.empty((height, width, len(STEPS)), dtype=np.float32)
    costs[[0, -1]] = np.inf
    across = _stretched(ROUNDING * grid.lengths / 2, np.arange(width), width, 2).astype(np.float32)
    strip = max(1, tuning.STEP_ENTRIES // width)
    for top in range(1, height - 1, strip):
        check()
        end = min(top + strip, height - 1)
        halves = _stretched(across, np.arange(top - 1, end + 1), height, 1)

        def moved(values: Floats, down: int, right: int) -> Floats:
            return values[1 + down : len(values) - 1 + down, 1 + right : width - 1 + right]

        own, steps = friction[top - 1 : end + 1], []
        for step, (down, right) in enumerate(STEPS.tolist()):
            # A step and its reverse take their length from one cell, and so cost the same.
            half = (
                moved(halves[step - 4], 0, 0) if step > 3 else moved(halves[3 - step], down, right)
            )
            steps.append((moved(own, 0, 0) + moved(own, down, right)) * half)
            if down and right:
                steps[-1][np.minimum(moved(own, down, 0), moved(own, 0, right)) == np.inf] = np.inf
        costs[top:end, [0, -1]] = np.inf
        costs[top:end, 1:-1] = np.moveaxis(np.array(steps), 0, 2)
    costs = costs.reshape(-1, len(STEPS))
    if obstacles:
        _cut(costs, grid, obstacles)
    return costs


def _stretched(samples: Floats, at: Ints, count: int, axis: int) -> Floats:
    """Linear interpolation along an axis, whose samples run from 1 to count - 2."""
    whole, part = np.divmod(np.interp(at, (1, count - 2), (0, samples.shape[axis] - 1)), 1)
    low, high = (samples.take(whole.astype(np.intp) + on, axis, mode="clip") for on in (0, 1))
    return low + (high - low) * part.astype(samples.dtype).reshape(-1, *[1] * (2 - axis))


def _cut(costs: Floats, grid: Grid, obstacles: Obstacles) -> None:
    """Bars the steps that meet a barrier. Only those near one are tested."""
    starts, ends = obstacles.starts, obstacles.ends
    counts = np.ceil(np.hypot(*(ends - starts).T) / grid.lengths.min()).astype(np.intp) + 1
    counts = np.minimum(counts, 4 * sum(grid.friction.shape))
    owners = np.repeat(np.arange(len(counts)), counts)
    shares = (ranges(0 * counts, counts) + 0.5) / counts[owners]
    spots = obstacles.plane.rows(starts[owners] + shares[:, None] * (ends - starts)[owners])
    offsets = STEPS @ (grid.friction.shape[1], 1)
    cells = np.unique(grid.cells_at(grid.position_of(spots)))
    cells = np.unique(cells[:, None] + np.append(offsets, 0))
    cells = cells[grid.is_open(cells)]
    centers = grid.centers(cells)
    for step, offset in enumerate(offsets):
        some = np.flatnonzero(costs[cells, step] < np.inf)
        barred = cells[some[obstacles.crossed(centers[some], grid.centers(cells[some] + offset))]]
        costs[barred, step] = costs[barred + offset, -1 - step] = np.inf


def settled(grid: Grid, positions: Floats, rows: Floats, obstacles: Obstacles | None) -> Ints:
    """Each point's cell: its own, or else the nearest that is open and not behind a barrier."""
    cells = grid.cells_at(positions)
    fit = grid.is_open(cells)
    if obstacles:
        fit[fit] = ~obstacles.crossed(rows[fit], grid.centers(cells[fit]))
    if len(lost := np.flatnonzero(~fit)) == 0:
        return cells
    closed, width = grid.friction.ravel() == np.inf, grid.friction.shape[1]
    by_closed = closed[: -2 * width] | closed[2 * width :]
    by_closed |= closed[width - 1 : -width - 1] | closed[width + 1 : len(closed) - width + 1]
    shore = width + np.flatnonzero(by_closed & ~closed[width:-width])
    choices = np.union1d(shore, cells[lost, None] + STEPS @ (width, 1))
    choices = choices[grid.is_open(choices)]
    tree, count = cKDTree(grid.positions(choices) * grid.sides), min(CHOICES, len(choices))
    near = choices[tree.query(positions[lost] * grid.sides, count)[1]].reshape(-1, count)
    cells[lost] = near[:, 0]
    if obstacles:
        hidden = obstacles.crossed(np.repeat(rows[lost], count, axis=0), grid.centers(near.ravel()))
        cells[lost] = near[np.arange(len(lost)), hidden.reshape(-1, count).argmin(axis=1)]
    return cells
