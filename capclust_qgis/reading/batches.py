"""A layer's features, a batch at a time: from QGIS, or by a quicker route that gives the same."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSource

from ..core.surface import Floats

POLL = 2048  # features between two looks at the cancel button
# An invalid polygon still has a position, whatever Processing is set to do with it.
AS_THEY_ARE = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
POINT_HEAD = "0101000000"  # of the WKB of a point with no Z or M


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


def of_points(ids: Sequence[int], columns: Iterable[Sequence[Any]], xy: Floats) -> Batch:
    """A row whose position is NaN has no geometry."""
    digits = xy.astype("<f8").tobytes().hex(" ", 16).split()
    wkbs = [POINT_HEAD + each for each in digits]
    for row in np.flatnonzero(np.isnan(xy[:, 0])).tolist():
        wkbs[row] = ""
    return Batch(ids, list(zip(*columns, wkbs)))
