"""Solves groups that choose among the same candidates, so that each site serves one group.

With every site open to each group, the problem falls apart. That is a relaxation, so the sum of the
groups' bounds holds for the joint problem. Where groups then want one site, a matching gives a
first plan, and branch and bound goes on from there: each branch withholds a contested site from all
but one of those groups. Every joint plan lies in some leaf, so the least leaf's bound is a proof.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core import InfeasibleError, InputError, NoFitError, Result
from ...core.surface import STATUSES, Ints, Shares, first_few, gap_of
from ...shared.text import tr
from ..groups import solve_groups
from ..log import BAR_END, BAR_START, NO_TIME
from ..solver_call import solve_one
from ..task import Group, Solved, Task
from .matching import matched_owners

SHARE = 0.5  # of the time that is left, for one run of every group...
UNCONTESTED_SHARE = 0.9  # ...unless their first solutions have no site in common
# A run's work is its clients and this much. Branching ends after so much work; or, while there is
# no plan and the time is up, after a part of it.
CALL, WORK, OVERTIME = 200, 80_000, 0.25
BAR_MIDDLE = (BAR_START + BAR_END) / 2
NOISE = 1e-9
ON_A_BOUND = ("No lower bound", "The gap says little")  # how the solver's notes on one begin

Part = tuple[Group, Result]
Withheld = frozenset[int]


class Node(NamedTuple):
    withheld: tuple[Withheld, ...]  # from each group
    solved: Solved
    bounds: tuple[float, ...]  # for each group's plans without those sites
    rank: tuple[float, ...]


def share_sites(groups: list[Group]) -> bool:
    return len(groups) > 1 and bool(np.isin(groups[0].sites, groups[1].sites).any())


def solve_sharing(task: Task, groups: list[Group]) -> Solved:
    solved = _relaxation(task, groups)
    if len(wanted := _contested(solved)):
        message = tr(
            "Each site serves one group. Sites that several groups would choose: {0:,} ({1}). To "
            'let groups share a site, list it once for each, with the field "{2}".'
        )
        names = first_few(map(task.sites.name, wanted.tolist()))
        task.log.note(message.format(len(wanted), names, task.settings["GROUP_FIELD"]))
        return _Search(task, solved).joint()
    return solved


def _relaxation(task: Task, groups: list[Group]) -> Solved:
    """A run cannot be resumed, so first solutions foretell how much time the sharing will need."""
    share = SHARE
    if task.settings["TIME_LIMIT"]:
        with suppress(InputError):  # more time may find a fit
            first = solve_groups(task, groups, 0, BAR_START)
            if task.log.late:
                return first
            share = SHARE if len(_contested(first)) else UNCONTESTED_SHARE
    return solve_groups(task, groups, share, BAR_MIDDLE)


def _contested(solved: Solved) -> Ints:
    return np.flatnonzero(np.bincount(np.concatenate([Group.opened(*part) for part in solved])) > 1)


class _Search:
    def __init__(self, task: Task, relaxed: Solved) -> None:
        self.task, self.relaxed, self.settings, self.log = task, relaxed, task.settings, task.log
        self.total: Any = max if task.settings.power == np.inf else sum
        # Each group's runs so far, and how each ended.
        self.runs: list[dict[Withheld, Part | InputError]] = [{frozenset(): p} for p in relaxed]
        self.best: Solved = []
        self.work = 0

    def joint(self) -> Solved:
        self._matching_heuristic(self.relaxed)
        if not self.best:
            self._matching_heuristic(self._fewest())
        while self.best and not self.log.late and self._matching_heuristic(self.best):
            continue
        leaves = self._branch_and_bound()
        if not self.best:
            raise self._refusal(not leaves)
        if self._is_bounded:
            return self._with_proof(min(leaves, key=self.total, default=self._bounds(self.best)))
        return self._with_proof(self._loosened_bounds())

    def _run(self, own: int, withheld: Withheld) -> Part | InputError:
        """A run with more sites open stands for this one, if it did without these, or failed."""
        earlier = [run for fewer, run in self.runs[own].items() if fewer <= withheld]
        plans = [run for run in earlier if not isinstance(run, InputError)]
        if plans := [plan for plan in plans if withheld.isdisjoint(Group.opened(*plan).tolist())]:
            return min(plans, key=lambda plan: self._rank([plan], [self.relaxed[own]]))
        if proof := next(filter(_is_proof, earlier), None):
            return proof
        if withheld not in self.runs[own]:
            try:
                self.runs[own][withheld] = self._without(*self.relaxed[own], withheld)
            except InputError as error:
                self.runs[own][withheld] = error
        return self.runs[own][withheld]

    def _without(self, group: Group, relaxed: Result, withheld: Withheld) -> Part:
        settings, present = self.settings, group.present
        kept = ~np.isin(group.sites, list(withheld))
        fewer = group._replace(sites=group.sites[kept], present=present and present.among(kept))
        if present and fewer.present:
            leaving = fewer.present.orphans | ((present.labels >= 0) & ~kept.any())
            locks, most = self.task.arrays.get("LOCK_FIELD"), settings["MAX_MOVES"]
            locked = locks is not None and locks[group.clients[leaving]].any()
            if locked or (most is not None and leaving.sum() > most):
                raise InfeasibleError("Clients that must move may not.")
            counted = settings.k or settings["OPENING_COST"] or settings["OPENING_COST_FIELD"]
            if len(fewer.present.values) < len(present.values) and kept.any() and not counted:
                # A cluster that loses its site gets another, unless the limits need more.
                kind = {"k": len(relaxed.loads), "equal_loads": relaxed._trace.equal}
                with suppress(InfeasibleError):
                    return fewer, self._solve(fewer, **kind)
        if kept.any():
            return fewer, self._solve(fewer)
        if not settings["ALLOW_UNASSIGNED"]:
            raise InfeasibleError("No site is left.")
        return group, _unserved(group, relaxed)

    def _solve(self, group: Group, **options: Any) -> Result:
        self.work += len(group.clients) + CALL
        share = SHARE * len(group.clients) / len(self.task.clients)
        bar = BAR_END - (BAR_END - BAR_MIDDLE) * WORK / (WORK + self.work)
        progress = self.log.solver(tr("Sharing out the sites: "), bar, bar)
        options = {"time_limit": self.log.time_limit(share), "progress": progress} | options
        result = solve_one(self.task, group, **options)
        self.log.check()
        return result

    def _rank(self, solved: Solved, relaxed: Solved | None = None) -> tuple[float, ...]:
        """As the solver ranks plans: by the demand served, the limits, the centers, the cost."""
        served, missed, count, costs = 0.0, 0.0, 0, []
        demand, asked = self.task.amounts(), self.settings.get("SERVE_PCT", 100) / 100
        for (group, result), (_, free) in zip(solved, relaxed or self.relaxed):
            served += min(result.loads.sum(), demand[group.clients].sum() * asked)
            missed += result._trace.imbalance or 0.0
            count += len(result.loads) * (free.k_bound is not None)
            costs.append(result.cost)
            if group.present and self.settings["MAX_MOVES"] is None:
                moves = (result.moves or 0) + group.present.orphans.sum()
                costs[-1] += moves * free.cost / len(group.clients)  # an average client's cost
        return -float(f"{served:.12g}"), missed, count, self.total(costs)

    def _offer(self, solved: Solved) -> bool:
        if better := not self.best or self._rank(solved) < self._rank(self.best):
            self.best = solved
        return better

    def _matching_heuristic(self, solved: Solved) -> bool:
        """Each group chooses among its matched sites and the free ones; then among those left."""
        owners, better = matched_owners(self.task, solved), False
        plan: dict[int, Part] = {}
        for _ in range(2):
            waiting, preferred = list(range(len(solved))), set()
            while waiting and not (self.best and self.log.late):
                own = waiting.pop(0)
                others = np.flatnonzero((owners >= 0) & (owners != own))
                run = self._run(own, frozenset(others.tolist()))
                if isinstance(run, InputError):
                    if own in preferred:
                        return better
                    # It takes what it wants, and those that had it choose again.
                    run = (self.best or self.relaxed)[own]
                    preferred.add(own)
                    waiting += sorted(
                        set(owners[Group.opened(*run)].tolist()) - {-1, own, *waiting}
                    )
                plan[own], owners[owners == own] = run, -1
                owners[Group.opened(*run)] = own
            if waiting:
                break
            better |= self._offer([plan[own] for own in range(len(solved))])
        return better

    def _fewest(self) -> Solved:
        """Each group with as few centers as its limits allow. Refuses if those are too many."""
        settings, lean, needed = self.settings, [], 0
        plain = {"k": None, "opening_cost": 0, "locked": None, "max_moves": None}
        plain["equal_loads"] = False
        limited = settings["CAPACITY"] or self.task.reach is not None
        for group, result in self.relaxed:
            least = 1
            if settings["IMBALANCE"] is not None:
                least = 1 if settings.algorithm.lenient else len(result.loads)
            elif limited:
                with suppress(InputError):
                    result = self._solve(group._replace(present=None), **plain, time_limit=NO_TIME)
                    least = result.k_bound or 0
            lean.append((group, result))
            needed += least
        if needed > len(self.task.sites) and not settings["ALLOW_UNASSIGNED"]:
            message = tr("The {0:,} groups need at least {1:,} centers, but {2} has {3:,} sites.")
            sites = self.task.sites
            raise self._refused(message.format(len(lean), needed, sites.title, len(sites)))
        return lean

    def _branch_and_bound(self) -> list[tuple[float, ...]]:
        """The bounds of the leaves that are not proven to hold no plan."""
        nothing = (frozenset[int](),) * len(self.relaxed)
        nodes = [Node(nothing, self.relaxed, self._bounds(self.relaxed), ())]
        leaves: list[tuple[float, ...]] = []
        seen, start = {nothing}, self.work
        while nodes and self.work - start < WORK * (OVERTIME if self.log.late else 1):
            self.log.check()
            bound = min(map(self.total, [*leaves, *(node.bounds for node in nodes)]))
            if self.best and (self.log.late or self._is_certified(bound)):
                break
            # Depth first until there is a plan, and then the most promising.
            at = min(range(len(nodes)), key=lambda at: nodes[at].rank) if self.best else -1
            node, children = nodes.pop(at), []
            self.work += CALL // 4
            wanted = _contested(node.solved)
            if len(wanted) == 0 or (self.best and node.rank >= self._rank(self.best)):
                leaves.append(node.bounds)
                continue
            site = int(wanted[0])
            rivals = [own for own, part in enumerate(node.solved) if site in Group.opened(*part)]
            for winner in rivals:
                withheld = tuple(
                    sites | {site} if own in rivals and own != winner else sites
                    for own, sites in enumerate(node.withheld)
                )
                if withheld in seen:
                    continue
                seen.add(withheld)
                runs = [self._run(own, sites) for own, sites in enumerate(withheld)]
                solved = [run for run in runs if not isinstance(run, InputError)]
                if len(solved) == len(runs):
                    bounds = tuple(map(max, node.bounds, self._bounds(solved)))
                    children.append(Node(withheld, solved, bounds, self._rank(solved)))
                    if len(_contested(solved)) == 0:
                        self._offer(solved)
                elif not any(map(_is_proof, runs)):
                    leaves.append(node.bounds)
            nodes += sorted(children, key=lambda child: child.rank, reverse=True)
        return [*leaves, *(node.bounds for node in nodes)]

    def _bounds(self, solved: Solved) -> tuple[float, ...]:
        return tuple(
            (result.lower_bound or 0.0) * _same_scope(result, free)
            for (_, result), (_, free) in zip(solved, self.relaxed)
        )

    @property
    def _is_bounded(self) -> bool:
        """Whether the bounds are for plans such as the best."""
        return all(_same_scope(own, free) for (_, own), (_, free) in zip(self.best, self.relaxed))

    def _is_certified(self, bound: float) -> bool:
        gap = gap_of(self.total(result.cost for _, result in self.best), bound)
        return self._is_bounded and gap is not None and gap <= self.settings["EPSILON"]

    def _loosened_bounds(self) -> tuple[float, ...] | None:
        """For a plan with more centers or less equal loads than the groups would have alone.

        Each group gets every site, all of the plan's further centers, and no band of loads.
        """
        pairs = [(own, group, free) for (_, own), (group, free) in zip(self.best, self.relaxed)]
        more = max(0, sum(len(result.loads) - len(free.loads) for result, _, free in pairs))
        options = {"imbalance": None, "equal_loads": False, "sizes": None, "balance": None}
        bounds = []
        for result, group, free in pairs:
            if _serve_alike(result, free):
                k = int(self.settings.k or max(len(free.loads) + more, len(result.loads), 1))
                with suppress(InputError):
                    loose = self._solve(group, k=k, **options)
                    bounds += [loose.lower_bound or 0.0] * _serve_alike(result, loose)
        if len(bounds) == len(pairs):
            return tuple(bounds)
        message = tr(
            "No lower bound is given: the groups' bounds are for the demand that each would serve "
            "with every site open to it, and this plan serves another."
        )
        self.log.note(message)
        return None

    def _with_proof(self, bounds: tuple[float, ...] | None) -> Solved:
        """What each group's own run proved gives way to its part of the joint proof."""
        cost, solved = self.total(result.cost for _, result in self.best), []
        bound = self.total(bounds) if bounds else None
        gap = gap_of(cost, bound and min(bound, cost))
        certified = gap is not None and gap <= self.settings["EPSILON"]
        reason = "certified" if certified else "time limit" if self.log.late else "stalled"
        scale = cost / bound if bound and bound > cost else 1.0
        for own, (group, result) in enumerate(self.best):
            joint = replace(
                result,
                lower_bound=scale * bounds[own] if bounds and gap is not None else None,
                gap=gap,
                certified=certified,
                stop_reason=reason,
                k_bound=self.relaxed[own][1].k_bound,
                served_bound=self._served_bound(group, result, self.relaxed[own][1]),
                notes=[note for note in result.notes if not note.startswith(ON_A_BOUND)],
                _trace=result._trace._replace(history=[]),
            )
            solved.append((group, joint))
        return solved

    def _served_bound(self, group: Group, result: Result, relaxed: Result) -> float | None:
        """The one with every site open to the group, if that is for as many centers and loads."""
        if relaxed.served_bound is None or _same_limits(result, relaxed):
            return relaxed.served_bound
        return float(self.task.amounts()[group.clients].sum())

    def _refusal(self, proven: bool) -> InputError:
        message = (
            tr("No way of giving the sites of {0} to the groups keeps the limits.")
            if proven
            else tr("No way of giving the sites of {0} to the groups was found, but one may exist.")
        )
        wanted = first_few(map(self.task.sites.name, _contested(self.relaxed).tolist()))
        wanted = tr("Several groups would choose {0}.").format(wanted)
        return self._refused(f"{message.format(self.task.sites.title)} {wanted}")

    def _refused(self, cause: str) -> InputError:
        message = tr(
            "{0} Each site serves one group. Add sites, or loosen the limits. To let groups share "
            'a site, list it once for each, with the field "{1}".'
        )
        return InputError(message.format(cause, self.settings["GROUP_FIELD"]))


