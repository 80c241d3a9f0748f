"""The published districting instances."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import columns, listed
from scipy.spatial.distance import cdist


class Instance(NamedTuple):
    name: str
    k: int
    least: int
    most: int
    status: str
    published: float | None
    without_contiguity: float | None  # the published cost
    people: Any
    pairs: Any
    distances: Any  # in 1,000 km, rounded to whole kilometres as in the paper


def instances(data: Path) -> Iterator[Instance]:
    folder = data / "districts"
    for line in listed(folder):
        name, sizes = line["name"], (int(line[key]) for key in ("k", "least", "most"))
        points, people = columns(folder / f"{name}.csv")
        pairs = np.loadtxt(folder / f"{name}_edges.csv", int, delimiter=",", skiprows=1)
        texts = line["cost"], line["cost_without_contiguity"]
        costs = (float(text) if text else None for text in texts)
        distances = np.round(cdist(points, points) / 1000) / 1000
        yield Instance(name, *sizes, line["status"], *costs, people, pairs, distances)
