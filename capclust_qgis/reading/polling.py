"""Reading a large source so that the cancel button keeps working."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSource

from ..core.surface import InputError
from ..shared.text import tr
from .batches import AS_THEY_ARE, POLL


class Messages(Protocol):
    """The run's log. `check` raises once the user has cancelled."""

    def check(self) -> None: ...

    def note(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...


def field_index(source: QgsProcessingFeatureSource, field: str) -> int:
    index = int(source.fields().lookupField(field))
    if index < 0:
        raise InputError(tr('"{0}" has no field "{1}".').format(source.sourceName(), field))
    return index


def polled(
    source: QgsProcessingFeatureSource, fields: Sequence[int], geometry: bool, log: Messages
) -> Iterator[QgsFeature]:
    """The features, with those attributes alone."""
    request = QgsFeatureRequest().setSubsetOfAttributes(list(fields))
    if not geometry:
        request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
    for count, feature in enumerate(source.getFeatures(request, AS_THEY_ARE)):
        if not count % POLL:
            log.check()
        yield feature
