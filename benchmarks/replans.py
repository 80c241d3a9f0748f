"""Changing a present plan, beside a fresh run on the same clients."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import check_territories, header, main, percent, places, row, score, solve, timed
from osgeo import ogr

COLUMNS = "Change", "Moves", "Of the clients", "Above a fresh run", "Seconds", "Fresh run's seconds"


def _report(name: str, present: Any, changed: Any, fresh: Any) -> None:
    """`changed` and `fresh` are results with their seconds. The moves are counted here."""
    (result, seconds), known = changed, present >= 0
    moves = int((result.labels != present)[known].sum())
    if moves != result.moves:
        raise SystemExit("The result miscounts its moves.")
    parts = percent(moves / known.sum()), percent(result.cost / fresh[0].cost - 1)
    row(name, f"{moves:,}", *parts, f"{seconds:.1f}", f"{fresh[1]:.1f}")


def _towns(towns: Any, k: int, added: int, caps: tuple[int, ...], seconds: float) -> None:
    header(*COLUMNS)
    run = partial(solve, time_limit=seconds)
    plan = run(towns, k).labels
    more = np.vstack((towns, towns[:added] + 1000))
    for name, points, count, present, limits in (
        (f"{added:,} new clients", more, k, np.append(plan, np.full(added, -1)), caps),
        (f"k {k + 1}", towns, k + 1, plan, ()),
    ):
        fresh = timed(run, points, count)
        for cap in (None, *limits):
            changed = timed(run, points, count, current=present, max_moves=cap)
            result, most = changed[0], -(-len(points) // count)
            if (
                abs(score(points, result.centers, result.labels, count, most) / result.cost - 1)
                > 1e-9
            ):
                raise SystemExit("The result misstates its cost.")
            _report(name + (f", at most {cap:,} moves" if cap else ""), present, changed, fresh)


def swiss(data: Path) -> None:
    """1,897 towns in 20 equal clusters. The new clients lie 1 km east and north of the first 50."""
    _towns(places(data, "switzerland"), 20, 50, (10, 100), 60)


def europe(data: Path) -> None:
    """The same with 96,492 towns in 100 clusters, and 20 s for each run."""
    _towns(places(data, "europe"), 100, 1000, (), 20)


def blocks(data: Path) -> tuple[Any, Any, Any]:
    """Providence's blocks: their centroids, their people, and the pairs that share a side."""
    source = ogr.Open(str(data / "census" / "providence_blocks.gpkg"))
    points, people, sides = [], [], {}
    for at, block in enumerate(source.GetLayer()):
        shape = ogr.ForceToMultiPolygon(block.GetGeometryRef().Clone())
        points.append(shape.Centroid().GetPoint_2D())
        people.append(block["population"])
        for ring in (ring.GetPoints() for polygon in shape for ring in polygon):
            for side in zip(ring, ring[1:]):
                sides.setdefault(frozenset(side), set()).add(at)
    pairs = {tuple(sorted(both)) for both in sides.values() if len(both) == 2}
    return np.array(points), np.array(people, dtype=float), np.array(sorted(pairs))


def providence(data: Path) -> None:
    """15 territories in one piece, at power 2. The fullest one's demand then grows by a tenth."""
    header(*COLUMNS)
    points, people, pairs = blocks(data)
    for imbalance in (0.05, 0.01):
        job = {"imbalance": imbalance, "power": 2, "contiguous": pairs, "time_limit": 20}
        plan = solve(points, 15, demand=people, **job)
        grown = people * np.where(plan.labels == plan.loads.argmax(), 1.1, 1.0)
        changed = timed(solve, points, 15, demand=grown, current=plan.labels, **job)
        band = grown.sum() / 15 * np.array([1 - imbalance, 1 + imbalance])
        check_territories(changed[0].labels, 15, grown, *band, pairs)
        fresh = timed(solve, points, 15, demand=grown, **job)
        _report(f"Within {imbalance:.0%}", plan.labels, changed, fresh)


if __name__ == "__main__":
    main(__doc__, {"swiss": swiss, "providence": providence, "europe": europe})
