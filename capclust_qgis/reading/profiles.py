"""Routing profiles: who may take one of OpenStreetMap's ways, in which direction, and how fast.

The defaults of each class, the order of the access keys and the implied one-way streets are those
of its wiki: "OSM tags for routing/Access restrictions", Key:access and Key:oneway. The speeds are
usual means with junctions and traffic lights, where the road is clear.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..core.surface import ALONG, DEAD_ENDS, NOWHERE, ON_IT

AUTOMATIC, DRIVING, WALKING, CYCLING, ANY_LINE = range(5)  # the values of TRAVEL_MODE
Tags = Mapping[str, str]

FOOT = 5.0  # stands for the user's walking speed
# km/h by car, on foot and by bicycle. A speed below 0 is that of a way that is closed unless a tag
# opens it. A class that is not listed, such as a proposed road or a via ferrata, is no road.
CLASSES: dict[str, tuple[float, float, float]] = {
    "motorway": (90, -FOOT, -15),
    "motorway_link": (45, -FOOT, -15),
    "trunk": (80, FOOT, 15),
    "trunk_link": (40, FOOT, 15),
    "primary": (62, FOOT, 15),
    "primary_link": (35, FOOT, 15),
    "secondary": (53, FOOT, 15),
    "secondary_link": (30, FOOT, 15),
    "tertiary": (40, FOOT, 15),
    "tertiary_link": (25, FOOT, 15),
    "unclassified": (30, FOOT, 15),
    "residential": (25, FOOT, 15),
    "road": (25, FOOT, 15),
    "unknown": (25, FOOT, 15),  # Geofabrik's word for "road"
    "service": (15, FOOT, 15),
    "living_street": (10, FOOT, 15),
    "track": (-12, FOOT, 12),
    "busway": (-25, -FOOT, -15),
    "cycleway": (-10, FOOT, 15),
    "path": (-10, FOOT, 12),
    "bridleway": (-10, FOOT, -10),
    "pedestrian": (-10, FOOT, -12),
    "footway": (-10, FOOT, -12),
    "platform": (0, FOOT, -FOOT),
    "corridor": (0, FOOT, -FOOT),
    "elevator": (0, FOOT, -FOOT),
    "steps": (0, FOOT, -2),
    "ferry": (10, 10, 10),  # where no duration is stated
}
# The most km/h on a surface, likewise.
SURFACES: dict[str, tuple[float, float, float]] = {
    **dict.fromkeys(("compacted", "fine_gravel"), (50, FOOT, 12)),
    **dict.fromkeys(("unpaved", "gravel", "sett", "cobblestone", "pebblestone"), (35, FOOT, 10)),
    **dict.fromkeys(("dirt", "earth", "ground", "grass"), (25, FOOT, 8)),
    **dict.fromkeys(("sand", "mud"), (15, FOOT, 5)),
}


class Profile(NamedTuple):
    access: tuple[str, ...]  # keys, from the most particular, which decides
    one_way: tuple[str, ...]  # likewise. Where "oneway" counts, so does what implies it
    of_limit: float  # the share of a speed limit that is made good; 0 if limits do not matter
    unclassed: float | None  # km/h on a line with no class; None for the default speed


PROFILES = {
    DRIVING: Profile(
        ("motorcar", "motor_vehicle", "vehicle", "access"),
        ("oneway:motorcar", "oneway:motor_vehicle", "oneway"),
        0.8,
        None,
    ),
    WALKING: Profile(("foot", "access"), ("oneway:foot",), 0, FOOT),
    CYCLING: Profile(("bicycle", "vehicle", "access"), ("oneway:bicycle", "oneway"), 0, 15),
}
OPEN = {"yes", "designated", "official", "permissive", "destination", "customers", "delivery"}
CLOSED = {"no", "private", "permit", "agricultural", "forestry", "military", "emergency"}
CLOSED |= {"psv", "bus", "use_sidepath"}
MOTORWAYS = ("motorway", "motorway_link")
CLIMBS = (
    "demanding_mountain_hiking",
    "alpine_hiking",
    "demanding_alpine_hiking",
    "difficult_alpine_hiking",
)
LANES = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
LIMITS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
# The km/h that a limit's last word stands for in most countries, as in "RO:urban".
IMPLIED_LIMITS = {"urban": 50, "living_street": 10, "walk": 10}
BARRED_WAYS = {"backward": "yes", "forward": "-1"}  # "vehicle:backward=no" says "oneway=yes"
KEYS = (
    *dict.fromkeys(key for each in PROFILES.values() for key in each.access + each.one_way),
    *("highway", "route", "junction", "motorroad", "tunnel", "bridge", "surface", "sac_scale"),
    *("man_made", "railway", *LANES, *LIMITS),
    *(
        f"{key}:{way}"
        for key in ("motorcar", "motor_vehicle", "vehicle", "bicycle")
        for way in BARRED_WAYS
    ),
)


def class_of(tags: Tags) -> str:
    """Geofabrik adds a track's grade to its class. A pier is the way to many a ferry."""
    kind = tags.get("highway", "").partition("_grade")[0]
    if not kind and (tags.get("man_made") == "pier" or tags.get("railway") == "platform"):
        kind = "platform"
    return "ferry" if tags.get("route") == "ferry" and kind not in CLASSES else kind


