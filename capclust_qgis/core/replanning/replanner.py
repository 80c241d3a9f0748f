"""The state of the search for a change to a plan: the least cost, with a price for each move.

Assignment and re-centering take turns here. `relocation.py` tries a few centers elsewhere, and
`cap.py` finds the price that meets a cap on moves.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..base.arrays import Bools, Centers, Ints
from ..model.present import Changed, Layout, Plan
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..search.schedule import Step
from ..search.search import Search, Terms
from . import layouts
from .moves_mip import best_change
from .priced_moves import Staying

TURNS, TRIAL_TURNS = 8, 2  # of re-centering and assignment: to settle, and to judge a layout
GAIN = 2e-4  # of the cost: less is not worth another turn
FREE = 1e-6  # of an average client's cost: the price that only settles ties


class Setting(NamedTuple):
    """What every search of one job starts from."""

    plan: Plan
    centers: Centers  # (clusters,) the present ones
    average: float  # what a client costs at present
    steps: tuple[Step, ...]  # towards a fit


class Replan(Search):
    """Its best solution is a `Changed`. `start` is only a hint, for a search that starts afresh."""

    keeps_centers = True

    def __init__(
        self, problem: Problem, terms: Terms, setting: Setting, start: Centers | None = None
    ) -> None:
        self._prepare(problem, terms)
        plan, centers, average, self.own_steps = setting
        self.plan, self._hint = plan, start
        self.price = self.average = average
        self.capped, self.joined = plan.max_moves < np.inf, problem.service.rule is not None
        self.stuck = False  # proven: the locks and the cap leave no solution
        self.standing: Changed | None = None  # the present plan, if it is valid as it is
        self.served_before = float(problem.demand[plan.known].sum())
        self.control.enter("Changing the plan")
        for layout in layouts.first_layouts(problem, plan, centers):
            self.present = layout
            self._begin(layout)
        if self.found.surplus and not self.joined:
            self._fewest_moves()

    @property
    def found(self) -> Changed:
        return cast(Changed, self.best)

    @cached_property
    def counts(self) -> tuple[int, int]:
        """The fewest centers that could do, and the most."""
        problem, openings = self.problem, self.problem.openings
        needed = problem.centers_for(problem.total)[0]
        needed *= not problem.service.partial
        return min(problem.k, max(openings.fewest, len(openings.required), needed, 1)), problem.k

    def _begin(self, layout: Layout) -> None:
        problem, (fewest, most) = self.problem, self.counts
        if len(layout.centers) == 0:
            layout = layouts.inherited(self.plan, layouts.matched(self.plan, self.afresh.best))
        staying = Staying(problem, self.plan, layout, self.price)
        now, count = staying.changed(staying.as_it_stands()), len(layout.centers)
        if fewest <= count <= most:
            self.offer(now)
            if now.valid and now.moves == 0 and self.plan.known.all():
                self.standing = now
            self.assign(layout)
        if count > most or count < (fewest if problem.closing_pays else most):
            wanted = min(most, fewest) if problem.closing_pays and count < most else most
            self.assign(next(self.resized(now, wanted)))

    def _fewest_moves(self) -> None:
        """At a price that no saving comes near. The search for a better one can follow."""
        self.price, price = self.top_price, self.price
        found = self.assign(self.found.layout)
        if found.surplus and self.problem.service.partial:  # new clients push the others about
            self.assign(found.layout, held=~self.plan.known)
        self.price = price

    @property
    def top_price(self) -> float:
        return 2 * self.problem.pairs.dearest * self.problem.bulk.max() or 1.0

    def value(self, solution: Changed) -> tuple[float, ...]:
        """At the present price, and whatever the cap. Less is better."""
        return (*solution.uncapped.faults, solution.cost + self.price * solution.moves)

    def offer(self, solution: Changed) -> Changed:
        def key(each: Changed) -> tuple[float, ...]:
            return (*each.rank.faults, each.cost + self.fee * each.moves)

        if not hasattr(self.improver, "best") or key(solution) < key(self.found):
            self.improver.best = solution
            self.record()
        return solution

    def offer_labels(self, layout: Layout, labels: Ints) -> None:
        staying = Staying(self.problem, self.plan, layout, self.price)
        self.offer(staying.changed(staying.with_labels(labels)))

    @property
    def fee(self) -> float:
        """What a move counts for in the result."""
        return FREE * self.average if self.capped else self.price

    def assign(
        self, layout: Layout, start: Changed | None = None, held: Bools | None = None
    ) -> Changed:
        """At the present price. `start` has the same clusters."""
        price = self.price if held is None else self.fee
        staying, control = Staying(self.problem, self.plan, layout, price, held), self.control
        if not self.joined:
            found = staying.assigned(control, start)
        elif start is not None and start.uncapped.faults == (0, 0, 0) and held is None:
            found = staying.shifted(staying.with_labels(start.center, start), self.rng, control)
        else:
            found = staying.shifted(staying.as_it_stands(), self.rng, control)
            if not (found.valid and found.serves_all) or (staying.layout.origins < 0).any():
                other = staying.shifted(staying.assigned(control), self.rng, control)
                found = best_of(found, other)
        return self.offer(staying.changed(found))

    def reassigned(self, other: Problem) -> Solution:
        staying = Staying(other, self.plan, self.found.layout, self.price)
        return staying.changed(staying.assigned(self.control))

    def settle(self, solution: Changed, turns: int) -> Changed:
        """Re-centers and assigns in turn, whatever the cap."""
        for _ in range(turns * self.chooses):
            layout = layouts.recentered(solution, self.improver.sites, self.price)
            if np.array_equal(layout.centers, solution.centers):
                break
            same = self.offer(replace(solution, centers=layout.centers, origins=layout.origins))
            found = self.assign(layout, solution)
            before = self.value(solution)
            solution = min(solution, same, found, key=self.value)
            if not self.gains(solution, before):
                break
        return solution

    def gains(self, solution: Changed, before: tuple[float, ...]) -> bool:
        return self.value(solution) < (*before[:-1], before[-1] * (1 - GAIN))

    def resized(self, solution: Changed, count: int) -> Iterator[Layout]:
        """Ways to have `count` centers, the most promising first."""
        layout, more = solution.layout, count - len(solution.centers)
        if more > 0:
            new = layouts.Newcomers(solution, self.improver.sites, self.price, more, self.rng)
            yield layout.plus(new.best(more))
            while len(centers := new.best(more)) == more:
                yield layout.plus(centers)
            return
        order = layouts.dispensable(solution, self.price, self.control)
        for skipped in range(max(1, len(order) + more + 1)):
            yield layout.where(np.delete(np.arange(count - more), order[skipped:][:-more]))

    @cached_property
    def afresh(self) -> Search:
        """The scheme's first solution, which knows nothing of the plan."""
        return Search(self.problem, self.terms._replace(tells=False), self._hint)

    def change_exactly(self) -> None:
        best = self.found
        verdict = best_change(best, self.fee, min(self.terms.epsilon / 4, 1e-4), self.control)
        self.stuck = verdict.impossible and not self.chooses
        if verdict.labels is not None:
            self.offer_labels(best.layout, verdict.labels)
