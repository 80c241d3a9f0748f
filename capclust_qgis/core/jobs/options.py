"""The arguments of `solve` and `assign` as one value, and what they ask for together."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..metrics.metric import Metric
from ..model.openings import Quota


class Wish(float):
    """An imbalance that gives way: where it cannot be kept, the most even plan found will do."""


class Wider(Wish):
    """An imbalance that has failed already."""


@dataclass(frozen=True, eq=False)
class Options:
    """What the user asked for, in their own units. docs/python.md describes each."""

    capacity: Any  # once checked: (sites,) or None
    epsilon: float
    power: float
    demand: Any  # once checked: (clients,) or None
    min_load: float
    split_demand: bool
    weight_by_demand: bool
    max_distance: Any
    allow_unassigned: bool
    seed: int
    imbalance: float | None
    second_demand: Any  # once checked: (clients,) or None
    second_capacity: float | None
    contiguous: Any  # once checked: a `Contiguity` or None
    shape: str = "travel"  # once checked: that, unless clusters are contiguous
    k: int | None = None
    required: Any = None
    free_centers: bool = False
    existing: bool = False  # every site is a center already
    opening_cost: Any = None  # once checked: a number above 0, (sites,) or None
    serve_share: float = 1.0
    current: Any = None  # once checked: a `PresentPlan`, or None
    locked: Any = None
    max_moves: Any = None
    equal_loads: bool | None = None  # once checked: whether they are to be as equal as possible
    keeps_count: bool = False  # k is the present number of clusters
    served_first: bool = False  # ε is about the demand that is served, and not about the cost
    quota: Quota | None = None
    reached_by: int = 1
    allowed: Any = None  # once checked: `Rule`s, with one for the clients' own maximum distances
    min_part: float = 0.0
    together: Any = None  # once checked: (clients,) each one's bundle, or None
    weight: Any = None  # (clients,) where it does not follow from the demand
    balance: Any = None  # once checked: (clients,) amounts by their names in messages, or None
    sizes: Any = None  # once checked: (k,) with a mean of 1, or None if they are all alike

    @classmethod
    def among(cls, arguments: dict[str, Any], **more: Any) -> Options:
        """From the arguments of a call, by their names."""
        names = {field.name for field in fields(cls)}
        return cls(**{name: arguments[name] for name in names & set(arguments)}, **more)

    @property
    def by_longest(self) -> bool:
        """Whether the cost is the longest distance."""
        return self.power == math.inf

    @property
    def cost_decides(self) -> bool:
        """Whether the number of centers is that of the least cost."""
        nothing_else = self.k is None and self.capacity is None and self.max_distance == math.inf
        by_load = nothing_else and self.min_load > 0 and self.serve_share == 1
        return (self.opening_cost is not None and not self.equal_loads) or by_load

    @property
    def wants_fewest(self) -> bool:
        return self.k is None and not self.cost_decides

    @property
    def wants_even_loads(self) -> bool:
        """Whether a band around the mean load stands in for the capacity."""
        return self.imbalance is not None or bool(self.equal_loads)

    @property
    def needs_share(self) -> bool:
        """Whether the run is refused if the share cannot be served."""
        return self.serve_share < 1 and not self.allow_unassigned

    @property
    def has_side_limits(self) -> bool:
        """Whether a limit that the flow does not know could be in the way."""
        return self.second_capacity is not None or self.contiguous is not None

    def demands(self, metric: Metric) -> Floats:
        return np.ones(metric.n_clients) if self.demand is None else self.demand

    def weights(self, metric: Metric) -> Floats:
        """(clients,) how many times each one's distance counts."""
        if self.weight is not None:
            return self.weight
        return self.demands(metric) if self.weight_by_demand else np.ones(metric.n_clients)

    def capacities(self, metric: Metric) -> Floats:
        return np.full(metric.n_sites, np.inf) if self.capacity is None else self.capacity
