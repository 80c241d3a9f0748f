"""What can be refused before a single feature is read."""

from __future__ import annotations

import importlib
import math
from collections.abc import Iterator

from qgis.core import QgsProcessingParameterDefinition, QgsProcessingParameterNumber, QgsWkbTypes

from ..run.settings import Settings
from ..shared.text import tr
from .overwrites import overwrites

MOST_COUNTS = 2000  # in one curve


def refusal(settings: Settings) -> str:
    """Why the run cannot start, with the way out; empty if it can."""
    for check in (_packages, _numbers, _range, _layers, _together, _fields, _groups, overwrites):
        reasons = list(check(settings))
        if reasons:
            return "\n".join(reasons)
    return ""


def _packages(settings: Settings) -> Iterator[str]:
    for package in ("numpy", "scipy"):
        try:
            importlib.import_module(package)
        except ImportError as error:
            yield tr(
                "CapClust needs the Python package {0}, which QGIS cannot import ({1}). Install "
                'the plugin "qpip", which offers to fetch it. Or, on Debian and Ubuntu, run '
                '"sudo apt install python3-{0}"; elsewhere, run "python -m pip install {0}" with '
                "the Python of QGIS (on Windows, in the OSGeo4W Shell). Then restart QGIS."
            ).format(package, error)


def _numbers(settings: Settings) -> Iterator[str]:
    for name in (*settings.names("number"), *settings.names("distance")):
        definition = settings.inputs[name].definition
        if settings.raw(name) is None:
            continue
        try:
            value = float(settings.raw(name))
        except (TypeError, ValueError):
            value = math.nan
        whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
        if not definition.minimum() <= value < math.inf or (whole and not value.is_integer()):
            message = (
                tr("{0} must be a whole number from {1:g} up, but it is {2}.")
                if whole
                else tr("{0} must be a number from {1:g} up, such as 2.5, but it is {2}.")
            )
            yield message.format(settings.label(name), definition.minimum(), settings.raw(name))
    for name in ["SECOND_CAPACITY"] + ([] if settings["CAPACITY_FIELD"] else ["CAPACITY"]):
        if settings[name] == 0:
            message = tr("{0} is 0, so no center can serve anyone. Raise it, or leave it empty.")
            yield message.format(settings.label(name))


def _range(settings: Settings) -> Iterator[str]:
    label = settings.label
    if "K_MAX" not in settings.inputs:
        return
    if settings["K_MAX"] is None:
        yield tr("{0} is empty. Fill it in.").format(label("K_MAX"))
    elif settings["K_MIN"] > settings["K_MAX"]:
        message = tr("{0} is {1:,g}, above {2}, which is {3:,g}. Lower one or raise the other.")
        yield message.format(label("K_MIN"), settings["K_MIN"], label("K_MAX"), settings["K_MAX"])
    elif (count := len(settings.counts)) > MOST_COUNTS:
        message = tr("That is {0:,} numbers of centers; at most {1:,} are compared. Raise {2}.")
        yield message.format(count, MOST_COUNTS, label("K_STEP"))


def _is_optional(settings: Settings, name: str) -> bool:
    optional = QgsProcessingParameterDefinition.Flag.FlagOptional
    return bool(settings.inputs[name].definition.flags() & optional)


def _layers(settings: Settings) -> Iterator[str]:
    if settings.raw("TABLE_CRS") and not settings.table_crs.isValid():
        message = tr('{0} is "{1}", which is no CRS. Give one such as EPSG:4326.')
        if isinstance(text := settings.raw("TABLE_CRS"), str):  # the dialog gives an empty CRS
            yield message.format(settings.label("TABLE_CRS"), text)
    for name in settings.names("source"):
        source, layer, label = settings[name], settings.layer(name), settings.label(name)
        if name in settings.faults:
            yield f"{label}: {settings.faults[name]}"
        elif name not in settings.sheets and layer is not None and not layer.isValid():
            yield tr(
                "{0} is a layer that QGIS could not read. Check that its file is still there. For "
                "a CSV file, check the separator, the encoding, any lines above the header, and "
                "the names of the X and Y fields."
            ).format(label)
        elif source is None:
            # A layer that fails to load must not pass for one that was left empty.
            if settings.raw(name) is not None:
                yield tr("{0} could not be loaded from {1}.").format(label, settings.raw(name))
            elif not _is_optional(settings, name):
                yield tr("{0} is empty. Choose a layer.").format(label)
        elif name != "COST_TABLE" and source.wkbType() == QgsWkbTypes.Type.NoGeometry:
            yield tr(
                '{0} is a table with no geometry. Load a CSV file with "Add Delimited Text Layer", '
                "and set its separator, encoding, X and Y fields, and decimal comma if any; or run "
                '"Create points layer from table" first.'
            ).format(label)


