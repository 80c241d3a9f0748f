"""The fewest cut edges on the published instances, beside GerryChain's short bursts."""

from __future__ import annotations

import argparse
import csv
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import check_territories, header, row, solve, timed
from districting import Instance, instances

BURST = 10  # steps


def ours(instance: Instance, seconds: float, seed: int) -> Any:
    limits = {"demand": instance.people, "min_load": instance.least, "contiguous": instance.pairs}
    goal = {"metric": "precomputed", "power": 2, "shape": "borders", "seed": seed}
    return solve(
        instance.distances, instance.k, instance.most, **limits, **goal, time_limit=seconds
    ).labels


def gerrychain(instance: Instance, seconds: float, seed: int) -> Any:
    """Bursts of its recombination, each from the best plan so far."""
    import networkx as nx
    from gerrychain import Graph, Partition, updaters
    from gerrychain.optimization import SingleMetricOptimizer
    from gerrychain.proposals import recom
    from gerrychain.tree.bipartition_tree import PopulationBalanceError

    end, graph = time.perf_counter() + seconds, nx.Graph(instance.pairs.tolist())
    nx.set_node_attributes(graph, dict(enumerate(instance.people.tolist())), "people")
    nx.set_node_attributes(graph, {node: node for node in graph}, "position")
    middle = (instance.least + instance.most) / 2
    width = (instance.most - middle) / middle
    tallies = {"population": updaters.Tally("people", alias="population")}
    start = Partition.from_random_assignment(
        Graph.from_networkx(graph), instance.k, width / 2, "people", tallies, rng=seed
    )

    def proposal(plan: Any, rng: Any) -> Any:
        try:
            return recom(plan, "people", middle, width, rng=rng)
        except PopulationBalanceError:  # as a step that is rejected
            return plan.flip({})

    search = SingleMetricOptimizer(
        proposal, [], start, lambda plan: len(plan["cut_edges"]), maximize=False, rng=seed
    )
    for _ in search.short_bursts(BURST, 10**9):
        if time.perf_counter() > end:
            break
    best, labels = search.best_part, np.zeros(len(instance.people), dtype=int)
    for node, label in best.assignment.items():
        labels[best.graph.node_data(node)["position"]] = label
    return labels


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("names", nargs="*", help="states, such as UT; none for all")
    parser.add_argument("--seconds", type=float, default=20, help="for each instance")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--gerrychain", action="store_true", help="run it in place of CapClust")
    given = parser.parse_args()
    with open(given.data / "districts" / "cut_edges.csv", newline="") as file:
        published = {line["name"]: line for line in csv.DictReader(file)}
    header("Instance", "Published", "Its bound", "Cut edges", "Seconds")
    sums = np.zeros(3, dtype=int)
    for each in instances(given.data):
        if each.name in published and (not given.names or each.name[:2] in given.names):
            method = gerrychain if given.gerrychain else ours
            labels, seconds = timed(method, each, given.seconds, given.seed)
            check_territories(labels, each.k, each.people, each.least, each.most, each.pairs)
            cut = int((labels[each.pairs[:, 0]] != labels[each.pairs[:, 1]]).sum())
            figures = [int(published[each.name][key]) for key in ("cut_edges", "bound")] + [cut]
            row(each.name, *figures, f"{seconds:.1f}")
            sums += figures
    row("In all", *sums, "")


if __name__ == "__main__":
    main()
