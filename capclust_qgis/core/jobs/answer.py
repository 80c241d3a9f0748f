"""Turns the end of a search into the user's result."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..assignment.interior_prices import interior_prices
from ..base.arrays import Floats, totals
from ..metrics.choose import NameSites
from ..model.problem import Problem
from ..model.scope import Bound, Scope
from ..model.solution import Solution, gap_of
from ..model.units import tidied
from ..replanning.changed import Changed
from ..replanning.outcome import change_of, numbered, with_empty_ground
from ..search.final_centers import as_assigned
from ..search.search import Search
from ..search.ties import settle_ties
from . import hints
from .bands import band_note, imbalance_of
from .fewest import spare_of
from .fitting import Fit
from .options import Options, Wish
from .result import Result, Shares, Trace
from .statuses import statuses_of


def result_of(
    fit: Fit, reason: str, longest: Bound | None, most: float | None, name_sites: NameSites
) -> Result:
    """`reason` is why the search stopped. If the cost is the `longest` distance, that bounds it.

    No plan serves more than `most` units.
    """
    search, options = fit.search, fit.options
    solution, change = search.best, None
    if isinstance(solution, Changed):
        solution = with_empty_ground(numbered(solution, options.existing), options.max_distance)
    else:
        solution = settle_ties(solution, options.max_distance)
    if plan := options.current:
        change = change_of(solution, plan, options.demands(search.problem.metric), options.existing)
    problem, served, k = solution.problem, solution.served, len(solution.centers)
    client, center = solution.client[served], solution.center[served]
    amount = options.demands(problem.metric)[client]
    part = solution.amount[served] / problem.bulk[client]
    amount = np.where(part == 1, amount, tidied(amount * part, problem.unit))
    labels = np.full(problem.n, -1)
    by_size = np.argsort(amount, kind="stable") if len(solution.client) > problem.n else slice(None)
    labels[client[by_size]] = center[by_size]
    capacities = options.capacities(problem.metric)[problem.placement.sites_of(solution.centers)]
    if options.wants_even_loads:
        capacities = problem.capacity_of(solution.centers) * problem.unit
    in_cells = problem.pairs.power == 2 and problem.pairs.complete and (problem.demand == 1).all()
    in_cells = in_cells and not (problem.service.rule or problem.multi_amount or problem.present)
    cells = as_assigned(solution, search)
    prices = interior_prices(cells) if in_cells else solution.prices
    cost, bound = solution.cost, search.prover.bound_for(solution)
    if longest is not None:
        cost = float(solution.distance.max(initial=0.0))
        bound = longest.on(Scope.of_plan(solution), cost)
    gap = gap_of(cost, bound)
    # A sum's rounding error is no load.
    loads = np.minimum(tidied(totals(center, amount, k), problem.unit), capacities)
    return Result(
        centers=name_sites(solution.centers),
        center_indices=None if options.free_centers else solution.centers,
        labels=labels,
        loads=loads,
        cost=cost,
        lower_bound=bound,
        gap=gap,
        certified=gap is not None and gap <= options.epsilon,
        stop_reason=reason,
        shares=Shares(client, center, amount, _distances(solution)[served]),
        status=statuses_of(solution, options.max_distance),
        notes=list(_notes(solution, fit, reason, bound))
        + [_stability(fit)] * bool(problem.present and gap is not None and gap > 1e-8),
        _trace=Trace(
            capacities,
            prices,
            search.control.history,
            _missed(solution, options),
            change,
            work=search.control.work,
            generators=name_sites(cells.centers),
            counted=problem.counted,
            scope=Scope.of_problem(problem, solution.unserved),
            equal=bool(options.equal_loads),
            nearest=hints.mean_to_nearest(solution, options),
            if_split=hints.more_if_split(solution, options),
        ),
        moves=None if change is None else int(change.moved.sum()),
        k_bound=None if fit.k_bound is None else min(fit.k_bound, k),
        served_bound=None if most is None else _served_bound(solution, most, options, loads),
    )


def _served_bound(solution: Solution, most: float, options: Options, loads: Floats) -> float:
    """In the user's unit."""
    problem, served = solution.problem, float(loads.sum())
    if most <= solution.loads.sum():
        return served
    bound = tidied(np.array([(most + problem.loads.slack) * problem.unit]), problem.unit)
    return max(served, float(min(bound[0], options.demands(problem.metric).sum())))


