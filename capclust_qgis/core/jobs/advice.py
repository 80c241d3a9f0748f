"""For a refusal: which limit is in the way. Each is lifted in turn, to see if the rest then fit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base.control import Control
from ..base.errors import InfeasibleError, length, number, percent, rounded_up
from ..model.problem import Problem
from ..model.solution import Solution
from ..search.search import Search
from .bands import imbalance_of
from .options import Options, Wider, Wish

Lifted = tuple[Options, Callable[[Solution], str]]  # other options, and what their solution tells


def what_would_do(
    options: Options, problem: Problem, fit: Callable[[Options], Search], control: Control
) -> str:
    """Sentences for the end of the message. `fit` finds a valid solution, or refuses."""
    found: list[str] = []
    for turn, (other, tell) in enumerate(_lifted(options, problem)):
        with suppress(InfeasibleError), control.until_deadline(turn > 0):  # the first may go past
            found += filter(None, [tell(fit(other).best)])
        control.check()
    return "".join(f" {sentence}" for sentence in found)


def _lifted(options: Options, problem: Problem) -> Iterator[Lifted]:
    if options.contiguous:
        loose = replace(options, contiguous=None, demand=options.demands(problem.metric))
        yield loose, lambda _: "Contiguity is what cannot be kept: without it, the clients fit."
    if options.max_distance < np.inf:
        yield replace(options, max_distance=np.inf), lambda plan: _distance(plan, options)
    if problem.multi_amount:
        zeros = np.zeros(problem.n)  # no limit binds, and each center keeps its own client
        plain = replace(options, second_demand=zeros, second_capacity=None)
        yield plain, lambda plan: _second(plan, options)
    given = options.capacity is not None  # with none, the widest band has been tried
    balanced = options.imbalance is not None or (options.has_side_limits and options.k and given)
    if balanced and not isinstance(options.imbalance, Wish):
        wider = replace(options, capacity=None, imbalance=Wider(options.imbalance or 0.0))
        yield wider, lambda plan: _imbalance(plan, options)


def _distance(plan: Solution, options: Options) -> str:
    longest = plan.distance.max()
    if longest <= options.max_distance:
        return ""
    return f"A maximum distance of {length(rounded_up(longest))} would do."


def _second(plan: Solution, options: Options) -> str:
    if options.second_capacity is None:
        return "The second demand is in the way: the first alone can be balanced."
    most = np.bincount(plan.labels, options.second_demand)[: len(plan.centers)].max()
    if most <= options.second_capacity:
        return ""
    return f"The second capacity is in the way: one of {number(rounded_up(most))} would do."


def _imbalance(plan: Solution, options: Options) -> str:
    reached = imbalance_of(plan, options.imbalance or 0.0)
    if options.imbalance is None:
        return f"In place of the capacity, an imbalance of {percent(reached)} would do."
    if reached <= options.imbalance:  # by luck: it was looked for in a wider band
        reached = rounded_up(plan.problem.loads.imbalance or 1.0)
    return f"An imbalance of {percent(reached)} would do."
