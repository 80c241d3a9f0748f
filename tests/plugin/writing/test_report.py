"""The report says what the run found, shows text as typed, and needs no other file."""

import dataclasses
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from plan_helpers import made_plan, scattered

from capclust_qgis.writing.charts import timeline
from capclust_qgis.writing.figures import figure_below, percent
from capclust_qgis.writing.report import report_html


class Page(HTMLParser):
    def __init__(self, plan, title="Towns", settings=()):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.source = report_html(plan, title, settings)
        self.feed(self.source)
        self.text = "|".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data)


def test_the_page_has_the_runs_figures():
    clients = [(0, 0), (30, 40), (1000, 0), (5000, 0), (np.nan, np.nan)]
    plan = made_plan(clients, [0, 0, 1, -1, -1], capacities=np.array([8, np.inf]))
    page = Page(plan, settings=[("Capacity", "8")])
    assert "At most 1.3% above the best possible" in page.texts
    assert (
        "The cost is 50 m, and it is proven that no solution costs less than 49.39 m" in page.text
    )
    assert "within the 5% that you asked for" in page.text
    assert "Served|3|3|60%|No capacity|1|1|20%|No geometry|1|1|20%" in page.text
    assert "0|2|2|8|25%|25.0|50.0|1|1|1|–|–|0.0|0.0" in page.text
    assert page.text.endswith("Settings|Capacity|8")
    assert page.tags.count("svg") == 4


def test_an_unproven_run_says_so():
    page = Page(made_plan([(0, 0), (1, 1)], [0, 0], gap=None, lower_bound=None, certified=False))
    assert "No bound on the best possible cost was proven" in page.texts
    assert "the 5% that you asked for is not proven" in page.text


def test_users_text_is_shown_as_typed_and_nothing_is_fetched():
    name = '<b>Zürich & "Co"</b> {0} <script>'
    plan = made_plan([(0, 0)], [0], notes=[name], center_names=[name], center_groups=[name])
    page = Page(plan, name, [(name, name)])
    assert page.texts.count(name) == 7  # the tab, the heading, a note, two cells and a setting
    assert not {"script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert not re.search(r"url\(|@import", page.source)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "plan",
    [
        lambda: made_plan([(3, 3)], [0], gap=0.0),
        lambda: made_plan([(3, 3)] * 6, [0, 1] * 3, histories=[[(0.0, 0.0, 0.0)]]),
        lambda: made_plan([(0, 0), (1, 1)], [-1, -1], []),
        lambda: made_plan([(0, 0), (1, 1)], [1, 1], [(np.nan, np.nan), (2, 2)]),
        lambda: made_plan([(0, 0), (1, 1)], [-1, -1], [(5, 5)], histories=[]),
        lambda: made_plan([(0, 0), (0, 1e-7)], [0, 0], capacities=np.array([np.inf]), unit=""),
        lambda: made_plan(
            [(0, 0), (1e9, 0)], [0, 0], cost=1e18, power=2, histories=[[(1, 1e18, None)]]
        ),
        lambda: made_plan([(0, 0), (1, 0)], [0, 0], demand=np.zeros(2), loads=np.zeros(1)),
    ],
)
def test_degenerate_runs_give_a_page_with_no_broken_number(plan):
    page = Page(plan())
    assert "The share served" in page.texts
    assert not re.search(r"(?<![a-z])(nan|inf)(?![a-z])", page.source)


def test_a_large_run_gives_a_small_page_that_says_what_it_leaves_out():
    history = [(t / 100, 9e6 - t, t) for t in range(5000)]
    page = Page(dataclasses.replace(scattered(60_000, 2_500), histories=[history]))
    assert len(page.source) < 700_000
    assert "of the 60,000 assigned clients are drawn" in page.text
    assert "The first 2,000 of 2,500 centers" in page.text


def test_groups_are_summed_on_one_clock():
    histories = [[(1, 10, None), (2, 8, 7)], [(1, 5, 3), (3, 4, 4)]]
    seconds, costs, bounds = timeline(made_plan([(0, 0)], [0], histories=histories)).tolist()
    assert (seconds, costs, bounds) == ([1, 2, 3, 5], [15, 13, 13, 12], [10, 10, 10, 11])


def test_rounding_never_claims_too_much():
    assert [percent(part, 1e6) for part in (0, 1, 999_999, 1e6)] == ["0%", "0.1%", "99.9%", "100%"]
    assert [figure_below(v) for v in (1999.9, 0.123499, 0.3)] == ["1,999", "0.1234", "0.3"]
