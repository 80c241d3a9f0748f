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
from . import separators
from .borders import FAINT
from .group_annealing import Course, Reshaper
from .neighbours import Neighbours, count_pieces, pieces_of
from .reconnection import empty_ones_nearer, in_one_piece

COURSES = Course(firm=30.0), Course(0.5, 0.02, 100.0, 120), Course(1.0, 0.1, 300.0, 240)


class Contiguity(ClusterRule):
    least_weight = FAINT

    def __init__(self, neighbours: Neighbours) -> None:
        self.neighbours = neighbours

    @property
    def obstacle(self) -> Limit:
        if (parts := int(self.neighbours.parts.max()) + 1) == 1:
            return Limit("each cluster in one piece", "drop contiguity")
        name = f"each cluster in one piece of neighbours that form {parts:,} separate parts"
        return Limit(name, "link the parts, drop contiguity")

    def violations(self, labels: Ints, k: int) -> int:
        return int(np.maximum(count_pieces(labels, self.neighbours.pairs, k) - 1, 0).sum())

    def offenders(self, labels: Ints, k: int) -> Ints:
        piece = pieces_of(labels, self.neighbours.pairs)
        heads, size = firsts(piece), np.bincount(piece)
        heads = np.delete(heads, least_in_group(labels[heads], -1.0 * size))
        return heads[labels[heads] < k]

    def repaired(self, solution: Solution, control: Control) -> Solution:
        return in_one_piece(solution, control)

    def improved(
        self, solution: Solution, sites: Sites, rng: Generator, control: Control
    ) -> Solution:
        reshaper = Reshaper(solution, sites, rng, control)
        reshaper.anneal(Course())
        return reshaper.solution

    def fitted(self, solution: Solution, rng: Generator, control: Control) -> Solution:
        reshaper = Reshaper(solution, Sites(NONE, NONE), rng, control)
        for course in COURSES:
            reshaper.anneal(course)
            if (found := reshaper.solution).valid:
                break
        return found

    def settled(self, solution: Solution) -> Ints:
        return empty_ones_nearer(solution)

    def cuts(self, variable: Ints, labels: Ints, own: Ints | None) -> list[Row]:
        return list(separators.broken_rows(self.neighbours, variable, labels, own))

    def cut_rounds(self, pairs: int, late: bool) -> int:
        clients = self.neighbours.n
        return 0 if late and clients > separators.QUICK else separators.most_rounds(clients, pairs)
