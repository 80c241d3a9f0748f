"""How OpenStreetMap describes a road, and how GDAL and Geofabrik pass that on."""

from __future__ import annotations

import re
from typing import Any

from .profiles import KEYS

TAG_FIELDS = ("other_tags", "all_tags")  # GDAL packs the tags that have no field into one of these
NO_ROADS = ("waterway", "railway", "aerialway", "barrier", "man_made", "boundary", "power")
READ = (*KEYS, *NO_ROADS, *TAG_FIELDS, "osm_id", "fclass", "duration")
# A field's name in lower case, and the key that it holds. A shapefile cuts names to ten letters,
# and other tools write _ for a colon.
FIELDS = {
    name: key
    for length in (10, None)
    for key in reversed(READ)
    for name in (key[:length], key[:length].replace(":", "_"))
}
NOT_BUILT = {"proposed", "planned", "construction", "abandoned", "razed", "no"}
PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(?:=>|:)\s*"((?:[^"\\]|\\.)*)"')
CLOCK = re.compile(r"(\d+):(\d\d?)(?::(\d\d?))?")
ISO_TIME = re.compile(r"p(?:(\d+)d)?(?:t(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?)?")
SHAPEFILE_TEXT = 254  # bytes


def unpacked(value: Any) -> dict[str, str]:
    """A cell's tags, from `"key"=>"value"` pairs or from JSON."""
    if isinstance(value, dict):
        return {key: str(own) for key, own in value.items()}
    return dict(PAIR.findall(value)) if isinstance(value, str) else {}


def is_cut_short(value: Any) -> bool:
    # The cut falls between two letters, which take up to four bytes each.
    full = isinstance(value, str) and 0 <= SHAPEFILE_TEXT - len(value.encode(errors="replace")) < 4
    return full and not re.search(r'(=>|":)\s*"[^"]*"}?$', value)


def is_road(highway: str, route: str, osm_id: str) -> bool:
    """A line with no id was added by the user, and is meant as a road."""
    return highway not in NOT_BUILT if highway else route == "ferry" or not osm_id


def minutes(duration: str) -> float:
    """From mm, hh:mm, hh:mm:ss or ISO 8601; 0 if it is none of them."""
    if found := CLOCK.fullmatch(duration) or ISO_TIME.fullmatch(duration.lower()):
        *days, hours, whole, seconds = (float(part or 0) for part in found.groups())
        return 60 * (24 * sum(days) + hours) + whole + seconds / 60
    return float(duration) if re.fullmatch(r"\d{1,6}(\.\d+)?", duration) else 0.0
