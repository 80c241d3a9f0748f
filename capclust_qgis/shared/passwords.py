"""Takes the passwords out of text, in every spelling of an address."""

from __future__ import annotations

import re
from html import escape, unescape

HIDDEN = "***"
QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|\{(?:\}\}|[^}])*\}"""
# The one group that each of these has is what stands before the password.
SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"((?:password|passwd|pwd)\s*(?:=|%3D)\s*)(?:{QUOTED}|(?:\\.|\S)+)",  # libpq, QGIS, ODBC
        r"(://(?!PG:|OCI:)[^\s:/@]*:)(?:\S*|[^@\n]*)(?=@)",  # a URL
        r"""(\b(?:OCI|ODBC):[^\s/]*/)(?:"[^"]*"|[^\s@,:]+)""",  # GDAL's user/password
    )
]


def hidden(text: str) -> str:
    for spelling in SPELLINGS:
        text = spelling.sub(rf"\1{HIDDEN}", text)
    return text


def has_password(text: str) -> bool:
    return any(spelling.search(text) for spelling in SPELLINGS)


def hidden_in_page(page: str) -> str:
    """The same for the text between the tags of HTML."""

    def mended(found: re.Match[str]) -> str:
        text = unescape(found[0])
        return escape(hidden(text)) if has_password(text) else found[0]

    return re.sub(r"(?<=>)[^<]+", mended, page)
