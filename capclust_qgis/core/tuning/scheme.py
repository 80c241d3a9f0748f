"""The scheme's values: `Budgets` for what a caller may vary, and constants for the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

UNLIMITED = 1 << 60

# The split tree.
SHRINK = 0.7  # a child's radius is at most this part of its parent's, and at least 2/3 of that
WIDEST_NET = 48  # in a high dimension a true net has no bound, and nearer balls take in the rest

# The first solution.
LEAF_LOADS = 2.5  # a leaf holds at most this many centers' share of the demand
LEAF_SAMPLE = 48  # clients and sites that stand for a leaf
RIM = 1.2  # a leaf overrates a center by this, since those of others would serve its rim
MEDIANS_TRIED = 9  # as a leaf's one center, where the cost of that sets the number of centers
WAY_OUT = 1 / 8  # of its parent's size: at least this far go the clients of a leaf with no center

# A round.
HOPELESS = 0.03  # re-centering does not win back a loss of this part of the cost
MOST_NET_FLOW = 2.5  # centers' loads: more hardly ever pays, and would only fill the tables
BATCH_ROWS = 24_000  # trial rows solved together: enough to hide numpy's overhead

# The search in a leaf. Its starts close and open so many centers, as often as the budgets allow.
PERTURBATIONS = ((1, 1), (1, 0), (0, 1), (1, 1), (0, 0), (2, 2), (1, 0), (0, 1))
NEAREST = 3  # centers that a row may move to in one turn, since it seldom gains by a further one
PRICE_RANGE = 4.0  # a price may pass L's by this many times the mean cost before a load gives way
HOT, COLD = 0.25, 0.02  # the annealer's temperatures, as parts of a client's mean cost
QUENCH, SWEEP_STEPS = 4, 6  # last sweeps at temperature 0; steps before the centers move


@dataclass(frozen=True)
class Budgets:
    """How much of the paper's DP a round may use. `lifted` gives the paper itself."""

    # Merging: near clients become one place until a center has about this many places.
    places: int = 24
    # Decomposition: a box with at most this many of L's centers is a leaf, solved by local search.
    # With 0, boxes split down to single places, and a leaf's table is exact.
    leaf_centers: int = 8
    # Portals along a box's side; in a split tree, its radius over the radius of their net. With 0
    # a box has one portal.
    portals: int = 2
    # A client is badly cut when a box this many times its distance from its center parts the two.
    # With 0, a cluster on a cut goes whole to one side.
    client_cut: float = 0.0
    # A center is badly cut when that happens to one of its clients at this ratio.
    center_cut: float = 500.0
    # Flow to or from a center outside a leaf, as a part of a center's load. L's prices value such
    # flow, and they hold only for small changes.
    portal_flow: float = 0.2
    # What flow pays beyond L's prices unless another box takes it up, as a part of the mean cost.
    slack_cost: float = 0.1
    # The DP multiplies the slack and net flow costs by each of these, until a saving is confirmed.
    penalty_factors: tuple[float, ...] = (1.5, 6.0)
    # What taking it up costs, as a part of the way's true cost: the clusters between pass it on.
    transit_cost: float = 0.02
    # What a box pays for a net flow of one center's load, as a part of a cluster's cost there.
    net_flow_cost: float = 0.25
    # Turns of re-centering and flow after the final flow.
    final_turns: int = 3
    # A leaf may gain or lose this many centers, and a box of m leaves √m times as many.
    trades: int = 1
    # The same for a box where the number of centers is free, so that all its leaves may gain one.
    free_trades: int = 4
    # Entries that a box keeps for each number of centers.
    entries: int = 2
    # Ways to route a flow that a merge tries, the cheapest first. With 0, flows do not match at
    # all, and each is left to the final assignment.
    routings: int = 1
    # In the plane, flows are powers of 1 + flow_step except at one portal...
    flow_step: float = 0.5
    # ...and at least this part of the flow at the next portal in use.
    flow_ratio: float = 1 / 16
    # For p > 1, the distance that a flow has come is rounded to a power of 1 + class_step.
    class_step: float = 0.5
    # Local search in a leaf: starts, sites to choose from, and turns of flow and re-centering.
    starts: int = 6
    sites: int = 256
    turns: int = 2
    # A small problem gets more starts, up to this many rows in all, since they come almost free.
    rows: int = 1500
    # Above 0, the local search keeps each client whole, and anneals for this many sweeps instead.
    sweeps: int = 0
    # Rounds in a row that save next to nothing before the budgets count as spent.
    patience: int = 3

    @classmethod
    def at_level(cls, level: int) -> Budgets:
        """Each level doubles the places, and gives the search more room."""
        return cls(
            places=cls.places << level,
            leaf_centers=cls.leaf_centers + 2 * min(level, 3),
            entries=cls.entries + min(level, 4) // 2,
            rows=cls.rows << min(level, 4),
            turns=cls.turns + min(level, 3),
            patience=cls.patience + level * (level + 1) // 2,
        )

    def annealed(self) -> Budgets:
        """For single-source demands, which prices do not value. Gains come by chance, and later."""
        return replace(self, sweeps=30, portal_flow=0.0, patience=2 * self.patience)

    @classmethod
    def lifted(cls, epsilon: float, n: int, power: float = 1.0) -> Budgets:
        """The paper's own values, which only a handful of clients can afford."""
        log_n = max(1.0, math.log2(n))
        cut = 2 * log_n / (epsilon / (power + 1)) ** power / epsilon**5
        return cls(
            places=UNLIMITED,
            leaf_centers=0,
            portals=math.ceil(16 * cut / epsilon),
            client_cut=cut,
            center_cut=cut,
            portal_flow=math.inf,
            slack_cost=math.inf,
            transit_cost=1.0,
            trades=UNLIMITED,
            entries=UNLIMITED,
            routings=UNLIMITED,
            flow_step=epsilon**5,
            flow_ratio=epsilon**2,
            class_step=epsilon**2 / log_n,
            starts=0,
            turns=0,
        )
