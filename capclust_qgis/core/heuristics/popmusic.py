"""POPMUSIC (Taillard and Voss, 2002): optimizes cells of whole clusters, for thousands of centers.

With no spare room one optimal flow takes as long as many turns of this, since its prices span the
map. A cell is annealed, assigned and re-centered alone, so its flow is short and the solution
always valid. Each turn cuts new cells across the last ones. An optimal flow must follow.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..assignment.shortest_paths import Arcs, Limits, transport
from ..base.arrays import Centers, Floats, Ints, pair_keys, rank_in_group, stretch_starts, totals
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..model.places import pour
from ..model.problem import Problem
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import heuristics as tuning
from .deterministic_annealing import Cells, annealed_in, can_anneal, nearest_sites
from .recentering import best_centers


def suits(problem: Problem, pool: Ints) -> bool:
    k, total = problem.likely_k, problem.total
    if problem.openings.costs_vary:  # a cell's result is judged by its travel
        return False
    many = k >= tuning.POPMUSIC_CENTERS and problem.n <= tuning.POPMUSIC_CLIENTS * k
    if not (many and problem.is_flow) or problem.seated:
        return False
    nearly = (1 - tuning.POPMUSIC_SPARE) * problem.loads.high[pool[0]]
    full = total >= k * max(1.0, problem.loads.least, nearly)
    return bool(full and problem.demand.min() > 0 and can_anneal(problem, pool))


def started(
    problem: Problem, centers: Centers, sites: Sites, rng: np.random.Generator, control: Control
) -> Solution:
    """A valid solution from these centers, after one turn."""
    solution = halved(problem, centers, control)
    solution = replace(solution, centers=best_centers(solution, sites))
    return cell_turn(solution, sites, rng, control)


def halved(problem: Problem, centers: Centers, control: Control) -> Solution:
    """An assignment with equal loads: centers and demand are halved alike, again and again."""
    metric, k = cast(Coordinates, problem.metric), len(centers)
    positions, loads = metric.positions(centers), np.full(k, problem.total // k)
    loads += np.diff(np.arange(k + 1, dtype=np.int64) * int(problem.total % k) // k)
    client, amount = np.arange(problem.n), problem.demand
    center, of_center, of_piece = np.arange(k), np.zeros(k, np.intp), np.zeros(problem.n, np.intp)
    while of_center[-1] < k - 1:
        control.spend(20 * len(client))
        rows = metric.clients[client]
        axis = _widest(rows, of_piece)
        order = np.lexsort((rows[np.arange(len(rows)), axis[of_piece]], of_piece))
        center = center[np.lexsort((positions[center, axis[of_center]], of_center))]
        halves = _parted(of_center, np.bincount(of_center) // 2)
        wholes = of_center[stretch_starts(halves)]
        held = totals(halves, loads[center], len(wholes))
        piece, of_piece, amount = pour(of_piece[order], amount[order], wholes, held)
        client, of_center = client[order[piece]], halves
    return _ordered(problem, centers, np.zeros(k), (client, center[of_piece], amount))


def cell_turns(
    solution: Solution,
    sites: Sites,
    rng: np.random.Generator,
    control: Control,
    keep: Callable[[Solution], None],
) -> Solution:
    """Goes on while that pays. `keep` sees each solution. It leaves time for the flow if it can."""
    for _ in range(tuning.POPMUSIC_TURNS):
        began = control.elapsed
        before, solution = solution, cell_turn(solution, sites, rng, control)
        keep(solution)
        flow = tuning.TURNS_A_FLOW * (control.elapsed - began)
        last_chance = flow < control.remaining < 2 * flow
        if last_chance or solution.gain_over(before) < tuning.POPMUSIC_GAIN:
            break
    return solution


def cell_turn(
    solution: Solution, sites: Sites, rng: np.random.Generator, control: Control
) -> Solution:
    """A valid solution that costs no more in any cell."""
    problem, metric = solution.problem, cast(Coordinates, solution.problem.metric)
    cell = _cut(metric.positions(solution.centers), rng)
    cells = Cells(cell[solution.labels], cell)
    positions, prices = annealed_in(cells, solution, control)
    found = _flow(solution, cell, positions, prices, control)
    centers = nearest_sites(problem, positions, solution.centers, sites.pool)
    found = found if centers is None else replace(found, centers=centers)
    found = replace(found, centers=best_centers(found, sites))
    return _better_cells(solution, found, cell)


def _widest(rows: Floats, groups: Ints) -> Ints:
    """(groups,) the axis along which each one's rows, which stand together, vary most."""
    starts = stretch_starts(groups)
    offsets = rows - rows[starts][groups]
    sums, squares = np.add.reduceat(offsets, starts), np.add.reduceat(offsets**2, starts)
    return (squares - sums**2 / np.bincount(groups)[:, None]).argmax(axis=1)


