"""The values that the user gave to an algorithm's parameters."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsExpression,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSignalBlocker

from ..reading.sheets import CsvFile, Part, Sheet, SheetError, file_of, open_sheet, unloaded_layer
from ..shared.passwords import has_password, hidden
from ..shared.text import tr
from ..shared.values import is_null

SITES = ("HUBS", "CANDIDATES")
COST_FIELDS = ("COST_FROM_FIELD", "COST_TO_FIELD", "COST_FIELD")
OSM_FILES = (".osm", ".pbf")
READERS = {
    "band": QgsProcessingParameters.parameterAsInts,
    "boolean": QgsProcessingParameters.parameterAsBoolean,
    "crs": QgsProcessingParameters.parameterAsCrs,
    "distance": QgsProcessingParameters.parameterAsDouble,
    "enum": QgsProcessingParameters.parameterAsEnum,
    "field": QgsProcessingParameters.parameterAsString,
    "number": QgsProcessingParameters.parameterAsDouble,
    "raster": QgsProcessingParameters.parameterAsRasterLayer,
    "source": QgsProcessingParameters.parameterAsSource,
    "string": QgsProcessingParameters.parameterAsString,
}

# QGIS 3.32 renamed it.
READ_FIELDS = (
    getattr(QgsProcessingParameters, "parameterAsStrings", None)
    or QgsProcessingParameters.parameterAsFields
)


class Features:
    """An input's features, as a feature source: in `crs` where they have none of their own."""

    def __init__(self, source: Any, crs: QgsCoordinateReferenceSystem) -> None:
        self._source, self.own_crs = source, source.sourceCrs()
        self._crs = self.own_crs if self.own_crs.isValid() else crs

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def sourceCrs(self) -> QgsCoordinateReferenceSystem:
        return self._crs


@dataclass(eq=False)
class Input:
    """A parameter, and all that the checks, the solver's call and the report need to know of it."""

    definition: QgsProcessingParameterDefinition
    tooltip: str
    argument: str = ""  # the keyword of `solve` and `assign` that gets it; a field gives an array
    convert: Callable[[Any], Any] = lambda value: value  # to the argument, group by group
    truths: bool = False  # a field of true and false, not of amounts
    filled_by: str = ""  # the number that stands in for a field's NULLs
    null_is_zero: bool = False  # a field's NULLs count as 0, and are not refused
    null_is_unlimited: bool = False  # those that nothing fills are no limit
    signed: bool = False  # a field's values may be negative
    neutral: Sequence[Any] = ()  # the values with which it is not set; usually just its default
    needs: Sequence[str] = ()  # inputs that must be set if this one is
    excludes: Mapping[str, str] = field(default_factory=dict)  # inputs that must not, and why
    positive: bool = False  # 0 is refused
    largest: float = math.inf
    at_most: str = ""  # the number that it must not exceed
    like_a_fraction: float = 0.0  # a percentage up to this was probably meant as a fraction
    decides_k: bool = False  # with it, the number of centers may be left empty
    part_of: str = ""  # the input without which it has no part in a run
    topic: str = ""  # starts its label under Advanced
    brief: str = ""  # its label there, if the usual one is too long for that

    def __post_init__(self) -> None:
        self.neutral = self.neutral or [self.definition.defaultValue()]

    @property
    def several(self) -> bool:
        """Whether its value is a list of fields."""
        return self.definition.type() == "field" and bool(self.definition.allowMultiple())

    def make_optional(self) -> None:
        optional = QgsProcessingParameterDefinition.Flag.FlagOptional
        self.definition.setFlags(self.definition.flags() | optional)

    def reword(self, label: str, tooltip: str) -> None:
        self.definition.setDescription(label)
        self.tooltip = tooltip


