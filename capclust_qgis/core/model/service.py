"""The seam of service: how a split flow must be made into an answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from numpy.random import Generator

from ..base.arrays import Ints
from ..base.control import Control
from ..base.errors import Limit

Row = tuple[Ints, Ints]  # a MIP's variables: the first's sum less the second's is below their count


class ClusterRule(ABC):
    """A rule on whole clusters, such as contiguity. The flow and the Lagrangian bound relax it.

    A `solution` is a `Solution`, and `sites` are `Sites`. Both are built on this module.
    """

    least_weight = 0.0  # a client that costs nothing counts with this part of the mean weight

    @property
    @abstractmethod
    def obstacle(self) -> Limit:
        """As a refusal names it."""

    @abstractmethod
    def violations(self, labels: Ints, k: int) -> int:
        """0 if the clusters keep it. Label k is that of the unserved."""

    @abstractmethod
    def offenders(self, labels: Ints, k: int) -> Ints:
        """A client for each violation, which another center might take."""

    @abstractmethod
    def repaired(self, solution: Any, control: Control) -> Any:
        """With the same centers. Where no way is found, loads are out of bounds."""

    @abstractmethod
    def improved(self, solution: Any, sites: Any, rng: Generator, control: Control) -> Any:
        """After a short local search, in which the centers may move to `sites`."""

    @abstractmethod
    def fitted(self, solution: Any, rng: Generator, control: Control) -> Any:
        """The same with the centers held, and with ever more effort while it is not valid."""

    @abstractmethod
    def settled(self, solution: Any) -> Ints:
        """Its labels, with clients that have no load at nearer centers where the rule allows."""

    @abstractmethod
    def cuts(self, variable: Ints, labels: Ints, own: Ints | None) -> list[Row]:
        """Lazy constraints that `labels` break. `variable` is (clients, sites), or -1 if barred.

        `own` is each site's client, if a center must serve that.
        """

    @abstractmethod
    def cut_rounds(self, pairs: int, late: bool) -> int:
        """How often a MIP with so many pairs is worth solving again, with more of those."""


class Service(NamedTuple):
    single_source: bool = False  # a client's demand goes to one center
    own_client: bool = False  # the center at site i serves client i
    partial: bool = False  # demand may stay unserved
    rule: ClusterRule | None = None  # it needs single-sourcing
    reached_by: int = 1  # a client is served only if so many centers are within its reach
    min_part: float = 0.0  # in units: a center takes none of a client, all of it, or at least this

    def obstacles(self) -> Iterator[Limit]:
        if self.min_part:
            yield Limit("a least part of each split demand", "lower the least part")
        elif self.rule:
            yield self.rule.obstacle
        elif self.single_source:
            yield Limit("whole demands", "split demand")
