"""Warnings for input that is valid, but probably not what the user meant. The run goes on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..core import Cancelled, InputError, Result
from ..core.surface import Bools, Floats, first_few, number, rounded_up
from ..reading.ground import is_on_earth
from ..reading.points import Points
from ..reading.strays import Strays, find_strays
from ..shared.text import tr
from .groups import Solved, without_max_distance
from .log import Log
from .settings import Settings
from .task import Task

NEARLY_NOBODY = 0.2  # as a share of the clients
LIKE_A_FRACTION = 0.1  # percent: hardly anyone needs an imbalance this small
OVERTIME = 0.05  # of the time limit, or a second: how long a second opinion may hold up the outputs


def inspected(
    settings: Settings, log: Log, clients: Points, sites: Points
) -> tuple[Points, Points]:
    """Warns of the slips that show before solving. Returns the layers without failed geocodes."""
    for text in chain(_percent(settings), _one_layer(clients.xy, sites.xy, settings)):
        log.warn(text)
    if settings["COST_TABLE"] is not None:  # then no distance depends on a position
        return clients, sites
    layers = [clients] if sites is clients else [clients, sites]
    found = find_strays(layers, settings.context.transformContext())
    for at, (name, strays) in enumerate(zip(("INPUT", settings.sites), found)):
        failed = strays.at_zero & (is_on_earth(clients.crs) and not strays.at_zero.all())
        for text in _misplaced(layers[at], strays, name == "INPUT", bool(failed.any())):
            log.warn(f"{settings.label(name)}: {text}")
        layers[at] = layers[at].without(failed)
    return layers[0], layers[-1]


def warn_of_short_reach(
    task: Task, solved: Solved, settings: Settings, log: Log, deadline: float
) -> None:
    """A maximum distance in the wrong unit leaves nearly everyone unassigned or alone.

    Other limits can do that too, so it is blamed only if a solution without it does much better.
    """
    limit, count = settings["MAX_DISTANCE"], sum(_counted(result) for _, result in solved)
    joined = sum(_joined(result) for _, result in solved)
    if limit is None or not count or joined > NEARLY_NOBODY * count:
        return
    unit, seconds = task.distances.unit, settings["TIME_LIMIT"]
    message = tr("{0} is {1}, which leaves {2:,} of {3:,} clients unassigned or alone.").format(
        settings.label("MAX_DISTANCE"), f"{number(limit)} {unit}".strip(), count - joined, count
    )
    meant_km = tr("If you meant {0:g} km, type {1:.12g}.").format(limit, 1000 * limit)
    if _reach_decides(settings):
        log.warn(f"{message} {meant_km if unit == 'm' and limit else tr('Check its unit.')}")
        return
    latest = max(deadline, log.elapsed) + max(1, OVERTIME * seconds) if seconds else math.inf
    if log.run.stopped:
        latest = log.elapsed + 1
    try:
        freed = [without_max_distance(task, group, settings, log, latest) for group, _ in solved]
    except InputError:
        return
    except Cancelled:
        log.check()
        log.warn(f"{message} {tr('Check its unit, and the other limits.')}")
        return
    longest = max((result._trips.distance.max(initial=0) for result in freed), default=0)
    if longest <= limit or sum(map(_joined, freed)) <= 2 * joined:
        return
    enough = f"{number(rounded_up(longest))} {unit}".strip()
    message += " " + tr("A maximum distance of {0} would do.").format(enough)
    if unit == "m" and 0 < 100 * limit <= longest:
        message += " " + meant_km
    log.warn(message)


def _reach_decides(settings: Settings) -> bool:
    """Whether the maximum distance alone sets the number of centers."""
    others = ("K", "CAPACITY", "CAPACITY_FIELD", "OPENING_COST", "OPENING_COST_FIELD")
    return not (settings.has_hubs or settings["CURRENT_FIELD"] or any(map(settings.get, others)))


def _counted(result: Result) -> int:
    counted = result._trace.counted
    return len(result.labels) if counted is None else int(counted.sum())


def _joined(result: Result) -> int:
    """How many clients go some way to a center that they share with others."""
    shares = result._trips
    shared = np.bincount(shares.center)[shares.center] > 1
    return len(np.unique(shares.client[shared & (shares.distance > 0)]))


def _percent(settings: Settings) -> Iterator[str]:
    epsilon = settings["EPSILON"]
    if epsilon >= 1:
        yield tr(
            "{0} is {1:g}, which means {2:,.0%}: a cost that much above the best possible counts "
            "as proven. For {1:g}%, type {3:g}."
        ).format(settings.label("EPSILON"), epsilon, epsilon, epsilon / 100)
    if (share := settings["SERVE_PCT"]) is not None and share <= 1:
        yield tr("{0} is {1:g}, which means {1:g}% of the demand. For {2:g}%, type {2:g}.").format(
            settings.label("SERVE_PCT"), share, 100 * share
        )
    imbalance = settings["IMBALANCE"]
    if imbalance and imbalance <= LIKE_A_FRACTION:
        yield tr(
            "{0} is {1:g}, which means {1:g}% of the mean load. For {2:g}%, type {2:g}."
        ).format(settings.label("IMBALANCE"), imbalance, 100 * imbalance)


def _one_layer(clients: Floats, hubs: Floats, settings: Settings) -> Iterator[str]:
    """Told by the points, since a layer has many spellings, and a selection of it is no slip."""
    if not settings.has_hubs or not 1 < len(clients) == len(hubs):
        return
    if (np.sort(clients[:, 0] + 1j * clients[:, 1]) == np.sort(hubs[:, 0] + 1j * hubs[:, 1])).all():
        yield tr(
            "{0} and {1} are one layer, or copies of one, so every client has a center of its own. "
            'Choose the layer that holds the centers, or let "Capacitated clustering" pick them.'
        ).format(settings.label("INPUT"), settings.label("HUBS"))


def _misplaced(points: Points, strays: Strays, are_clients: bool, left_out: bool) -> Iterator[str]:
    swap = tr("With longitude and latitude (X and Y) swapped, they would lie by the clients.")
    if not are_clients and strays.swapped.all():
        swap += " " + tr("One of the two layers has them the wrong way round.")
    swap += " " + tr('Swap the columns, or run "Swap X and Y coordinates" on those features.')
    zero = tr("They are at 0, 0, where geocoders put what they cannot find.") + " "
    if left_out:
        zero += tr('They count as having "no geometry" until you correct them.')
    else:
        zero += tr("If that is so, correct or remove them.")
    remote = tr("If that is wrong, check their coordinates and the layer's CRS.")
    for marked, cause in zip(strays[1:], (zero, swap, remote)):
        if marked.any():
            yield f"{_whereabouts(points, strays, marked)} {cause}"


def _whereabouts(points: Points, strays: Strays, marked: Bools) -> str:
    rows, on_earth = np.flatnonzero(marked).tolist(), is_on_earth(points.crs)

    def how_far(row: int) -> str:
        distance = strays.distance[row]
        return f"{distance / 1000:,.0f} km" if on_earth else number(float(f"{distance:.3g}"))

    examples = first_few(tr("{0} ({1} off)").format(points.name(row), how_far(row)) for row in rows)
    message = tr("Features far from the middle of the clients, {0:,} of the {1:,} in {2}: {3}.")
    return message.format(len(rows), len(points), points.title, examples)
