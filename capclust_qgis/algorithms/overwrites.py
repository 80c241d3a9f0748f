"""Refuses destinations that cannot be written, or would cost the user a file or a table."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsField, QgsFields, QgsWkbTypes

from ..run.settings import Settings
from ..shared.fields import REAL, writable
from ..shared.passwords import has_password
from ..shared.text import tr
from ..writing.saving import postgis
from ..writing.saving.obstacles import barred, misfit, threat_to_others
from ..writing.saving.targets import (
    POSTGIS,
    Target,
    files_behind,
    is_special,
    sources_of,
    written_by,
)

KINDS = {
    "OUTPUT": QgsWkbTypes.Type.Point,
    "CENTERS": QgsWkbTypes.Type.Point,
    "LINES": QgsWkbTypes.Type.LineString,
    "TERRITORIES": QgsWkbTypes.Type.MultiPolygon,
    "TABLE": QgsWkbTypes.Type.NoGeometry,
}


def overwrites(settings: Settings) -> Iterator[str]:
    """An output replaces the file or the table that it goes to, so that must serve nothing else."""
    outputs = dict(_outputs(settings))
    files = {name: target for name, target in outputs.items() if target.path is not None}
    yield from _in_files(settings, files)
    yield from _on_servers(settings, {n: t for n, t in outputs.items() if n not in files})


def _outputs(settings: Settings) -> Iterator[tuple[str, Target]]:
    for definition in settings.algorithm.destinationParameterDefinitions():
        given = settings.raw(definition.name())
        if definition.type() == "sink":
            target = written_by(given)
        else:
            named = isinstance(given, str) and given != "TEMPORARY_OUTPUT"
            target = Target(Path(given)) if named else None
        if target is not None:
            yield definition.name(), target


def _sources(settings: Settings) -> Iterator[tuple[str, tuple[str, str]]]:
    for name in settings.names("source"):
        if (layer := settings.layer(name)) is not None:
            yield from ((name, each) for each in sources_of(layer, settings.context.project()))
    for name in settings.names("raster"):
        if (raster := settings[name]) is not None:
            yield name, (raster.providerType(), raster.source())


def _in_files(settings: Settings, outputs: dict[str, Target]) -> Iterator[str]:
    sources = _sources(settings) if outputs else ()
    taken = [(name, target) for name, source in sources for target in files_behind(*source)]
    for name, target in outputs.items():
        label, path = settings.label(name), Path(target.path or "")
        if is_special(path):
            continue
        if has_password(settings.raw(name)):
            message = tr("{0} is an address with a password, which is no name for a file.")
            yield message.format(label) + " " + tr("Choose a file, or a table in PostGIS.")
            continue
        reasons = list(barred(label, path))
        met = dict.fromkeys(other for other, its in taken if target.meets(its))
        reasons += [_overwrite(settings, name, other, path) for other in met]
        taken.append((name, target))
        if not reasons and (cause := _unfit(settings, name, outputs)):
            reasons.append(_unwritable(label, path, cause))
        yield from reasons


def _unfit(settings: Settings, name: str, outputs: dict[str, Target]) -> str:
    """Why the file's format does not do for this output."""
    target = outputs[name]
    replaced = [
        str(each.table)
        for other, each in outputs.items()
        if Target(each.path).meets(Target(target.path)) and not _appends(settings, other)
    ]
    if threat := threat_to_others(target, replaced):
        return threat
    if not target.driver or _appends(settings, name):
        return ""
    clients, sites = settings["INPUT"], settings[settings.sites]
    sites = None if settings["FREE_CENTERS"] else clients if sites is None else sites
    copied = {"ASSIGNMENTS": clients, "LINES": clients, "CENTERS": sites}.get(name)
    fields = QgsFields() if copied is None else writable(copied.fields())
    fields.append(QgsField("CLUSTER_ID", REAL))
    if not target.waits_as_is:
        target = Target(Path("waiting.gpkg"), driver="GPKG")
    return misfit(target, fields, KINDS[name] if name in KINDS else clients.wkbType())


def _on_servers(settings: Settings, outputs: dict[str, Target]) -> Iterator[str]:
    taken: list[tuple[str, str]] | None = None
    for name, target in outputs.items():
        label = settings.label(name)
        if target.driver != POSTGIS:
            yield tr(
                "{0} goes to a database of the kind {1}, where a failed run could cost an older "
                "table. Write to PostGIS or to a GeoPackage, and export the result from there."
            ).format(label, target.driver)
            continue
        if not target.table:
            message = tr('{0} names no table. Choose one with "Save to Database Table".')
            yield message.format(label)
            continue
        try:
            place = postgis.place_of(target)
            if taken is None:
                sources = _sources(settings)
                taken = [(own, t) for own, each in sources for t in postgis.tables_behind(*each)]
            met = dict.fromkeys(other for other, its in taken if its == place.identity)
            yield from (_overwrite(settings, name, other, ".".join(place.name)) for other in met)
            taken.append((name, place.identity))
            if not met and (cause := postgis.obstacle(place, _appends(settings, name))):
                raise OSError(cause)
            if name != "TABLE":
                read = settings["INPUT"]
                postgis.srid(place.uri, read.crs() if name == "OUTPUT" else read.sourceCrs())
        except OSError as error:
            yield _unwritable(label, f'"{target.table}"', str(error))


def _appends(settings: Settings, name: str) -> bool:
    given = settings.parameters[name]
    return hasattr(given, "useRemapping") and given.useRemapping()


def _overwrite(settings: Settings, name: str, other: str, place: object) -> str:
    message = tr("{0} would overwrite {1} in {2}. Choose another file or table.")
    return message.format(settings.label(name), settings.label(other), place)


def _unwritable(label: str, place: object, cause: str) -> str:
    return tr("{0} could not be written to {1}: {2}.").format(label, place, cause.rstrip("."))
