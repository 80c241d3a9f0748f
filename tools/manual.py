"""Turns the README and the docs into the manual's HTML pages.

It knows only the Markdown that they use, so that making the zip needs nothing but Python. A test
holds it to a full parser, page by page.
"""

import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
INLINE = re.compile(
    r"\\(?P<plain>[*_`])|`(?P<code>[^`]+)`|(?P<image>!?)\[(?P<text>[^][]*)\]\((?P<target>[^()\s]+)\)"
    r"|\*\*(?P<strong>.+?)\*\*|\*(?P<em>[^*\s][^*]*)\*",
    re.DOTALL,
)
ITEM = re.compile(r"(-|\d+\.) ")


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
    return "".join(f"{block}\n" for block in _blocks(text.splitlines()))


def _blocks(lines: list[str]) -> Iterator[str]:
    while lines:
        first = lines[0]
        if not first.strip():
            end = 1
        elif first.startswith("```"):
            end = lines.index("```", 1) + 1
            code = "".join(f"{line}\n" for line in lines[1 : end - 1])
            yield f"<pre><code>{escape(code)}</code></pre>"
        elif heading := re.match(r"(#+) (.*)", first):
            end, tag = 1, f"h{len(heading[1])}"
            anchor = re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
            yield f'<{tag} id="{anchor}">{_inline(heading[2])}</{tag}>'
        elif first.startswith("|"):
            end = _run(lines, lambda line: line.startswith("|"))
            yield _table(lines[:end])
        elif ITEM.match(first):
            end = _run(lines, lambda line: ITEM.match(line) or line[:1] in ("", " "))
            yield _list(lines[:end])
        else:
            end = _run(lines, lambda line: line.strip() and not line.startswith(("- ", "```")))
            yield "<p>" + _inline("\n".join(lines[:end])) + "</p>"
        lines = lines[end:]


def _run(lines: list[str], belongs) -> int:
    return next((at for at, line in enumerate(lines) if not belongs(line)), len(lines))


def _table(lines: list[str]) -> str:
    def row(line: str, tag: str) -> str:
        cells = (cell.strip().replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1])
        return "<tr>" + "".join(f"<{tag}>{_inline(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(row(line, "td") for line in lines[2:])
    return f"<table><thead>{row(lines[0], 'th')}</thead><tbody>{body}</tbody></table>"


def _list(lines: list[str]) -> str:
    items: list[list[str]] = []
    for line in lines:
        if marker := ITEM.match(line):
            indent = marker.end()
            items.append([])
        items[-1].append(line[indent:])
    tag, start = ("ul", "1") if lines[0][0] == "-" else ("ol", lines[0].split(".")[0])
    inner = "".join(f"<li>{''.join(_blocks(item))}</li>\n" for item in items)
    return f"<{tag}{f' start={start}' * (start != '1')}>{inner}</{tag}>"


def _inline(text: str) -> str:
    parts, done = [], 0
    for found in INLINE.finditer(text):
        parts += [escape(text[done : found.start()]), _marked(found)]
        done = found.end()
    return "".join(parts) + escape(text[done:])


def _marked(found: re.Match) -> str:
    if found["plain"]:
        return found["plain"]
    if found["code"]:
        return f"<code>{escape(found['code'])}</code>"
    if found["image"]:
        return f'<img src="{escape(found["target"])}" alt="{escape(found["text"])}">'
    if found["target"]:
        return f'<a href="{escape(_linked(found["target"]))}">{_inline(found["text"])}</a>'
    return f"<{found.lastgroup}>{_inline(found[found.lastgroup])}</{found.lastgroup}>"


def _linked(target: str) -> str:
    return target if "://" in target else re.sub(r"\.md(?=#|$)", ".html", target)
