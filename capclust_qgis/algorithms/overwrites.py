"""Refuses destinations that would cost the user a file, or each other."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from ..shared.text import tr
from ..writing.targets import Target, is_special, read_by, written_by
from .settings import Settings


def overwrites(settings: Settings) -> Iterator[str]:
    """An output replaces the file or the table that it goes to, so that must serve nothing else."""
    outputs = dict(_outputs(settings))
    taken = list(_inputs(settings)) if outputs else []
    for name, target in outputs.items():
        label = settings.label(name)
        if target.path is not None:
            if is_special(target.path):
                continue
            yield from _obstacles(label, target.path)
        met = (other for other, its in taken if _clash(target, its, other in outputs))
        for other in dict.fromkeys(met):
            yield tr("{0} would overwrite {1} in {2}. Choose another file or table.").format(
                label, settings.label(other), target.path or target.table
            )
        taken.append((name, target))


def _inputs(settings: Settings) -> Iterator[tuple[str, Target]]:
    for name in settings.names("source"):
        if (layer := settings.layer(name)) is not None:
            yield from ((name, target) for target in read_by(layer, settings.context.project()))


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


def _clash(output: Target, other: Target, both_written: bool) -> bool:
    """A new database holds one table, named as the file, and other outputs may join it."""
    one_file = output.path and other.path and output.path.absolute() == other.path.absolute()
    if both_written and one_file and output.path and bool(output.table) != bool(other.table):
        return str(output.table or other.table).casefold() == output.path.stem.casefold()
    return output.meets(other)


def _obstacles(label: str, path: Path) -> Iterator[str]:
    if not os.path.isdir(path.parent):
        yield tr("{0} goes to the folder {1}, which does not exist.").format(label, path.parent)
    elif os.path.isdir(path) and path.suffix.lower() != ".gdb":
        message = tr("{0} could not be written to {1}, which is a folder. Choose a file.")
        yield message.format(label, path)
    for each in (path, path.parent):
        if os.path.exists(each) and not os.access(each, os.W_OK):
            message = tr("{0} could not be written, since {1} is read-only. Choose another place.")
            yield message.format(label, each)
