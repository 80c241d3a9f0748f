"""The report's charts. Each has a bounded number of shapes, whatever the size of the run."""

from __future__ import annotations

import math

import numpy as np

from ..core.surface import Floats
from ..shared.text import tr
from .colors import INK, PALETTE
from .figures import scaled_unit
from .plan import Plan
from .svg import Plot, round_step

BLUE, ORANGE = PALETTE[:2]
BARS = 200
MOMENTS = 400


def loads_chart(plan: Plan) -> str:
    order = np.lexsort((-plan.capacities, -plan.loads))
    if len(order) > BARS:  # evenly spaced ranks keep the curve and both its ends
        order = order[np.linspace(0, len(order) - 1, BARS).round().astype(int)]
    loads, capacities = plan.loads[order], plan.capacities[order]
    capacities = np.where(np.isfinite(capacities), capacities, np.nan)
    edges = np.arange(len(order) + 1, dtype=float)
    plot = Plot((0, len(order)), (0, np.nanmax([loads, capacities])))
    plot.bars(edges, loads, BLUE, tr("Load"))
    plot.steps(edges, capacities, INK, tr("Capacity"))
    return plot.svg(tr("Loads against capacity"), tr("Centers, by falling load"), x_ticks=False)


def distances_chart(plan: Plan) -> str:
    divisor, unit = scaled_unit(plan.shares.distance.max(), plan.unit)
    distances = plan.shares.distance / divisor
    longest = float(distances.max()) or 1.0
    step = round_step(longest / min(50, 5 + 2 * math.sqrt(len(distances))))
    edges = step * np.arange(math.floor(longest / step) + 2)
    counts = np.histogram(distances, edges)[0]
    plot = Plot((0, edges[-1]), (0, counts.max()), counts=True)
    split = len(distances) > (plan.labels >= 0).sum()
    plot.bars(edges, counts, BLUE, tr("Shares of demand") if split else tr("Clients"))
    title = tr("Distance to the center") + (f" ({unit})" if unit else "")
    return plot.svg(tr("The spread of distances"), title)


def progress_chart(plan: Plan) -> str:
    """Cost and bound over time; empty if the run recorded neither."""
    seconds, costs, bounds = timeline(plan)
    if not np.isfinite(costs).any():
        return ""
    divisor, unit = scaled_unit(plan.cost, plan.unit, plan.power)
    costs, bounds = costs / divisor, bounds / divisor
    # An early bound may be far down, and would squeeze the part that matters to a line.
    final = costs[np.isfinite(costs)][-1]
    low, high = np.nanmin([costs, bounds]), np.nanmax(costs)
    last = np.nanmin([final, bounds[-1]])
    low = max(low, last - 2 * (high - last), 0) if high > last else max(low, 0.9 * last)
    bounds[bounds < low] = np.nan
    edges = np.append(seconds, 1.05 * seconds[-1] or 0.001)
    plot = Plot((0, edges[-1]), (low, high))
    plot.steps(edges, costs, BLUE, tr("Cost") + (f" ({unit})" if unit else ""))
    plot.steps(edges, bounds, ORANGE, tr("Lower bound"))
    return plot.svg(tr("Cost and bound over time"), tr("Seconds"))


def timeline(plan: Plan) -> Floats:
    """(3, moments) seconds, cost and bound, summed over the groups; NaN where there is none.

    Groups are solved in turn, so one that is yet to start counts with its first values.
    """
    histories = [np.array(history, dtype=float) for history in plan.histories if len(history)]
    if not histories:
        return np.zeros((3, 0))
    clock = np.cumsum([0] + [history[-1, 0] for history in histories])
    seconds = np.concatenate([history[:, 0] + start for history, start in zip(histories, clock)])
    if len(seconds) > MOMENTS:
        seconds = np.linspace(seconds[0], seconds[-1], MOMENTS)
    sums = np.zeros((2, len(seconds)))
    for history, start in zip(histories, clock):
        for total, values in zip(sums, history.T[1:]):
            known = np.isfinite(values)
            if not known.any():
                total[:] = np.nan
                continue
            at = np.searchsorted(history[known, 0] + start, seconds, side="right") - 1
            total += values[known][np.maximum(at, 0)]
            if len(histories) == 1:
                total[at < 0] = np.nan
    return np.vstack([seconds, sums])
