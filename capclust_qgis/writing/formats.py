"""What keeps a file format from losing or changing what is written to it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from qgis.core import QgsFeature, QgsField, QgsFields

# A spreadsheet runs what starts with = + - or @. A signed number or a phone number is harmless.
FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d\s()./,'-]*\Z|[\d.,]+[eE][+-]?\d+\Z))")
TEXT_BYTES = {"ESRI Shapefile": 254, "MapInfo File": 254, "MapInfo MIF": 254}  # the rest is cut


def layer_options(driver: str, fields: QgsFields, geometry: str = "") -> list[str]:
    """No value or row is lost with these, nor the order of the rows. Empty for QGIS's own."""
    names = fields.names()
    column = f"GEOMETRY_NAME={unused(geometry or 'geom', names)}"
    # A field with the key's name would become the key, which must be unique and sets the order.
    if driver == "GPKG":
        return [f"FID={unused('fid', names)}", column]
    if driver == "SQLite" and geometry:  # a table; for a whole file, QGIS renames such a field
        return [f"FID={unused('ogc_fid', names)}", column, "LAUNDER=NO"]
    if driver == "FlatGeobuf":  # its index sorts the rows, and admits none without a geometry
        return ["SPATIAL_INDEX=NO"]
    if driver == "CSV" and unused("wkt", names) == "wkt":
        return ["GEOMETRY=AS_WKT"]
    return []


def renamed(fields: QgsFields, spell: Callable[[str], object]) -> QgsFields:
    """Each as `spell` has it, for a format that ignores case: "name" after "Name" is "name_2"."""
    apart = QgsFields()
    for field in map(QgsField, fields):
        field.setName(unused(str(spell(field.name())), apart.names()))
        apart.append(field)
    return apart


def unused(name: str, others: Iterable[str]) -> str:
    taken = {own.lower() for own in others}
    names = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name.lower() not in taken)


def count_long_texts(
    features: Iterable[QgsFeature], fields: QgsFields, limit: int, counts: Counter[str]
) -> Iterator[QgsFeature]:
    """Passes the features on, and counts for each field the texts of over `limit` bytes."""
    texts = [(at, field.name()) for at, field in enumerate(fields) if not field.isNumeric()]
    for feature in features:
        for at, name in texts:
            value = feature.attribute(at)
            if isinstance(value, str) and len(value.encode(errors="replace")) > limit:
                counts[name] += 1
        yield feature


class Defuser:
    """Puts an apostrophe before text that a spreadsheet would run as a formula, and counts it."""

    def __init__(self) -> None:
        self.count = 0

    def text(self, value: object) -> object:
        if not (isinstance(value, str) and FORMULA.match(value)):
            return value
        self.count += 1
        return f"'{value}"

    def features(self, features: Iterable[QgsFeature], fields: QgsFields) -> Iterator[QgsFeature]:
        texts = [at for at, field in enumerate(fields) if not field.isNumeric()]
        for feature in features:
            for at in texts:
                value = feature.attribute(at)
                if (safe := self.text(value)) is not value:
                    feature.setAttribute(at, safe)
            yield feature
