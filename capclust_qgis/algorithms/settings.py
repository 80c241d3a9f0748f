"""The values that the user gave to an algorithm's parameters."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    NULL,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProperty,
    QgsVectorLayer,
)

from ..text import tr

READERS = {
    "boolean": QgsProcessingParameters.parameterAsBoolean,
    "distance": QgsProcessingParameters.parameterAsDouble,
    "enum": QgsProcessingParameters.parameterAsEnum,
    "field": QgsProcessingParameters.parameterAsString,
    "number": QgsProcessingParameters.parameterAsDouble,
    "source": QgsProcessingParameters.parameterAsSource,
    "string": QgsProcessingParameters.parameterAsString,
}


class Settings(dict[str, Any]):
    """Each input's value by name; None if it is empty, or if this algorithm has no such input."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.sites: str = algorithm.sites
        for definition in algorithm.parameterDefinitions():
            name = definition.name()
            given = self.raw(name) is not None or definition.defaultValue() is not None
            if given and not definition.isDestination():
                value = None if self.raw(name) is None else parameters[name]
                self[name] = READERS[definition.type()](definition, {name: value}, context)

    def __missing__(self, name: str) -> None:
        return None

    def raw(self, name: str) -> Any:
        """The value as it was typed, out of any wrapping; None if it is empty."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        elif isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        empty = isinstance(value, (str, type(NULL))) and value in ("", NULL)
        return None if empty else value

    def layer(self, name: str) -> QgsVectorLayer | None:
        """The whole layer behind an input, whatever is selected in it."""
        if self[name] is None:
            return None
        return self.algorithm.parameterAsVectorLayer({name: self.raw(name)}, name, self.context)

    def is_selection(self, name: str) -> bool:
        return bool(getattr(self.parameters[name], "selectedFeaturesOnly", False))

    def label(self, name: str) -> str:
        """A parameter as messages call it, for the dialog's user and the script's alike."""
        return f'"{self.algorithm.parameterDefinition(name).description()}" ({name})'

    def owner(self, field: str) -> str:
        """The input that a field parameter refers to. Without sites, the clients are the sites."""
        parent = self.algorithm.parameterDefinition(field).parentLayerParameterName()
        return "INPUT" if parent == self.sites and self[parent] is None else str(parent)

    def fields_of(self, layer: str) -> list[str]:
        """The field parameters that are set, and refer to this input."""
        return [
            definition.name()
            for definition in self.algorithm.parameterDefinitions()
            if definition.type() == "field"
            and self[definition.name()]
            and self.owner(definition.name()) == layer
        ]

    @property
    def sites_are_grouped(self) -> bool:
        """Whether the layer of sites has the group field too."""
        sites, field = self[self.sites], self["GROUP_FIELD"]
        return sites is not None and bool(field) and sites.fields().lookupField(field) >= 0

    def in_words(self) -> list[tuple[str, str]]:
        """The label and the value of each input that had a part in the run."""
        rows = []
        for name, value in self.items():
            definition = self.algorithm.parameterDefinition(name)
            if name in ("STRATEGY", "DEFAULT_SPEED", "TOLERANCE") and self["NETWORK"] is None:
                continue
            if name == "METRIC" and not (self["NETWORK"] is None and self["COST_TABLE"] is None):
                continue
            if definition.type() == "source":
                value = value.sourceName()
            elif definition.type() == "enum":
                value = definition.options()[value]
            elif isinstance(value, bool):
                value = tr("Yes") if value else tr("No")
            elif isinstance(value, float):
                value = f"{value:,.12g}"
            rows.append((definition.description(), value))
        return rows
