"""A layer's features, a batch at a time: from QGIS, or by a quicker route that gives the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource

POLL = 2048  # features between two looks at the cancel button
# An invalid polygon still has a position, whatever Processing is set to do with it.
AS_THEY_ARE = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks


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
