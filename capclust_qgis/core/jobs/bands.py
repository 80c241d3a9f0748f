"""What an imbalance means: exactly k centers, and a band around each amount's mean load."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats, members, totals
from ..base.errors import number, percent, rounded_up
from ..model.loads import Loads
from ..model.parts import Parts
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import jobs as tuning
from .relaxations import Relaxations


def servable(problem: Problem, lost: Bools) -> Floats:
    """(amounts,) the totals of the clients within reach."""
    return problem.amounts[~lost].sum(axis=0)


def part_totals(problem: Problem, lost: Bools) -> Floats:
    """(parts, amounts) the totals of each part of the clients that shares no site with another."""
    part = np.unique(Parts(problem).of_client[~lost], return_inverse=True)[1]
    count = int(part.max(initial=0)) + 1
    return np.column_stack([totals(part, amount, count) for amount in problem.amounts[~lost].T])


def rebanded(problem: Problem, change: Callable[[int, Loads], Loads]) -> Problem:
    """Changes the limits of each amount that an imbalance holds for, given its column."""
    limits = [
        change(column, loads) if not column or _is_balanced(loads) else loads
        for column, loads in enumerate(problem.limits)
    ]
    openings = problem.openings._replace(fewest=problem.k)
    return replace(problem, limits=tuple(limits), openings=openings)


def within(problem: Problem, imbalance: float, served: Floats) -> Problem:
    """`problem`, which has no band yet, with one around the mean of `served`, for each amount."""

    def banded(column: int, loads: Loads) -> Loads:
        low, high = loads.around(served[column] / problem.k * loads.dues, imbalance)
        highs = np.minimum(loads.ends[1], high if served[column] else 1.0)
        lows = np.maximum(loads.least, np.minimum(low, high))
        return replace(loads.between(lows, highs), imbalance=imbalance)

    return rebanded(problem, banded)


def wider_bands(problem: Problem, imbalance: float, lost: Bools) -> Relaxations:
    """Ever wider bands than that of `imbalance`, but for those that the totals alone rule out.

    A giant, which is too large for a band, has a center to itself. So has an island, which is a
    part too small for it. The others keep to the band around their own mean, so that one giant or
    island does not free them all.
    """
    if problem.loads.sizes is not None:
        return _wider_for_sizes(problem, imbalance, servable(problem, lost))
    islands = _Islands(problem, imbalance, lost)
    others, k = ~lost & ~islands.clients, problem.k - len(islands.amounts)
    served = servable(problem, ~others)
    grains = np.column_stack((problem.grain, problem.amounts[:, 1:])) * others[:, None]
    largest = -np.sort(-grains, axis=0)[: k - 1]
    rests = served - np.cumsum(np.vstack((0 * served, largest)), axis=0)
    rests /= (k - np.arange(len(rests)))[:, None]  # the mean load beside 0, 1, ... giants

    def limits(column: int, loads: Loads, width: float) -> tuple[float, float, float]:
        """The least load, the largest, and the largest beside a giant."""
        means, sizes = rests[:, column], largest[:, column]
        count = 0
        while count < len(sizes) and sizes[count] > loads.around(means[count], width)[1]:
            count += 1
        low, high = loads.around(means[count], width)
        if count == 0:
            return max(loads.least, low), high, high
        low = max(low, min(np.floor(means[count]), np.ceil(2 * means[0] - sizes[0])))
        return max(loads.least, low), high, np.floor(sizes[0] * (1 + width - imbalance))

    def at(step: int) -> Problem:
        width, giants = widths[step], np.zeros(problem.metric.n_sites, dtype=bool)

        def banded(column: int, loads: Loads) -> Loads:
            low, high, most = limits(column, loads, width)
            highs = np.full(len(giants), max(most, 1.0))
            if problem.service.own_client and most > high:
                giant = grains[:, column] > high
                highs = np.where(giant, np.floor(grains[:, column] * (1 + width - imbalance)), high)
                giants[giant] = True
            return replace(loads, high=np.minimum(loads.high, highs), low=low, imbalance=width)

        found = islands.with_dummy_demand(rebanded(problem, banded))
        required = np.union1d(problem.openings.required, np.flatnonzero(giants))
        if len(required) > problem.k:
            return found
        return replace(found, openings=found.openings._replace(required=required))

    balanced = [on for on in enumerate(problem.limits) if not on[0] or _is_balanced(on[1])]
    asked = within(problem, imbalance, servable(problem, lost)).limits
    seen = {tuple((asked[at].low, *[asked[at].high.max()] * 2) for at, _ in balanced)}
    seen = set() if len(islands.amounts) else seen  # that band was for the islands too
    widths: list[float] = []
    width = float(imbalance)
    while not widths or widths[-1] < problem.k:  # by then, one center may take everything
        bands = tuple(limits(column, loads, width) for column, loads in balanced)
        fits = all(k * low <= total <= k * most for (low, _, most), total in zip(bands, served))
        fits = fits and all(low <= high for low, high, _ in bands)
        if width >= problem.k or (fits and bands not in seen):
            widths.append(width)
            seen.add(bands)
        width = _wider(width)
    return at, len(widths) - 1


def _wider_for_sizes(problem: Problem, imbalance: float, served: Floats) -> Relaxations:
    """Which size a giant or an island should take is left to the search."""
    widths = [_wider(imbalance)]
    while widths[-1] * problem.loads.dues.min() < problem.k:
        widths.append(_wider(widths[-1]))
    return lambda step: within(problem, widths[step], served), len(widths) - 1


def _wider(width: float) -> float:
    return max(width * tuning.WIDER, width + tuning.EQUAL)


class _Islands:
    """The parts that are too small for the band of the rest, and so have one center each."""

    def __init__(self, problem: Problem, imbalance: float, lost: Bools) -> None:
        parts = Parts(problem)
        part = np.where(lost | ~problem.counted, parts.count + 1, parts.of_client)
        own = members(part, parts.count + 1)
        held = np.array([problem.amounts[rows].sum(axis=0) for rows in own])
        able = np.array([len(rows) > 0 for rows in own]) & (held[:, 0] >= problem.loads.least)
        found = np.zeros(len(own), dtype=bool)
        while True:  # each island that is found raises the mean of the rest
            rest = problem.with_k(problem.k - int(found.sum()))
            banded = within(rest, imbalance, held[~found].sum(axis=0)).limits
            small = found | (able & (held < [loads.least for loads in banded]).any(axis=1))
            if small.sum() in (found.sum(), able.sum()) or small.sum() >= problem.k:
                break
            found = small
        chosen = np.flatnonzero(found).tolist()
        self.amounts, self.clients = held[found], np.isin(part, chosen)
        self.rows = [own[at] for at in chosen]
        sites = members(parts.of_site, len(own))
        self.sites = [sites[at] for at in chosen]

    def with_dummy_demand(self, problem: Problem) -> Problem:
        """The islands' amounts are raised to the least load, at no change in what a client pays."""
        if not self.rows:
            return problem
        amounts = problem.amounts.T.copy()
        lacks = np.maximum([loads.least for loads in problem.limits] - self.amounts, 0.0)
        dummy = np.zeros((len(amounts), problem.metric.n_sites))
        for rows, sites, lack in zip(self.rows, self.sites, lacks[:, :, None]):
            amounts[:, rows] += (lack + np.arange(len(rows))) // len(rows)
            dummy[:, sites] = lack
        rate = problem.pairs.rate * (problem.bulk / np.maximum(amounts[0], 1.0))
        problem = problem.with_amounts(amounts.T).with_pairs(rate=rate)
        return rebanded(problem, lambda column, loads: replace(loads, dummy_demand=dummy[column]))


