"""Clients that stay together: each set is solved as one client, a bundle, and then taken apart."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .. import margins
from ..base.arrays import Bools, Floats, Ints, firsts, least_in_group, pair_keys, totals
from ..base.control import Control
from ..base.errors import InfeasibleError, InputError, number
from ..contiguity.neighbours import components_of
from ..contiguity.rule import Contiguity
from ..metrics.bundled import bundled
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..metrics.restricted import restricted
from ..metrics.rules import OwnReach
from ..model.present import PresentPlan
from ..model.units import tidied
from ..replanning.layouts import with_present
from ..replanning.outcome import Change
from . import refusals, rule_refusals
from .job import Job
from .options import Options
from .posing import problem_of
from .result import STATUSES, Result, Shares
from .statuses import statuses


class Together:
    def __init__(self, metric: Metric, options: Options, control: Control) -> None:
        self.options, self.control, self.bundle = options, control, options.together
        self.sizes = np.bincount(self.bundle)
        self.members = problem_of(options, metric)  # the problem with no bundles
        if options.max_distance < math.inf:  # it holds for each member, and not for their mean
            reach = np.full(metric.n_clients, options.max_distance)
            metric = restricted(metric, [OwnReach.of(reach, metric.n_sites, None)])
        self.metric = metric

    def result(self, name_sites: NameSites) -> Result:
        counted = self.members.counted
        ground = self._summed(counted) == 0  # in other bundles, empty ground has no say
        rows = np.flatnonzero(counted | ground[self.bundle])
        weights = self.options.weights(self.metric)[rows]
        metric = bundled(self.metric, rows, self.bundle[rows], weights, self.options.power)
        rule_refusals.check_needs(self.members.with_k(self.options.k or metric.n_sites))
        options = self._bundled_options()
        try:
            job = Job(metric, options, self.control)
            self._check_bundles(job)
            found = job.result(name_sites)
        except InputError as error:
            raise self._about_members(error) from None
        self.metric.check = self.control.poll
        return self._taken_apart(found)

    def _summed(self, values: Floats | Bools) -> Floats:
        return totals(self.bundle, values, len(self.sizes))

    def _bundled_options(self) -> Options:
        options, metric = self.options, self.metric
        second, rule = options.second_demand, options.contiguous
        if rule:
            rule = Contiguity(rule.neighbours.merged(self.bundle), rule.smooth)
        return replace(
            options,
            demand=self._summed(options.demands(metric)),
            weight=self._summed(options.weights(metric)),
            second_demand=None if second is None else self._summed(second),
            balance={name: self._summed(of) for name, of in (options.balance or {}).items()},
            max_distance=options.max_distance * (1 + 10 * margins.REMEASURED),
            contiguous=rule,
            current=options.current and self._bundled_plan(options.current),
        )

    def _bundled_plan(self, plan: PresentPlan) -> PresentPlan:
        """A bundle is at home where its locked members are, or else where most of them are."""
        keys = pair_keys(self.bundle, plan.labels + 1, plan.count + 1)
        _, first, same = np.unique(keys, return_index=True, return_inverse=True)
        held = totals(same, plan.locked, 0) > 0
        torn = np.flatnonzero(np.bincount(self.bundle[first[held]]) > 1)
        if len(torn):
            raise InfeasibleError(
                "Clients that must stay together are locked in different clusters. Unlock some.",
                np.flatnonzero(np.isin(self.bundle, torn) & plan.locked),
            )
        votes = np.where(held, np.inf, totals(same, plan.known, 0))
        labels = plan.labels[first[least_in_group(self.bundle[first], -votes)]]
        used = np.unique(labels[labels >= 0])
        return replace(
            plan,
            labels=np.where(labels < 0, -1, np.searchsorted(used, labels)),
            names=plan.names[used],
            sites=None if plan.sites is None else plan.sites[used],
            locked=self._summed(plan.locked) > 0,
        )

    def _check_bundles(self, job: Job) -> None:
        """Refuses those that no site could take, in words that name this rule."""
        problem, several = job.problem, self.sizes > 1
        if problem.service.partial:
            return
        if len(large := np.flatnonzero(several & (problem.demand > problem.loads.high.max()))):
            most = number(self.options.capacities(self.metric).max())
            raise InfeasibleError(
                f"{_sets(len(large))} a demand above the largest capacity, {most}. Raise the "
                f"capacity to {number(problem.demand.max() * problem.unit)}, part them, or "
                f"{refusals.ALLOW}.",
                large,
            )
        lost = np.flatnonzero(several & refusals.out_of_reach(problem))
        if len(lost) and not refusals.out_of_reach(self.members)[np.isin(self.bundle, lost)].any():
            raise InfeasibleError(
                f"{_sets(len(lost))} no site that suits them all, although each of them has one. "
                f"Part them, loosen their limits, or {refusals.ALLOW}.",
                lost,
            )

    def _about_members(self, error: InputError) -> InputError:
        message = error.message.replace("Split demand, use", "Use").replace("split demand, ", "")
        message = message.replace("Split demand,", "Keep fewer together,")
        if "stay together" not in message:
            message += " Clients that must stay together count as one here."
        members = np.flatnonzero(np.isin(self.bundle, error.clients))
        return type(error)(message, members, error.sites, error.cluster)

    def _taken_apart(self, found: Result) -> Result:
        options, problem, trace = self.options, self.members, found._trace
        labels, sites = found.labels[self.bundle], np.asarray(found.center_indices)
        if not options.contiguous:  # empty ground follows its bundle only where it may go
            ground = np.flatnonzero(~problem.counted & (labels >= 0))
            labels[ground[self.metric.paired(ground, sites[labels[ground]]) == np.inf]] = -1
        client, left = np.flatnonzero(labels >= 0), np.flatnonzero(labels < 0)
        distance = self.metric.unrestricted.paired(client, sites[labels[client]])
        room = np.floor((trace.capacities - found.loads) / problem.unit + margins.ROW)
        whole = replace(problem, service=problem.service._replace(single_source=True))
        status = statuses(whole, sites, room, left, options.max_distance, "kept together")
        alone = (status == STATUSES.index("kept together")) & (self.sizes[self.bundle] == 1)
        status[alone] = STATUSES.index("no capacity")
        change = trace.change and self._change(trace.change, labels)
        return replace(
            found,
            labels=labels,
            shares=Shares(client, labels[client], options.demands(self.metric)[client], distance),
            status=status,
            notes=found.notes + self._notes(),
            moves=int(change.moved.sum()) if change else None,
            _trace=trace._replace(counted=problem.counted, change=change, if_split=0.0),
        )

    def _change(self, change: Change, labels: Ints) -> Change:
        plan, problem = self.options.current, self.members
        if not plan.count:
            return change._replace(moved=plan.known)
        names, demand = plan.names[plan.labels], self.options.demands(self.metric)
        moved = plan.known & (np.append(change.origins, -1)[labels] != names)
        loads = totals(names[plan.known], demand[plan.known], len(change.loads))
        measured = with_present(problem, plan, self.options.by_longest).present or plan
        return Change(change.origins, moved, tidied(loads, problem.unit), measured.cost)

    def _notes(self) -> list[str]:
        if not (rule := self.options.contiguous):
            return []
        pieces = np.bincount(self.bundle[firsts(components_of(self.bundle, rule.neighbours.pairs))])
        if not (apart := int((pieces > 1).sum())):
            return []
        return [
            f"{_sets(apart)} members that do not touch. These count as neighbours all the same."
        ]


def _sets(count: int) -> str:
    if count == 1:
        return "One set of clients that must stay together has"
    return f"{count:,} sets of clients that must stay together have"
