"""What a delimited-text layer says of its file, and what QGIS loses of one that it reads alone."""

from __future__ import annotations

import codecs
import locale
import os
from collections.abc import Iterator
from functools import partial
from urllib.parse import unquote

from qgis.core import QgsFeatureRequest, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ..shared.patience import Check, awaited, started
from ..shared.text import tr
from .csv_file import encoding_of

# With any other value, the user has told QGIS of a form that only QGIS reads.
USUAL = {
    "type": ("csv",),
    "quote": ('"',),
    "escape": ('"',),
    "useHeader": ("yes", "true"),
    "skipEmptyFields": ("no", "false"),
    "xyDms": ("no", "false"),
    **dict.fromkeys(("wktField", "zField", "mField"), ("",)),
}


def path_of(layer: QgsVectorLayer) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def options_of(layer: QgsVectorLayer) -> dict[str, str]:
    """The options of a delimited-text layer; none for any other. They outlast a failed load."""
    if layer.providerType() != "delimitedtext":
        return {}
    options = {"type": "csv"}
    for item in layer.source().partition("?")[2].split("&"):
        key, _, value = map(unquote, item.partition("="))
        if key == "field":  # one for each field whose type the user chose
            key, _, value = f"field:{value}".rpartition(":")
        options[key] = value
    return options


def is_usual(options: dict[str, str]) -> bool:
    return all(options[key].lower() in USUAL[key] for key in options.keys() & USUAL.keys())


def code_page(layer: QgsVectorLayer) -> str | None:
    """The layer's encoding by Python's name: empty for Unicode, and None if Python lacks it."""
    name = options_of(layer).get("encoding", "")
    if layer.providerType() == "ogr" and layer.isValid():
        name = layer.dataProvider().encoding()
    if name.lower() == "system":
        name = locale.getpreferredencoding(False)
    try:
        name = codecs.lookup(name or "utf-8").name
    except LookupError:
        return None
    return "" if name.startswith(("utf", "ascii")) else name


def is_garbled(layer: QgsVectorLayer) -> bool:
    """Whether QGIS takes for Unicode a CSV file that is not."""
    if not (options_of(layer) or layer.storageType() == "CSV") or code_page(layer) != "":
        return False
    return os.path.isfile(path_of(layer)) and encoding_of(path_of(layer), "other") == "other"


def csv_problems(layer: QgsVectorLayer, check: Check) -> Iterator[str]:
    """A warning for garbled text, and one for rows that were skipped."""
    if is_garbled(layer):
        yield tr(
            '"{0}" is not in UTF-8, so its accented letters may be garbled in the outputs. Add it '
            "again with its own encoding, often windows-1252."
        ).format(layer.name())
    if options_of(layer) and layer.isSpatial():
        url = QUrl.fromEncoded(layer.source().encode())
        query = QUrlQuery(url)
        for key in ("xField", "yField", "wktField", "geomType"):
            query.removeAllQueryItems(key)
        query.addQueryItem("geomType", "none")
        url.setQuery(query)
        source = bytes(url.toEncoded()).decode()
        skipped = awaited(started(partial(_count, source)), check) - layer.featureCount()
        if skipped > 0:
            read = set()
            for feature in layer.getFeatures(QgsFeatureRequest().setNoAttributes()):
                check()
                read.add(feature.id())
            first = awaited(started(partial(_first_not_in, read, source)), check)
            yield tr(
                'QGIS skipped {0:,} rows of "{1}", first line {2:,}, since it cannot read their '
                'coordinates. If they have decimal commas, add the file again with "Decimal '
                'separator is comma" ticked.'
            ).format(skipped, layer.name(), first)


def _count(source: str) -> int:
    """QGIS goes through the whole file as it loads a layer."""
    return int(QgsVectorLayer(source, "", "delimitedtext").featureCount())


def _first_not_in(ids: set[int], source: str) -> int:
    table = QgsVectorLayer(source, "", "delimitedtext")
    rows = table.getFeatures(QgsFeatureRequest().setNoAttributes())
    return int(next(row.id() for row in rows if row.id() not in ids))
