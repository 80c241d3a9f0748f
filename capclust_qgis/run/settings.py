"""The values that the user gave to an algorithm's parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpression,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsProperty,
    QgsVectorLayer,
)

from ..reading.csv_file import CsvFile, file_of
from ..reading.header import SheetError
from ..reading.sheet import Part, Sheet, open_sheet, unloaded_layer
from ..shared.text import tr
from ..shared.values import is_null
from .running import Run

COST_FIELDS = ("COST_FROM_FIELD", "COST_TO_FIELD", "COST_FIELD")
READERS = {
    "boolean": QgsProcessingParameters.parameterAsBoolean,
    "crs": QgsProcessingParameters.parameterAsCrs,
    "distance": QgsProcessingParameters.parameterAsDouble,
    "enum": QgsProcessingParameters.parameterAsEnum,
    "field": QgsProcessingParameters.parameterAsString,
    "number": QgsProcessingParameters.parameterAsDouble,
    "source": QgsProcessingParameters.parameterAsSource,
    "string": QgsProcessingParameters.parameterAsString,
}


class Features:
    """An input's features, as a feature source: in `crs` where they have none of their own."""

    def __init__(self, source: Any, crs: QgsCoordinateReferenceSystem) -> None:
        self._source, self.own_crs = source, source.sourceCrs()
        self._crs = self.own_crs if self.own_crs.isValid() else crs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def sourceCrs(self) -> QgsCoordinateReferenceSystem:
        return self._crs


class Input(NamedTuple):
    """A parameter, and all that the checks, the solver's call and the report need to know of it."""

    definition: QgsProcessingParameterDefinition
    argument: str = ""  # the keyword of `solve` and `assign` that gets it; a field gives an array
    convert: Callable[[Any], Any] = lambda value: value  # to the argument, group by group
    truths: bool = False  # a field of true and false, not of amounts
    filled_by: str = ""  # the number that stands in for a field's NULLs
    null_is_zero: bool = False  # a field's NULLs count as 0, and are not refused
    needs: Sequence[str] = ()  # inputs that must be set if this one is
    excludes: Sequence[str] = ()  # inputs that must not...
    reason: str = ""  # ...and why
    part_of: str = ""  # the input without which it has no part in a run
    topic: str = ""  # starts its label under Advanced


