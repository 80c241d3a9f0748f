"""A layer's features as they were read, kept in a temporary file until the outputs need them."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from qgis.core import NULL, QgsGeometry, QgsProcessingUtils
from qgis.PyQt.QtCore import QByteArray, QDataStream, QDate, QDateTime, QTemporaryFile, QTime

from ..core.errors import InputError
from ..text import tr

# A feature's attributes, and after them its geometry as WKB.
Record = list[Any]

# What Qt can write to a stream. Anything else, such as a second geometry, may abort QGIS there.
STREAMABLE = {type(None), type(NULL), bool, int, float, str, QByteArray, QDate, QDateTime, QTime}


class Spool:
    """Eight bytes of memory a feature. The file goes when the spool does."""

    def __init__(self) -> None:
        self._folder = QgsProcessingUtils.tempFolder()
        self._file = QTemporaryFile(f"{self._folder}/capclust")
        opened = self._file.open()
        self._stream = QDataStream(self._file)
        self._starts = array("q")
        self._held: dict[int, Record] = {}  # those that cannot be streamed
        self._require(opened)

    def extend(self, records: list[Record]) -> None:
        plain = _streamable(list(chain.from_iterable(records)))
        mark, tell, write = self._starts.append, self._file.pos, self._stream.writeQVariantList
        for record in records:
            if not (plain or _streamable(record)):
                self._held[len(self._starts)] = record
                record = []
            mark(tell())
            write(record)
        self._require(self._file.flush())

    def records(self, positions: Iterable[int]) -> Iterator[Record]:
        """A new list for each of `positions`. They come fastest in ascending order."""
        file, starts, read = self._file, self._starts, self._stream.readQVariantList
        for position in positions:
            if file.pos() != starts[position]:
                file.seek(starts[position])
            record = read()
            if not record:
                self._require(position in self._held)
                record = list(self._held[position])
            yield record

    def _require(self, success: bool) -> None:
        if success and self._stream.status() == QDataStream.Status.Ok:
            return
        message = tr(
            "The features could not be kept in the temporary folder {0}: {1}. Free some space "
            "there, or choose another folder in Processing's options."
        )
        raise InputError(message.format(self._folder, self._file.errorString()))


def from_wkb(wkb: Any) -> QgsGeometry:
    geometry = QgsGeometry()
    if wkb:
        geometry.fromWkb(wkb)
    return geometry


def _streamable(values: list[Any]) -> bool:
    others = set(map(type, values)) - STREAMABLE
    return not others or (
        others <= {list, dict}
        and all(
            _streamable(list(value.values()) if type(value) is dict else value)
            for value in values
            if type(value) in others
        )
    )
