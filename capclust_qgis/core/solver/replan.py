"""The search for a change to a present plan: the least cost, with a price for each move.

Assignment and re-centering take turns, and a few centers are tried elsewhere. With a cap on moves,
a bisection finds the price that meets it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import Bools, Centers
from ..base.control import Control, Stop
from ..local import layouts
from ..local.staying import Staying, next_to_move
from ..model.present import Changed, Layout, Plan
from ..model.problem import Problem
from ..model.solution import Solution, best_of
from ..proof.changes import best_change
from ..proof.course import LARGE
from .schedule import BOUNDING, FITTING, STINT, Step, make_valid
from .search import Search

TURNS, TRIAL_TURNS = 8, 2  # of re-centering and assignment: to settle, and to judge a layout
GAIN = 2e-4  # of the cost: less is not worth another turn
TRIES, TRIED = 6, 30_000  # layouts of one kind, and the clients that these may have in all
ROUNDS = 12  # of such tries, at most
STRIDE = 4.0  # from one price to the next, until the cap lies between two
CLOSE = 1.03  # two prices that need not be told apart
FREE = 1e-6  # of an average client's cost: the price that only settles ties
LOOSE = 0.1  # of it: below this price, the cap leaves room for the scheme's own rounds
MARGIN = 0.9  # of it: the price once the cost has fallen, so that the result is stable itself
NOISE, PLAIN = (
    0.01,
    3.0,
)  # a valid plan changes for this part of its cost, or this many prices a move


class Replan(Search):
    """Its best solution is a `Changed`. `centers` are the present ones; `start` is a hint."""

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        centers: Centers,
        average: float,
        setting: tuple[float, int, Control],
        start: Centers | None = None,
    ) -> None:
        """`average` is what a client costs at present."""
        self._prepare(problem, *setting)
        self.plan, self.seed, self.hint, self.rng = plan, setting[1], start, self.improver.rng
        self.price = self.average = average
        self.capped, self.joined = plan.max_moves < np.inf, problem.service.contiguous is not None
        self.stuck = False  # proven: the locks and the cap leave no solution
        self.standing: Changed | None = None  # the present plan, if it is valid as it is
        self.own_steps = TO_FIT
        self.served_before = float(problem.demand[plan.known].sum())
        self.control.enter("Changing the plan")
        for self._present in layouts.first_layouts(problem, plan, centers):
            self._begin(self._present)
        if self.found.surplus and not self.joined:
            self._fewest_moves()

    @property
    def found(self) -> Changed:
        return cast(Changed, self.best)

    @cached_property
    def _counts(self) -> tuple[int, int]:
        """The fewest centers that could do, and the most."""
        problem, openings = self.problem, self.problem.openings
        needed = problem.placement.centers_for(problem, problem.total)[0]
        needed *= not problem.service.partial
        return min(problem.k, max(openings.fewest, len(openings.required), needed, 1)), problem.k

    @property
    def _tries(self) -> int:
        return int(np.clip(TRIED // self.problem.n // (5 if self.joined else 1), 1, TRIES))

    def _begin(self, layout: Layout) -> None:
        problem, (fewest, most) = self.problem, self._counts
        if len(layout.centers) == 0:
            layout = layouts.inherited(self.plan, layouts.matched(self.plan, self._afresh.best))
        staying = Staying(problem, self.plan, layout, self.price)
        now, count = staying.changed(staying.as_it_stands()), len(layout.centers)
        if fewest <= count <= most:
            self.offer(now)
            if now.valid and now.moves == 0 and self.plan.known.all():
                self.standing = now
            self._assign(layout)
        if count > most or count < (fewest if problem.closing_pays else most):
            wanted = min(most, fewest) if problem.closing_pays and count < most else most
            self._assign(next(self._resized(now, wanted)))

    def _fewest_moves(self) -> None:
        """At a price that no saving comes near. The search for a better one can follow."""
        self.price, price = self._top_price, self.price
        found = self._assign(self.found.layout)
        if found.surplus and self.problem.service.partial:  # new clients push the others about
            self._assign(found.layout, held=~self.plan.known)
        self.price = price

    @property
    def _top_price(self) -> float:
        return 2 * self.problem.pairs.dearest * self.problem.bulk.max() or 1.0

    def _value(self, solution: Changed, price: float) -> tuple[float, ...]:
        return (*solution.uncapped.faults, solution.cost + price * solution.moves)

    def offer(self, solution: Changed) -> Changed:
        def key(each: Changed) -> tuple[float, ...]:
            return (*each.rank.faults, each.cost + self._fee * each.moves)

        if not hasattr(self.improver, "best") or key(solution) < key(self.found):
            self.improver.best = solution
            self.record()
        return solution

    @property
    def _fee(self) -> float:
        """What a move counts for in the result."""
        return FREE * self.average if self.capped else self.price

    def _assign(
        self, layout: Layout, start: Changed | None = None, held: Bools | None = None
    ) -> Changed:
        """At the present price. `start` has the same clusters."""
        price = self.price if held is None else self._fee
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

    def _settle(self, solution: Changed, turns: int) -> Changed:
        """Re-centers and assigns in turn, whatever the cap."""
        for _ in range(turns * self.chooses):
            layout = layouts.recentered(solution, self.improver.sites, self.price)
            if np.array_equal(layout.centers, solution.centers):
                break
            same = self.offer(replace(solution, centers=layout.centers, origins=layout.origins))
            found = self._assign(layout, solution)
            before = self._value(solution, self.price)
            solution = min(solution, same, found, key=lambda each: self._value(each, self.price))
            if not self._gains(solution, before):
                break
        return solution

    def _gains(self, solution: Changed, before: tuple[float, ...]) -> bool:
        return self._value(solution, self.price) < (*before[:-1], before[-1] * (1 - GAIN))

    def _resized(self, solution: Changed, count: int) -> Iterator[Layout]:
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

    def _others(self, solution: Changed, stride: int) -> Iterator[Layout]:
        """Layouts with `stride` centers more or fewer, or with one of them elsewhere."""
        (fewest, most), count, tries = self._counts, len(solution.centers), self._tries
        short = (solution.loads < self.problem.loads.low).any()
        if count < most:
            yield from islice(self._resized(solution, min(most, count + stride)), tries)
        if count > fewest and (self.problem.closing_pays or short):
            yield from islice(self._resized(solution, max(fewest, count - stride)), tries)
        new = layouts.Newcomers(solution, self.improver.sites, self.price, 1, self.rng)
        order = layouts.dispensable(solution, self.price, self.control)
        added = order[solution.origins[order] < 0]
        closed = np.setdiff1d(np.arange(self.plan.count), solution.origins)
        for turn in range(tries if len(added) else (tries + 1) // 2):
            if len(order) and len(center := new.best(1)):
                at = added[turn % len(added)] if len(added) else order[turn // 2 % len(order)]
                yield solution.layout.where(np.arange(count) != at).plus(center)
        if len(closed) and not len(added):  # another might have closed instead
            back = self._present.where(np.isin(self._present.origins, closed))
            back = back.where(self.rng.permutation(len(back.centers))[:1])
            for at in order[:tries] if len(back.centers) else ():
                rest = solution.layout.where(np.arange(count) != at)
                yield Layout(*map(np.concatenate, zip(rest, back)))

    @cached_property
    def _afresh(self) -> Search:
        """The scheme's first solution, which knows nothing of the plan."""
        problem = self.problem
        search = Search(problem, self.epsilon, self.seed, self.control, self.hint)
        search.tells = False
        return search

    def _like(self, other: Solution, solution: Changed) -> Iterator[Layout]:
        """The centers of `other`; and those of `solution`, but added and closed as in `other`."""
        fresh = layouts.matched(self.plan, other)
        yield layouts.inherited(self.plan, fresh)
        kept = solution.layout.where(np.isin(solution.origins, fresh.origins[fresh.origins >= 0]))
        mixed = kept.plus(fresh.centers[~np.isin(fresh.origins, kept.origins)])
        yield layouts.inherited(self.plan, mixed)

    def _allowed(self, layout: Layout) -> bool:
        problem, count = self.problem, len(layout.centers)
        sites = problem.placement.sites_of(layout.centers)
        distinct = problem.placement.distinct(layout.centers)
        needed = np.flatnonzero(self.plan.anchored)
        open_ = (
            np.isin(problem.openings.required, sites).all()
            and np.isin(needed, layout.origins).all()
        )
        return bool(distinct and open_ and self._counts[0] <= count <= self._counts[1])

    def _best_among(self, solution: Changed, others: Iterator[Layout]) -> Changed:
        best = solution
        for layout in others:
            if self._allowed(layout := layouts.inherited(self.plan, layout)):
                found = self._settle(self._assign(layout), TRIAL_TURNS)
                best = min(best, found, key=lambda each: self._value(each, self.price))
            if self.enough(self.found):
                break
        return best if best is solution else self._settle(best, TURNS)

    def _relocate(self, solution: Changed) -> Changed:
        """Tries other layouts for as long as one gains."""
        stride = 1
        for _ in range(ROUNDS * (4 if self.problem.openings.free else 1) * self.chooses):
            before, count = self._value(solution, self.price), len(solution.centers)
            solution = self._best_among(solution, self._others(solution, stride))
            if self.enough(self.found) or not (self._gains(solution, before) or stride > 1):
                break
            stride = 2 * stride if len(solution.centers) != count else 1
        return solution

    def _meet_cap(self, solution: Changed, turns: int) -> None:
        """Bisects for the least price that keeps the cap, and spends the moves that are left."""
        problem = self.problem
        top = self._top_price * (1 if problem.pairs.complete else len(solution.centers))
        low, high, within, beyond, fewest, same = 0.0, np.inf, None, None, np.inf, 0
        while True:
            if solution.surplus:
                low, beyond = self.price, solution
                same, fewest = (
                    same + 1 if solution.moves >= fewest else 0,
                    min(fewest, solution.moves),
                )
            else:
                high, within = self.price, solution
            done = within is not None and within.moves == self.plan.max_moves
            hopeless = within is None and (low >= top or (self.joined and same > 2))
            if done or hopeless or high <= max(CLOSE * low, self._fee) or self.enough(self.found):
                break
            if low and within is not None:
                self.price = (low * high) ** 0.5
            elif low:
                self.price = min(top, low * STRIDE ** (1 + same))
            else:
                self.price = high / STRIDE if high > self.average / 100 else self._fee
            start = within or solution
            solution = self._settle(self._assign(start.layout, start), turns * (problem.n <= LARGE))
        self.price = min(high, max(self.average, low) if within else self.average * STRIDE)
        if within is None and beyond is not None and problem.service.partial:
            within = self._assign(beyond.layout, held=~self.plan.known)
        if within is not None and beyond is not None and not self.enough(self.found):
            self._spend_moves(within, beyond)

    def _spend_moves(self, within: Changed, beyond: Changed) -> None:
        """Adds some of the moves of a solution past the cap to those of one within it."""
        if beyond.surplus and not within.surplus and np.array_equal(within.origins, beyond.origins):
            self._assign(within.layout, held=self.plan.known & ~next_to_move(within, beyond))

    def _exactly(self) -> None:
        best = self.found
        verdict = best_change(best, self._fee, min(self.epsilon / 4, 1e-4), self.control)
        self.stuck = verdict.impossible and not self.chooses
        if verdict.labels is not None:
            staying = Staying(self.problem, self.plan, best.layout, self.price)
            self.offer(staying.changed(staying.with_labels(verdict.labels)))

    def fit_nearby(self) -> None:
        """Moves the centers, and raises the price if there are too many moves."""
        if not self.chooses:
            flow = optimal_flow(self.problem.split, self.found.centers, self.control)
            self.prover.impossible = not (flow.valid or self.problem.loads.floating)
        if self.prover.impossible:
            return
        problem = self.problem
        plain = problem.pairs.complete and problem.loads.alike and not problem.service.whole
        if plain and self.found.surplus and self.plan.sites is None:
            return  # the flow has the fewest moves, wherever the centers stand
        solution = self._settle(self.found, TURNS)
        if self.capped and not solution.uncapped.breach:
            self._meet_cap(solution, TRIAL_TURNS)
        if not self.enough(self.found):
            self._exactly()

    def fit_elsewhere(self) -> None:
        """Other centers, and then those of a search that knows nothing of the plan."""
        solution = self._relocate(self.found)
        if not self.enough(self.found) and self.found.uncapped.faults != (0, 0, 0):
            fresh = self._afresh
            make_valid(fresh, 0.0, thorough=False)
            if self.level and not fresh.best.valid:
                make_valid(fresh)
            self.prover.impossible, self.needs = fresh.prover.impossible, fresh.needs
            if fresh.best.valid:
                self._adopt(fresh.best)
                solution = self._best_among(solution, self._like(fresh.best, solution))
        if self.capped and not (self.enough(self.found) or solution.uncapped.breach):
            self._meet_cap(solution, TRIAL_TURNS)
        if not self.enough(self.found):
            self._exactly()

    def _adopt(self, other: Solution) -> None:
        """Offers a solution that was made afresh, as it is."""
        layout = layouts.inherited(self.plan, layouts.matched(self.plan, other))
        if self._allowed(layout):
            staying = Staying(self.problem, self.plan, layout, self.price)
            self.offer(staying.changed(staying.with_labels(other.labels)))

    def fit_harder(self) -> None:
        """The usual search for a fit, with the price of a move in its distances."""
        staying = Staying(self.problem, self.plan, self.found.layout, self.price)
        search = Search(staying.tolled, self.epsilon, self.seed + self.level, self.control)
        search.tells = False
        make_valid(search, thorough=False)
        self.offer(staying.changed(search.best))

    def improve(self) -> None:
        """Lowers the cost of a valid solution. It may be stopped at any time."""
        self.enough = lambda solution: False
        self.control.enter("Improving the changed plan")
        try:
            if self.tells and self.problem.n > LARGE:
                self._settle(self.found, 1)
                self._prove_once()
                self.control.enter("Improving the changed plan")
            self._improve()
        finally:
            self._keep_if_as_good()

    def _improve(self) -> None:
        solution = self._settle(self.found, 1 if self.capped else TURNS)
        if self.capped:
            solution = self._assign(solution.layout, solution)
            self._spend_moves(self.found, solution)  # a quick gain, in case time is short
            self._meet_cap(solution, TRIAL_TURNS)
            solution = self.found
        before = self._value(solution, self.price)
        frozen = self.plan.max_moves == 0 and self.plan.known.all()
        if self.chooses and not (frozen or self._near_enough):
            if self.price < LOOSE * self.average:
                self._afresh.rounds(6)
            solution = self._best_among(solution, self._like(self._afresh.best, solution))
            solution = self._relocate(solution)
        if self.capped:
            if self._gains(solution, before):
                self._meet_cap(solution, TRIAL_TURNS)
            if self.chooses:
                self._meet_cap(self._assign(self.found.layout, self.found), 0)
        while not self.capped and self._cheaper_price():
            solution = self._settle(self._assign(self.found.layout, self.found), TURNS)
            if not self._near_enough:
                self._relocate(solution)
        if self.capped or self.problem.service.whole:
            self._exactly()
        self._last_centers()

    @property
    def _near_enough(self) -> bool:
        """Where other layouts take long to try, a proven ε will do."""
        return self.problem.n > LARGE and self.prover.certifies(self.found)

    def _cheaper_price(self) -> bool:
        """Lowers the price if an average client now costs less."""
        best = self.found
        average = best.travel / max(1, len(best.served))
        if not 0 < average < self.price * (1 - 1e-9) or (best.moves == 0 and self.plan.known.all()):
            return False
        self.price = MARGIN * average
        return True

    def _last_centers(self) -> None:
        """The best centers for the clusters as they are."""
        for _ in range(3 * TURNS * self.chooses):
            best = self.found
            centers, origins = layouts.recentered(best, self.improver.sites, self.price)
            if self.offer(replace(best, centers=centers, origins=origins)) is not self.found:
                break

    def _keep_if_as_good(self) -> None:
        """Where the assignment is not exact, luck alone finds small gains in any plan."""
        standing, best = self.standing, self.found
        if standing is None or self.capped or not self.problem.service.whole or not best.moves:
            return
        saving = standing.cost - best.cost
        alike = standing.rank.faults == best.rank.faults and len(standing.centers) == len(
            best.centers
        )
        fees = self.price * best.moves
        if alike and saving < min(PLAIN * fees, NOISE * standing.cost + fees):
            self.improver.best = standing

    def _prove_once(self) -> None:
        """The first proof of a climb, unless there is one."""
        problem, prover, best = self.problem, self.prover, self.found
        if prover.bound_for(best) is not None:
            return
        self.control.enter(BOUNDING)
        flow = optimal_flow(problem.split, best.centers, self.control)
        if not self.chooses and flow.valid:
            prover.accept_flow(flow)
        if prover.applies and prover.bound_for(best) is None:
            alike = flow.problem is problem and flow.rank.faults == best.rank.faults
            prover.guides = False
            self.prove(
                prover.raise_bound(flow if alike else replace(best, prices=flow.prices), np.inf)
            )

    def bound(self) -> None:
        """One climb, on the problem with no present plan. Its gap is not worth closing."""
        prover, best, control = self.prover, self.found, self.control
        with contextlib.suppress(Stop):
            self._prove_once()
            if self.chooses and prover.applies and not prover.certifies(best):
                control.enter(BOUNDING)
                prover.guides = True
                self.prove(prover.raise_bound(best, np.inf), STINT)
        if prover.bound_for(best) is None and not control.cancelled:
            control.timed = False
            with contextlib.suppress(Stop):
                prover.accept_floor(best)
        self.record()


def _step(applies: Callable[[Replan], object], take: Callable[[Replan], None]) -> Step:
    return Step(FITTING, cast(Any, lambda s: not s.stuck and applies(s)), cast(Any, take))


def _centers_decide(s: Replan) -> bool:
    """Whether a fit may depend on where the centers stand."""
    alike = s.problem.pairs.complete and s.problem.loads.alike
    return s.chooses and (s.thorough or not (alike or s.problem.service.partial))


TO_FIT = (
    _step(lambda s: not s.level, Replan.fit_nearby),
    _step(lambda s: s.problem.service.whole and s.found.uncapped.breach, Replan.fit_harder),
    _step(_centers_decide, Replan.fit_elsewhere),
)
