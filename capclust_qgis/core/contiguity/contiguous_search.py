"""The steps of the schedule for contiguous clusters."""

from __future__ import annotations

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import single_source_solution
from ..base.arrays import Floats, totals
from ..metrics.coordinates import Coordinates
from ..metrics.edges import Edges
from ..metrics.graph import Ends, attach
from ..metrics.metric import Metric
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.improver import Improver
from ..search.search import Budget, Search, Step
from ..search.steps import FITTING, IMPROVING
from ..tuning import contiguity as tuning
from ..tuning.search import STEP_WORK
from .group_annealing import Cooling, GroupAnnealing
from .neighbours import clusters_per_part, neighbours_of
from .reconnection import made_contiguous


def _reshape(search: Search, budget: Budget) -> None:
    """Anneals the best solution's borders, and those of a new start if the shape is in the way."""
    if not search.best.valid and _parts_cannot_fit(search.problem):
        search.prover.accept_fit(impossible=True)
        return
    _anneal(search, budget, search.best)
    if not budget.enough(search.best) and _shape_matters(search):
        start = _along_neighbours(search, budget)
        search.offer(start)
        _anneal(search, budget, start)


def _parts_cannot_fit(problem: Problem) -> bool:
    """Whether it is proven by counting: each separate part has whole clusters of its own."""
    if problem.service.partial:
        return False
    needs, most = clusters_per_part(problem, np.array([on.high.max() for on in problem.limits]))
    needs = np.maximum(needs, totals(neighbours_of(problem).parts, problem.counted, 0) > 0)
    fewest = max(problem.openings.fewest, len(problem.openings.required))
    return bool((needs > most).any() or needs.sum() > problem.k or most.sum() < fewest)


def _anneal(search: Search, budget: Budget, start: Solution) -> None:
    improver = search.improver
    annealing = GroupAnnealing(start, improver.sites, improver.rng, search.control)
    smooth = annealing.borders.smoothness
    patience = np.interp(smooth, (0, 1), tuning.PATIENCE) * 2 ** min(budget.level, 4)
    best, idle, started = None, 0, search.control.work
    while idle < patience and not budget.enough(search.best):
        if search.control.remaining <= 0 and search.control.work - started > tuning.OVERTIME_WORK:
            break
        annealing.anneal(_cooling(improver.rng, smooth, len(start.centers)))
        search.offer(found := annealing.solution)
        idle += 1
        if best is None or _clearly_better(found, best):
            best, idle = found, 0


def _clearly_better(found: Solution, best: Solution) -> bool:
    if found.rank.violation and best.rank.violation:
        return found.rank.violation < 0.9 * best.rank.violation
    return found.gain_over(best) > tuning.LEAST_GAIN


def _cooling(rng: np.random.Generator, smooth: float, k: int) -> Cooling:
    """No one schedule suits every input, so each is drawn anew."""
    temperature = float(np.exp(rng.uniform(np.log(0.3), np.log(4.0))))
    group = int(rng.integers(2, tuning.GROUP_SIZE + 1))
    if rng.random() < smooth:
        return Cooling(temperature / 2, 0.02, 10.0, 100, k if rng.random() < 0.3 else group + 2)
    # Of many groups, some would always end worse.
    tolerance = min(1.0, tuning.GROUP_SIZE / k) * (1 - smooth)
    if rng.random() < 0.5:
        return Cooling(temperature, temperature / 2, 300 * temperature, 40, group, tolerance)
    return Cooling(temperature, min(temperature / 4, 0.3), 100.0, 30, group, tolerance)


def _shape_matters(search: Search) -> bool:
    best = search.best
    if not best.valid:
        return True
    flow = optimal_flow(search.problem.split, best.centers, search.control, best.prices)
    return flow.gain_over(best) > tuning.RESTART_COST


def _along_neighbours(search: Search, budget: Budget) -> Solution:
    """The scheme's solution for distances along the links between neighbours, repaired.

    With those, and a power of 1, a client's way to its center lies in its own cluster. So the
    clusters follow bays and corridors, and each separate part gets centers of its own.
    """
    problem, control, rng = search.problem, search.control, search.improver.rng
    listed = problem.listed
    metric = _linked(listed, rng)
    twin = listed.split.with_pairs(
        metric=metric, rate=np.ones(problem.n), power=1.0, max_distance=np.inf
    )
    if twin.settled_centers is None:
        improver = Improver(twin, rng, control)
        improver.start()
        improver.improve([], 0, 1, lambda _: budget.enough(search.best))
        flow = improver.best
    else:
        flow = optimal_flow(twin, twin.settled_centers, control)
    sites, labels = flow.centers, flow.labels.copy()
    if problem.service.own_client:
        labels[sites] = np.arange(len(sites))
    centers = problem.placement.placed(listed.metric, sites)
    served = np.flatnonzero(labels < len(sites))  # the links know nothing of barred pairs
    labels[served[problem.pairs.paired(served, centers[labels[served]]) == np.inf]] = len(sites)
    start = single_source_solution(problem, centers, np.zeros(len(sites)), labels)
    return made_contiguous(start, control)


def _linked(problem: Problem, rng: np.random.Generator) -> Metric:
    """Each site stands at its nearest client. Lengths vary by chance, so that no ways tie."""
    metric, n = problem.metric, problem.n
    a, b = neighbours_of(problem).pairs.T
    lengths: Floats = np.ones(len(a))
    if isinstance(metric, Coordinates) and len(a):
        lengths = metric.measure_pairs(metric.clients[a], metric.clients[b])
        lengths += lengths.mean() / 100 or 1.0
    edges = Edges(a, b, lengths * rng.uniform(0.8, 1.2, len(a)), n).two_way()
    clients = Ends(np.arange(n), np.zeros(n), np.arange(n))
    sites = None if metric.sites_are_clients else clients.pick(metric.nearest_clients())
    return attach(edges, clients, sites, metric.check).tabulated()


def _clients(search: Search) -> int:
    """0 where clusters need not be contiguous."""
    return search.problem.n if search.problem.service.rule else 0


ANNEALING_BEFORE_MIP = Step(FITTING, lambda s, b: _clients(s) > tuning.MIP_FIRST_CLIENTS, _reshape)
ANNEALING_AFTER_MIP = Step(
    FITTING, lambda s, b: 0 < _clients(s) <= tuning.MIP_FIRST_CLIENTS, _reshape
)
ANNEALING = Step(
    IMPROVING, lambda s, b: _clients(s) and (b.level or not s.chooses), _reshape, 2 * STEP_WORK
)
