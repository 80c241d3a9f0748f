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


def page(
    title: str,
    sentences: Sequence[str],
    concerns: Iterable[str],
    body: Iterable[str],
    notes: Iterable[str],
    warnings: Sequence[str],
    settings: Sequence[tuple[str, str]],
) -> str:
    """The `body` within what every report has. It and the `concerns` are markup, and may be empty.

    The `warnings` stand at the top with the concerns, and the other `notes` at the end.
    """
    first, rest = escape(sentences[0]), escape(" ".join(sentences[1:]))
    concerns = filter(None, [*concerns, *map(paragraph, dict.fromkeys(warnings))])
    items = "".join(f'<div class="item">{concern}</div>' for concern in concerns)
    notes = (note for note in dict.fromkeys(notes) if note and note not in warnings)
    listed = "".join(f"<li>{escape(note)}</li>" for note in notes)
    parts = [
        f"<h1>{escape(title)}</h1>",
        card("", f"<p><b>{first}</b> {rest}</p>", "opening"),
        card(tr("Needs attention"), items, "attention"),
        *body,
        card(tr("Notes"), listed and f"<ul>{listed}</ul>", "notes"),
        card(tr("Settings"), table([], settings, words=[1]), "settings"),
    ]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    style += "".join(f".c{at} {{ background: {color}; }}\n" for at, color in enumerate(PALETTE))
    return (
        '<!DOCTYPE html>\n<html><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        '<body><div class="page">\n' + "\n".join(parts) + "\n</div></body></html>\n"
    )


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


def table(
    head: Sequence[str],
    rows: Sequence[Sequence[str]],
    words: Container[int] = (),
    colors: Iterable[int] = (),
) -> str:
    """The first column and those in `words` are set left. Any `colors` are keys before the rows."""

    def line(tag: str, entries: Iterable[str]) -> str:
        opening = (f"<{tag}>", f'<{tag} class="words">')
        inner = (f"{opening[at in words]}{entry}</{tag}>" for at, entry in enumerate(entries))
        return f"<tr>{''.join(inner)}</tr>\n"

    if not rows:
        return ""
    cells = [list(map(escape, row)) for row in rows]
    for row, color in zip(cells, colors):
        row[0] = f'<span class="key c{color}"></span>{row[0]}'
    # A field's name has no spaces at which a heading could wrap.
    titles = (escape(title).replace("_", "_<wbr>") for title in head)
    top = f"<thead>{line('th', titles)}</thead>" if head else ""
    table = f"<table>{top}<tbody>{''.join(line('td', row) for row in cells)}</tbody></table>"
    return f'<div class="scroll {_fit(head, rows)}">{table}</div>'


def _fit(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Classes: a short table stays on one sheet, a wide one is set tighter, and a long but narrow
    one is printed in two columns.
    """

    def letters(title: str, column: Iterable[str]) -> int:
        return 2 + min(WRAPS, max(map(len, [*re.split("[ _]", title), *column])))

    width = sum(map(letters, head, zip(*rows)))
    if len(rows) <= LONG:
        return "short " * (len(rows) <= SHORT) + "wide" * (width > WIDE)
    return "long wide" if width > WIDE else "long narrow" if width <= NARROW else "long"
