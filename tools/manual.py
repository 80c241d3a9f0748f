"""Turns the README and the docs into the manual's HTML pages."""

import re
from html import escape
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[1]
# Without `html`, a placeholder such as <name> is shown as it is written.
PARSER = MarkdownIt("commonmark", {"html": False}).enable("table")


def pages() -> dict[str, str]:
    """By the path that its source has in the project, with .html for .md."""
    sources = [path for at in ("", "docs", "resources") for path in (ROOT / at).glob("*.md")]
    texts = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in sources}
    index = texts["README.md"].partition("\n## Docs\n")[2]
    contents = re.findall(r"^\| \[([^]]+)\]\(([^)]+)\) \|", index, re.MULTILINE)
    return {_linked(name): _page(name, text, contents) for name, text in texts.items()}


def _page(name: str, text: str, contents: list[tuple[str, str]]) -> str:
    up, style = "../" * name.count("/"), (ROOT / "tools" / "manual.css").read_text("utf-8")
    links = "".join(
        f'<a href="{up}{_linked(page)}"{" aria-current=page" * (page == name)}>{escape(title)}</a>'
        for title, page in [("CapClust", "README.md"), *contents]
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(text.splitlines()[0].lstrip('# '))}</title><style>\n{style}</style></head>"
        f"<body><nav>{links}</nav><main>\n{to_html(text)}</main></body></html>\n"
    )


def to_html(text: str) -> str:
    """Headings get the anchors that GitHub gives them, and links lead to the HTML pages."""
    tokens = PARSER.parse(text)
    for before, token in zip(tokens, tokens[1:]):
        if before.type == "heading_open":
            before.attrs["id"] = re.sub(r"[^\w -]", "", token.content.lower()).replace(" ", "-")
        for child in token.children or ():
            if child.type == "link_open":
                child.attrs["href"] = _linked(child.attrs["href"])
    return PARSER.renderer.render(tokens, PARSER.options, {})


def _linked(target: str) -> str:
    return target if "://" in target else re.sub(r"\.md(?=#|$)", ".html", target)
