"""Whether a change to the solver has made any kind of job worse. It takes about two minutes.

Each job runs with no time limit, so its cost, gap and counted work are the same on every run. Their
means over three seeds are compared with regression.json. A change that only takes other random
turns can look like a loss on three, so such a job gets six more. What is still worse is a loss.
"""

from __future__ import annotations

import argparse
import json
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import assign, geometric_mean, header, percent, row, solve
from scipy.spatial.distance import cdist

from capclust_qgis.core.surface import curve

HERE = Path(__file__).parent
RECORD = HERE / "regression.json"
# Present plans, a digit for each client. They are stored, so that no solver changes the input.
PLANS = HERE / "regression_plans.json"
FIRST, SEEDS = 3, 9  # a job that seems to lose on the first seeds is judged on all
# A loss lies above the recorded mean by the first seeds' own range, and by this part besides.
NOISE = {"unserved": 0.01, "centers": 0.0, "cost": 0.002, "gap": 0.15, "moves": 0.15, "work": 0.25}
SMALL_GAP = 0.005  # narrower ones are not told apart

Figures = dict[str, float]


def towns() -> tuple[Any, Any]:
    """The sample, in metres on a flat map, with its people."""
    features = json.loads((HERE.parent / "resources/swiss_towns.geojson").read_text("utf-8"))
    rows = [
        (*f["geometry"]["coordinates"], f["properties"]["population"]) for f in features["features"]
    ]
    lon, lat, people = np.array(rows).T
    return np.column_stack((lon * 76_100, lat * 111_200)), people


def settlements(count: int, seed: int) -> Any:
    """Points in towns of very different sizes, over 100 km."""
    rng = np.random.default_rng(seed)
    middles, sizes = rng.random((60, 2)) * 1e5, rng.pareto(1.2, 60) + 1
    town = rng.choice(60, count, p=sizes / sizes.sum())
    return middles[town] + rng.normal(size=(count, 2)) * 1500 * np.sqrt(sizes[town, None])


def streets(side: int, clients: int) -> Any:
    """A networkx grid with a tenth of its links missing, and nodes of its largest part."""
    import networkx as nx

    rng, graph = np.random.default_rng(5), nx.Graph()
    for a, b in nx.grid_2d_graph(side, side).edges:
        if rng.random() > 0.1:
            graph.add_edge(a, b, weight=rng.uniform(60, 140))
    nodes = sorted(max(nx.connected_components(graph), key=len))
    return graph, [nodes[at] for at in rng.permutation(len(nodes))[:clients]]


def strips(points: Any, count: int) -> Any:
    """A poor plan of equal clusters."""
    return np.argsort(np.argsort(points[:, 0])) * count // len(points)


def jobs() -> dict[str, partial[Any]]:
    rng, (swiss, people) = np.random.default_rng(0), towns()
    third, some, few = swiss[::3], np.minimum(people[::3], 15_000), swiss[::8]
    city, sites = settlements(12_000, 1), settlements(200, 1) + rng.normal(0, 2000, (200, 2))
    village, revenue = city[:1500], rng.lognormal(3, 1, len(third)).round()
    blocks = np.stack(np.meshgrid(*[np.arange(30.0)] * 2), axis=-1).reshape(-1, 2)
    blocks += rng.uniform(-0.3, 0.3, blocks.shape)
    residents = rng.integers(0, 200, 900) * (rng.random(900) > 0.3)
    table = cdist(village, sites) * rng.uniform(1, 1.4, (1500, 200))
    table[table > np.sort(table)[:, [30]]] = np.inf
    (small, stops), (large, homes) = streets(40, 600), streets(110, 4500)
    plan, district = (np.array(list(text), int) for text in json.loads(PLANS.read_text()).values())
    more = np.vstack((third, third[:25] + 500)), np.append(plan, [-1] * 25)
    tenth = rng.random(len(third)) < 0.1
    pieces = {"contiguous": True, "power": 2, "imbalance": 0.05}
    left_out = {"max_distance": 20_000, "allow_unassigned": True}
    return {
        "capacity": partial(solve, swiss, 20, 105),
        "equal loads, no spare room": partial(solve, third, 30),
        "no limit": partial(solve, swiss, 20, equal_loads=False),
        "squares, free centers": partial(solve, third, 10, 70, power=2, free_centers=True),
        "large, in two threads": partial(solve, city, 30, 420),
        "stacks": partial(solve, village.round(-4), 12, 135),
        "whole demands": partial(solve, third, 10, some.sum() / 9, demand=some),
        "split demands": partial(solve, third, 10, some.sum() / 9, demand=some, split_demand=True),
        "candidates, some required": partial(
            solve, village, 15, rng.integers(80, 160, 200), candidates=sites, required=[0, 1]
        ),
        "minimum load": partial(solve, third, min_load=60),
        "opening costs": partial(
            solve, village, None, 200, candidates=sites, opening_cost=rng.uniform(2e5, 6e5, 200)
        ),
        "imbalance": partial(solve, third, 8, demand=some, imbalance=0.03),
        "imbalance, some unassigned": partial(solve, few, 6, imbalance=0.1, epsilon=1, **left_out),
        "two amounts": partial(solve, third, 8, demand=some, second_demand=revenue, imbalance=0.05),
        "second capacity": partial(
            solve, third, 8, some.sum() / 7, demand=some, second_capacity=90
        ),
        "contiguous": partial(solve, blocks, 6, demand=residents, **pieces),
        "contiguous, two amounts": partial(
            solve,
            few,
            5,
            demand=revenue[: len(few)],
            second_demand=np.ones(len(few)),
            epsilon=0.3,
            **pieces,
        ),
        "fewest by reach": partial(solve, third, max_distance=40_000, epsilon=0.3),
        "fewest by reach and capacity": partial(
            solve, few, None, 25, max_distance=50_000, epsilon=0.3
        ),
        "fewest for a share": partial(
            solve, third, demand=some, max_distance=20_000, serve_share=0.9, epsilon=1
        ),
        "most within reach": partial(solve, third, 10, demand=some, epsilon=1, **left_out),
        "most within reach and capacity": partial(solve, few, 8, 20, epsilon=1, **left_out),
        "longest distance": partial(solve, third, 12, power=np.inf),
        "longest distance and capacity": partial(solve, few, 8, 36, power=np.inf, epsilon=0.3),
        "the globe": partial(solve, village / 1500, 12, 135, metric="geodesic"),
        "cost table": partial(solve, table, 25, 75, metric="precomputed"),
        "small network": partial(solve, stops, 10, 65, metric=small),
        "large network": partial(solve, homes, 15, 330, metric=large, epsilon=0.1),
        "assign": partial(assign, city, sites, 63),
        "assign whole demands": partial(assign, third, third[::50], some.sum() / 12, demand=some),
        "assign, contiguous": partial(assign, blocks, blocks[45::170], demand=residents, **pieces),
        "re-plan, new clients": partial(solve, more[0], current=more[1]),
        "re-plan, one center more": partial(solve, third, 9, current=plan, locked=tenth),
        "re-plan, a cap": partial(solve, third, None, 90, current=strips(third, 8), max_moves=100),
        "re-plan, whole demands": partial(solve, third, demand=some, current=plan, imbalance=0.05),
        "re-plan, contiguous": partial(
            solve, blocks, 6, demand=residents, current=district, **pieces
        ),
        "re-plan, opening costs": partial(solve, third, current=plan, opening_cost=4e5),
        "re-plan, longest distance": partial(solve, few, current=strips(few, 6), power=np.inf),
        "re-plan at hubs": partial(assign, third, third[::80], 85, current=plan, max_moves=400),
        "curve": partial(curve, third, range(4, 13)),
    }


