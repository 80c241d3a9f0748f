"""What a solution must serve, to count."""

from __future__ import annotations

from typing import NamedTuple

from ..base.arrays import Bools
from .problem import Problem


class Goal(NamedTuple):
    unserved: float  # the most demand that it may leave out
    everyone: bool  # it must reach the clients without demand too, unless they are exempt

    def counted(self, problem: Problem) -> Bools:
        """(clients,) those that matter for it."""
        return problem.counted if self.everyone else problem.demand > 0
