"""The parts of a report: one HTML page that needs no other file. Text is escaped where placed."""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Sequence
from html import escape
from pathlib import Path

from ...shared.text import tr
from ..colors import PALETTE

SHORT, LONG = 12, 60  # rows
NARROW, WIDE, WRAPS = 74, 110, 18  # letters: of a row, and of a name that may take two lines


def page(title: str, body: Iterable[str]) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    style += "".join(f".c{at} {{ background: {color}; }}\n" for at, color in enumerate(PALETTE))
    parts = "\n".join([f"<h1>{escape(title)}</h1>", *body])
    return (
        '<!DOCTYPE html>\n<html><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        f'<body><div class="page">\n{parts}\n</div></body></html>\n'
    )


def opening_card(sentences: Sequence[str]) -> str:
    first, rest = escape(sentences[0]), escape(" ".join(sentences[1:]))
    return card("", f"<p><b>{first}</b> {rest}</p>", "opening")


def attention_card(items: Iterable[str], warnings: Iterable[str]) -> str:
    """`items` are markup, and may be empty."""
    parts = filter(None, [*items, *map(paragraph, dict.fromkeys(warnings))])
    markup = "".join(f'<div class="item">{part}</div>' for part in parts)
    return card(tr("Needs attention"), markup, "attention")


def notes_card(notes: Iterable[str], warnings: Container[str]) -> str:
    """The notes that are not among the `warnings`, which stand higher up."""
    kept = (note for note in dict.fromkeys(notes) if note and note not in warnings)
    items = "".join(f"<li>{escape(note)}</li>" for note in kept)
    return card(tr("Notes"), items and f"<ul>{items}</ul>", "notes")


def settings_card(settings: Sequence[tuple[str, str]]) -> str:
    rows = [map(escape, pair) for pair in settings]
    return card(tr("Settings"), table([], rows, words=[1]), "settings")


def card(heading: str, markup: str, kind: str = "") -> str:
    """Nothing, when there is no `markup` to show."""
    title = heading and f"<h2>{escape(heading)}</h2>"
    return markup and f'<div class="card {kind}">{title}{markup}</div>'


def row(cards: Iterable[str]) -> str:
    return f'<div class="row">{"".join(cards)}</div>'


def paragraph(words: str) -> str:
    return words and f"<p>{escape(words)}</p>"


def quiet(words: str) -> str:
    return words and f'<p class="quiet">{escape(words)}</p>'


def table(head: Sequence[str], rows: Sequence[Iterable[str]], words: Container[int] = ()) -> str:
    """`head` is text and `rows` are markup. The first column and those in `words` are text."""

    def line(tag: str, entries: Iterable[str]) -> str:
        opening = (f"<{tag}>", f'<{tag} class="words">')
        inner = (f"{opening[at in words]}{entry}</{tag}>" for at, entry in enumerate(entries))
        return f"<tr>{''.join(inner)}</tr>\n"

    cells = [list(row) for row in rows]
    if not cells:
        return ""
    # A field's name has no spaces at which a heading could wrap.
    titles = (escape(title).replace("_", "_<wbr>") for title in head)
    top = f"<thead>{line('th', titles)}</thead>" if head else ""
    table = f"<table>{top}<tbody>{''.join(line('td', row) for row in cells)}</tbody></table>"
    return f'<div class="scroll {_fit(head, cells)}">{table}</div>'


def _fit(head: Sequence[str], rows: list[list[str]]) -> str:
    """Classes: a short table stays on one sheet, a wide one is set tighter, and a long but narrow
    one is printed in two columns.
    """

    def letters(title: str, column: Iterable[str]) -> int:
        shown = (re.sub("<.*?>", "", cell) for cell in column)
        return 2 + min(WRAPS, max(map(len, [*re.split("[ _]", title), *shown])))

    width = sum(map(letters, head, zip(*rows)))
    if len(rows) <= LONG:
        return "short " * (len(rows) <= SHORT) + "wide" * (width > WIDE)
    return "long wide" if width > WIDE else "long narrow" if width <= NARROW else "long"