class Settings(dict[str, Any]):
    """Each input's value by name; None if it is empty, or if this algorithm has no such input.

    A spreadsheet is a source with its fields alone, until the run reads it and calls `use`.
    What QGIS's own check would refuse is replaced in `parameters` by its equal: a numpy number by
    Python's, and the path of a CSV file that QGIS cannot load by an expression for it.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.run = Run(algorithm.id())
        self.sites: str = algorithm.sites
        self.inputs: dict[str, Input] = algorithm.inputs
        self.sheets: dict[str, Sheet] = {}  # the inputs that are spreadsheets
        self.left_to_qgis: dict[str, CsvFile] = {}  # the text files that QGIS is to read
        self.faults: dict[str, str] = {}  # why an input cannot be read as one
        for name, (definition, *_) in self.inputs.items():
            value = self.raw(name)
            if type(value).__module__ == "numpy" and getattr(value, "size", 0) == 1:
                parameters[name] = value.item()
            if value is not None or definition.defaultValue() is not None:
                given = {name: None if value is None else parameters[name]}
                self[name] = READERS[definition.type()](definition, given, context)
        for name in self.names("source"):
            try:
                self._open(name)
            except SheetError as error:
                self.faults[name] = str(error)

    def _open(self, name: str) -> None:
        text, layer = self.raw(name), self.layer(name)
        if self[name] is not None:
            self.use(name, self[name])
        if layer is None and isinstance(text, str):
            project = self.context.project()
            layer = project.mapLayer(text) if project else None
            layer = unloaded_layer(text) if layer is None else layer
        if not isinstance(layer, QgsVectorLayer):
            return
        file, sheet = self._file(layer, text), None
        fields = [self[field] for field in COST_FIELDS] if name == "COST_TABLE" else []
        if name in ("INPUT", self.sites, "COST_TABLE") and all(fields):
            table = layer if self[name] is None else self[name]
            sheet = open_sheet(layer, table, self.part(name), file, fields, self.context)
        if file and not (sheet and sheet.file):
            self.left_to_qgis[name] = file if self._is_path(layer, text) else file_of(layer) or file
        if sheet is None:
            return
        if self[name] is None:
            self.parameters[name] = _unchecked(self.parameters[name], text)
        self.sheets[name] = sheet
        self.use(name, sheet.empty_layer())
        for field in self.fields_of(name):
            self[field] = sheet.field_name(self[field])

    def _is_path(self, layer: QgsVectorLayer, given: Any) -> bool:
        """Whether the layer was loaded for this run, so that its encoding is the run's to set."""
        is_own = self.context.temporaryLayerStore().mapLayer(layer.id()) is not None
        return is_own and layer.providerType() == "ogr" and given not in (layer, layer.id())

    def _file(self, layer: QgsVectorLayer, given: Any) -> CsvFile | None:
        """Its text file. QGIS is told the encoding too, for the forms that it alone reads."""
        encoding = (self["ENCODING"] or "").strip()
        file = file_of(layer, encoding, self.label("ENCODING"))
        if file is None or not self._is_path(layer, given):
            return file
        layer.setProviderEncoding((file.unicode_form() == "utf-8" and encoding) or "UTF-8")
        return CsvFile(file.path, encoding, self.label("ENCODING"))

    def use(self, name: str, source: Any) -> None:
        """Let a source, or a layer that holds a spreadsheet's fields, stand for an input."""
        self[name] = Features(source, self.table_crs)

    @property
    def table_crs(self) -> QgsCoordinateReferenceSystem:
        """Not valid where it is empty."""
        return self.get("TABLE_CRS", QgsCoordinateReferenceSystem())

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
        return None if is_null(value) or (isinstance(value, str) and not value) else value

    def layer(self, name: str) -> QgsVectorLayer | None:
        """The whole layer behind an input, whatever is selected in it."""
        if name in self.sheets:
            return self.sheets[name].layer
        if self[name] is None:
            return None
        return self.algorithm.parameterAsVectorLayer({name: self.raw(name)}, name, self.context)

    def part(self, name: str) -> Part:
        keys = ("selectedFeaturesOnly", "featureLimit", "filterExpression")  # the last from 3.32
        given = self.parameters.get(name)
        return Part._make((getattr(given, key, usual) for key, usual in zip(keys, Part())))

    def is_loaded(self, output: str) -> bool:
        """Whether QGIS is to add it to a project."""
        return getattr(self.parameters.get(output), "destinationProject", None) is not None

    def label(self, name: str) -> str:
        """A parameter as messages call it, for the dialog's user and the script's alike."""
        return f'"{self.algorithm.parameterDefinition(name).description()}" ({name})'

    def names(self, kind: str) -> list[str]:
        """The inputs of one of the types in `READERS`."""
        return [name for name, each in self.inputs.items() if each.definition.type() == kind]

    def parent(self, field: str) -> str:
        """The input whose fields the dialog offers for a field parameter."""
        return str(self.inputs[field].definition.parentLayerParameterName())

    def owner(self, field: str) -> str:
        """The input that has the field. Without sites, the clients are the sites."""
        parent = self.parent(field)
        return "INPUT" if parent == self.sites and self[parent] is None else parent

    def fields_of(self, layer: str) -> list[str]:
        """The field parameters that are set, and refer to this input."""
        return [name for name in self.names("field") if self[name] and self.owner(name) == layer]

    def arguments(self) -> dict[str, Any]:
        """What the numbers, switches and choices give to `solve` or `assign`."""
        return {
            each.argument: each.convert(self[name])
            for name, each in self.inputs.items()
            if each.argument and name in self and each.definition.type() != "field"
        }

    @property
    def has_hubs(self) -> bool:
        """Whether the centers exist already."""
        return self["HUBS"] is not None

    @property
    def names_sites(self) -> bool:
        """Whether a present cluster is a site, and not just a name."""
        own_centers = self.sites == "HUBS" or self["FREE_CENTERS"]
        return self.has_hubs or bool(self["CANDIDATE_ID_FIELD"] and not own_centers)

    @property
    def site_id_field(self) -> str:
        """The field that HUB_ID repeats, unless it holds a present plan's names; or none."""
        if self.names_sites:
            return str(self["CANDIDATE_ID_FIELD"] or "")
        among_clients = self[self.sites] is None and not self["FREE_CENTERS"]
        return str(self["INPUT_ID_FIELD"] or "") * (among_clients and not self["CURRENT_FIELD"])

    @property
    def counts(self) -> range:
        """The numbers of centers that `curve` compares."""
        return range(int(self["K_MIN"]), int(self["K_MAX"]) + 1, int(self["K_STEP"]))

    @property
    def sites_are_grouped(self) -> bool:
        """Whether the layer of sites has the group field too."""
        sites, field = self[self.sites], self["GROUP_FIELD"]
        return sites is not None and bool(field) and sites.fields().lookupField(field) >= 0

    def in_words(self) -> list[tuple[str, str]]:
        """The label and the value of each input that had a part in the run."""
        rows = []
        for name, value in self.items():
            definition, whole = self.inputs[name].definition, self.inputs[name].part_of
            if whole and self[whole] is None:
                continue
            if name == "METRIC" and not (self["NETWORK"] is None and self["COST_TABLE"] is None):
                continue
            if definition.type() == "source":
                value = value.sourceName()
            elif definition.type() == "crs":
                value = value.userFriendlyIdentifier() if value.isValid() else tr("none")
            elif definition.type() == "enum":
                value = definition.options()[value]
            elif isinstance(value, bool):
                value = tr("Yes") if value else tr("No")
            elif isinstance(value, float):
                value = f"{value:,.12g}"
            rows.append((definition.description(), value))
        return rows


def _unchecked(given: Any, text: str) -> Any:
    """The same source as an expression, which QGIS accepts without trying to load it."""
    source = QgsProperty.fromExpression(QgsExpression.quotedString(text))
    if not isinstance(given, QgsProcessingFeatureSourceDefinition):
        return source
    definition = QgsProcessingFeatureSourceDefinition(given)
    definition.source = source
    return definition
