"""The parts of a report: one HTML page that needs no other file. Text is escaped where placed."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from html import escape
from pathlib import Path

from ..shared.text import tr
from .colors import PALETTE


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


def notes_card(notes: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return card(tr("Notes"), items and f"<ul>{items}</ul>")


def settings_card(settings: Sequence[tuple[str, str]]) -> str:
    return card(tr("Settings"), table([], [map(escape, pair) for pair in settings], words=[1]))


def card(heading: str, markup: str, kind: str = "") -> str:
    """Nothing, when there is no `markup` to show."""
    title = heading and f"<h2>{escape(heading)}</h2>"
    return markup and f'<div class="card {kind}">{title}{markup}</div>'


def row(cards: Iterable[str]) -> str:
    return f'<div class="row">{"".join(cards)}</div>'


def quiet(words: str) -> str:
    return words and f'<p class="quiet">{escape(words)}</p>'


def table(head: Sequence[str], rows: Sequence[Iterable[str]], words: Container[int] = ()) -> str:
    """`head` is text and `rows` are markup. The first column and those in `words` are text."""

    def line(tag: str, entries: Iterable[str]) -> str:
        opening = (f"<{tag}>", f'<{tag} class="words">')
        inner = (f"{opening[at in words]}{entry}</{tag}>" for at, entry in enumerate(entries))
        return f"<tr>{''.join(inner)}</tr>\n"

    if not rows:
        return ""
    top = f"<thead>{line('th', map(escape, head))}</thead>" if head else ""
    table = f"<table>{top}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    return f'<div class="scroll">{table}</div>' if head else table
