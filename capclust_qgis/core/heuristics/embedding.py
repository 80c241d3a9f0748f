"""Lets a network's centers drift on a sketch of it, where no distance costs a search.

The sketch is the few main axes of the distances to the landmarks, so it bends around a river as the
roads do. Only the centers are kept: the flow and re-centering that follow measure by road.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Centers, Ints, members
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..metrics.listed import Listed
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.parts import Parts
from ..model.problem import Problem
from .deterministic_annealing import NEAREST, can_drift, drifted

AXES = 4


def sketched(problem: Problem, centers: Centers, control: Control) -> Centers:
    """The same number of centers in each part, moved if they can drift there."""
    metric = problem.metric
    if not (isinstance(metric, Listed) and metric.lazy and problem.pairs.max_distance == np.inf):
        return centers
    parts, usable, centers = Parts.to_start(problem), problem.usable, centers.copy()
    labels = parts.of_client, parts.of_site[usable], parts.of_site[centers]
    for clients, sites, own in zip(*(members(of, parts.count) for of in labels)):
        if len(own) < NEAREST:
            continue
        pool, everywhere = usable[sites], np.arange(len(sites))
        flat = _flat(problem, metric.chart(), clients, pool, len(own))
        start = np.searchsorted(pool, centers[own])
        if can_drift(flat, everywhere) and (found := drifted(flat, start, everywhere, control)):
            centers[own] = pool[found.centers]
    return centers


def _flat(problem: Problem, chart: Coordinates, clients: Ints, sites: Ints, k: int) -> Problem:
    """The problem of some clients and sites, with straight distances on their sketch."""
    middle = chart.clients[clients].mean(axis=0)
    rows = chart.clients[clients] - middle
    axes = np.linalg.eigh(rows.T @ rows)[1][:, -AXES:]
    space = Coordinates(rows @ axes, (chart.sites[sites] - middle) @ axes)
    openings = problem.openings
    costs = openings.costs_at(sites) if openings.costs_vary else openings.cost
    return Problem(
        Pairs(space, problem.pairs.rate[clients], problem.pairs.power),
        problem.demand[clients, None],
        (replace(problem.loads, high=problem.loads.high[sites]),),
        Openings(k, required=np.flatnonzero(problem.is_required[sites]), cost=costs),
    )