def _is_balanced(loads: Loads) -> bool:
    return loads.imbalance is not None


def imbalance_of(solution: Solution, asked: float = 0.0) -> float:
    """The least imbalance, to three digits, that the solution keeps; or `asked` if that holds."""
    worst = 0.0
    for loads, held in zip(solution.problem.limits, solution.amount_loads.T):
        if loads.dummy_demand is not None:
            held = held - loads.dummy_demand[solution.centers]
        if _is_balanced(loads) and held.any():
            sites = solution.problem.placement.sites_of(solution.centers)
            due = held.mean() * loads.dues_of(loads.holders(sites))
            worst = max(worst, ((np.abs(held - due) - loads.slack) / due).max() * (1 - 1e-14))
    return rounded_up(worst) if worst > asked else asked


def band_note(problem: Problem, imbalance: float | None) -> str:
    def span(loads: Loads) -> str:
        low, high = (number(float(np.max(end)) * loads.unit) for end in loads.ends)
        return f"at {low}" if low == high else f"between {low} and {high}"

    if problem.loads.dummy_demand is not None:  # the one that was reached is the islands' own
        imbalance = problem.loads.imbalance and rounded_up(problem.loads.imbalance)
    cause = "no capacity given" if imbalance is None else f"an imbalance of {percent(imbalance)}"
    note = f"With {cause}, loads are kept {span(problem.loads)}"
    for loads in filter(_is_balanced, problem.limits[1:]):
        note += f", and {loads.name}loads {span(loads)}"
    if problem.loads.dummy_demand is not None:
        note += ", except on separate parts that are too small for that, which have a center each"
    if problem.loads.sizes is not None:
        note += ", for the largest size, and in proportion for the others"
    return note + "."
