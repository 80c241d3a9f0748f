"""What the metrics share that are made of another, with the same sites."""

from __future__ import annotations

from ..base.arrays import Floats
from ..base.waiting import Check
from .metric import Metric


class Derived(Metric):
    def __init__(self, base: Metric) -> None:
        self.base, self.n_sites, self.lazy = base, base.n_sites, base.lazy

    @property
    def check(self) -> Check:
        return self.base.check

    @check.setter
    def check(self, check: Check) -> None:
        self.base.check = check

    def extent(self) -> float:
        return self.base.extent()

    def remoteness(self) -> Floats:
        return self.base.remoteness()


def underlying(metric: Metric) -> Metric:
    """The one that all are made of."""
    return underlying(metric.base) if isinstance(metric, Derived) else metric
