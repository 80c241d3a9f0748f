"""Location and allocation in turn, at a price for each move. The steps of one search share it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..base.arrays import Bools, Ints
from ..model.present import PresentPlan
from ..model.problem import Problem
from ..model.solution import best_of
from ..search.search import Search
from ..tuning import replanning as tuning
from . import layouts
from .changed import Changed, Layout
from .moves_mip import best_change
from .priced_moves import PricedMoves


class Replanner:
    def __init__(self, search: Search) -> None:
        self.search, self.problem, self.control = search, search.problem, search.control
        self.plan = cast(PresentPlan, search.problem.present)
        self.price = self.plan.price  # under a cap, the multiplier of that constraint
        self.capped = self.plan.max_moves < np.inf
        self.stuck = False  # proven: the locks and the cap leave no solution

    @property
    def best(self) -> Changed:
        return cast(Changed, self.search.best)

    @cached_property
    def first_layouts(self) -> list[Layout]:
        return layouts.first_layouts(self.problem, self.plan)

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The fewest centers that could do, and the most."""
        problem, openings = self.problem, self.problem.openings
        needed = problem.centers_for(problem.total)[0] * (not problem.service.partial)
        return min(problem.k, max(openings.fewest, len(openings.required), needed, 1)), problem.k

    @cached_property
    def standing(self) -> Changed | None:
        """The present plan, if it is feasible as it is."""
        fewest, most = self.counts
        for layout in reversed(self.first_layouts if self.plan.known.all() else []):
            if fewest <= len(layout.centers) <= most:
                now = self.as_it_stands(layout)
                if now.valid and now.moves == 0:
                    return now
        return None

    @cached_property
    def afresh(self) -> Search:
        """From the scheme's first solution, which knows nothing of the plan."""
        return self.search.aside(replace(self.problem, present=None), self.search.start)

    @property
    def top_price(self) -> float:
        """No saving comes near it."""
        return 2 * self.problem.pairs.dearest * self.problem.bulk.max() or 1.0

    @property
    def fee(self) -> float:
        """What a move counts for in the result."""
        return tuning.TIE_PRICE * self.plan.price if self.capped else self.price

    def value(self, solution: Changed) -> tuple[float, ...]:
        """At the present price, and whatever the cap. Less is better."""
        return (*solution.uncapped.faults, solution.cost + self.price * solution.moves)

    def gains(self, solution: Changed, before: tuple[float, ...]) -> bool:
        return self.value(solution) < (*before[:-1], before[-1] * (1 - tuning.WORTHWHILE))

    def offer(self, solution: Changed) -> Changed:
        fee = self.fee
        self.search.offer(solution, lambda each: (each.rank.faults, each.cost + fee * each.moves))
        return solution

    def offer_labels(self, layout: Layout, labels: Ints) -> None:
        priced = PricedMoves(self.problem, layout, self.price)
        self.offer(priced.changed(priced.with_labels(labels)))

    def as_it_stands(self, layout: Layout) -> Changed:
        priced = PricedMoves(self.problem, layout, self.price)
        return priced.changed(priced.as_it_stands())

    def assign(
        self, layout: Layout, start: Changed | None = None, held: Bools | None = None
    ) -> Changed:
        """At the present price. `start` has the same clusters."""
        priced = PricedMoves(self.problem, layout, self.price if held is None else self.fee, held)
        control, rng = self.control, self.search.rng
        if not self.problem.service.rule:
            found = priced.assigned(control, start)
        elif start is not None and start.uncapped.faults == (0, 0, 0) and held is None:
            found = priced.shifted(priced.with_labels(start.center, start), rng, control)
        else:
            found = priced.shifted(priced.as_it_stands(), rng, control)
            if not (found.valid and found.serves_all) or (priced.layout.origins < 0).any():
                found = best_of(found, priced.shifted(priced.assigned(control), rng, control))
        return self.offer(priced.changed(found))

    def reassigned(self, other: Problem) -> Changed:
        """The incumbent's layout, under the limits of `other`."""
        priced = PricedMoves(other, self.best.layout, self.price)
        return priced.changed(priced.assigned(self.control))

    def alternate(self, solution: Changed, turns: int) -> Changed:
        """Re-centers and assigns in turn, whatever the cap."""
        for _ in range(turns * self.search.chooses):
            same = layouts.recentered(solution, self.search.improver.sites, self.price)
            if np.array_equal(same.centers, solution.centers):
                break
            self.offer(same)
            found, before = self.assign(same.layout, solution), self.value(solution)
            solution = min(solution, same, found, key=self.value)
            if not self.gains(solution, before):
                break
        return solution

    def resized(self, solution: Changed, count: int) -> Iterator[Layout]:
        """Ways to have `count` centers, the most promising first."""
        layout, more, search = solution.layout, count - len(solution.centers), self.search
        if more > 0:
            new = layouts.newcomers(solution, search.improver.sites, self.price, more, search.rng)
            yield layout.plus(new.best(more))
            while len(centers := new.best(more)) == more:
                yield layout.plus(centers)
            return
        order = layouts.dispensable(solution, self.price, self.control)
        for skipped in range(max(1, len(order) + more + 1)):
            yield layout.where(np.delete(np.arange(count - more), order[skipped:][:-more]))

    def solve_mip(self) -> None:
        best, gap = self.best, min(self.search.terms.epsilon / 4, 1e-4)
        labels, impossible = best_change(best, self.fee, gap, self.control)
        self.stuck = impossible and not self.search.chooses
        if labels is not None:
            self.offer_labels(best.layout, labels)
