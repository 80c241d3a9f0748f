"""The distances from some clients of each cluster to every site, at a bounded cost."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.surface import Coordinates, Floats, Ints, Sphere, from_degrees, members
from .task import Task

PAIRS = 5_000_000  # of a client and a site, unless that leaves a cluster fewer clients than...
FEWEST = 8


def sampled_distances(
    task: Task, clients: Ints, labels: Ints, sites: Ints
) -> Iterator[tuple[int, Ints, Floats]]:
    """Each label in use, some of its positions in `clients`, and their distances to the sites."""
    if len(clients) == 0:
        return
    metric, places, name = task.distances.between(clients, sites)
    if isinstance(metric, np.ndarray):
        places = task.distances.between(sites, sites)[0] if places is None else places
        if name == "geodesic":
            metric = Sphere(from_degrees(metric), from_degrees(places))
        else:
            metric = Coordinates(metric, places, q=1.0 if name == "manhattan" else 2.0)
    used, numbers = np.unique(labels, return_inverse=True)
    most = max(FEWEST, PAIRS // (len(sites) * len(used)))
    samples = [rows[:: -(-len(rows) // most)] for rows in members(numbers, len(used))]
    step = max(1, PAIRS // (len(sites) * most))
    for start in range(0, len(used), step):
        task.clients.check()
        some = samples[start : start + step]
        distances = metric.between(np.concatenate(some), np.arange(len(sites)))
        blocks = np.split(distances, np.cumsum([len(rows) for rows in some]))
        yield from zip(used[start:].tolist(), some, blocks)
