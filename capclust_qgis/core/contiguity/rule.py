"""Contiguity as the rest of the core sees it: a rule on whole clusters."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from ..base.arrays import NONE, Ints, firsts, least_in_group
from ..base.control import Control
from ..base.errors import Limit
from ..model.service import ClusterRule, Row
from ..model.sites import Sites
from ..model.solution import Solution
from ..tuning import contiguity as tuning
from . import separators
from .group_annealing import Cooling, GroupAnnealing
from .neighbours import Neighbours, components_of, count_components
from .reconnection import empty_ones_nearer, made_contiguous

# Each longer, hotter and stiffer than the last.
COOLINGS = (
    Cooling(last_stiffness=30.0),
    Cooling(0.5, 0.02, 100.0, 120),
    Cooling(1.0, 0.1, 300.0, 240),
)


class Contiguity(ClusterRule):
    least_weight = tuning.LEAST_WEIGHT

    def __init__(self, neighbours: Neighbours, smooth: bool = False) -> None:
        """If it is `smooth`, short borders are a goal."""
        self.neighbours, self.smooth = neighbours, smooth

    @property
    def obstacle(self) -> Limit:
        if (parts := int(self.neighbours.parts.max()) + 1) == 1:
            return Limit("each cluster in one piece", "drop contiguity")
        name = f"each cluster in one piece of neighbours that form {parts:,} separate parts"
        return Limit(name, "link the parts, drop contiguity")

    def violations(self, labels: Ints, k: int) -> int:
        return int(np.maximum(count_components(labels, self.neighbours.pairs, k) - 1, 0).sum())

    def offenders(self, labels: Ints, k: int) -> Ints:
        component = components_of(labels, self.neighbours.pairs)
        heads, size = firsts(component), np.bincount(component)
        heads = np.delete(heads, least_in_group(labels[heads], -1.0 * size))
        return heads[labels[heads] < k]

    def repaired(self, solution: Solution, control: Control) -> Solution:
        return made_contiguous(solution, control)

    def improved(
        self, solution: Solution, sites: Sites, rng: Generator, control: Control
    ) -> Solution:
        annealing = GroupAnnealing(solution, sites, rng, control)
        annealing.anneal(Cooling())
        return annealing.solution

    def fitted(self, solution: Solution, rng: Generator, control: Control) -> Solution:
        annealing = GroupAnnealing(solution, Sites(NONE, NONE), rng, control)
        for cooling in COOLINGS:
            annealing.anneal(cooling)
            if (found := annealing.solution).valid:
                break
        return found

    def settled(self, solution: Solution) -> Ints:
        return empty_ones_nearer(solution, only_unserved=self.smooth)

    def cuts(self, variable: Ints, labels: Ints, own: Ints | None) -> list[Row]:
        return list(separators.violated_rows(self.neighbours, variable, labels, own))

    def cut_rounds(self, pairs: int, late: bool) -> int:
        clients = self.neighbours.n
        hopeful = clients <= (tuning.MIP_FIRST_CLIENTS if late else tuning.MIP_CLIENTS)
        rounds = tuning.SEPARATION_WORK // max(pairs, 50) * hopeful
        return rounds if clients <= tuning.MIP_FIRST_CLIENTS else min(rounds, tuning.SEPARATIONS)
