"""Refuses destinations that would cost the user a file, or each other."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsProviderRegistry

from ..layers.destinations import file_of
from ..text import tr
from .settings import Settings


def overwrites(settings: Settings) -> Iterator[str]:
    """A file that is written is first emptied, so it must serve nothing else."""
    taken = {}
    for name in ("INPUT", settings.sites, "NETWORK", "COST_TABLE"):
        layer = settings.layer(name)
        if layer is not None:
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            if parts.get("path"):
                taken[name] = (os.path.realpath(parts["path"]), parts.get("layerName") or None)
    for definition in settings.algorithm.destinationParameterDefinitions():
        name = definition.name()
        path, table = file_of(settings.raw(name))
        if path is None:
            continue
        if not Path(path).parent.is_dir():
            yield tr("{0} goes to the folder {1}, which does not exist.").format(
                settings.label(name), Path(path).parent
            )
        path = os.path.realpath(path)
        for other, (other_path, other_table) in taken.items():
            if path == other_path and (table is None or table == other_table):
                yield tr("{0} would overwrite {1} in {2}. Choose another file.").format(
                    settings.label(name), settings.label(other), path
                )
        taken[name] = (path, table)