def _is_proof(run: object) -> bool:
    return isinstance(run, InfeasibleError) and not isinstance(run, NoFitError)


def _same_scope(result: Result, relaxed: Result) -> bool:
    """Whether both answer one question: a bound is for a demand served, a band and a count."""
    same_count = relaxed.k_bound is None or len(result.loads) == len(relaxed.loads)
    return same_count and _same_limits(result, relaxed) and _serve_alike(result, relaxed)


def _same_limits(result: Result, relaxed: Result) -> bool:
    one, other = result._trace.scope, relaxed._trace.scope
    fits = relaxed.k_bound is None or len(result.loads) <= len(relaxed.loads)
    return fits and (one.low, one.high) == (other.low, other.high)


def _serve_alike(one: Result, other: Result) -> bool:
    return bool(np.isclose(one.loads.sum(), other.loads.sum(), rtol=NOISE, atol=0))


def _unserved(group: Group, result: Result) -> Result:
    """For a group that gets no site."""
    trace, change = result._trace, result._trace.change
    near = None if trace.near is None else np.full(len(group.clients), np.inf)
    if change and group.present:
        change = change._replace(origins=change.origins[:0], moved=group.present.labels >= 0)
    return replace(
        result,
        centers=result.centers[:0],
        center_indices=group.sites[:0],
        labels=np.full(len(group.clients), -1),
        loads=result.loads[:0],
        cost=0.0,
        shares=Shares._make(column[:0] for column in result.shares),
        status=np.where(result.status == 0, STATUSES.index("no capacity"), result.status),
        notes=[],
        moves=int(change.moved.sum()) if change else None,
        _trace=trace._replace(capacities=trace.capacities[:0], change=change, near=near),
    )