class Settings(dict[str, Any]):
    """Each input's value by name; None if it is empty, or if this algorithm has no such input.

    A spreadsheet is a source with its fields alone, until the run reads it and calls `use`.
    `parameters` is a copy, in which what QGIS's own check would refuse or print is replaced by its
    equal: a numpy number by Python's, the path of a CSV file that QGIS cannot load by an expression
    for it, an address with a password by its layer, and an OpenStreetMap file by its lines.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context = algorithm, dict(parameters), context
        self.inputs: dict[str, Input] = algorithm.inputs
        self.sites: str = algorithm.sites
        self.site_id = "CANDIDATE_ID_FIELD"  # the parameter for the field that names the sites
        if (
            algorithm.job == "solve"
            and "HUB_ID_FIELD" in self.inputs
            and self.raw("HUBS") is not None
        ):
            self.sites, self.site_id = "HUBS", "HUB_ID_FIELD"
        self.sheets: dict[str, Sheet] = {}  # the inputs that are spreadsheets
        self.left_to_qgis: dict[str, CsvFile] = {}  # the text files that QGIS is to read
        self.faults: dict[str, str] = {}  # why an input cannot be read as one
        for name, each in self.inputs.items():
            definition, value = each.definition, self.raw(name)
            if type(value).__module__ == "numpy" and getattr(value, "size", 0) == 1:
                self.parameters[name] = value.item()
            if definition.type() == "string" and isinstance(value, (list, tuple)):
                self.parameters[name] = "; ".join(map(str, value))
            if definition.type() == "source" and isinstance(value, str) and has_password(value):
                self._load(name, value)
            elif definition.type() == "source" and str(value).lower().endswith(OSM_FILES):
                self._choose_layer(name, value)
            if self.raw(name) is not None or definition.defaultValue() is not None:
                given = {name: None if value is None else self.parameters[name]}
                if each.several:
                    self[name] = (
                        list(dict.fromkeys(READ_FIELDS(definition, given, context))) or None
                    )
                else:
                    self[name] = READERS[definition.type()](definition, given, context)
        for name in self.names("source"):
            try:
                self._open(name)
            except SheetError as error:
                self.faults[name] = str(error)

    def _load(self, name: str, address: str) -> None:
        if (layer := _loaded(address, name, self.context)) is not None:
            self._replace_source(name, layer.id())
            return
        message = tr("It could not be loaded from {0}. Check the address and the table's name.")
        self.parameters[name], self.faults[name] = None, message.format(hidden(address))

    def _choose_layer(self, name: str, path: Any) -> None:
        """QGIS would take the first of an OpenStreetMap file's layers: every node with a tag."""
        if not (isinstance(path, str) and os.path.isfile(path)):
            return
        self._replace_source(name, f"{path}|layername=lines")
        if name != "NETWORK":
            self.faults[name] = tr(
                'An OpenStreetMap file has the layers "points", "lines", "multilinestrings", '
                '"multipolygons" and "other_relations". Add one to the project and filter it, or '
                'name it, as in "{0}|layername=multipolygons|subset=building IS NOT NULL".'
            ).format(os.path.basename(path))

    def _replace_source(self, name: str, source: str | QgsProperty) -> None:
        """Keeps any selection, limit and filter."""
        if isinstance(self.parameters[name], QgsProcessingFeatureSourceDefinition):
            self.parameters[name] = QgsProcessingFeatureSourceDefinition(self.parameters[name])
            wrapped = QgsProperty.fromValue(source) if isinstance(source, str) else source
            self.parameters[name].source = wrapped
        else:
            self.parameters[name] = source

    def _open(self, name: str) -> None:
        text, layer = self.raw(name), self.layer(name)
        if self[name] is not None:
            self.use(name, self[name])
        if layer is None and isinstance(text, str):
            project = self.context.project()
            layer = project.mapLayer(text) if project else None
            layer = unloaded_layer(text) if layer is None else layer
        if not isinstance(layer, QgsVectorLayer) or "ENCODING" not in self.inputs:
            return
        is_own = self.context.temporaryLayerStore().mapLayer(layer.id()) is not None
        by_path = is_own and layer.providerType() == "ogr" and text not in (layer, layer.id())
        encoding = (self["ENCODING"] or "").strip()
        file, sheet = file_of(layer, encoding, self.label("ENCODING"), by_path), None
        fields = [self[each] for each in COST_FIELDS] if name == "COST_TABLE" else []
        if name in ("INPUT", *SITES, "COST_TABLE") and all(fields):
            table = layer if self[name] is None else self[name]
            opened = partial(open_sheet, layer, table, self.part(name), file, context=self.context)
            try:
                sheet = opened(fields)
            except SheetError:
                if fields or not (self.may_be_table(name) and self.id_field(name)):
                    raise
                sheet = opened([self.id_field(name)])
        if file and not (sheet and sheet.file):
            self.left_to_qgis[name] = file if by_path else file_of(layer) or file
        if sheet is None:
            return
        if self[name] is None:  # QGIS accepts an expression without trying to load it
            self._replace_source(name, QgsProperty.fromExpression(QgsExpression.quotedString(text)))
        self.sheets[name] = sheet
        self.use(name, sheet.empty_layer())
        for each in dict(self.fields_of(name)):
            found = list(map(sheet.field_name, self.listed(each)))
            self[each] = found if self.inputs[each].several else found[0]

    def may_be_table(self, name: str) -> bool:
        """Whether an input needs no geometry, since a cost table gives every distance."""
        return name in ("INPUT", *SITES, "COST_TABLE") and self.raw("COST_TABLE") is not None

    def use(self, name: str, source: Any) -> None:
        """Let a source, or a layer that holds a spreadsheet's fields, stand for an input."""
        self[name] = Features(source, self.table_crs)

    @property
    def table_crs(self) -> QgsCoordinateReferenceSystem:
        """Not valid where it is empty."""
        return self.get("TABLE_CRS", QgsCoordinateReferenceSystem())

    def __missing__(self, name: str) -> bool | None:
        return name in self.algorithm.implied or None

    def is_set(self, name: str) -> bool:
        value = self[name]
        return value is not None and value != "" and value not in self.inputs[name].neutral

    def ruling_out(self, name: str) -> list[str]:
        """The inputs that are set, and exclude this one."""
        return [own for own in self if self.is_set(own) and name in self.inputs[own].excludes]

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
        if field == "OFFERS_FIELD" and parent != self.sites:  # either kind of facility may have it
            own = self[parent] is not None and self[parent].fields().lookupField(self[field]) >= 0
            parent = parent if own else self.sites
        return "INPUT" if parent == self.sites and self[parent] is None else parent

    def id_field(self, layer: str) -> str:
        """The field by which the user knows the features of an input, or none."""
        own = {"INPUT": "INPUT_ID_FIELD", self.sites: self.site_id}
        return str(self[own.get(layer, "HUB_ID_FIELD")] or "")

    def listed(self, name: str) -> list[str]:
        """The fields that a parameter holds, if it is set."""
        return list(self[name]) if self.inputs[name].several else [self[name]]

    def fields_of(self, layer: str) -> list[tuple[str, str]]:
        """The chosen fields of this input, each after its parameter."""
        own = (name for name in self.names("field") if self[name] and self.owner(name) == layer)
        return [(name, chosen) for name in own for chosen in self.listed(name)]

    def arguments(self) -> dict[str, Any]:
        """What the numbers, switches and choices give to `solve` or `assign`."""
        return {
            each.argument: each.convert(self[name])
            for name, each in self.inputs.items()
            if each.argument and name in self and each.definition.type() != "field"
        }

    @property
    def k(self) -> int | None:
        """The number of centers, if it was typed or follows from a list of sizes."""
        return int(self["K"] or len(self.arguments().get("sizes") or ())) or None

    @property
    def power(self) -> float:
        """Of the distances in the cost; infinite for the longest distance."""
        objective = self.inputs.get("OBJECTIVE")
        return float(objective.convert(self["OBJECTIVE"])) if objective else 1.0

    @property
    def weight_field(self) -> str:
        """The field by which the cost multiplies each distance, if there is one."""
        weighs = self["WEIGHT_BY_DEMAND"] and self.power < math.inf
        return (self["DEMAND_FIELD"] or "") if weighs else ""

    @property
    def has_hubs(self) -> bool:
        """Whether all the centers exist already."""
        return self.sites == "HUBS" and self["HUBS"] is not None

    @property
    def names_sites(self) -> bool:
        """Whether a present cluster is a site, and not just a name."""
        own_centers = self.sites == "HUBS" or self["FREE_CENTERS"]
        return self.has_hubs or bool(self["CANDIDATE_ID_FIELD"] and not own_centers)

    @property
    def site_id_field(self) -> str:
        """The field that HUB_ID repeats, unless it holds a present plan's names; or none."""
        if self.names_sites:
            return str(self[self.site_id] or "")
        among_clients = self[self.sites] is None and not self["FREE_CENTERS"]
        return str(self["INPUT_ID_FIELD"] or "") * (among_clients and not self["CURRENT_FIELD"])

    @property
    def follows_shapes(self) -> bool:
        """Whether territories are drawn from the shapes that make clients neighbours."""
        return bool(self["CONTIGUOUS"]) or self["BOUNDARY"] is not None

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
            each, definition = self.inputs[name], self.inputs[name].definition
            if (each.part_of and self[each.part_of] is None) or any(
                map(self.is_set, each.excludes)
            ):
                continue
            if definition.type() == "source":
                value = value.sourceName()
            elif definition.type() == "raster":
                value = value.name()
            elif definition.type() == "crs":
                value = value.userFriendlyIdentifier() if value.isValid() else tr("none")
            elif definition.type() == "enum":
                value = definition.options()[value]
            elif each.several:
                value = ", ".join(value or ())
            elif isinstance(value, bool):
                value = tr("Yes") if value else tr("No")
            elif isinstance(value, float):
                value = f"{value:,.12g}"
            rows.append((definition.description(), value))
        return rows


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
