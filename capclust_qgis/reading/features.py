"""A layer's features: from QGIS, or a batch at a time by a quicker route that gives the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Protocol

from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSource

from ..core.surface import Check
from ..shared.polling import polled

POLL = 2048  # features between two looks at the cancel button
# An invalid polygon still has a position, whatever Processing is set to do with it.
AS_THEY_ARE = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks


class Messages(Protocol):
    """The run's log. `check` raises once the user has cancelled."""

    def check(self) -> None: ...

    def note(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...


class Batch(NamedTuple):
    ids: Sequence[int]
    records: Sequence[Sequence[Any]]  # each as a `Record`


class Shortcut(NamedTuple):
    """A source's features by another route than QGIS's."""

    length: int
    batches: Iterable[Batch]


class Unusual(Exception):
    """A shortcut has met something that it cannot vouch for, so the reading must start again."""


def from_qgis(source: QgsProcessingFeatureSource) -> Iterator[Batch]:
    features = source.getFeatures(QgsFeatureRequest(), AS_THEY_ARE)
    while True:
        ids, records = [], []
        for feature in islice(features, POLL):
            ids.append(feature.id())
            record = feature.attributes()
            record.append(feature.geometry().asWkb().data().hex())
            records.append(record)
        if not ids:
            return
        yield Batch(ids, records)


def features_of(
    source: QgsProcessingFeatureSource, fields: Sequence[int], geometry: bool, check: Check
) -> Iterator[QgsFeature]:
    """With those attributes alone."""
    request = QgsFeatureRequest().setSubsetOfAttributes(list(fields))
    if not geometry:
        request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
    return polled(source.getFeatures(request, AS_THEY_ARE), check, POLL)
