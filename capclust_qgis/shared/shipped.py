"""The files that come with the plugin: its icon, its manual and its samples."""

from __future__ import annotations

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ICON = str(PACKAGE / "icon.svg")
# The zip has the manual and the samples inside the package. A clone has their sources beside it.
ZIPPED = (PACKAGE / "README.html").is_file()
HOME = PACKAGE if ZIPPED else PACKAGE.parent
SAMPLES = HOME / "resources"


def manual(page: str = "README") -> str:
    """The address of a page, such as "docs/territories"."""
    return (HOME / page).with_suffix(".html" if ZIPPED else ".md").as_uri()
