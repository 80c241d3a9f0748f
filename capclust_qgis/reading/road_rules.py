"""Which of a layer's lines may be taken, which way and how fast: by tags, and by chosen fields."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..core.surface import ALONG, Bools, Floats, InputError, Ints, components, equal_rows, factorize
from ..shared.text import tr
from . import osm, profiles
from .directions import BOTH, from_tags, is_tag, read_directions
from .features import Messages
from .profiles import ANY_LINE, AUTOMATIC, CYCLING, DRIVING, WALKING
from .road_lines import Lines, roads_alone, tally
from .speeds import read_speeds, stated_speeds

WALKING_PACE = 10  # km/h: a default speed below this is that of somebody on foot
FIRST_WORD = re.compile(r"\w*")  # osmnx lists the classes of the ways that it has merged


class Rules(NamedTuple):
    """The lines that may be taken, and a value for each."""

    lines: Lines
    mode: int
    walk: float  # km/h between a point and its road
    directions: Ints
    speeds: Floats  # km/h
    minutes: Floats  # for the whole of a ferry, in place of its speed; or 0
    entry: Ints  # where a person can step onto it
    lands: Ints  # shared by the lines that any path joins, open or closed; -1 if it is not known


def in_words(mode: int) -> str:
    words = {DRIVING: tr("by car"), WALKING: tr("on foot"), CYCLING: tr("by bicycle")}
    return words.get(mode, tr("by road"))


def read_rules(lines: Lines, options: Mapping[str, Any], fastest: bool, log: Messages) -> Rules:
    """`options` are the parameters of travel by name."""
    mode, default, walk = (options[name] for name in ("TRAVEL_MODE", "DEFAULT_SPEED", "WALK_SPEED"))
    speed_field, direction_field = options["SPEED_FIELD"], options["DIRECTION_FIELD"]
    values = [options[name] for name in ("VALUE_FORWARD", "VALUE_BACKWARD", "VALUE_BOTH")]
    if fastest and not 0 < default < np.inf:
        message = tr("The default speed is {0:g} km/h. Fastest routes need one above 0.")
        raise InputError(message.format(default))
    classes = _classes(lines) if mode != ANY_LINE else None
    if mode == AUTOMATIC:
        slow = 0 < default < WALKING_PACE
        on_foot = not (speed_field or direction_field) and (slow or not fastest)
        mode = ANY_LINE if classes is None else WALKING if on_foot else DRIVING
        walk = default if mode == WALKING and slow else walk
    if mode == ANY_LINE:
        lines = roads_alone(lines, log)
        count = len(lines.ids)
        columns = (options["DEFAULT_DIRECTION"], float(default), 0.0, ALONG, -1)
        rules = Rules(lines, mode, walk, *(np.full(count, value) for value in columns))
    else:
        rules = _by_tags(lines, classes, mode, walk, options, fastest, log)
        lines = rules.lines
        if direction_field and is_tag(lines, direction_field, values):
            direction_field = ""
        if speed_field.lower() in ("maxspeed", *osm.TAG_FIELDS) and classes is not None:
            speed_field = ""
    directions = read_directions(lines, direction_field, values, rules.directions, log)
    message = tr("The network has {0:,} roads, {1:,} of them one-way.")
    log.note(message.format(len(directions), (directions != BOTH).sum()))
    if fastest and speed_field:
        speeds = read_speeds(lines, speed_field, rules.speeds, log)
        rules = rules._replace(speeds=speeds, minutes=rules.minutes * (speeds == rules.speeds))
    return rules._replace(directions=directions)


def _classes(lines: Lines) -> list[str] | None:
    """Each line's `highway`; None if the values are not OpenStreetMap's, whatever the field."""
    for key in ("highway", "fclass"):
        texts = lines.tag(key)
        read = {text: FIRST_WORD.findall(text.lstrip("['"))[0].lower() for text in set(texts)}
        if profiles.CLASSES.keys() & {profiles.class_of({"highway": own}) for own in read.values()}:
            return [read[text] for text in texts]
    return lines.tag("highway") if "ferry" in lines.tag("route") else None


def _by_tags(
    lines: Lines,
    classes: list[str] | None,
    mode: int,
    walk: float,
    options: Mapping[str, Any],
    fastest: bool,
    log: Messages,
) -> Rules:
    """Lines with the same tags are judged once."""
    columns = {key: lines.tag(key) for key in (*profiles.KEYS, "duration")}
    columns["highway"] = classes or [""] * len(lines.ids)
    columns = {key: texts for key, texts in columns.items() if any(texts) or key == "highway"}
    of, rows = factorize(zip(*columns.values()))
    sets = [{key: text.lower() for key, text in zip(columns, row) if text} for row in rows]
    if mode == CYCLING and fastest:  # a shortest path would push as gladly as ride
        sets = [
            tags | {"bicycle": "dismount"} if profiles.is_pushed(tags) else tags for tags in sets
        ]
    kinds = np.array(list(map(profiles.class_of, sets)))[of]
    kept = np.array([profiles.is_open(tags, mode) for tags in sets])[of]
    if classes is not None:
        kept &= (kinds != "") | _drawn_by_hand(lines)
    _describe(kinds, kept, mode, log)
    limits, default = _limits(sets), options["DEFAULT_SPEED"]
    one_ways = [profiles.one_way(tags, mode) for tags in sets]
    directions, speeds, minutes, entry = (
        np.array(each)[of[kept]]
        for each in (
            from_tags(lines, one_ways, options["DEFAULT_DIRECTION"]),
            [
                profiles.speed_of(tags, mode, limit, walk, default)
                for tags, limit in zip(sets, limits)
            ],
            [osm.minutes(tags.get("duration", "")) for tags in sets],
            [profiles.entry_of(tags, mode) for tags in sets],
        )
    )
    minutes *= kinds[kept] == "ferry"
    paths = kept | np.isin(kinds, list(profiles.CLASSES.keys() - {"ferry"}))
    lands = _lands(lines.where(paths))[kept[paths]]
    return Rules(lines.where(kept), mode, walk, directions, speeds, minutes, entry, lands)


def _limits(sets: list[dict[str, str]]) -> Floats:
    """In km/h, or 0. A way has one speed, so limits for each direction count by their mean."""
    both, *each = (stated_speeds([tags.get(key, "") for tags in sets]) for key in profiles.LIMITS)
    return np.where(both > 0, both, sum(each) / np.maximum(np.count_nonzero(each, axis=0), 1))


def _lands(lines: Lines) -> Ints:
    """For each road, its connected component by shared vertices."""
    vertices, count = equal_rows(lines.xy), len(lines.ids)
    owners = np.repeat(lines.features, lines.counts)
    return components(owners, count + vertices, count + len(vertices))[:count]


def _describe(kinds: Any, kept: Bools, mode: int, log: Messages) -> None:
    """Refuses a network of which no line is `kept`."""
    closed, how = tally(compress(kinds.tolist(), ~kept & (kinds != ""))), in_words(mode)
    if not kept.any():
        message = tr(
            "None of the network's {0:,} lines may be taken {1}: {2}. Choose another way of travel."
        )
        raise InputError(message.format(len(kept), how, closed))
    message = tr("People travel {0}, as OpenStreetMap's tags allow: on {1:,} of the {2:,} lines.")
    if (kinds == "").all():
        message = tr("People travel {0}. The lines have no class of road, so all count alike.")
    message = message.format(how, kept.sum(), len(kept))
    log.note(f"{message} {tr('Closed to them: {0}.').format(closed)}" if closed else message)


def _drawn_by_hand(lines: Lines) -> Bools:
    """A line with no id among lines that have one was added by the user, and is meant as a road."""
    ids = lines.tag("osm_id")
    others = zip(ids, *map(lines.tag, osm.NO_ROADS))
    return np.array([not any(texts) for texts in others]) & any(ids)
