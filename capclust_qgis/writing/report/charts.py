"""The charts on a plan. Each has a bounded number of shapes, whatever the size of the run."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.surface import Floats, Shares
from ...shared.text import tr
from ..access import quantiles
from ..colors import INK, PALETTE, UNASSIGNED
from ..formatting import distance_scale, round_step
from ..plan import Plan
from .page import card, quiet
from .plot import Axis, Plot, height_for

BLUE, ORANGE = PALETTE[:2]
NAMED, BARS = 25, 200  # centers
MOMENTS = 400
FAR = 3  # times the reach of 99 trips in 100: an axis that long would squeeze those into a corner


def loads_card(plan: Plan) -> str:
    count, heading = plan.open_count, tr("How the load is shared")
    order = np.lexsort((-plan.capacities, -plan.loads))
    order = order[plan.is_open[order]]
    if count > BARS:  # evenly spaced ranks keep the curve and both its ends
        order = order[np.linspace(0, count - 1, BARS).round().astype(int)]
    name, limits = _limits(plan)
    loads, limits = plan.loads[order], [limit[order] for limit in limits]
    whole = bool((loads == loads.round()).all())
    amounts = Axis(plan.of_loads(tr("Load")), 0, np.nanmax([loads, *limits]), whole)
    if count <= NAMED:
        who = tr("Territory") if plan.territorial else tr("Center")
        rows = Axis.of_rows(who, [plan.title(center) for center in order.tolist()])
        plot = Plot(amounts, rows, _height(plan))
    else:
        who = tr("Territories") if plan.territorial else tr("Centers")
        plot = Plot(Axis(tr("{0}, by falling load (rank)").format(who), 0, count, True), amounts)
    edges = np.linspace(0, count, len(order) + 1)
    over = loads > limits[0] * (1 + 1e-9) if limits else np.zeros(len(order), dtype=bool)
    plot.bars(edges, np.where(over, np.nan, loads), BLUE, tr("Load"))
    plot.bars(edges, np.where(over, loads, np.nan), UNASSIGNED, tr("Too much"))
    for limit in limits:
        plot.steps(edges, limit, INK, name)
    return card(heading, plot.svg(heading))


def _limits(plan: Plan) -> tuple[str, list[Floats]]:
    """What the user asked of each load, the upper limit first; NaN where there is none."""
    if plan.band:
        means, asked = plan.mean_loads(plan.loads), plan.band.asked
        name = tr("Mean ± {0:g}%") if plan.sizes is None else tr("Its share ± {0:g}%")
        name = name.format(100 * asked)
        return name, [means * (1 + asked), means * max(0, 1 - asked)]
    capacities = np.where(np.isfinite(plan.capacities), plan.capacities, np.nan)
    return tr("Capacity"), [capacities] if plan.limited else []


def trips_card(plan: Plan) -> str:
    trips = plan.journeys
    end, (most,) = trips.distance.max(), trip_quantiles(trips, [0.99])
    if end > FAR * most > 0:
        end = most
    scale = distance_scale(end, plan.unit)
    distances, heading = trips.distance / scale.divisor, tr("How long the trips are")
    longest = float(end / scale.divisor) or 1.0
    step = round_step(longest / min(40, 5 + 2 * math.sqrt(len(distances))))
    edges = step * np.arange(math.floor(longest / step) + 2)
    amounts = _weights(trips)
    shares = 100 * np.histogram(distances, edges, weights=amounts)[0] / amounts.sum()
    whose = plan.demand_name if plan.demand_name and trips.amount.any() else tr("clients")
    x = Axis(scale.axis(tr("Trip to the center")), 0, edges[-1])
    plot = Plot(x, Axis(tr("Share of {0} (%)").format(whose), 0, shares.max()), _height(plan))
    plot.bars(edges, shares, BLUE, "")
    beyond = int((distances > edges[-1]).sum())
    caption = tr("Longer trips, not shown: {0:,}.").format(beyond) if beyond else ""
    return card(heading, plot.svg(heading) + quiet(caption))


def _weights(shares: Shares) -> Floats:
    """As in `mean_distance`: where no demand is served at all, each trip counts once."""
    return shares.amount if shares.amount.any() else np.ones(len(shares.amount))


def trip_quantiles(shares: Shares, parts: Sequence[float]) -> Floats:
    """The shortest distances within which these parts of the served demand lie."""
    return quantiles(shares.distance, _weights(shares), parts)


def _height(plan: Plan) -> int:
    """Of the two charts that stand side by side."""
    return height_for(plan.open_count if plan.open_count <= NAMED else 0)


def progress_card(plan: Plan) -> str:
    """Cost and bound over time; empty if there was no search, no record of it, or another goal."""
    seconds, costs, bounds = timeline(plan)
    if np.isfinite(costs).sum() < 2 or plan.served_first:
        return ""
    scale = plan.objective.scale(plan.cost)
    costs, bounds = costs / scale.divisor, bounds / scale.divisor
    # A search that finds a way to serve more starts anew, at a cost that does not compare.
    costs[: np.flatnonzero(np.diff(costs) > 0).max(initial=-1) + 1] = np.nan
    # An early bound may be far down, and would squeeze the part that matters to a line.
    final = costs[np.isfinite(costs)][-1]
    low, high = np.nanmin([costs, bounds]), np.nanmax(costs)
    last = np.nanmin([final, bounds[-1]])
    low = max(low, last - 2 * (high - last), 0) if high > last else max(low, 0.9 * last)
    bounds[bounds < low] = np.nan
    low = np.nanmin([costs, bounds])
    edges, heading = np.append(seconds, 1.05 * seconds[-1] or 0.001), tr("How the search went")
    plot = Plot(Axis(tr("Time (s)"), 0, edges[-1]), Axis(scale.axis(tr("Cost")), low, high))
    plot.steps(edges, costs, BLUE, tr("Best plan so far"))
    plot.steps(edges, bounds, ORANGE, tr("Lower bound"))
    summed = tr("Sums over the groups. One not yet solved counts with its first values.")
    return card(heading, plot.svg(heading) + quiet(summed if len(plan.histories) > 1 else ""))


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