def _parted(groups: Ints, counts: Floats | Ints) -> Ints:
    """New labels, with the first so many of each group set apart."""
    labels = 2 * groups + (rank_in_group(groups) >= counts[groups])
    return np.cumsum(np.diff(labels, prepend=labels[0]) > 0)


def _cut(positions: Floats, rng: np.random.Generator) -> Ints:
    """(centers,) cells, each cut near its middle, along axes that are turned at random."""
    rows = positions @ np.linalg.qr(rng.normal(size=(positions.shape[1],) * 2))[0]
    order, cell = np.arange(len(rows)), np.zeros(len(rows), dtype=np.intp)
    while (counts := np.bincount(cell)).max() > (most := tuning.CELL_CENTERS):
        order = order[np.lexsort((rows[order, _widest(rows[order], cell)[cell]], cell))]
        cell = _parted(cell, counts * rng.uniform(0.35, 0.65, len(counts)) * (counts > most))
    return cell[np.argsort(order)]


def _flow(
    solution: Solution, cell: Ints, positions: Floats, prices: Floats, control: Control
) -> Solution:
    """Each piece may stay with its center, which is now at `positions`, or move to a near one."""
    problem, client, center = solution.problem, solution.client, solution.center
    points = cast(Coordinates, problem.metric).clients[client]
    near = Cells(cell[center], cell).nearest(points, positions, tuning.CELL_CANDIDATES)[1]
    listed = np.column_stack((center, near))
    piece, column = np.nonzero(np.column_stack((center >= 0, near != center[:, None])))
    node = listed[piece, column]
    arcs = Arcs(piece, node, problem.pairs.paired(client[piece], positions[node]))
    high = problem.capacity_of(solution.centers)[None]
    low, dear = np.full(high.shape, problem.loads.least), np.full(high.shape, problem.penalty)
    # Ties are judged on this scale.
    dear = np.minimum(dear, tuning.CELL_CENTERS * arcs.cost.max() or np.inf)
    limits = Limits(low, high, -dear * (low > 0), dear)
    flow = transport(arcs, solution.amount[piece], limits, prices[None], control)
    used = flow.amount > 0
    pieces = client[piece[used]], node[used], flow.amount[used]
    options = near[stretch_starts(client)]
    return _ordered(problem, solution.centers, prices, pieces, options)


def _better_cells(old: Solution, new: Solution, cell: Ints) -> Solution:
    """Takes from `new` each cell that it serves for less, within the limits."""
    problem, count = old.problem, int(cell.max()) + 1
    costs = [totals(cell[of.center], of.paid * of.amount, count) for of in (new, old)]
    taken = costs[0] < costs[1]
    high = problem.capacity_of(new.centers)
    taken[cell[(new.loads > high) | (new.loads < problem.loads.least)]] = False
    if problem.at_sites:  # a site that one cell keeps, no other may open
        while (clash := taken[cell] & np.isin(new.centers, old.centers[~taken[cell]])).any():
            taken[cell[clash]] = False
    moved, centers = taken[cell], old.centers.copy()
    centers[moved] = new.centers[moved]
    stay, come = ~moved[old.center], moved[new.center]
    pieces = (
        np.append(old.client[stay], new.client[come]),
        np.append(old.center[stay], new.center[come]),
        np.append(old.amount[stay], new.amount[come]),
    )
    return _ordered(problem, centers, new.prices, pieces, new.options)


def _ordered(
    problem: Problem,
    centers: Centers,
    prices: Floats,
    pieces: tuple[Ints, Ints, Floats],
    options: Ints | None = None,
) -> Solution:
    """The solution with these clients, centers and amounts, in any order and with repeats."""
    keys, piece = np.unique(pair_keys(*pieces[:2], len(centers)), return_inverse=True)
    client, center = np.divmod(keys, len(centers))
    amount = totals(piece, pieces[2], len(keys))
    listed = center[stretch_starts(client), None] if options is None else options
    return Solution(problem, centers, prices, client, center, amount, listed)