def is_open(tags: Tags, mode: int) -> bool:
    kind, keys = class_of(tags), PROFILES[mode].access
    speed = CLASSES.get(kind, (0, 0, 0))[mode - 1] if kind else 1
    if speed == 0 or (mode != DRIVING and tags.get("sac_scale") in CLIMBS):
        return False
    usual = speed > 0 and (mode == DRIVING or tags.get("motorroad") != "yes")
    for key in keys:
        values = {value.strip() for value in tags.get(key, "").split(";")}
        if values & OPEN:  # a general permission does not put cars on a footway
            return usual or key != "access" or kind == "track"
        if values & CLOSED:
            return False
        if "dismount" in values:
            return mode == CYCLING
    return usual


def is_pushed(tags: Tags) -> bool:
    """Whether a cyclist may get off and push, where no tag speaks of bicycles."""
    on_foot = class_of(tags) in ("footway", "pedestrian", "platform") and is_open(tags, WALKING)
    return on_foot and "bicycle" not in tags and not is_open(tags, CYCLING)


def speed_of(tags: Tags, mode: int, limit: float, walk: float, default: float) -> float:
    """In km/h. `limit` is the stated one, or 0."""
    kind, profile = class_of(tags), PROFILES[mode]
    if kind == "ferry":
        return CLASSES[kind][mode - 1]
    if mode == WALKING or (mode == CYCLING and tags.get("bicycle") == "dismount"):
        return walk
    usual = abs(CLASSES[kind][mode - 1]) if kind in CLASSES else profile.unclassed or default
    implied = IMPLIED_LIMITS.get(tags.get("maxspeed", "").rpartition(":")[2], 0)
    speed = limit * profile.of_limit or min(usual, implied * profile.of_limit or usual)
    return min(speed, SURFACES.get(tags.get("surface", ""), (speed,) * 3)[mode - 1])


def one_way(tags: Tags, mode: int) -> str:
    """The value of `oneway` that holds for this mode, stated or implied; empty if none."""
    contraflow = mode == CYCLING and any("opposite" in tags.get(lane, "") for lane in LANES)
    for key in PROFILES[mode].one_way:
        if key == "oneway" and contraflow:
            return "no"
        if key in tags:
            return tags[key]
    for way, value in BARRED_WAYS.items():
        keys = (own for key in PROFILES[mode].access for own in (f"{key}:{way}", key))
        key = next((key for key in keys if key in tags), "")
        if ":" in key and tags[key] in CLOSED:
            return value
    implied = implies_one_way(tags.get("highway", ""), tags.get("junction", ""))
    return "no" if mode == WALKING else "yes" * implied


def implies_one_way(highway: str, junction: str) -> bool:
    return highway == "motorway" or junction in ("roundabout", "circular")


def entry_of(tags: Tags, mode: int) -> int:
    """Where a person can step onto the way. A cyclist starts on one that can be ridden."""
    kind, level = class_of(tags), ("no", "f", "false", "0", "building_passage", "boardwalk")
    apart = any(tags.get(key, "no") not in level for key in ("tunnel", "bridge"))
    pushed = mode == CYCLING and tags.get("bicycle") == "dismount"
    if kind in MOTORWAYS or tags.get("motorroad") == "yes" or pushed:
        return NOWHERE if apart else ON_IT
    return DEAD_ENDS if apart or kind == "ferry" else ALONG
