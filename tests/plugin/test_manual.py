"""The manual in the zip says what the docs say, and all that it links to is there."""

import posixpath
import re
import runpy
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt
from plugin_helpers import ROOT

MANUAL = runpy.run_path(str(ROOT / "tools" / "manual.py"))
SOURCES = [ROOT / name.replace(".html", ".md") for name in MANUAL["pages"]()]


class Page(HTMLParser):
    """Tags and words in their order."""

    def __init__(self, markup):
        super().__init__()
        self.parts, self.links, self.anchors = [], [], {""}
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        links = [given[key] for key in ("href", "src") if key in given]
        self.links += links
        self.anchors.add(given.get("id"))
        self.parts.append(
            (tag, given.get("start"), *(re.sub("[.](md|html)", "", x) for x in links))
        )

    def handle_endtag(self, tag):
        self.parts.append((f"/{tag}",))

    def handle_data(self, data):
        self.parts += data.split()


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_page_reads_as_a_full_parser_reads_it(source):
    """It fails on raw HTML, which the manual shows as text and a code host does not."""
    text = source.read_text(encoding="utf-8")
    expected = MarkdownIt("commonmark").enable("table").render(text)
    assert Page(MANUAL["to_html"](text)).parts == Page(expected).parts


def test_headings_get_anchors_and_only_our_own_links_change():
    text = "## The `K` field, again\n\n[a](b.md#c) [d](https://e.org/f.md) `g.md` <h>"
    page = Page(MANUAL["to_html"](text))
    assert "the-k-field-again" in page.anchors
    assert page.links == ["b.html#c", "https://e.org/f.md"]
    assert {"g.md", "<h>"} <= set(page.parts)


def test_every_link_leads_somewhere_in_the_zip(archive):
    names = archive.namelist()
    pages = {name: Page(archive.read(name).decode()) for name in names if name.endswith(".html")}
    assert len(pages) == len(SOURCES)
    broken = []
    for name, page in pages.items():
        for link in (link for link in page.links if "://" not in link):
            path, _, anchor = link.partition("#")
            target = posixpath.normpath(f"{posixpath.dirname(name)}/{path}") if path else name
            if target not in names or (anchor and anchor not in pages[target].anchors):
                broken.append((name, link))
    assert broken == []


def test_the_docs_use_every_picture_and_page():
    links = [link for page in MANUAL["pages"]().values() for link in Page(page).links]
    used = {posixpath.basename(link.split("#")[0]).split(".")[0] for link in links}
    assert {path.stem for path in ROOT.glob("docs/**/*.*")} <= used


def test_the_side_bar_lists_each_page_once():
    bar = Page(MANUAL["pages"]()["README.html"].partition("</nav>")[0])
    docs = [f"docs/{path.stem}.html" for path in ROOT.glob("docs/*.md")]
    assert sorted(bar.links) == sorted(["README.html", "CHANGELOG.html", *docs])


def test_the_modules_that_the_docs_name_exist():
    named = {
        name for path in SOURCES for name in re.findall(r"`(\w+/[\w/]+\.py)`", path.read_text())
    }
    assert len(named) > 20
    folders = ROOT, ROOT / "capclust_qgis"
    assert [name for name in named if not any((f / name).exists() for f in folders)] == []
