"""How OpenStreetMap describes a road, and how GDAL and Geofabrik pass that on."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

TAG_FIELDS = ("other_tags", "all_tags")  # GDAL packs the tags that have no field into one of these
FIELDS = {*TAG_FIELDS, "osm_id", "highway", "fclass", "route", "junction", "oneway", "maxspeed"}
NOT_BUILT = {"proposed", "planned", "construction", "abandoned", "razed", "no"}
NOT_FOR_CARS = ("footway", "path", "steps", "cycleway", "bridleway", "pedestrian", "platform")
SHAPEFILE_TEXT = 254  # bytes


def tag_values(values: Sequence[Any], key: str) -> list[str]:
    """One tag of each cell, from `"key"=>"tag"` pairs or from JSON; empty where it is absent."""
    pair = re.compile(rf'"{key}"\s*(?:=>|:)\s*"([^"]*)"')

    def tag(value: Any) -> str:
        if isinstance(value, dict):
            return str(value.get(key, ""))
        found = pair.search(value) if isinstance(value, str) else None
        return found[1] if found else ""

    return list(map(tag, values))


def is_cut_short(value: Any) -> bool:
    # The cut falls between two letters, which take up to four bytes each.
    full = isinstance(value, str) and 0 <= SHAPEFILE_TEXT - len(value.encode(errors="replace")) < 4
    return full and not re.search(r'(=>|":)\s*"[^"]*"}?$', value)


def is_road(highway: str, route: str, osm_id: str) -> bool:
    """A line with no id was added by the user, and is meant as a road."""
    return highway not in NOT_BUILT if highway else route == "ferry" or not osm_id


def implies_one_way(highway: str, junction: str) -> bool:
    return highway == "motorway" or junction in ("roundabout", "circular")
