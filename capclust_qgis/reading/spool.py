"""A layer's features as they were read, kept in a temporary file until the outputs need them.

In memory, a point with one text field would take 260 bytes. Each is a line of JSON, which Python
writes and reads several times as fast as Qt's streams do.
"""

from __future__ import annotations

import json
import tempfile
import weakref
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, islice
from typing import Any

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtCore import QByteArray, QDataStream, QDate, QDateTime, QIODevice, QTime

from ..core.surface import InputError
from ..shared.text import tr
from ..shared.values import Record, is_null

CHUNK = 1000  # records that are read at a time
DATE, STREAMED, HELD = "\0d", "\0s", "\0h"  # keys of the values that JSON has no form for


class Spool:
    """Eight bytes of memory a feature. The file goes when the spool does."""

    def __init__(self) -> None:
        with _on_disk():
            self._file = tempfile.TemporaryFile(dir=QgsProcessingUtils.tempFolder())  # noqa: SIM115
        weakref.finalize(self, self._file.raw.close)
        self._starts = array("q", [0])
        self._held: list[Any] = []  # values that cannot be written, such as a second geometry

    def extend(self, records: Sequence[Sequence[Any]]) -> None:
        encoder = json.JSONEncoder(
            check_circular=False, separators=(",", ":"), default=self._packed
        )
        lines = encoder.encode(records)[2:-2].split("],[")  # one call is far quicker than many
        if len(lines) != len(records):  # a value holds those characters
            lines = [encoder.encode(record)[1:-1] for record in records]
        lines = [f"[{line}]\n" for line in lines]  # ASCII, so a letter is a byte
        with _on_disk():
            self._file.seek(self._starts[-1])
            self._file.write("".join(lines).encode())
            self._file.flush()
        self._starts.extend(accumulate(map(len, lines), initial=self._starts.pop()))

    def records(self, positions: Iterable[int]) -> Iterator[Record]:
        """A new list for each of `positions`."""
        waiting = iter(positions)
        while chunk := list(islice(waiting, CHUNK)):
            with _on_disk():
                texts = b",".join(map(self._read, chunk))
            yield from json.loads(b"[%b]" % texts, object_hook=self._unpacked)

    def _read(self, position: int) -> bytes:
        self._file.seek(self._starts[position])
        return self._file.readline()

    def _packed(self, value: Any) -> Any:
        if is_null(value):
            return None
        if isinstance(value, QDate):
            return {DATE: value.toJulianDay()}
        if isinstance(value, (QDateTime, QTime, QByteArray)):
            data = QByteArray()
            QDataStream(data, QIODevice.OpenModeFlag.WriteOnly).writeQVariant(value)
            return {STREAMED: data.data().hex()}
        self._held.append(value)
        return {HELD: len(self._held) - 1}

    def _unpacked(self, value: dict[str, Any]) -> Any:
        if DATE in value:
            return QDate.fromJulianDay(value[DATE])
        if STREAMED in value:
            data = QByteArray(bytes.fromhex(value[STREAMED]))
            return QDataStream(data).readQVariant()
        return self._held[value[HELD]] if HELD in value else value


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = tr(
            "The features could not be kept in the temporary folder {0}: {1}. Free some space "
            "there, or choose another folder in Processing's options."
        )
        raise InputError(message.format(QgsProcessingUtils.tempFolder(), error.strerror)) from None
