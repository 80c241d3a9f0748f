"""Has QGIS style a layer once it has loaded it."""

from __future__ import annotations

from qgis.core import QgsProcessingContext, QgsProcessingLayerPostProcessorInterface
from qgis.PyQt import sip

# QGIS owns a post-processor's C++ half only, and would lose the Python half to the collector.
_waiting: list[QgsProcessingLayerPostProcessorInterface] = []


def set_post_processor(
    details: QgsProcessingContext.LayerDetails, styler: QgsProcessingLayerPostProcessorInterface
) -> None:
    _waiting[:] = [each for each in _waiting if not sip.isdeleted(each)]
    _waiting.append(styler)
    details.setPostProcessor(styler)
