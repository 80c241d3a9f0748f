"""What QGIS loses of a CSV file before an algorithm sees it."""

from __future__ import annotations

import codecs
from collections.abc import Iterator

from qgis.core import QgsFeatureRequest, QgsProviderRegistry, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ..text import tr

HEAD = 1 << 20  # bytes that are tested for the encoding
BYTE_ORDER_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def csv_problems(layer: QgsVectorLayer) -> Iterator[str]:
    """A warning for garbled text, and one for rows that were skipped."""
    delimited = layer.providerType() == "delimitedtext"
    if not delimited and layer.storageType() != "CSV":
        return
    url = QUrl.fromEncoded(layer.source().encode())
    query = QUrlQuery(url)
    encoding = query.queryItemValue("encoding") if delimited else layer.dataProvider().encoding()
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())["path"]
    if encoding.upper() in ("", "UTF-8", "SYSTEM") and not _is_unicode(path):
        yield tr(
            '"{0}" is not in UTF-8, so its accented letters may be garbled in the outputs. Add it '
            "again with its own encoding, often windows-1252."
        ).format(layer.name())
    if delimited and layer.isSpatial():
        for key in ("xField", "yField", "wktField", "geomType"):
            query.removeAllQueryItems(key)
        query.addQueryItem("geomType", "none")
        url.setQuery(query)
        table = QgsVectorLayer(bytes(url.toEncoded()).decode(), "", "delimitedtext")
        skipped = table.featureCount() - layer.featureCount()
        if skipped > 0:
            request = QgsFeatureRequest().setNoAttributes()
            read = {feature.id() for feature in layer.getFeatures(request)}
            first = next(row.id() for row in table.getFeatures(request) if row.id() not in read)
            yield tr(
                'QGIS skipped {0:,} rows of "{1}", first line {2:,}, since it cannot read their '
                'coordinates. If they have decimal commas, add the file again with "Decimal '
                'separator is comma" ticked.'
            ).format(skipped, layer.name(), first)


def _is_unicode(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            head = file.read(HEAD)
        if not head.startswith(BYTE_ORDER_MARKS):
            codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    except OSError:  # such as a file inside an archive, which only GDAL can open
        return True
    return True
