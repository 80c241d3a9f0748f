"""An input parameter with its rules, and a short way to declare each kind."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..run.settings import Input
from ..shared.text import tr

Source = QgsProcessing.SourceType
# What Windows, and so Excel, writes in each part of the world; then what older systems do.
ENCODINGS = (
    *(f"windows-{page}" for page in (*range(1250, 1259), 874)),
    *("Shift_JIS", "GB18030", "Big5", "EUC-KR", "EUC-JP", "KOI8-R", "KOI8-U", "macintosh"),
    *(f"ISO-8859-{part}" for part in (1, 2, 5, 7, 9, 15)),
    *("IBM437", "IBM850", "IBM852", "IBM866"),
)


def layer(
    name: str, label: str, tooltip: str, kind: int, optional: bool = True, **rules: Any
) -> Input:
    source = QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)
    return Input(source, tooltip, **rules)


def located(name: str, label: str, tooltip: str, optional: bool = True) -> Input:
    """A layer of any geometry, or a table that holds coordinates."""
    tables = tr("A CSV file or a workbook with lon and lat, or x and y, columns will do.")
    return layer(name, label, f"{tooltip} {tables}", Source.TypeVector, optional)


def field(name: str, label: str, tooltip: str, parent: str, **rules: Any) -> Input:
    # Any type will do: numbers often arrive as text.
    made = QgsProcessingParameterField(name, label, parentLayerParameterName=parent, optional=True)
    needs = [parent] if parent in ("NETWORK", "COST_TABLE") else []  # the clients can be the sites
    return Input(made, tooltip, needs=needs + rules.pop("needs", []), **rules)


def fields(name: str, label: str, tooltip: str, parent: str, **rules: Any) -> Input:
    """Any number of them."""
    made = field(name, label, tooltip, parent, **rules)
    made.definition.setAllowMultiple(True)
    return made


def text(name: str, label: str, tooltip: str, **rules: Any) -> Input:
    """Its `convert` may raise a `ValueError` that gives the way out."""
    return Input(QgsProcessingParameterString(name, label, optional=True), tooltip, **rules)


def number(name: str, label: str, tooltip: str, default: float | None, **rules: Any) -> Input:
    """From 0 up; or, given `whole_from`, a whole number from that up."""
    kinds, least = QgsProcessingParameterNumber.Type, rules.pop("whole_from", None)
    kind = kinds.Double if least is None else kinds.Integer
    optional = rules.pop("optional", default is None)
    made = QgsProcessingParameterNumber(name, label, kind, default, optional, least or 0)
    made.setMetadata({"widget_wrapper": {"decimals": 4}})
    return Input(made, tooltip, **rules)


def percentage(name: str, label: str, tooltip: str, default: float | None, **rules: Any) -> Input:
    """The solver gets it as a fraction."""
    return number(name, label, tooltip, default, optional=True, convert=lambda p: p / 100, **rules)


def switch(name: str, label: str, tooltip: str, default: bool = False, **rules: Any) -> Input:
    made = QgsProcessingParameterBoolean(name, label, default, rules.pop("optional", False))
    return Input(made, tooltip, **rules)


def choice(
    name: str, label: str, tooltip: str, options: list[str], default: int = 0, **rules: Any
) -> Input:
    optional = rules.pop("optional", False)
    made = QgsProcessingParameterEnum(name, label, options, False, default, optional)
    return Input(made, tooltip, **rules)


def crs(name: str, label: str, tooltip: str) -> Input:
    return Input(QgsProcessingParameterCrs(name, label, optional=True), tooltip)


def encoding(name: str, label: str, tooltip: str) -> Input:
    """A drop-down in the dialog. A script or a model may give any other name too."""
    made = QgsProcessingParameterString(name, label, optional=True)
    made.setMetadata({"widget_wrapper": {"value_hints": list(ENCODINGS)}})
    return Input(made, tooltip)
