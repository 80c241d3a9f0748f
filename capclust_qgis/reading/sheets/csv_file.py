"""The rows of a CSV file, and what a layer says of the file behind it."""

from __future__ import annotations

import csv
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from urllib.parse import unquote

from qgis.core import QgsProviderRegistry, QgsVectorLayer

from ...shared.text import tr
from .header import TOP, Header, Row, SheetError, find_header

SEPARATORS = ",;\t|"
# Python's names for what Windows writes under these, which has more letters than the standard.
CODECS = {"shift_jis": "cp932", "euc-kr": "cp949", "big5": "cp950", "windows-874": "cp874"}
UNDECODED = re.compile("[\udc80-\udcff]")
NUMBER = re.compile(r"\s*-?\d[\d.,]*\s*")
LONGEST_VALUE = 2**31 - 1  # Python's own limit is too short for an outline kept as text


@dataclass
class CsvFile:
    path: str
    encoding: str  # empty for Unicode; a byte order mark overrules it
    setting: str  # where the user sets that, for a message
    separator: str = ","
    done: int = 0  # characters that were read last

    def unicode_form(self) -> str:
        """By its first bytes. A file with no mark of any is "utf-8"."""
        with open(self.path, "rb") as file:
            return json.detect_encoding(file.read(4))

    def lines(self) -> Iterator[str]:
        self.done = 0
        try:
            form, codec = self.unicode_form(), CODECS.get(self.encoding.lower(), self.encoding)
            encoding = codec if codec and form == "utf-8" else form
            with open(self.path, encoding=encoding, errors="surrogateescape") as file:
                for number, line in enumerate(file, 1):
                    self.done += len(line)
                    if not line.isascii() and UNDECODED.search(line):
                        raise SheetError(self._undecoded(number, line))
                    # A byte order mark, padding, and DOS's end mark.
                    yield line.lstrip("\ufeff").replace("\0", "").replace("\x1a", "")
        except LookupError:
            message = tr('No encoding is called "{0}". Choose one such as windows-1252 in {1}.')
            raise SheetError(message.format(self.encoding, self.setting)) from None
        except (OSError, UnicodeError) as error:
            raise SheetError(tr("The file cannot be read: {0}.").format(error)) from None

    def rows(self, lines: int | None = None) -> Iterator[Row]:
        """Each record with the line that it starts on."""
        csv.field_size_limit(LONGEST_VALUE)
        text = islice(self.lines(), lines)
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        line, width = 1, 3
        for values in reader:
            if lines is None and reader.line_num > line:
                self._check_quotes(line, values, width)
            yield line, list(map(str.strip, values))
            line, width = reader.line_num + 1, max(width, len(values))

    def find_header(self, wanted: Sequence[str], separators: str, skip: int) -> Header | None:
        """Settles the separator: the first, of `separators` and the usual ones, to give a header.

        A layer's `skip` lines are searched only if the rest has none.
        """
        declared = re.match(r'"?sep=(.)', next(self.lines(), ""), re.IGNORECASE)
        separators = (declared[1] if declared else "") + separators + SEPARATORS
        for skipped in dict.fromkeys((skip, 0)):
            for separator in dict.fromkeys(separators):
                self.separator = separator
                top = (row for row in self.rows(skipped + TOP) if row[0] > skipped)
                if header := find_header(top, wanted):
                    return header
        return None

    def _undecoded(self, number: int, line: str) -> str:
        start = max(0, min(found.start() for found in UNDECODED.finditer(line)) - 40)
        shown = UNDECODED.sub("\ufffd", line[start : start + 100].strip())
        return tr(
            'The file is not in {0}: line {1:,} has "{2}". Choose its encoding in {3}, or save it '
            'as "CSV UTF-8". Excel writes windows-1252 in western Europe and the Americas, '
            "windows-1250 in central Europe, windows-1251 for Cyrillic, windows-1253 for Greek "
            "and Shift_JIS in Japan."
        ).format(self.encoding or "Unicode", number, shown, self.setting)

    def _check_quotes(self, line: int, values: list[str], width: int) -> None:
        """A value may have several lines, but one that holds a row's worth of numbers took them."""
        for value in values:
            pieces = value.replace("\n", self.separator).split(self.separator)
            numbers = sum(bool(NUMBER.fullmatch(piece)) for piece in pieces)
            if "\n" in value and len(pieces) > width and numbers > 1:
                message = tr(
                    'Line {0:,} opens a quotation mark (") that it does not close, so the next '
                    "rows run into it. Remove or close the mark."
                )
                raise SheetError(message.format(line))


def file_of(
    layer: QgsVectorLayer, encoding: str = "", setting: str = "", by_path: bool = False
) -> CsvFile | None:
    """The text file behind a layer, in `encoding` unless the layer has been given its own.

    One that was loaded `by_path` for this run is told the encoding, for the forms that QGIS reads.
    """
    path, options = path_of(layer), options_of(layer)
    is_text = options or not layer.isValid() or layer.storageType() == "CSV"
    packed = layer.source().startswith("/vsi") or path.lower().endswith((".gz", ".zip"))
    if packed or not (is_text and os.path.isfile(path)):
        return None
    file = CsvFile(path, encoding, setting)
    if by_path:
        layer.setProviderEncoding((file.unicode_form() == "utf-8" and encoding) or "UTF-8")
        return file
    own = options.get("encoding", "")
    if layer.isValid() and not options:
        own = layer.dataProvider().encoding()
    own = "" if own.lower() in ("utf-8", "system") else own  # which QGIS sets unasked
    if own or not setting:
        return CsvFile(path, own, tr("the layer's properties, under Source"))
    return file


def path_of(layer: QgsVectorLayer) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or "")


def options_of(layer: QgsVectorLayer) -> dict[str, str]:
    """The options of a delimited-text layer; none for any other. They outlast a failed load."""
    if layer.providerType() != "delimitedtext":
        return {}
    options = {"type": "csv"}
    for item in layer.source().partition("?")[2].split("&"):
        key, _, value = map(unquote, item.partition("="))
        if key == "field":  # one for each field whose type the user chose
            key, _, value = f"field:{value}".rpartition(":")
        options[key] = value
    return options
