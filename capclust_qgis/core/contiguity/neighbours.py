"""Who neighbours whom, and the connected components that clusters fall into."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np

from ..base.arrays import Floats, Ints, column_totals, components, firsts, pair_keys, ranges, totals
from ..model.problem import Problem


class _Lists(dict[int, list[Any]]):
    """A value for each of a client's links, listed when asked for: most are never near a border."""

    def __init__(self, values: Ints | Floats, starts: Ints) -> None:
        self.of_links, self.starts = values, starts

    def __missing__(self, client: int) -> list[Any]:
        self[client] = found = self.of_links[self.starts[client] : self.starts[client + 1]].tolist()
        return found


class Neighbours:
    """From distinct `pairs`, and the `lengths` of their borders: 1 each, if none are given.

    A link is a pair in one direction. `tails`, `heads` and `border` hold them, ordered by tail.
    """

    def __init__(self, pairs: Ints, n: int, lengths: Floats | None = None) -> None:
        self.pairs, self.n = pairs, n
        self.lengths = np.ones(len(pairs)) if lengths is None else lengths
        tails, heads = np.vstack((pairs, pairs[:, ::-1])).T
        order = np.argsort(tails, kind="stable")
        self.tails, self.heads = tails[order], heads[order]
        self.degree = np.bincount(tails, minlength=n)
        self.starts = np.append(0, np.cumsum(self.degree))
        self.pair_of = order % max(1, len(pairs))
        self.border = self.lengths[self.pair_of]
        self.around, self.sides = _Lists(self.heads, self.starts), _Lists(self.border, self.starts)

    def cut_length(self, labels: Ints, k: int) -> float:
        """Of the borders between clusters. Label k is that of the unserved, which have none."""
        a, b = labels[self.pairs.T]
        return float(self.lengths[(a != b) & (np.maximum(a, b) < k)].sum())

    def merged(self, labels: Ints) -> Neighbours:
        """The graph in which the clients of each label, from 0 up, are one."""
        count, ends = int(labels.max()) + 1, np.sort(labels[self.pairs], axis=1)
        apart = ends[:, 0] != ends[:, 1]
        keys, pair = np.unique(
            pair_keys(ends[apart, 0], ends[apart, 1], count), return_inverse=True
        )
        pairs = np.column_stack(np.divmod(keys, count)).astype(np.intp)
        return Neighbours(pairs, count, totals(pair, self.lengths[apart], len(keys)))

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
