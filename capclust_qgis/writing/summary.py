"""A plan in the few sentences that a planner would say of it, for the report and the log."""

from __future__ import annotations

import math

import numpy as np

from ..core.surface import first_few, gap_in_words, mean_distance
from ..shared.text import tr
from ..shared.values import as_text
from .first_goal import mean_trip_changed, reached, sites_changed
from .formatting import figure, length, percent, percent_above
from .plan import Plan

WORTH_SAYING = 0.005  # of the demand that is served


def summary(plan: Plan) -> str:
    """Plain text."""
    return " ".join(sentences(plan))


def sentences(plan: Plan) -> list[str]:
    """The first goal comes first: the demand served, then the number of centers, then travel."""
    served, loads = _served(plan), _loads(plan)
    service = tr("{0}, and {1}").format(served, loads) if loads else served
    said = [*reached(plan), _if_split(plan)] if plan.served_first else []
    if plan.facilities is None:
        said += [_count(plan) + _equal(plan), *_moves(plan), _trips(plan), service]
        said += [_if_split(plan) * (not plan.served_first), *_proof(plan)]
        said += [plan.borders.in_words()] if plan.borders and plan.open_count > 1 else []
    elif plan.served_first:
        said += [sites_changed(plan), _trips(plan), service]
    else:
        said += [mean_trip_changed(plan), *_proof(plan), sites_changed(plan), service]
    said = list(filter(None, said))
    if plan.travel:
        said[0] = tr("{0} (trips {1})").format(said[0], plan.travel)
    return [f"{each}." for each in said]


def _count(plan: Plan) -> str:
    count, bound = len(plan.centers), plan.k_bound
    if count == 0:
        return tr("No territories") if plan.territorial else tr("No centers")
    words = tr("1 center") if count == 1 else tr("{0:,} centers").format(count)
    if plan.territorial:
        words = tr("1 territory") if count == 1 else tr("{0:,} territories").format(count)
    if bound is not None and count == 1:
        return tr("{0}; no fewer can do").format(words)
    if bound is not None:
        return tr("{0}; no fewer than {1:,} can do").format(words, bound)
    idle = int((np.bincount(plan.shares.center, minlength=count) == 0).sum())
    return tr("{0}, {1:,} of them unused").format(words, idle) if 0 < idle < count else words


def _equal(plan: Plan) -> str:
    """The end of the first sentence."""
    if plan.equal is None or len(plan.centers) < 2 or not plan.loads.any():
        return ""
    words, nearest = tr(", with loads kept as equal as possible"), plan.equal.nearest
    words = words if plan.sizes is None else tr(", with loads in proportion to their sizes")
    if nearest is None or length(nearest, plan.unit) == _mean_trip(plan):
        return words
    message = tr("{0}; to the nearest centers, the average trip would be {1}")
    return message.format(words, length(nearest, plan.unit))


def _if_split(plan: Plan) -> str:
    served = float(plan.loads.sum())
    if plan.if_split <= WORTH_SAYING * served:
        return ""
    message = tr("Splitting demand among centers would serve at least {0} in place of {1}")
    return message.format(figure(served + plan.if_split), figure(served))


def _moves(plan: Plan) -> list[str]:
    changes = plan.changes
    if changes is None:
        return []
    moved, known = int(changes.moved.sum()), int(plan.located.sum()) - changes.new - changes.waiting
    words = tr("{0:,} of {1:,} clients move").format(moved, known)
    if moved < 2:
        words = tr("1 client moves") if moved else tr("No client moves")
    if changes.new:
        message = tr("{0}, and 1 is new") if changes.new == 1 else tr("{0}, and {1:,} are new")
        words = message.format(words, changes.new)
    said = [words]
    if gained := changes.gained:
        message = tr("{0:,} clients are newly served")
        said.append(tr("1 client is newly served") if gained == 1 else message.format(gained))
    if added := np.flatnonzero(np.isnan(changes.loads) & (plan.loads > 0)).tolist():
        said.append(tr("Added clusters: {0}").format(first_few(map(plan.title, added))))
    if changes.closed:
        said.append(tr("Closed clusters: {0}").format(first_few(map(as_text, changes.closed))))
    return said


def _mean_trip(plan: Plan) -> str:
    mean = mean_distance(plan.journeys)
    return "" if mean is None else length(mean, plan.unit)


def _trips(plan: Plan) -> str:
    if not (mean := _mean_trip(plan)):
        return ""
    message = tr("The average trip is {0} and the longest {1}")
    if not plan.unit:
        message = tr("The average trip is {0} and the longest {1}, in the input's own units")
    return message.format(mean, length(plan.journeys.distance.max(), plan.unit))


