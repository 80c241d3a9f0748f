"""Reading a large source so that the cancel button keeps working."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from qgis.core import QgsFeature, QgsFeatureRequest, QgsFeedback, QgsProcessingFeatureSource

from ..core.base.errors import Cancelled, InputError
from ..text import tr
from .places import AS_THEY_ARE, POLL


def checker(feedback: QgsFeedback) -> Callable[[], None]:
    """A function that raises once the user has cancelled."""

    def check() -> None:
        if feedback.isCanceled():
            raise Cancelled

    return check


def field_index(source: QgsProcessingFeatureSource, field: str) -> int:
    index = int(source.fields().lookupField(field))
    if index < 0:
        raise InputError(tr('"{0}" has no field "{1}".').format(source.sourceName(), field))
    return index


def polled(
    source: QgsProcessingFeatureSource, fields: Sequence[int], geometry: bool, feedback: QgsFeedback
) -> Iterator[QgsFeature]:
    """The features, with those attributes alone."""
    request, check = QgsFeatureRequest().setSubsetOfAttributes(list(fields)), checker(feedback)
    if not geometry:
        request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)
    for count, feature in enumerate(source.getFeatures(request, AS_THEY_ARE)):
        if not count % POLL:
            check()
        yield feature
