"""Tiny problems with an imbalance or a second amount, and their optima by enumeration."""

import itertools

import numpy as np
from builders import draw


def balanced_draw(seed, largest=7):
    """A mix of the other options, with an imbalance, a second amount or both."""
    points, distance, k, capacity, options, _ = draw(seed, largest)
    rng, n = np.random.default_rng([seed, 1]), len(distance)
    options.pop("split_demand", None)
    kind = rng.integers(5)
    if kind in (1, 2, 3):
        options["second_demand"] = rng.integers(rng.integers(0, 2), 6, n) / rng.choice([1, 4])
    if kind in (2, 3, 4):
        total = options.get("second_demand", np.ones(n)).sum()
        options["second_capacity"] = max(1.0, np.ceil(total / k * rng.uniform(0.9, 1.4)))
    if kind in (0, 1, 2):
        capacity, options["imbalance"] = None, rng.choice([0, 0.1, 0.25, 0.5, 1.2])
    if rng.random() < 0.25:  # a tree, and one more link
        tree = [(client, int(rng.integers(client))) for client in range(1, n)]
        options["contiguous"] = [*tree, (0, n - 1)]
    listed = "candidates" in options or options["metric"] == "precomputed"
    whole = kind > 0 or "demand" in options or "contiguous" in options
    return points, distance, k, capacity, options, whole and not listed


def sized_draw(seed, largest=7):
    """The same with unequal sizes, further amounts or both. Some have existing centers."""
    points, distance, k, _, options, own = balanced_draw(seed, largest)
    rng, (n, m) = np.random.default_rng([seed, 2]), distance.shape
    options["imbalance"] = rng.choice([0.1, 0.25, 0.5, 0.8, 1.2])
    if rng.random() < 0.4:
        options["balance"] = rng.integers(1, 4, (n, rng.integers(1, 3))) / rng.choice([1, 4])
    if "balance" not in options or rng.random() < 0.6:
        options["sizes"] = rng.choice([0.6, 1, 1, 2], k)
    whole = {"demand", "second_demand", "second_capacity", "contiguous", "balance"} & set(options)
    own = bool(whole) and "candidates" not in options and options["metric"] != "precomputed"
    if rng.random() < 0.3:
        sites = np.sort(rng.choice(m, k, replace=False))
        listed = (
            sites
            if options["metric"] == "precomputed"
            else options.get("candidates", points)[sites]
        )
        options.pop("candidates", None), options.pop("required", None)
        options["centers"], distance, own = listed, distance[:, sites], False
    return points, distance, k, None, options, own


def in_one_piece(member, options):
    """(plans,) from (plans, clients, centers) truths: each cluster's first client reaches all."""
    near = np.eye(member.shape[1])
    for a, b in options["contiguous"]:
        near[a, b] = near[b, a] = 1
    reached = member & (np.cumsum(member, axis=1) == 1)
    for _ in near:
        reached = member & (near @ reached > 0)
    return (reached == member).all(axis=(1, 2))


def keeps_limits(first, second, high, options, further=()):
    """(plans,) from (plans, centers) loads of each amount."""
    fits = (first <= high + 1e-9) & (first >= options.get("min_load", 0) - 1e-9)
    fits &= second <= options.get("second_capacity", np.inf) + 1e-9
    if "imbalance" in options:
        both = "second_demand" in options and "second_capacity" not in options
        sizes = options.get("sizes", np.ones(1))
        for loads in (*(first, second)[: 1 + both], *further):
            mean = loads.mean(axis=1, keepdims=True) * sizes / sizes.mean()
            fits &= np.abs(loads - mean) <= options["imbalance"] * mean + 1e-9
    return fits.all(axis=1)


def enumerated(distance, k, capacity, options, own):
    """(unserved demand, unserved clients without demand, cost) of the best plan, or None."""
    n, m = distance.shape
    demand, second = options.get("demand", np.ones(n)), options.get("second_demand", np.ones(n))
    weight = demand if options.get("weight_by_demand", True) else np.ones(n)
    allowed = np.isfinite(distance) & (distance <= options.get("max_distance", np.inf))
    cost = weight[:, None] * np.where(allowed, distance, 0) ** options.get("power", 1)
    cost = np.column_stack((np.where(allowed, cost, np.inf), np.zeros(n)))
    high, plans = np.broadcast_to(np.inf if capacity is None else capacity, m), []
    for count in [k] if "imbalance" in options else range(1, k + 1):
        slots = count + bool(options.get("allow_unassigned"))
        labels = np.array(list(itertools.product(range(slots), repeat=n)))
        member = labels[:, :, None] == np.arange(count)
        loads = [np.einsum("pic,i->pc", member, amount) for amount in (demand, second)]
        further = np.einsum("pic,ia->apc", member, options.get("balance", np.zeros((n, 0))))
        left = labels == count
        anywhere = "sizes" in options and "centers" not in options
        choices = itertools.permutations if anywhere else itertools.combinations
        joined = in_one_piece(member, options) if "contiguous" in options else True
        for sites in map(list, choices(range(m), count)):
            if set(options.get("required", [])) <= set(sites):
                paid = cost[np.arange(n), np.append(sites, m)[labels]].sum(axis=1)
                fits = (
                    keeps_limits(*loads, high[sites], options, further) & (paid < np.inf) & joined
                )
                if own:
                    fits &= (labels[:, sites] == np.arange(count)).all(axis=1)
                ranks = (left @ demand)[fits], left[fits][:, demand == 0].sum(axis=1), paid[fits]
                plans += [tuple(part[at] for part in ranks) for at in np.lexsort(ranks[::-1])[:1]]
    return min(plans, default=None)
