"""The seam of stability: the plan that people already have, and what a move from it costs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import NONE, Bools, Centers, Ints


class Present(NamedTuple):
    """A plan whose clusters are sites. One whose center stands elsewhere afterwards has closed."""

    labels: Any  # (clients,) from 0, and -1 for a new client
    sites: Any  # for each label, a position among the candidates


@dataclass(frozen=True, eq=False)
class PresentPlan:
    """The present clusters are numbered from 0, none skipped."""

    labels: Ints  # (clients,) -1 for a new client
    names: Ints  # (clusters,) the label that each was given as, in rising order
    sites: Ints | None  # (clusters,) if they are sites
    locked: Bools  # (clients,)
    max_moves: float  # inf for no cap
    # Once it is measured on a problem:
    centers: Centers = field(default_factory=lambda: NONE)  # (clusters,)
    price: float = 0.0  # of a move: what an average client costs
    cost: float = 0.0  # of the plan as it stands

    @property
    def count(self) -> int:
        return len(self.names)

    @cached_property
    def known(self) -> Bools:
        """(clients,) those that are not new."""
        return self.labels >= 0

    @cached_property
    def anchored(self) -> Bools:
        """(clusters + 1,) those that a lock keeps open. The last stands for an added one."""
        return np.bincount(self.labels[self.locked], minlength=self.count + 1) > 0
