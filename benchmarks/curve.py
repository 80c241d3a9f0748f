"""A curve over k beside separate runs, on the Swiss towns at default settings."""

from __future__ import annotations

from pathlib import Path

from common import geometric_mean, header, main, percent, places, row, solve, timed

from capclust_qgis.core.surface import curve

# The numbers of centers, and the capacity.
CASES = {"equal sizes": (range(5, 41), None), "η 105": (range(19, 41), 105)}


def curves(data: Path) -> None:
    """Every third number is solved separately, and stands for three."""
    points = places(data, "switzerland")
    header("Loads", "k", "Widest gap", "Seconds", "Separate runs, s", "Cost over theirs")
    for name, (counts, capacity) in CASES.items():
        found, seconds = timed(curve, points, counts, capacity)
        costs = [point.cost for point in found]
        if capacity and costs != sorted(costs, reverse=True):
            raise SystemExit("The cost rises with k.")
        alone = [(point, *timed(solve, points, point.k, capacity)) for point in found[1::3]]
        if any(point.lower_bound > result.cost for point, result, _ in alone):
            raise SystemExit("A bound is above a cost.")
        separately = len(found) * sum(each for *_, each in alone) / len(alone)
        ratio = geometric_mean(point.cost / result.cost for point, result, _ in alone)
        widest, times = max(point.gap for point in found), (f"{seconds:.0f}", f"{separately:.0f}")
        row(name, f"{counts[0]} to {counts[-1]}", percent(widest), *times, f"{ratio:.4f}")


if __name__ == "__main__":
    main(__doc__, {"curves": curves})
