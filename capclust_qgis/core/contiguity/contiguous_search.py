"""The search's own step for clusters that must be in one piece."""

from __future__ import annotations

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import whole_solution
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
from ..tuning.search import STEP_WORK
from .borders import smoothness
from .group_annealing import Course, Reshaper
from .neighbours import neighbours_of
from .reconnection import in_one_piece
from .separators import QUICK

GROUP = 8  # clusters that are annealed together, at most
PATIENCE = 3  # annealings in a row that gain nothing, at level 0; each level doubles it...
LUMPY_PATIENCE = 12  # ...and this many where clients are few and large, so that luck counts more
GAIN = 1e-4  # of the cost
OVERTIME = 2e8  # work for a fit, past the time limit
EXACTING = 0.005  # short borders may cost this part, so a smaller ε lets the cost alone decide
WINDING = 0.03  # if contiguity adds this part to the cost, the centers may be wrong for the shape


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
    exacting = search.terms.epsilon < EXACTING and smoothness(search.problem, search.problem.k)
    if exacting and search.best.valid:
        _anneal(search, budget, search.best, smoothly=False)


def _parts_cannot_fit(problem: Problem) -> bool:
    """Whether it is proven by counting: each separate part has whole clusters of its own."""
    if problem.service.partial:
        return False
    part = neighbours_of(problem).parts
    needs, most = np.sign(totals(part, problem.counted, 0)), np.full(part.max() + 1, np.inf)
    for amount, loads in zip(problem.amounts.T, problem.limits):
        held = totals(part, amount, 0)
        needs = np.maximum(needs, np.ceil(held / max(loads.high.max(), 1.0)))
        if loads.low:
            most = np.minimum(most, held // loads.low)
    fewest = max(problem.openings.fewest, len(problem.openings.required))
    return bool((needs > most).any() or needs.sum() > problem.k or most.sum() < fewest)


def _anneal(search: Search, budget: Budget, start: Solution, smoothly: bool = True) -> None:
    improver = search.improver
    reshaper = Reshaper(start, improver.sites, improver.rng, search.control, smoothly)
    smooth = reshaper.borders.smoothness
    patience = np.interp(smooth, (0, 1), (LUMPY_PATIENCE, PATIENCE)) * 2 ** min(budget.level, 4)
    best, idle, started = None, 0, search.control.work
    while idle < patience and not budget.enough(search.best):
        if search.control.remaining <= 0 and search.control.work - started > OVERTIME:
            break
        reshaper.anneal(_course(improver.rng, smooth, len(start.centers)))
        search.offer(found := reshaper.solution)
        idle += 1
        if best is None or _clearly_better(found, best):
            best, idle = found, 0


def _clearly_better(found: Solution, best: Solution) -> bool:
    if found.rank.breach and best.rank.breach:
        return found.rank.breach < 0.9 * best.rank.breach
    return found.gain_over(best) > GAIN


def _course(rng: np.random.Generator, smooth: float, k: int) -> Course:
    """No one course suits every input, so each is drawn anew."""
    heat = float(np.exp(rng.uniform(np.log(0.3), np.log(4.0))))
    group = int(rng.integers(2, GROUP + 1))
    if rng.random() < smooth:
        return Course(heat / 2, 0.02, 10.0, 100, k if rng.random() < 0.3 else group + 2)
    lenience = min(1.0, GROUP / k) * (1 - smooth)  # of many groups, some would always be worse
    if rng.random() < 0.5:
        return Course(heat, heat / 2, 300 * heat, 40, group, lenience)
    return Course(heat, min(heat / 4, 0.3), 100.0, 30, group, lenience)


def _shape_matters(search: Search) -> bool:
    best = search.best
    if not best.valid:
        return True
    flow = optimal_flow(search.problem.split, best.centers, search.control, best.prices)
    return flow.gain_over(best) > WINDING


def _along_neighbours(search: Search, budget: Budget) -> Solution:
    """The scheme's solution for distances along the links between neighbours, mended.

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
    return in_one_piece(whole_solution(problem, centers, np.zeros(len(sites)), labels), control)


def _linked(problem: Problem, rng: np.random.Generator) -> Metric:
    """Each site stands at its nearest client. Lengths vary by chance, so that no ways tie."""
    metric, n = problem.metric, problem.n
    a, b = neighbours_of(problem).pairs.T
    lengths: Floats = np.ones(len(a))
    if isinstance(metric, Coordinates) and len(a):
        lengths = metric.measure_pairs(metric.clients[a], metric.clients[b])
        lengths += lengths.mean() / 100 or 1.0
    edges = Edges(a, b, lengths * rng.uniform(0.8, 1.2, len(a)), n).two_way()
    clients, anchors = Ends(np.arange(n), np.zeros(n), np.arange(n)), metric.anchors()
    sites = None if metric.sites_are_clients else clients.pick(anchors)
    return attach(edges, clients, sites, metric.check).tabulated()


def _clients(search: Search) -> int:
    """0 where clusters need not be in one piece."""
    return search.problem.n if search.problem.service.rule else 0


ANNEALING_BEFORE_MIP = Step(FITTING, lambda s, b: _clients(s) > QUICK, _reshape)
ANNEALING_AFTER_MIP = Step(FITTING, lambda s, b: 0 < _clients(s) <= QUICK, _reshape)
ANNEALING = Step(
    IMPROVING, lambda s, b: _clients(s) and (b.level or not s.chooses), _reshape, 2 * STEP_WORK
)