def measured(job: partial[Any], seed: int) -> Figures:
    """Less is better in each. A curve's are sums over its numbers of centers."""
    found = job(seed=seed, time_limit=None)
    if isinstance(found, list):
        cost, bound = (
            sum(getattr(point, name) for point in found) for name in ("cost", "lower_bound")
        )
        return {"cost": cost, "gap": cost / bound - 1}
    demand = job.keywords.get("demand", np.ones(len(found.labels)))
    return {
        "unserved": round(float(demand.sum() - found.loads.sum()), 3),
        "centers": len(found.loads) * (found.k_bound is not None),
        "cost": found.cost,
        "gap": 1e9 if found.gap is None else max(found.gap, SMALL_GAP),
        "moves": found.moves or 0,
        "work": found._trace.work,
    }


def mean(seeds: list[Figures], name: str) -> float:
    return float(np.mean([figures.get(name, 1) for figures in seeds]))


def losses(now: list[Figures], before: list[Figures]) -> list[str]:
    def limit(name: str) -> float:
        spread = np.ptp([figures[name] for figures in before[:FIRST]])
        return (mean(before, name) + spread) * (1 + NOISE[name])

    return [name for name in now[0] if mean(now, name) > limit(name)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="make today's figures the standard")
    parser.add_argument("words", nargs="*", help="only the jobs with one of these in their name")
    given, record = parser.parse_args(), json.loads(RECORD.read_text()) if RECORD.exists() else {}
    header("Job", "Cost", "Gap", "Work", "Processor", "Verdict")
    ratios, lost = [], False
    for name, job in jobs().items():
        if given.words and not any(word in name for word in given.words):
            continue
        started, now = time.process_time(), [measured(job, seed) for seed in range(FIRST)]
        if given.record or losses(now, record[name][:FIRST]):
            now += [measured(job, seed) for seed in range(FIRST, SEEDS)]
        if given.record:
            record[name] = now
        seconds, before = time.process_time() - started, record[name][: len(now)]
        ratios.append([mean(now, key) / mean(before, key) for key in ("cost", "work")])
        same = all(np.isclose(mean(now, key), mean(before, key), 1e-9, 0) for key in now[0])
        worse = losses(now, before)
        verdict = f"WORSE: {', '.join(worse)}" if worse else "same" if same else "within noise"
        gap = f"{percent(mean(now, 'gap'))} ({percent(mean(before, 'gap'))})"
        row(
            name, f"×{ratios[-1][0]:.4f}", gap, f"×{ratios[-1][1]:.2f}", f"{seconds:.1f} s", verdict
        )
        lost |= bool(worse)
    cost, work = map(geometric_mean, zip(*ratios))
    row("Geometric mean", f"×{cost:.4f}", "", f"×{work:.2f}", "", "")
    if given.record:
        lines = (f"{json.dumps(name)}: {json.dumps(seeds)}" for name, seeds in record.items())
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    sys.exit(lost)


if __name__ == "__main__":
    main()
