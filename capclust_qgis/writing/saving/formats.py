"""What keeps a file format from losing or changing what is written to it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from qgis.core import QgsFeature, QgsField, QgsFields

# A spreadsheet runs what starts with = + - or @. A signed number or a phone number is harmless.
FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d\s()./,'-]*\Z|[\d.,]+[eE][+-]?\d+\Z))")
CUTTING, TEXT_BYTES = ("ESRI Shapefile", "MapInfo File", "MapInfo MIF"), 254  # of each text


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


def renamed(fields: QgsFields, spell: Callable[[str], str]) -> QgsFields:
    """Each as `spell` has it, for a format that ignores case: "name" after "Name" is "name_2"."""
    apart = QgsFields()
    for field in map(QgsField, fields):
        field.setName(unused(spell(field.name()), apart.names()))
        apart.append(field)
    return apart


def unused(name: str, others: Iterable[str]) -> str:
    taken = {own.lower() for own in others}
    names = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name.lower() not in taken)


def defused(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would run it as a formula."""
    return f"'{text}" if FORMULA.match(text) else text


def screened(
    features: Iterable[QgsFeature], fields: QgsFields, driver: str, changed: Counter[str]
) -> Iterator[QgsFeature]:
    """Passes the features on. Counts by field the texts that are cut, or in a CSV file defused."""
    texts = [(at, field.name()) for at, field in enumerate(fields) if not field.isNumeric()]
    for feature in features:
        for at, name in texts:
            if not isinstance(value := feature.attribute(at), str):
                continue
            if driver == "CSV" and FORMULA.match(value):
                feature.setAttribute(at, defused(value))
                changed[name] += 1
            elif driver in CUTTING and len(value.encode(errors="replace")) > TEXT_BYTES:
                changed[name] += 1
        yield feature