def _distances(solution: Solution) -> Floats:
    """(pieces,) those of exempt clients too."""
    distance, exempt = solution.distance.copy(), np.setdiff1d(solution.served, solution.trips, True)
    if len(exempt):
        centers = solution.centers[solution.center[exempt]]
        distance[exempt] = solution.problem.metric.paired(solution.client[exempt], centers)
    return distance


def _missed(solution: Solution, options: Options) -> float | None:
    """The imbalance that was reached, if it is above the one that was wished for."""
    if not isinstance(options.imbalance, Wish):
        return None
    reached = imbalance_of(solution, options.imbalance)
    return reached if reached > options.imbalance else None


def _notes(solution: Solution, fit: Fit, reason: str, bound: float | None) -> Iterator[str]:
    search, options, lost = fit.search, fit.options, fit.lost
    problem, opened = solution.problem, len(solution.centers)
    if options.cost_decides:
        if opened == options.k and opened < len(problem.usable):
            yield f"All {opened:,} centers that k allows are open. More might cost less."
    elif opened < (options.k or 0):
        yield f"Only {opened:,} of the {options.k:,} centers open: {_why_fewer(problem, opened)}."
    if options.wants_even_loads:
        yield band_note(problem, _missed(solution, options) or options.imbalance)
    if options.second_demand is not None and options.imbalance is options.second_capacity is None:
        yield "Nothing limits the second demand. Give an imbalance or a second capacity for that."
    unsure = fit.doubt and problem.loads.floating  # of the demand that is served
    if search.improver.in_cells and solution.cost:
        yield "The run ended before the clients were assigned in the best way for these centers."
    if fit.doubt and not unsure:
        yield "No solution with more equal loads was found, but it is not proven that none exists."
    if fit.k_bound is not None and fit.k_bound < opened:
        yield "No solution with fewer centers was found, but it is not proven that none exists."
    if bound is None:
        yield f"No lower bound is given: {_why_no_close_bound(search, reason)}."
    elif bound == search.prover.nearest_site and not search.prover.certifies(solution):
        why = _why_no_close_bound(search, reason)
        yield f"The gap says little, since there is no close lower bound: {why}."
    servable = min(problem.room(problem.loads.high), problem.demand[~lost].sum())
    more = not search.prover.serves_most and solution.loads.sum() < servable
    as_asked = solution.unserved <= spare_of(problem, options.serve_share)
    if (more or unsure) and not as_asked:
        yield "No way to serve more demand was found, but it is not proven that none exists."


def _stability(fit: Fit) -> str:
    options, k = fit.options, fit.search.problem.k
    scope = ["at these centers"] if options.existing else []
    if not (options.existing or (options.cost_decides and options.k is None)):
        scope.append(f"with at most {k:,} center{'s' * (k > 1)}")
    scope += ["whose loads are as even"] * options.wants_even_loads
    return (
        f"The lower bound is for {' '.join(['any plan', *scope])}, however many it moves, so the "
        "gap is what stability costs at most."
    )


def _why_fewer(problem: Problem, opened: int) -> str:
    if not opened and problem.closing_pays:
        return "none was found that reaches its minimum load"
    if opened < problem.k and problem.closing_pays:
        return "with the minimum load, more would serve less or cost more"
    if opened < problem.k:
        return "the others would serve nobody"
    if opened < len(problem.usable):
        return "the demand gives no more of them their minimum load"
    return "there are no more places where one can stand"


def _why_no_close_bound(search: Search, reason: str) -> str:
    if search.prover.is_too_large:
        return "with clusters this large it would take too long"
    if not search.prover.applies:
        return "free centers have none in more than three dimensions"
    if reason in ("time limit", "cancelled"):
        return "the run ended before one was proven"
    return "none was found"
