"""The one way in which SQL is put together."""

from __future__ import annotations

from string import Formatter
from typing import Any


class Raw(str):
    """A part that is SQL already."""


def quoted(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


class _Quoter(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, (int, Raw)):
            return str(value)
        if isinstance(value, str):
            return quoted(value, "'" if spec == "text" else '"')
        names = (self.format_field(name, spec) for name in value)
        return ("." if isinstance(value, tuple) else ", ").join(names)


def sql(template: str, *parts: Any) -> str:
    """A statement, with each part quoted so that no text in it can break out.

    A string is a name, unless its place says `{:text}`. A list is of names, and a tuple is a name
    after that of its database.
    """
    return _Quoter().format(template, *parts)
