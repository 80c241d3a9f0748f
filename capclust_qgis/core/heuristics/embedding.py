"""Deterministic annealing for a network, on an embedding where no distance costs a search.

The embedding is the principal components of the distances to the landmarks, so it bends around a
river as the roads do. Only the centers are kept: the flow that follows measures by road.
Groups that share the centers are annealed here too, each on its own coordinates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..base.arrays import Centers, Ints, members
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..metrics.listed import Listed
from ..model.openings import Openings
from ..model.pairs import Pairs
from ..model.parts import Parts
from ..model.problem import Problem
from ..tuning import heuristics as tuning
from .deterministic_annealing import annealed, can_anneal


def annealed_on_embedding(problem: Problem, centers: Centers, control: Control) -> Centers:
    """The same number of centers in each part, annealed where that applies."""
    metric = problem.metric.unrestricted
    in_groups = isinstance(metric, Coordinates) and metric is not problem.metric
    if not (in_groups or (isinstance(metric, Listed) and metric.lazy)) or problem.pairs.is_sparse:
        return centers
    embedding = metric.embedding() if isinstance(metric, Listed) else cast(Coordinates, metric)
    parts, usable, centers = Parts.to_start(problem), problem.usable, centers.copy()
    labels = parts.of_client, parts.of_site[usable], parts.of_site[centers]
    for clients, sites, own in zip(*(members(of, parts.count) for of in labels)):
        if len(own) < tuning.SHARING_CENTERS:
            continue
        pool, everywhere = usable[sites], np.arange(len(sites))
        flat = _embedded(problem, embedding, clients, pool, len(own))
        start = np.searchsorted(pool, centers[own])
        if can_anneal(flat, everywhere) and (found := annealed(flat, start, everywhere, control)):
            centers[own] = pool[found.centers]
    return centers


def _embedded(
    problem: Problem, embedding: Coordinates, clients: Ints, sites: Ints, k: int
) -> Problem:
    """The problem of some clients and sites, with straight distances on their embedding."""
    middle = embedding.clients[clients].mean(axis=0)
    rows = embedding.clients[clients] - middle
    axes = np.linalg.eigh(rows.T @ rows)[1][:, -tuning.EMBEDDING_AXES :]
    space = Coordinates(rows @ axes, (embedding.sites[sites] - middle) @ axes)
    required = np.flatnonzero(problem.is_required[sites])
    return Problem(
        Pairs(space, problem.pairs.rate[clients], problem.pairs.power),
        problem.demand[clients, None],
        (replace(problem.loads, high=problem.loads.high[sites]),),
        Openings(k, required=required, cost=problem.openings.costs_at(sites)),
    )
