"""A solution as a change to the present plan: which cluster each center goes on with."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..base.arrays import NONE, Bools, Centers, Ints
from ..model.present import PresentPlan
from ..model.solution import Rank, Solution


class Layout(NamedTuple):
    centers: Centers
    origins: Ints  # (centers,) the present cluster that each goes on with, or -1

    def where(self, kept: Ints | Bools) -> Layout:
        return Layout(self.centers[kept], self.origins[kept])

    def plus(self, centers: Centers) -> Layout:
        added = np.full(len(centers), -1)
        return Layout(np.concatenate((self.centers, centers)), np.append(self.origins, added))

    def named(self, plan: PresentPlan) -> Layout:
        """Where clusters are sites, a center's site decides which it goes on with."""
        if plan.sites is None:
            return self
        return Layout(self.centers, positions_in(plan.sites, self.centers))

    def homes(self, plan: PresentPlan) -> Ints:
        """(clients,) the position of each one's present cluster among the centers, or -1."""
        return np.append(positions_in(self.origins, np.arange(plan.count)), -1)[plan.labels]


def positions_in(values: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` stands in `values`, or -1."""
    if len(values) == 0:
        return np.full(len(wanted), -1)
    order = np.argsort(values, kind="stable")
    at = order[np.minimum(np.searchsorted(values[order], wanted), len(values) - 1)]
    return np.where(values[at] == wanted, at, -1)


def by_number(names: Ints) -> Ints:
    """An order in which each cluster stands at its name if it can. The last fill the gaps."""
    stays = (names >= 0) & (names < len(names))
    order, others = np.full(len(names), -1), np.flatnonzero(~stays)
    order[names[stays]] = np.flatnonzero(stays)
    order[order < 0] = others[np.lexsort((-names[others], names[others] < 0))]
    return order


@dataclass(frozen=True, eq=False)
class Changed(Solution):
    """It has one piece a client. A broken lock, or a move past the cap, is a violation."""

    origins: Ints = field(default_factory=lambda: NONE)

    @property
    def plan(self) -> PresentPlan:
        return cast(PresentPlan, self.problem.present)

    @property
    def layout(self) -> Layout:
        return Layout(self.centers, self.origins)

    def at(self, centers: Centers) -> Changed:
        """The same clusters, with these centers."""
        origins = Layout(centers, self.origins).named(self.plan).origins
        return replace(self, centers=centers, origins=origins)

    @cached_property
    def moved(self) -> Bools:
        """(clients,) An exempt client that is left with no center has not moved."""
        dropped = (self.center == len(self.centers)) & ~self.problem.counted
        return self.plan.known & (self.center != self.layout.homes(self.plan)) & ~dropped

    @cached_property
    def moves(self) -> int:
        return int(self.moved.sum())

    @property
    def surplus(self) -> float:
        """The moves past the cap."""
        return max(0.0, self.moves - self.plan.max_moves)

    @cached_property
    def uncapped(self) -> Rank:
        """The rank if there were no cap."""
        rank, problem = self.limits_rank(), self.problem
        barred = (~problem.pairs.allows(self.distance)).sum()
        broken = (self.moved & self.plan.locked).sum() + barred
        missing = max(0, problem.openings.fewest - len(self.centers))
        extra = max(0, len(self.centers) - problem.k)
        more = float(broken + missing + extra * problem.bulk.sum())
        return rank._replace(violation=rank.violation + more)

    @cached_property
    def rank(self) -> Rank:
        """Moves past the cap count less than any other violation, so the fewest needed are seen."""
        over = self.surplus / (self.problem.n + 1) * min(1.0, float(self.problem.exchange.min()))
        return self.uncapped._replace(violation=self.uncapped.violation + over)
