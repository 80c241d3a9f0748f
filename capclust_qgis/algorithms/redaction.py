"""Keeps the passwords of a run's addresses out of its log and out of its layers' names."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDataSourceUri,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSignalBlocker

from ..run.settings import Settings
from ..shared.passwords import has_password, hidden
from ..shared.text import tr


class Redacted:
    """A feedback that hides the passwords in whatever it is told."""

    def __init__(self, feedback: QgsProcessingFeedback) -> None:
        self._feedback = feedback

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._feedback, name)
        if not name.startswith(("push", "report", "setProgressText")):
            return method
        return lambda text, *more: method(hidden(text), *more)


def redacted_settings(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> Settings:
    """Of a copy, in which each source that is an address with a password is loaded already."""
    parameters, faults = dict(parameters), {}
    for name, (definition, *_) in algorithm.inputs.items():
        given: Any = parameters.get(name)
        wrapped = isinstance(given, QgsProcessingFeatureSourceDefinition)
        address = given.source if wrapped else given
        if isinstance(address, QgsProperty):
            address = address.value(context.expressionContext())[0]
        if not (
            definition.type() == "source" and isinstance(address, str) and has_password(address)
        ):
            continue
        layer = _loaded(address, name, context)
        parameters[name] = None if layer is None else layer.id()
        if layer is None:
            message = tr("It could not be loaded from {0}. Check the address and the table's name.")
            faults[name] = message.format(hidden(address))
        elif wrapped:
            parameters[name] = QgsProcessingFeatureSourceDefinition(given)
            parameters[name].source = QgsProperty.fromValue(layer.id())
    settings = Settings(algorithm, parameters, context)
    settings.faults |= faults
    return settings


def _loaded(address: str, name: str, context: QgsProcessingContext) -> QgsVectorLayer | None:
    """Named as its table. QGIS names it by a piece of the address, which `hidden` cannot tell."""
    hint = QgsProcessingUtils.LayerHint.Vector
    with QSignalBlocker(QgsApplication.messageLog()):  # it would be told an address that fails
        layer = QgsProcessingUtils.mapLayerFromString(address, context, True, hint)
    if layer is None or not (layer.isSpatial() or layer.fields().count()):
        return None
    if context.temporaryLayerStore().mapLayer(layer.id()) is not None:  # and not the project's
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        layer.setName(parts.get("layerName") or QgsDataSourceUri(layer.source()).table() or name)
    return layer