def _together(settings: Settings) -> Iterator[str]:
    """What each input that is set excludes and needs."""
    label, layers = settings.label, settings.names("source")
    exact = [*layers, "MAX_MOVES"]  # for these, 0 or an empty layer counts too
    chosen = [
        name for name, value in settings.items() if (value is not None if name in exact else value)
    ]
    for name in settings.names("field"):
        if not (settings[name] or _is_optional(settings, name)):
            yield tr("{0} is empty. Choose a field.").format(label(name))
    # Without a layer of sites, the clients' ids serve for them.
    spared = ["CANDIDATE_ID_FIELD"] if settings[settings.sites] is None else []
    for name in chosen:
        rules = settings.inputs[name]
        for other in filter(chosen.__contains__, rules.excludes):
            yield _contradiction(settings, name, other, rules.reason)
        if missing := ", ".join(label(need) for need in rules.needs if need not in chosen + spared):
            message = tr("{0} needs {1}. Fill that in, or reset {2}.")
            yield message.format(label(name), missing, name)
    if settings["IMBALANCE"] is not None:  # 0 counts too
        yield from _band(settings)
    elif "CAPACITY_FIELD" not in chosen:
        yield from _sizes(settings)
    if "SERVE_PCT" in settings.inputs:
        yield from _deciders(settings)


def _contradiction(settings: Settings, name: str, other: str, why: str) -> str:
    message = tr("{0} contradicts {1}: {2}. Reset one of them.")
    return message.format(settings.label(name), settings.label(other), why)


def _band(settings: Settings) -> Iterator[str]:
    label = settings.label
    for name in ("CAPACITY", "CAPACITY_FIELD"):
        if settings[name]:
            yield _contradiction(settings, "IMBALANCE", name, tr("each sets the largest load"))
    if settings["K"] is None and "K" in settings.inputs and not settings["CURRENT_FIELD"]:
        message = tr("{0} is empty. Fill it in: {1} is measured from the mean of that many loads.")
        yield message.format(label("K"), label("IMBALANCE"))


def _sizes(settings: Settings) -> Iterator[str]:
    label, capacity = settings.label, settings["CAPACITY"]
    rules = ("MAX_DISTANCE", "OPENING_COST", "MIN_LOAD", "CAPACITY_FIELD", "CURRENT_FIELD")
    given = settings["MAX_DISTANCE"] is not None or any(map(settings.get, rules))
    given = given or capacity is not None or settings["OPENING_COST_FIELD"]
    if not given and settings["K"] is None and "K" in settings.inputs:
        message = tr(
            "{0} and {1} are both empty. Fill in one or both, or give one of these to decide the "
            "number of centers: {2}."
        )
        yield message.format(label("K"), label("CAPACITY"), ", ".join(map(label, rules)))
    if capacity is not None and settings["MIN_LOAD"] > capacity:
        yield tr("{0} is {1:,g}, above {2}, which is {3:,g}. Lower one or raise the other.").format(
            label("MIN_LOAD"), settings["MIN_LOAD"], label("CAPACITY"), capacity
        )


def _deciders(settings: Settings) -> Iterator[str]:
    """A share to serve and an opening cost each decide the number of centers."""
    label, share = settings.label, settings["SERVE_PCT"]
    if not 0 < share <= 100:
        message = tr("{0} must be above 0 and at most 100, but it is {1:g}.")
        yield message.format(label("SERVE_PCT"), share)
    for name in filter(settings.get, ("K", "CURRENT_FIELD") * (0 < share < 100)):
        why = tr("each decides the number of centers")
        yield _contradiction(settings, "SERVE_PCT", name, why)
    clashes = {
        "IMBALANCE": (settings["IMBALANCE"] is not None, tr("that opens exactly k centers")),
        "OBJECTIVE": (settings["OBJECTIVE"] == 2, tr("no cost can be added to a longest distance")),
        "SERVE_PCT": (share < 100, tr("each decides the number of centers")),
    }
    for cost in filter(settings.get, ("OPENING_COST", "OPENING_COST_FIELD")):
        for name, (is_set, why) in clashes.items():
            if is_set:
                yield _contradiction(settings, cost, name, why)


def _fields(settings: Settings) -> Iterator[str]:
    for layer in settings.names("source"):
        for name in settings.fields_of(layer):
            fields = settings[layer].fields()
            if fields.lookupField(settings[name]) >= 0:
                continue
            message = tr('{0} is "{1}", but {2} has no such field. It has: {3}.').format(
                settings.label(name),
                settings[name],
                settings.label(layer),
                ", ".join(f'"{field}"' for field in fields.names()) or tr("none"),
            )
            if (parent := settings.parent(name)) != layer:
                message += " " + tr("Choose the {0} that have it.").format(settings.label(parent))
            elif any(settings[name] in field for field in fields.names()):
                message += " " + tr("For a CSV file, check the separator and the encoding.")
            yield message


def _groups(settings: Settings) -> Iterator[str]:
    """Groups are solved apart, so they cannot share a site that has a capacity of its own."""
    if not settings["GROUP_FIELD"] or settings[settings.sites] is None:
        return
    own = [name for name in ("CAPACITY_FIELD", "REQUIRED_FIELD") if settings[name]]
    if (own or settings.has_hubs) and not settings.sites_are_grouped:
        yield tr(
            "{0} solves each group on its own, so with {1} each site must belong to one group. "
            'Give {2} a field "{3}" that says which, or leave the group field empty.'
        ).format(
            settings.label("GROUP_FIELD"),
            settings.label(own[0]) if own else tr("existing centers"),
            settings.label(settings.sites),
            settings["GROUP_FIELD"],
        )
