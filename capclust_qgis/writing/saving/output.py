"""One output: where the user wants it, and what goes into it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFields,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsWkbTypes,
)

from ...shared.text import tr
from ...shared.wkb import from_wkb
from .targets import written_by

Tick = Callable[[int], None]  # is told how many features are written so far; raises on a cancel


class Output(NamedTuple):
    """A destination parameter, and what the user gave for it."""

    definition: QgsProcessingParameterDefinition
    label: str
    given: Any  # perhaps wrapped, with the wish to load it or to append to it
    value: Any  # out of that wrapping

    @property
    def name(self) -> str:
        return str(self.definition.name())

    @property
    def wishes(self) -> QgsProcessingOutputLayerDefinition:
        wrapped = isinstance(self.given, QgsProcessingOutputLayerDefinition)
        return QgsProcessingOutputLayerDefinition(self.given if wrapped else "")

    @property
    def holds_mixed_geometries(self) -> bool:
        target = written_by(self.value)
        plain = ("ESRI Shapefile", "OpenFileGDB", "")
        return target is not None and target.path is not None and target.driver not in plain


class Batch(NamedTuple):
    """Some rows of an output. A numpy scalar among the values would make QGIS drop its row."""

    columns: list[Sequence[Any]]
    wkbs: list[bytes]  # empty for no geometry


class Rows(NamedTuple):
    """What goes into a layer."""

    fields: QgsFields
    kind: QgsWkbTypes.Type
    crs: QgsCoordinateReferenceSystem
    batches: Iterable[Batch]
    length: int
    mixed: bool = False  # some geometries are neither of `kind` nor one part of such

    def features(self) -> Iterator[QgsFeature]:
        for columns, wkbs in self.batches:
            for values, wkb in zip(zip(*columns), wkbs):
                feature = QgsFeature(self.fields)
                feature.setAttributes(list(values))
                feature.setGeometry(from_wkb(wkb))
                yield feature


def failure(output: Output, cause: object) -> QgsProcessingException:
    message = tr("{0} could not be written, so no output was kept: {1}").format(output.label, cause)
    target = written_by(output.value)
    way_out = tr("Check the free disk space and that no other program has the file open")
    if target is not None and target.path is None:
        way_out = tr("The server's tables are as they were. Mend that")
    way_out = tr("{0}, or write to a new GeoPackage.").format(way_out)
    return QgsProcessingException(f"{message}\n{way_out}")
