"""What the benchmarks share: the data, the checks of any solver's plan, and Markdown tables."""

from __future__ import annotations

import argparse
import csv
import resource
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

sys.path.insert(0, str(Path(__file__).parents[1]))
from capclust_qgis.core import assign, solve

__all__ = ["assign", "solve"]

# Layer, k, η, p and the best known cost, from a separate search or, for k 100, our own.
REFERENCE = [
    ("switzerland", 20, 105, 1, 25_660_174),
    ("switzerland", 20, 95, 1, 26_891_378),
    ("switzerland", 100, 21, 1, 10_232_313),
    ("switzerland", 100, 19, 1, 10_824_213),
    ("switzerland", 20, 105, 2, 503_289_682_833),
    ("britain", 50, 131, 1, 138_898_380),
    ("britain", 50, 119, 1, 148_857_753),
]


def main(description: str | None, parts: dict[str, Callable[[Path], None]]) -> None:
    """Runs the parts that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(parts)}")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts):
        parser.error(f"the parts are: {', '.join(parts)}")
    for name in arguments.parts or parts:
        print(f"\n## {name}\n")
        parts[name](arguments.data)


def columns(path: Path) -> tuple[Any, Any]:
    """The points and the fourth column of a file of id, x, y and an amount."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1:3].copy(), table[:, 3]


def listed(folder: Path) -> list[dict[str, str]]:
    """The rows of a folder's list of instances."""
    with open(folder / "instances.csv", newline="") as file:
        return list(csv.DictReader(file))


def places(data: Path, name: str) -> Any:
    return columns(data / "places" / f"{name}.csv")[0]


def addresses(data: Path, count: int) -> Any:
    """`count` points scattered 3 km around Europe's towns."""
    rng, towns = np.random.default_rng(0), places(data, "europe")
    return towns[rng.integers(len(towns), size=count)] + rng.normal(0, 3000, (count, 2))


def score(
    points: Any,
    centers: Any,
    labels: Any,
    k: int,
    capacity: float,
    power: float = 1,
    demand: Any = None,
) -> float:
    """Checks a solution, and works out its cost with each client counted once."""
    if len(centers) > k or len(labels) != len(points) or labels.min() < 0:
        raise SystemExit("A solution has too many centers, or leaves clients out.")
    if np.bincount(labels, demand).max() > capacity:
        raise SystemExit("A solution exceeds the capacity.")
    return float((np.linalg.norm(points - centers[labels], axis=1) ** power).sum())


def check_territories(
    labels: Any, k: int, demand: Any, least: float, most: float, pairs: Any
) -> None:
    """Exits unless there are k territories, each within the band and in one piece."""
    if len(labels) != len(demand) or set(labels.tolist()) != set(range(k)):
        raise SystemExit("A plan leaves units out, or has not k territories.")
    loads = np.bincount(labels, demand)
    if loads.min() < least or loads.max() > most:
        raise SystemExit("A plan has a load outside the band.")
    check_pieces(labels, k, pairs)


def check_pieces(labels: Any, k: int, pairs: Any) -> None:
    inside = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]].T
    links = coo_matrix((np.ones(inside.shape[1]), inside), (len(labels), len(labels)))
    if connected_components(links, directed=False)[0] != k:
        raise SystemExit("A plan has a territory in several pieces.")


def peak_megabytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def percent(part: float | None) -> str:
    return "none" if part is None else f"{100 * part:.2f}%"


def geometric_mean(ratios: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(ratios)))))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
