"""The people of each cell, on the inhabited pixel that is nearest to their mean center.

One pass over the raster chooses the cell size, one sums the cells, and one finds their pixels.
Memory follows the number of cells.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.surface import (
    Floats,
    InputError,
    Ints,
    check_count,
    firsts,
    least_in_group,
    rounded_up,
    stretch_starts,
    totals,
)
from ...shared.text import tr
from .grid import Grid
from .raster import Advance, Pixels, Raster

MOST_POINTS = 100_000  # where no cell size is given
SAMPLE = 2_000_000  # pixels on which sizes are tried; at least a few for each cell
SPARE = 0.01  # of the points, for the cells that a sample misses
BATCH = 1_000_000  # rows of sums that may wait to be merged

Step = Callable[[str, float, float], Advance]  # names a step, and its part of the progress bar


class Aggregate(NamedTuple):
    pixels: Pixels  # one for each cell, with all the cell's people
    size: float | None  # of the cells; None if they are the pixels


class _Sums(NamedTuple):
    keys: Ints
    moments: Floats  # (3, n): people, and people times each coordinate in the cell


def aggregate(raster: Raster, grid: Grid, size: float | None, step: Step) -> Aggregate:
    summing = tr("Summing the people of each cell")
    if size is not None:
        sums = _sums(raster, grid, size, step(summing, 0, 55))
    else:
        sample, count = _sample(raster, step(tr("Choosing the cell size"), 0, 30))
        if count <= MOST_POINTS:
            return Aggregate(_in_order(list(raster.pixels(step(summing, 30, 85)))), None)
        x, y = grid.coordinates(sample)
        aim, size = MOST_POINTS * (1 if count == len(sample) else 1 - SPARE), grid.pixel / 2
        while True:
            advance = step(summing, 30, 55)
            size = _finest(grid, x, y, aim, size, advance)
            sums = _sums(raster, grid, size, advance)
            if len(sums.keys) <= MOST_POINTS:
                break
            aim *= (1 - SPARE) * MOST_POINTS / len(sums.keys)
    nearest = _nearest(raster, grid, size, sums, step(tr("Placing the points"), 55, 85))
    return Aggregate(_in_order([Pixels(nearest, sums.moments[0])]), size)


def _in_order(batches: list[Pixels]) -> Pixels:
    nobody = Pixels(np.empty(0, np.int64), np.empty(0))
    indices, people = map(np.concatenate, zip(nobody, *batches))
    order = np.argsort(indices)
    return Pixels(indices[order], people[order])


def _sample(raster: Raster, advance: Advance) -> tuple[Ints, int]:
    """An inhabited pixel of each block that has any, and the number of all inhabited pixels.

    The blocks start as pixels, and are doubled whenever there are too many.
    """
    width, level, count, held = raster.where.width, 0, 0, 0
    batches = [np.empty(0, np.int64)]

    def thinned(pixels: Ints) -> Ints:
        rows, columns = np.divmod(pixels, width)
        blocks = (rows >> level // 2) * width + (columns >> (level + 1) // 2)
        starts = stretch_starts(blocks)
        return pixels[starts[firsts(blocks[starts])]]

    for pixels in raster.pixels(advance):
        batches.append(thinned(pixels.indices))
        count, held = count + len(pixels.indices), held + len(batches[-1])
        while held > SAMPLE:
            level += 1
            batches = [thinned(np.concatenate(batches))]
            held = len(batches[0])
    return np.sort(np.concatenate(batches)), count


def _finest(grid: Grid, x: Floats, y: Floats, aim: float, low: float, advance: Advance) -> float:
    """By bisection, a size of three digits above `low` that gives at most `aim` cells."""

    def fits(size: float) -> bool:
        advance(0)
        keys = grid.cells(x, y, size).keys
        return len(stretch_starts(np.sort(keys[stretch_starts(keys)]))) <= aim

    high = rounded_up(4 * low)
    while not fits(high):
        low, high = high, rounded_up(4 * high)
    while low < (middle := rounded_up((low * high) ** 0.5)) < high:
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def _sums(raster: Raster, grid: Grid, size: float, advance: Advance) -> _Sums:
    batches, waiting = [_Sums(np.empty(0, np.int64), np.empty((3, 0)))], 0
    for indices, people in raster.pixels(advance):
        keys, x, y = grid.cells(*grid.coordinates(indices), size)
        starts = stretch_starts(keys)
        moments = [np.add.reduceat(each, starts) for each in (people, people * x, people * y)]
        batches.append(_merged([_Sums(keys[starts], np.array(moments))]))
        if (waiting := waiting + len(batches[-1].keys)) > BATCH:
            batches, waiting = [_merged(batches)], 0
            _check_count(batches[0], size)
    return _check_count(_merged(batches), size)


def _merged(batches: list[_Sums]) -> _Sums:
    keys, cells = np.unique(np.concatenate([each.keys for each in batches]), return_inverse=True)
    moments = np.hstack([each.moments for each in batches])
    return _Sums(keys, np.array([totals(cells, row, len(keys)) for row in moments]))


def _check_count(sums: _Sums, size: float) -> _Sums:
    try:
        check_count(len(sums.keys), "")
    except InputError:
        message = tr(
            "Cells of {0:,g} m give {1:,} points or more, and no job takes so many. Use larger "
            "cells or a boundary, or leave the cell size empty."
        )
        raise InputError(message.format(size, len(sums.keys))) from None
    return sums


def _nearest(raster: Raster, grid: Grid, size: float, sums: _Sums, advance: Advance) -> Ints:
    mean_x, mean_y = sums.moments[1:] / sums.moments[0]
    least, nearest = np.full(len(sums.keys), np.inf), np.zeros(len(sums.keys), np.int64)
    for indices, _ in raster.pixels(advance):
        keys, x, y = grid.cells(*grid.coordinates(indices), size)
        starts = stretch_starts(keys)
        lengths = np.diff(starts, append=len(keys))
        cells = np.repeat(sums.keys.searchsorted(keys[starts]), lengths)
        squares = (x - mean_x[cells]) ** 2 + (y - mean_y[cells]) ** 2
        found = np.flatnonzero(squares == np.repeat(np.minimum.reduceat(squares, starts), lengths))
        found = found[squares[found] < least[cells[found]]]
        found = found[least_in_group(cells[found], squares[found])]
        least[cells[found]], nearest[cells[found]] = squares[found], indices[found]
    return nearest
