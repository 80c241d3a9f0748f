"""The rows of a CSV file, whatever its encoding and its separator."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ..shared.text import tr
from .header import TOP, Header, Row, SheetError, find_header

HEAD = 1 << 16  # bytes that are tested for the encoding
SEPARATORS = ",;\t|"
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNDECODED = re.compile("[\udc80-\udcff]")
NUMBER = re.compile(r"\s*-?\d[\d.,]*\s*")
LONGEST_VALUE = 2**31 - 1  # Python's own limit is too short for an outline kept as text


@dataclass
class CsvFile:
    path: str
    encoding: str = ""  # a layer's own, for text that is not Unicode
    separator: str = ","
    doubts: list[str] = field(default_factory=list)  # about the text that was read last
    done: int = 0  # characters that were read last
    padded: bool = False  # below its first line, that text had characters which were dropped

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

    def rows(self, lines: int | None = None, trim: bool = True) -> Iterator[Row]:
        """Each record with the line that it starts on. `trim` drops spaces after a separator."""
        csv.field_size_limit(LONGEST_VALUE)
        text = islice(self.lines(), lines)
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=trim)
        line, width = 1, 3
        for values in reader:
            if lines is None and reader.line_num > line:
                self._check_quotes(line, values, width)
            yield line, values
            line, width = reader.line_num + 1, max(width, len(values))

    def lines(self) -> Iterator[str]:
        self.doubts, self.done, self.padded = [], 0, False
        try:
            encoding = encoding_of(self.path, self.encoding)
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with open(self.path, encoding=encoding, errors=errors) as file:
                for number, line in enumerate(file, 1):
                    self.done += len(line)
                    if not line.isascii():
                        line = self._mended(line, number)
                    # A byte order mark, padding, and DOS's end mark.
                    bare = line.lstrip("\ufeff").replace("\0", "").replace("\x1a", "")
                    if len(bare) < len(line) and number > 1:
                        self.padded = True
                    yield bare
        except (OSError, UnicodeError) as error:
            raise SheetError(tr("The file cannot be read: {0}.").format(error)) from None

    def _mended(self, line: str, number: int) -> str:
        """Line by line, since a file that was added to on two systems has two encodings."""
        if UNDECODED.search(line):
            line = line.encode("utf-8", "surrogateescape").decode(
                self.encoding or "cp1252", "replace"
            )
        elif "\ufffd" not in line:
            return line
        if not self.doubts and (not self.encoding or "\ufffd" in line):
            message = tr(
                'The text is not in UTF-8, and was read as {0}, so that line {1:,} is "{2}". If '
                'those letters are wrong, save the file as "CSV UTF-8".'
            )
            encoding = self.encoding or "Windows-1252"
            self.doubts.append(message.format(encoding, number, line.strip()[:100]))
        return line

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


def encoding_of(path: str, otherwise: str = "") -> str:
    """The kind of Unicode that a file starts in; else `otherwise`, if there is one."""
    with open(path, "rb") as file:
        head = file.read(HEAD)
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:  # every other byte of a digit or a separator is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return otherwise or "utf-8"
    return "utf-8"
