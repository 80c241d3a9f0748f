"""What can be refused before a single feature is read. Most rules are data on an `Input`."""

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
    alone = (_packages, _numbers, _lists, _limits, _layers, _required)
    for check in (*alone, _together, _number_of_centers, _fields, _groups, _places, overwrites):
        if reasons := list(check(settings)):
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


def _lists(settings: Settings) -> Iterator[str]:
    for name in filter(settings.is_set, settings.names("string")):
        try:
            settings.inputs[name].convert(settings[name])
        except ValueError as way_out:
            yield tr('{0} is "{1}". {2}').format(settings.label(name), settings[name], way_out)


def _limits(settings: Settings) -> Iterator[str]:
    """A number that only fills the NULLs of a field is no limit by itself."""
    label = settings.label
    fillers = [settings.inputs[name].filled_by for name in settings if settings.is_set(name)]
    numbers = {name: settings[name] for name in settings.names("number") if name in settings}
    numbers = {name: value for name, value in numbers.items() if name not in fillers}
    for name, value in numbers.items():
        rules = settings.inputs[name]
        if rules.positive and value == 0:
            message = tr("{0} is 0, so nobody would be served. Set it above 0, or leave it empty.")
            yield message.format(label(name))
        if value > rules.largest:
            message = tr("{0} must be at most {1:g}, but it is {2:g}.")
            yield message.format(label(name), rules.largest, value)
        if value > numbers.get(rules.at_most, math.inf):
            message = tr("{0} is {1:,g}, above {2}, which is {3:,g}. Lower one or raise the other.")
            yield message.format(label(name), value, label(rules.at_most), numbers[rules.at_most])
    if settings["K_MAX"] and (count := len(settings.counts)) > MOST_COUNTS:
        message = tr("That is {0:,} numbers of centers; at most {1:,} are compared. Raise {2}.")
        yield message.format(count, MOST_COUNTS, label("K_STEP"))


def _layers(settings: Settings) -> Iterator[str]:
    if settings.raw("TABLE_CRS") and not settings.table_crs.isValid():
        message = tr('{0} is "{1}", which is no CRS. Give one such as EPSG:4326.')
        if isinstance(text := settings.raw("TABLE_CRS"), str):  # the dialog gives an empty CRS
            yield message.format(settings.label("TABLE_CRS"), text)
    for name in filter(settings.raw, settings.names("raster")):
        raster, label = settings[name], settings.label(name)
        if raster is None or not raster.isValid():
            source = settings.raw(name) if raster is None else raster.source()
            yield tr("{0} could not be loaded from {1}.").format(label, source)
        elif raster.providerType() != "gdal":
            message = tr("{0} is not a file. Save it as a GeoTIFF with Export → Save As.")
            yield message.format(label)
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
        elif source.wkbType() == QgsWkbTypes.Type.NoGeometry and not settings.may_be_table(name):
            yield tr(
                '{0} is a table with no geometry. Load a CSV file with "Add Delimited Text Layer", '
                "and set its separator, encoding, X and Y fields, and decimal comma if any; or run "
                '"Create points layer from table" first.'
            ).format(label)


def _places(settings: Settings) -> Iterator[str]:
    """A cost table gives the distances of clients that are nowhere, but not their ground."""
    if settings["COST_TABLE"] is None or settings["INPUT"].wkbType() != QgsWkbTypes.Type.NoGeometry:
        return
    asked = [name for name in ("CONTIGUOUS", "BOUNDARY", "BARRIERS") if settings[name]]
    for name in asked + ["TERRITORIES"] * (settings.raw("TERRITORIES") is not None):
        message = tr("{0} has no coordinates, which {1} needs. Add them, or do without that.")
        yield message.format(settings.label("INPUT"), settings.label(name))


def _required(settings: Settings) -> Iterator[str]:
    ways_out = dict.fromkeys(("source", "raster"), tr("Choose a layer."))
    ways_out["field"] = tr("Choose a field.")
    for name, each in settings.inputs.items():
        optional = each.definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
        if not optional and settings[name] is None:
            way_out = ways_out.get(each.definition.type(), tr("Fill it in."))
            yield tr("{0} is empty. {1}").format(settings.label(name), way_out)


def _together(settings: Settings) -> Iterator[str]:
    """What each input that is set excludes and needs."""
    label, chosen = settings.label, list(filter(settings.is_set, settings))
    # Without a layer of sites, the clients' ids serve for them.
    spared = [settings.site_id] if settings[settings.sites] is None else []
    spared += [settings.inputs[name].filled_by for name in chosen]  # its field stands for it
    for name in chosen:
        rules = settings.inputs[name]
        if name == "STRATEGY" and "FRICTION" in chosen:  # whose paths are the fastest anyway
            continue
        for other in filter(settings.is_set, rules.excludes):
            message = tr("{0} contradicts {1}: {2}. Reset one of them.")
            yield message.format(label(name), label(other), rules.excludes[other])
        needs = (settings.site_id if need == "CANDIDATE_ID_FIELD" else need for need in rules.needs)
        if missing := ", ".join(label(need) for need in needs if need not in chosen + spared):
            message = tr("{0} needs {1}. Fill that in, or reset {2}.")
            yield message.format(label(name), missing, name)


def _number_of_centers(settings: Settings) -> Iterator[str]:
    if "K" not in settings.inputs or settings.k or settings["CURRENT_FIELD"] or settings.has_hubs:
        return
    label, rules = settings.label, [name for name, own in settings.inputs.items() if own.decides_k]
    if settings.is_set("IMBALANCE"):
        message = tr("{0} is empty. Fill it in: {1} is measured from the mean of that many loads.")
        yield message.format(label("K"), label("IMBALANCE"))
    elif not any(map(settings.is_set, rules)):
        message = tr(
            "{0} and {1} are both empty. Fill in one or both, or give one of these to decide the "
            "number of centers: {2}."
        )
        others = ", ".join(label(name) for name in rules if name != "CAPACITY")
        yield message.format(label("K"), label("CAPACITY"), others)


def _fields(settings: Settings) -> Iterator[str]:
    for layer in settings.names("source"):
        for name, chosen in settings.fields_of(layer):
            fields = settings[layer].fields()
            if fields.lookupField(chosen) >= 0:
                continue
            message = tr('{0} is "{1}", but {2} has no such field. It has: {3}.').format(
                settings.label(name),
                chosen,
                settings.label(layer),
                ", ".join(f'"{field}"' for field in fields.names()) or tr("none"),
            )
            if (parent := settings.parent(name)) != layer:
                message += " " + tr("Choose the {0} that have it.").format(settings.label(parent))
            elif any(chosen in field for field in fields.names()):
                message += " " + tr("For a CSV file, check the separator and the encoding.")
            yield message


def _groups(settings: Settings) -> Iterator[str]:
    """Groups are solved apart, so they cannot share a site that has a capacity of its own."""
    if not settings["GROUP_FIELD"] or settings[settings.sites] is None:
        return
    own = [name for name in ("CAPACITY_FIELD", "REQUIRED_FIELD") if settings[name]]
    own += ["K_SCOPE"] * settings.is_set("K_SCOPE")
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
