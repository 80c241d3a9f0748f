"""Who neighbours whom, and the connected components that clusters fall into."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np

from ..base.arrays import Floats, Ints, column_totals, components, firsts, ranges
from ..model.problem import Problem


class _Lists(dict[int, list[int]]):
    """Each client's neighbours, listed when asked for: most are never near a border."""

    def __init__(self, heads: Ints, starts: Ints) -> None:
        self.heads, self.starts = heads, starts

    def __missing__(self, client: int) -> list[int]:
        self[client] = found = self.heads[self.starts[client] : self.starts[client + 1]].tolist()
        return found


class Neighbours:
    """From distinct `pairs`. `tails` and `heads` hold each of them both ways, ordered by tail."""

    def __init__(self, pairs: Ints, n: int) -> None:
        self.pairs, self.n = pairs, n
        tails, heads = np.vstack((pairs, pairs[:, ::-1])).T
        order = np.argsort(tails, kind="stable")
        self.tails, self.heads = tails[order], heads[order]
        self.degree = np.bincount(tails, minlength=n)
        self.starts = np.append(0, np.cumsum(self.degree))
        self.around = _Lists(self.heads, self.starts)

    def links_of(self, clients: Ints) -> Ints:
        """Positions in `tails` and `heads`."""
        return ranges(self.starts[clients], self.degree[clients])

    @cached_property
    def parts(self) -> Ints:
        """(clients,) the connected part of the whole graph that each is in."""
        return components(self.pairs[:, 0], self.pairs[:, 1], self.n)


def neighbours_of(problem: Problem) -> Neighbours:
    """Its rule must be `Contiguity`."""
    return cast(Any, problem.service.rule).neighbours


def clusters_per_part(problem: Problem, high: Floats) -> tuple[Floats, Floats]:
    """(parts,) the fewest and the most clusters of each, if none holds more than `high`."""
    parts = neighbours_of(problem).parts
    held = column_totals(parts, problem.amounts, 0)
    low = np.array([loads.least for loads in problem.limits])
    most = np.where(low > 0, held // np.maximum(low, 1.0), np.inf)
    return np.ceil(held / np.maximum(high, 1.0)).max(axis=1), most.min(axis=1)


def components_of(labels: Ints, pairs: Ints) -> Ints:
    """(clients,) numbers from 0, shared by clients that are connected within their cluster."""
    a, b = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]].T
    return components(a, b, len(labels))


def count_components(labels: Ints, pairs: Ints, count: int) -> Ints:
    """(count,) each cluster's number of components. Other labels, such as -1, are in none."""
    labels = np.asarray(labels)
    owners = labels[firsts(components_of(labels, np.asarray(pairs, dtype=np.intp).reshape(-1, 2)))]
    return np.bincount(owners[(owners >= 0) & (owners < count)], minlength=count)
