"""Contiguity on tiny inputs, mixed with the other options, against every possible plan."""

import itertools

import networkx as nx
import numpy as np
import pytest
from oracles import distances

from capclust_qgis.core import InfeasibleError, NoFitError, assign, solve


def drawn(seed):
    """Points, their neighbours, the sites, k (None: the fewest), the capacity and the options."""
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(3, 8)), int(rng.integers(1, 4))

    def some(chance):
        return rng.random() < chance

    points = rng.integers(0, 3 if some(0.2) else 20, (n, 2)) * 1.0
    graph = nx.gnp_random_graph(n, rng.uniform(0.05, 0.4), seed=seed)
    if some(0.7):
        graph.add_edges_from((i, int(rng.integers(i))) for i in range(1, n))
    options = {"power": int(rng.integers(1, 3)), "weight_by_demand": some(0.8)}
    demand = rng.integers(0 if some(0.5) else 1, 6, n) if some(0.7) else np.ones(n, int)
    demand[0] = max(demand[0], 1)
    options |= {"demand": demand} if (demand != 1).any() else {}
    sites = rng.integers(0, 20, (int(rng.integers(k, 5)), 2)) * 1.0 if some(0.4) else None
    existing = sites is not None and some(0.4)
    m = n if sites is None else len(sites)
    k = m if existing else k
    capacity = float(np.ceil(demand.sum() / k * rng.uniform(0.95, 1.7)))
    if some(0.2):
        capacity, options["imbalance"] = None, float(rng.choice([0.1, 0.3, 0.6]))
    elif some(0.2):
        capacity = np.round(capacity * rng.uniform(0.7, 1.4, m))
    elif some(0.3):
        options["min_load"] = float(rng.integers(1, capacity // 2 + 2))
    if not existing and some(0.2):
        options["required"] = [int(rng.integers(m))]
    if some(0.2):
        options["max_distance"] = float(rng.integers(6, 18))
    if capacity is not None and some(0.3):
        options["allow_unassigned"] = True
    if some(0.15):
        options["second_demand"] = rng.integers(0, 4, n)
        options["second_capacity"] = float(np.ceil(2 * n / k))
    if existing:
        options["required"] = list(range(m))
    if some(0.25):  # a table that is no metric, with gaps
        points = (distances(points, sites) + 1) * rng.uniform(0.5, 1.5, (n, m))
        points[rng.random((n, m)) < 0.1] = np.inf
        sites, options["metric"] = None, "precomputed"
    return points, graph, sites, existing, k, capacity, options


class Rules:
    def __init__(self, points, graph, sites, k, capacity, options):
        self.graph, self.k, self.options, table = graph, k, options, "metric" in options
        self.distance, self.n = points if table else distances(points, sites), len(points)
        self.own = sites is None and not table
        self.demand = options.get("demand", np.ones(self.n))
        self.low, self.high = options.get("min_load", 0), capacity
        if capacity is None:
            mean, part = self.demand.sum() / k, options["imbalance"] + 1e-9
            self.low, self.high = mean * (1 - part), mean * (1 + part)
        self.high = np.broadcast_to(self.high, self.distance.shape[1])

    def cost(self, clients, site):
        """Of one cluster; None if it breaks a rule."""
        clients, options = list(clients), self.options
        way, demand = self.distance[clients, site], self.demand[clients]
        second = options.get("second_demand", np.zeros(self.n))[clients].sum()
        if (
            not self.low <= demand.sum() <= self.high[site]
            or second > options.get("second_capacity", 0)
            or (self.own and site not in clients)
            or (way > options.get("max_distance", 1e9)).any()
            or (clients and not nx.is_connected(self.graph.subgraph(clients)))
        ):
            return None
        return ((demand if options["weight_by_demand"] else 1) * way ** options["power"]).sum()

    def rank(self, served, cost):
        left = self.demand[sorted(set(range(self.n)) - set(served))]
        return left.sum(), int((left == 0).sum()), cost

    def best(self):
        """The least (unserved demand, unserved without demand, cost), or None."""
        plans = {(frozenset(), 0): 0.0}
        every = range(self.n)
        sets = [c for size in range(self.n + 1) for c in itertools.combinations(every, size)]
        for site in range(self.distance.shape[1]):
            clusters = [(c, cost) for c in sets if (cost := self.cost(c, site)) is not None]
            after = {} if site in self.options.get("required", ()) else dict(plans)
            for ((served, count), paid), (c, cost) in itertools.product(plans.items(), clusters):
                if count < self.k and served.isdisjoint(c):
                    key = served.union(c), count + 1
                    after[key] = min(after.get(key, np.inf), paid + cost)
            plans = after
        ranks = [
            self.rank(served, cost)
            for (served, count), cost in plans.items()
            if len(served) == self.n or self.options.get("allow_unassigned")
            if count == self.k or "imbalance" not in self.options
        ]
        return min(ranks, default=None)

    def checked(self, result):
        sites = result.center_indices.tolist()
        assert len(set(sites)) == len(sites) <= self.k
        assert set(self.options.get("required", ())) <= set(sites)
        assert len(sites) == self.k or "imbalance" not in self.options
        assert result.labels.min() >= 0 or self.options.get("allow_unassigned")
        costs = [self.cost(np.flatnonzero(result.labels == at), s) for at, s in enumerate(sites)]
        assert None not in costs
        assert result.cost == pytest.approx(sum(costs))
        return self.rank(np.flatnonzero(result.labels >= 0), sum(costs))


def compared(seed, shape="travel"):
    """Checks what must always hold, and returns whether the answer is the best one."""
    points, graph, sites, existing, k, capacity, options = drawn(seed)
    rules = Rules(points, graph, sites, k, capacity, options)
    best, more = rules.best(), options | {"contiguous": graph, "epsilon": 1e-4, "time_limit": None}
    more["shape"] = shape
    try:
        if existing:
            more.pop("required")
            result = assign(points, sites, capacity, **more)
        else:
            result = solve(points, k, capacity, candidates=sites, **more)
    except InfeasibleError as error:
        assert best is None or isinstance(error, NoFitError)
        return best is None
    rank = rules.checked(result)
    if rank[0] == best[0] and rank[1] == best[1]:
        assert (result.lower_bound or 0) <= best[2] * (1 + 1e-9)
    if shape == "borders" or (shape == "both" and "second_demand" in options):
        return rank[:2] == best[:2]  # the travel then has no cap
    return rank == pytest.approx(best, rel=1e-4 if shape == "both" else 1e-6)


@pytest.mark.parametrize("seed", range(60))
def test_a_tiny_input_gets_its_optimum(seed):
    assert compared(seed)


@pytest.mark.parametrize("seed", range(60, 84))
def test_short_borders_break_no_rule_and_no_proof(seed):
    assert compared(seed, "both" if seed % 3 else "borders")
