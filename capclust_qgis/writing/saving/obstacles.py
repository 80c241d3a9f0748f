"""What would keep an output from its file, or cost the file's other layers, found before a run.

It imports no numpy. Each answer is a cause with its way out, or empty.
"""

from __future__ import annotations

import os
import re
import tempfile
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFields,
    QgsGeometry,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...shared.text import tr
from .datasets import layer_names
from .formats import layer_options, renamed
from .targets import DATABASES, WORKBOOKS, Target

REWRITTEN = ("KML", "LIBKML", "GML")  # they hold several layers, but take none beside them
SQLITE = b"SQLite format 3\0"
PROPERTIES = ("docProps/app.xml", "meta.xml")  # of a workbook
AUTHOR = re.compile(rb"Application>|<meta:")  # GDAL alone does not name itself there
FORMULA = re.compile(rb"<f[ >]|table:formula=")
SAMPLES = {
    QgsWkbTypes.GeometryType.PointGeometry: "Point(0 0)",
    QgsWkbTypes.GeometryType.LineGeometry: "LineString(0 0, 1 1)",
    QgsWkbTypes.GeometryType.PolygonGeometry: "Polygon((0 0, 1 0, 1 1, 0 0))",
}


def has_content(path: Path) -> bool:
    return os.path.isdir(path) or (os.path.exists(path) and path.stat().st_size > 0)


def other_layers(path: Path, own: Iterable[str]) -> list[str]:
    replaced = {name.casefold() for name in own}
    return [name for name in layer_names(path) if name.casefold() not in replaced]


def barred(label: str, path: Path) -> Iterator[str]:
    """A whole message for each thing that keeps any file from that place."""
    if not os.path.isdir(path.parent):
        yield tr("{0} goes to the folder {1}, which does not exist.").format(label, path.parent)
    elif os.path.isdir(path) and path.suffix.lower() != ".gdb":
        message = tr("{0} could not be written to {1}, which is a folder. Choose a file.")
        yield message.format(label, path)
    for each in (path, path.parent):
        if os.path.exists(each) and not _is_writable(each):
            message = tr("{0} could not be written, since {1} is read-only. Choose another place.")
            yield message.format(label, each)


def _is_writable(path: Path) -> bool:
    """A folder is tried, since `os.access` knows nothing of Windows's rights."""
    if not os.path.isdir(path):
        return os.access(path, os.W_OK)
    trial = path / f"capclust-{uuid.uuid4().hex[:8]}"
    try:
        trial.mkdir()
        trial.rmdir()
    except OSError:
        return False
    return True


def threat_to_others(target: Target, replaced: Iterable[str]) -> str:
    """To what the file holds beside the tables that are `replaced`."""
    path, others = target.path, []
    if path is None or not os.path.isfile(path) or not has_content(path):
        return ""
    if target.driver in DATABASES:
        with path.open("rb") as file:
            if file.read(len(SQLITE)) != SQLITE:
                return tr("the file is there, and is no database. Remove it, or choose another")
    elif target.driver in WORKBOOKS:
        if not layer_names(path):
            return tr("the file is there, and its sheets cannot be read. Choose a new file")
        others = other_layers(path, replaced)
        others = [] if others and _holds_values_alone(path) else others
    elif target.driver in REWRITTEN and len(layer_names(path)) > 1:
        others = other_layers(path, [path.stem])
    message = tr("writing to that file would not keep its {0} intact. Choose a new file")
    return message.format(", ".join(f'"{name}"' for name in others)) if others else ""


def _holds_values_alone(workbook: Path) -> bool:
    """Whether GDAL saved it last. It writes every sheet anew, with no formulas or formatting."""
    if not zipfile.is_zipfile(workbook):
        return False
    with zipfile.ZipFile(workbook) as parts:
        about = b"".join(parts.read(name) for name in parts.namelist() if name in PROPERTIES)
        if not about or AUTHOR.search(about):
            return False
        return not any(FORMULA.search(parts.read(name)) for name in parts.namelist())


def misfit(target: Target, fields: QgsFields, kind: QgsWkbTypes.Type) -> str:
    """Whether the format takes such fields and geometries, by one row in a temporary file."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = target.driver, "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(target.driver)
    usual = QgsVectorFileWriter.defaultLayerOptions(target.driver)
    options.layerOptions = layer_options(target.driver, fields) or usual
    feature = QgsFeature(fields := renamed(fields, str))
    if sample := SAMPLES.get(QgsWkbTypes.geometryType(kind)):
        feature.setGeometry(QgsGeometry.fromWkt(sample).coerceToType(kind)[0])
    crs, context = QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext()
    with tempfile.TemporaryDirectory() as folder:
        file = os.path.join(folder, f"trial{Path(target.path or '').suffix.lower()}")
        writer = QgsVectorFileWriter.create(file, fields, kind, crs, context, options)
        fits = not writer.hasError() and writer.addFeature(feature)
        cause = " ".join(writer.errorMessage().split())
        sip.delete(writer)
    message = tr("the format {0} cannot hold it ({1}). Choose a GeoPackage")
    return "" if fits else message.format(target.driver, cause)