def _served(plan: Plan) -> str:
    count, short = len(plan.labels), plan.located & (plan.status != 0)
    whole = int((plan.located & ~short).sum())
    if len(plan.shares.client) == 0:
        return tr("Nobody is served")
    if whole == count:
        every = tr("Both clients are served") if count == 2 else tr("All {0:,} clients are served")
        return tr("The one client is served") if count == 1 else every.format(count)
    if plan.located.all() and not (short & plan.counted).any():
        message = tr("All the demand is served (clients with none and out of reach: {0:,})")
        return message.format(int(short.sum()))
    words = tr("{0:,} of {1:,} clients are served")
    if whole == 1 or count == 1:
        words = tr("{0:,} of {1:,} clients is served")
    words = words.format(whole, count)
    if (plan.labels[short] >= 0).any():
        words = tr("{0} in full").format(words)
    if plan.demand_name and plan.demand[short].any():
        words = f"{words} ({share_served(plan)})"
    return words


def share_served(plan: Plan) -> str:
    """The demand of clients with no position is not known."""
    words = tr("{0} of the demand") if plan.located.all() else tr("{0} of the demand on the map")
    return words.format(percent(plan.shares.amount.sum(), plan.demand.sum()))


def _loads(plan: Plan) -> str:
    """How even or how full the centers are, as the end of a sentence."""
    loads, capacities = plan.loads[plan.is_open], plan.capacities[plan.is_open]
    alone = len(loads) == 1
    if not loads.any():
        return ""
    if plan.band and not alone:
        balanced = [loads, *(each.loads for each in plan.further if each.capacity is None)]
        off = max(float(np.abs(plan.off_mean(each)).max()) for each in balanced)
        mean = tr("its group's mean") if plan.center_groups else tr("the mean")
        mean = mean if plan.sizes is None else tr("its share")
        if off < 1e-12 and not plan.center_groups and plan.sizes is None:
            return tr("the loads are equal")
        if off > plan.band.asked + 1e-9:
            return tr("the most uneven load is {0} from {1}").format(percent_above(off), mean)
        return tr("every load is within {0} of {1}").format(percent_above(off), mean)
    bounded, full = (capacities > 0) & (capacities < math.inf), []
    if plan.limited and bounded.any():
        full.append(((loads[bounded] / capacities[bounded]).max(), tr("capacity")))
    for each in plan.further:
        if each.capacity:
            full.append((each.loads.max() / each.capacity, tr("second capacity")))
    if full:
        share, limit = max(full, key=lambda each: each[0])
        message = tr("the fullest center is at {0} of its {1}")
        if alone:
            message = tr("the center is at {0} of its {1}")
        return message.format(percent(share, 1), limit)
    if alone:
        return ""
    if plan.demand_name:
        return tr("the largest load is {0} ({1})").format(figure(loads.max()), plan.demand_name)
    if loads.min() == loads.max():
        return tr("each center has {0}").format(figure(loads.max()))
    return tr("the busiest center has {0}").format(figure(loads.max()))


def _proof(plan: Plan) -> list[str]:
    if plan.verdict:
        kept = tr("Every limit is kept") if plan.verdict.valid else tr("Not every limit is kept")
        return [kept, _verdict(plan)]
    if not (plan.travel_first or plan.certified):
        return []
    words = gap_in_words(plan.gap)
    if plan.served_first:  # or it would be read as the first goal's
        words = tr("{0} cost for the demand that is served").format(words)
    elif plan.k_bound is not None:
        words = tr("{0} cost with that many centers").format(words)
    elif plan.equal and len(plan.centers) > 1 and plan.gap is not None:
        words = tr("{0} with such loads").format(words)
    return [words] if len(plan.shares.client) else []


def _verdict(plan: Plan) -> str:
    """How a plan that was scored compares. What is proven is rounded up."""
    best, gap = plan.verdict and plan.verdict.best_cost, plan.gap
    if best is None:
        return tr("There is no plan to compare it with")
    if plan.cost > 0 == best:
        return tr("The best plan found costs nothing")
    excess = plan.cost / best - 1 if best else 0.0
    if excess < -1e-9:
        message = tr("This plan costs {0:,.1%} less than the best found that keeps the limits")
        return message.format(-excess)
    words = tr("This plan costs {0:,.1%} more than the best found").format(max(excess, 0.0))
    if gap is not None:
        message = tr("{0}, and at most {1} more than the best possible")
        words = message.format(words, percent_above(gap))
    if plan.verdict and plan.verdict.own_range and len(plan.centers) > 1:
        words = tr("{0}, among plans whose loads are as equal").format(words)
    return words
