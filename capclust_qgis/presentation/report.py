"""The report: one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Sequence

from .run import Run


def report_html(run: Run, title: str, settings: Sequence[tuple[str, str]]) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    raise NotImplementedError
