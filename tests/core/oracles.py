"""Independent answers for the solver's tests: brute force, networkx and a MILP."""

import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.optimize
from scipy.spatial.distance import cdist

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


def flow_cost(costs, capacities):
    """networkx's min-cost flow for unit demands. It needs whole numbers as costs."""
    graph = nx.DiGraph()
    graph.add_node("sink", demand=len(costs))
    for j, capacity in enumerate(capacities):
        graph.add_edge(("center", j), "sink", capacity=int(capacity), weight=0)
    for i, row in enumerate(costs):
        graph.add_node(i, demand=-1)
        for j in np.flatnonzero(np.isfinite(row)):
            graph.add_edge(i, ("center", int(j)), capacity=1, weight=int(row[j]))
    return nx.min_cost_flow_cost(graph)


def matching_cost(costs, capacity):
    """The optimal assignment of unit demands, with each center repeated once for each place."""
    places = np.repeat(costs, capacity, axis=1)
    return places[scipy.optimize.linear_sum_assignment(places)].sum()


def brute_force(costs, k, capacity):
    """The optimum over every set of k columns."""
    sets = itertools.combinations(range(costs.shape[1]), min(k, costs.shape[1]))
    return min(matching_cost(costs[:, list(centers)], capacity) for centers in sets)


def partitions(clients):
    """Every way to put a list of clients into groups."""
    if not clients:
        yield []
        return
    for rest in partitions(clients[1:]):
        yield [clients[:1], *rest]
        for at, group in enumerate(rest):
            yield [*rest[:at], clients[:1] + group, *rest[at + 1 :]]


def distances(points, sites=None, q=2):
    name = {"metric": "chebyshev"} if q == np.inf else {"metric": "minkowski", "p": q}
    return cdist(points, points if sites is None else sites, **name)


def _companions(options, weight):
    """Each client that must stay with an earlier one, and that one. Empty ground is left out."""
    first = {}
    for client, value in enumerate(options.get("together", ())):
        if weight[client] and first.setdefault(value, client) != client:
            yield client, first[value]


def milp_optimum(distance, k, capacity, options, own):
    """(served demand, cost) of the best solution, the most demand first; None if there is none."""
    n, m = distance.shape
    demand = options.get("demand")
    demand = np.ones(n) if demand is None else np.asarray(demand, float)
    weight = demand if options.get("weight_by_demand", True) else np.ones(n)
    distance = np.where(weight[:, None] > 0, distance, 0.0)  # empty ground is in everyone's reach
    allowed = np.isfinite(distance) & (distance <= options.get("max_distance", np.inf))
    cost = weight[:, None] * np.where(allowed, distance, 0) ** options.get("power", 1)
    rows = []

    def row(x, y, low, high):
        rows.append((np.append(x, y), low, high))

    sites, clients = np.eye(m), np.eye(n)
    for i in range(n):
        row(np.outer(clients[i], np.ones(m)), np.zeros(m), not options.get("allow_unassigned"), 1)
        for j in range(m):
            row(np.outer(clients[i], sites[j]), -sites[j], 0 if own and i == j else -1, 0)
    for j, room in enumerate(np.broadcast_to(capacity, m)):
        row(np.outer(demand, sites[j]), -room * sites[j], -np.inf, 0)
        row(np.outer(demand, sites[j]), -options.get("min_load", 0) * sites[j], 0, np.inf)
    row(np.zeros((n, m)), np.ones(m), 1, k)
    for i, first in _companions(options, weight):
        for j in range(m):
            row(np.outer(clients[i] - clients[first], sites[j]), np.zeros(m), 0, 0)
    lower = np.append(np.zeros(n * m), np.isin(np.arange(m), options.get("required", [])))
    integrality = np.append(np.full(n * m, not options.get("split_demand")), np.ones(m))
    if part := options.get("min_part"):  # HiGHS's own semi-continuous variables
        lower[: n * m] = (allowed * np.minimum(part / demand, 1)[:, None]).ravel()
        integrality[: n * m] = 2 * allowed.ravel()

    def least(objective, opening=0):
        matrix, low, high = (np.array(part, float) for part in zip(*rows))
        return scipy.optimize.milp(
            np.append(objective, np.zeros(m) + opening),
            constraints=scipy.optimize.LinearConstraint(matrix, low, high),
            bounds=scipy.optimize.Bounds(lower, np.append(allowed, np.ones(m))),
            integrality=integrality,
            options={"mip_rel_gap": 0, "presolve": False},
        ).fun

    served = np.outer(demand, np.ones(m))
    most = least(-served)
    if most is None:
        return None
    row(served, np.zeros(m), round(-most, 4), np.inf)
    return round(-most, 4), least(cost, options.get("opening_cost", 0))


def checked_cost(result, distance, k, capacity, options):
    """Checks every rule on a result, and works its cost out again. Columns are the candidates."""
    n = len(distance)
    demand = options.get("demand")
    demand = np.ones(n) if demand is None else np.asarray(demand, float)
    weight = demand if options.get("weight_by_demand", True) else np.ones(n)
    opened = result.center_indices
    if opened is None:
        opened = np.arange(len(result.centers))
    client, center, amount, way = result.shares
    assert len(set(opened.tolist())) == len(opened) <= k
    assert set(options.get("required", [])) <= set(opened.tolist())
    np.testing.assert_allclose(way, distance[client, opened[center]], rtol=1e-9, atol=1e-9)
    assert np.isfinite(way).all()
    assert (way <= options.get("max_distance", np.inf)).all()
    loads = np.bincount(center, amount, len(opened))
    np.testing.assert_allclose(loads, result.loads)
    assert (loads <= np.broadcast_to(capacity, distance.shape[1])[opened] + 1e-9).all()
    assert (loads >= options.get("min_load", 0) - 1e-9).all()
    received = np.bincount(client, amount, n)
    assert (received <= demand + 1e-9).all()
    assert ((result.labels >= 0) == (np.bincount(client, minlength=n) > 0)).all()
    assert ((result.status == 0) == ((result.labels >= 0) & np.isclose(received, demand))).all()
    if not options.get("allow_unassigned"):
        assert not result.status[weight > 0].any()
        reach = min(options.get("max_distance", np.inf), np.finfo(float).max)
        assert "together" in options or not (distance[result.status > 0][:, opened] <= reach).any()
    if not options.get("split_demand"):
        assert len(set(client.tolist())) == len(client)
        np.testing.assert_allclose(amount, demand[client])
        assert (result.labels[client] == center).all()
    assert (amount >= np.minimum(demand[client], options.get("min_part", 0)) - 1e-9).all()
    assert all(result.labels[a] == result.labels[b] for a, b in _companions(options, weight))
    share = np.divide(amount, demand[client], out=np.ones(len(client)), where=amount > 0)
    cost = (share * weight[client] * way ** options.get("power", 1)).sum()
    cost += np.broadcast_to(options.get("opening_cost", 0), distance.shape[1])[opened].sum()
    np.testing.assert_allclose(result.cost, cost, rtol=1e-9, atol=1e-12)
    return cost


def least_cover(reach):
    """The fewest columns of a boolean matrix that cover its rows."""
    ones, rows = np.ones(reach.shape[1]), scipy.optimize.LinearConstraint(reach, lb=1)
    return round(scipy.optimize.milp(ones, constraints=rows, integrality=ones).fun)
