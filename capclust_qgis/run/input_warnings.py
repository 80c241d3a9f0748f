"""Warnings for input that is valid, but probably not what the user meant. The run goes on."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..core.surface import Bools, first_few, number
from ..reading.ground import is_on_earth
from ..reading.points import Points
from ..reading.strays import Strays, find_strays
from ..shared.text import tr
from .log import Log
from .settings import Settings

LONG_TRIP = 120  # minutes. Up to this, a limit on a trip by road is seldom meant as metres
ENDLESS = 1000  # from this on, a limit is seldom meant as minutes


def inspected(settings: Settings, log: Log, layers: dict[str, Points]) -> dict[str, Points]:
    """Warns of the slips that show before solving. Returns the layers without failed geocodes."""
    clients, kept = layers["INPUT"], {}
    for text in chain(
        _percent(settings),
        _metres_meant(settings),
        _one_layer(clients, layers.get("HUBS"), settings),
    ):
        log.warn(text)
    if settings["COST_TABLE"] is not None:  # then no distance depends on a position
        return layers
    found = find_strays(list(layers.values()), settings.context.transformContext())
    for (name, points), strays in zip(layers.items(), found):
        failed = strays.at_zero & (is_on_earth(clients.crs) and not strays.at_zero.all())
        for text in _misplaced(points, strays, name == "INPUT", bool(failed.any())):
            log.warn(f"{settings.label(name)}: {text}")
        kept[name] = points.without(failed)
    return kept


def in_minutes(settings: Settings) -> bool:
    return settings["STRATEGY"] == 1 or settings["FRICTION"] is not None


def minutes_meant(settings: Settings) -> str:
    """For roads that are measured in metres; empty unless the limit looks like minutes."""
    if not 0 < (limit := settings["MAX_DISTANCE"] or 0) <= LONG_TRIP:
        return ""
    return tr(
        "{0} is {1:g}, and shortest paths count it in metres. If you meant {1:g} minutes, set {2} "
        'to "Fastest".'
    ).format(settings.label("MAX_DISTANCE"), limit, settings.label("STRATEGY"))


def _metres_meant(settings: Settings) -> Iterator[str]:
    if in_minutes(settings) and (limit := settings["MAX_DISTANCE"] or 0) >= ENDLESS:
        message = tr(
            "{0} is {1:,g}, and here it counts minutes, not metres: that is {2:,.0f} hours."
        )
        yield message.format(settings.label("MAX_DISTANCE"), limit, limit / 60)


def _percent(settings: Settings) -> Iterator[str]:
    epsilon = settings["EPSILON"]
    if epsilon >= 1:
        yield tr(
            "{0} is {1:g}, which means {2:,.0%}: a cost that much above the best possible counts "
            "as proven. For {1:g}%, type {3:g}."
        ).format(settings.label("EPSILON"), epsilon, epsilon, epsilon / 100)
    for name in settings.names("number"):
        if 0 < (settings[name] or 0) <= settings.inputs[name].like_a_fraction:
            message = tr("{0} is {1:g}, which means {1:g}%. For {2:g}%, type {2:g}.")
            yield message.format(settings.label(name), settings[name], 100 * settings[name])


def _one_layer(clients: Points, hubs: Points | None, settings: Settings) -> Iterator[str]:
    """Told by the points, since a layer has many spellings, and a selection of it is no slip."""
    if hubs is None or not 1 < len(clients) == len(hubs):
        return
    if settings["BARRED_FIELD"] or not (clients.placed and hubs.placed):  # each may bar itself
        return
    one, other = (np.sort(each.xy[:, 0] + 1j * each.xy[:, 1]) for each in (clients, hubs))
    if (one == other).all():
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
