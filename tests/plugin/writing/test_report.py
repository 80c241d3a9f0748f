"""The report says what the run found, shows text as typed, and needs no other file."""

import dataclasses
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from plan_helpers import made_plan, scattered

from capclust_qgis.core.jobs.result import Shares
from capclust_qgis.core.surface import carry_on
from capclust_qgis.writing.colors import cluster_colors
from capclust_qgis.writing.formatting import figure_below, percent
from capclust_qgis.writing.plan import Amount, Band, Changes, Move, Verdict
from capclust_qgis.writing.report.charts import timeline
from capclust_qgis.writing.report.layout import report_html
from capclust_qgis.writing.report.svg import shortened
from capclust_qgis.writing.summary import summary

ROW = [(0, 0), (3000, 4000), (20_000, 0), (20_000, 1000)]


class Page(HTMLParser):
    def __init__(self, plan, title="Towns", settings=()):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.source = report_html(plan, title, settings, carry_on, cluster_colors(plan), None)
        self.feed(self.source)
        self.text = "|".join(self.texts)

    def between(self, first, last):
        return self.text[self.text.index(first) : self.text.index(last)]

    def chart(self, heading):
        markup = re.search(f"<h2>{heading}</h2>(<svg.*?</svg>)", self.source)[1]
        return ElementTree.fromstring(markup)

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
    assert "".join(page.texts[3:5]) == summary(plan)  # after the tab, the style and the heading
    assert "No room at the centers|1|20%|No position on the map|1|–" in page.text
    assert "This plan|50 m|No plan costs less than|49.39 m" in page.text
    assert "within the 5% that was asked for" in page.text
    assert "0|2|8|25%|25.0|50.0|1|1|–|–|0.0|0.0" in page.text
    assert page.text.endswith("Settings|Capacity|8")
    assert page.tags.count("svg") == 4


def test_an_unproven_run_says_so():
    page = Page(made_plan([(0, 0), (1, 1)], [0, 0], gap=None, lower_bound=None, certified=False))
    assert "No bound on the best possible cost was proven" in page.text
    assert "the 5% that was asked for is not proven" in page.text
    assert "No plan costs less" not in page.text and "Needs attention" not in page.text


def test_the_best_plan_needs_no_bound_beside_it_and_no_search_no_chart():
    page = Page(made_plan(ROW, [0, 0, 1, 1], gap=1e-12, histories=[[(0.1, 6000, 6000)]]))
    assert "This is the best possible." in page.text and "No plan costs less.|" in page.text
    assert "less than" not in page.text and "How the search went" not in page.text


def test_the_gap_after_a_count_says_that_it_is_the_costs():
    plan = made_plan(ROW, [0, 0, 1, 1], gap=0.1, k_bound=2)
    assert summary(plan).endswith("above the best possible cost with that many centers.")


def test_what_needs_attention_stands_before_the_map_and_only_there():
    told = {"notes": ["In metres.", "Odd input."], "warnings": ["Odd input."]}
    given = {"names": ["Bern", "Thun"], "pieces": np.array([1, 3]), "band": Band(0.02, 0.3)}
    plan = made_plan([*ROW, (9, 9)], [0, 0, 1, 1, -1], territorial=True, **given, **told)
    verdict = Verdict(False, ["over capacity: 2 of 1", ""], None)
    page = Page(dataclasses.replace(plan, verdict=verdict))
    first = page.between("Needs attention", "|Map|")
    for words in (
        "No room at the centers|1|20%",
        "Bern|over capacity: 2 of 1",
        "could not be kept within 2%",
        "Territory Thun is in 3 pieces.",
        "Odd input.",
    ):
        assert words in first and page.text.count(words) == 1
    assert page.text.endswith("Notes|In metres.")
    assert Page(dataclasses.replace(plan, territorial=False)).text.endswith("is in 3 pieces.")


def test_means_percentiles_and_the_histogram_count_each_unit_of_demand():
    plan = scattered(300, 3)
    people = np.random.default_rng(1).integers(0, 50, 300) * (plan.shares.distance > 9000) + 1
    shares = plan.shares._replace(amount=people.astype(float))
    loads = np.bincount(plan.labels, people)
    changes = {"shares": shares, "demand": shares.amount, "loads": loads, "demand_name": "people"}
    page = Page(dataclasses.replace(plan, limited=False, **changes))
    each, center = np.repeat(shares.distance / 1000, people), np.repeat(plan.labels, people)
    assert abs(each.mean() - shares.distance.mean() / 1000) > 1
    assert f"The average trip is {each.mean():.3g} km" in page.text
    half, most = (np.sort(each)[int(np.ceil(part * len(each))) - 1] for part in (0.5, 0.9))
    assert f"trips within|{half:.3g} km|Nine in ten within|{most:.3g} km" in page.text
    for at in range(3):
        own = each[center == at]
        assert f"|{len(own):,}|{own.mean():.1f}|{own.max():.1f}" in page.text
    bars = [path for path in page.chart("How long the trips are") if path.get("fill") == "#2f7ec2"]
    corners = np.array([bar.split() for bar in bars[0].get("d").split("M")[1:]], dtype=float)
    heights, expected = corners[:, 1] - corners[:, 3], np.bincount(each.astype(int))
    assert heights / heights.sum() == pytest.approx(expected / len(each), abs=1e-3)


def test_a_few_far_trips_do_not_set_the_scale():
    page = Page(made_plan([*((x, 0) for x in range(400)), (0, 40_000)], [0] * 401))
    assert "Trip to the center (m)" in page.text and "Average trip (m)" in page.text
    assert "Longer trips, not shown: 1." in page.text
    assert "not shown" not in Page(scattered(300, 3)).text


@pytest.mark.parametrize(
    ("changes", "shown", "words"),
    [
        ({}, "6,000 km", "adds up every client's trip."),
        ({"power": 2}, "6 km²", "the square of every"),
        ({"weighted": True}, "6,000 km × beds", "trip, times its beds."),
        ({"unit": "min", "power": 2, "weighted": True}, "6,000,000 min² × beds", "square"),
        ({"unit": "", "weighted": True}, "6,000,000", "times its beds"),
        ({"power": np.inf}, "6,000 km", "is the longest trip."),
        ({"opening_cost": 3e6}, "6,000,000 m", "makes up 50% of the cost."),
    ],
)
def test_the_cost_has_its_true_unit(changes, shown, words):
    page = Page(made_plan(ROW, [0, 0, 1, 1], cost=6e6, demand_name="beds", **changes))
    assert f"This plan|{shown}|" in page.text and words in page.text


@pytest.mark.parametrize(("centers", "who"), [(5, "Center"), (300, "by falling load (rank)")])
def test_every_axis_has_a_name_a_unit_and_round_ticks(centers, who):
    page = Page(dataclasses.replace(scattered(900, centers), names=["Bern"] * centers))
    for heading, titles in {
        "How the load is shared": ("Load (clients)", who),
        "How long the trips are": ("Trip to the center (km)", "Share of clients (%)"),
        "How the search went": ("Time (s)", "Cost (km)"),
    }.items():
        texts = list(page.chart(heading).iter("text"))
        assert all(any(each.text.endswith(title) for each in texts) for title in titles)
        for anchor in ("middle", "end"):
            words = [each.text for each in texts if each.get("text-anchor") == anchor]
            ticks = np.array([float(w.replace(",", "")) for w in words if w[0].isdigit()])
            if "Bern" not in words:
                step = ticks[1] - ticks[0]
                assert f"{step:.3e}"[:5] in ("1.000", "2.000", "5.000")
                assert ticks / step == pytest.approx(round(ticks[0] / step) + np.arange(len(ticks)))


def test_moves_name_both_centers_as_the_map_does():
    moves = [Move("Muri", 7, 1), Move("Belp", "gone", -1)]
    changes = Changes(np.arange(4) < 2, moves, 0, [], 0.0, np.array([3.0, 1]), (1, 3))
    named = {"hub_ids": [7, 8], "names": ["Bern (7)", "Thun (8)"]}
    page = Page(made_plan(ROW, [0, 0, 1, 1], changes=changes, **named))
    assert "Muri|Bern (7)|Thun (8)|Belp|gone|Not served" in page.text


def test_users_text_is_shown_as_typed_and_nothing_is_fetched():
    name = '<i>Zü & "Co" {0}'
    given = {
        "notes": [f"{name}!", name],
        "warnings": [name],
        "names": [name, name],
        "center_groups": [name, name],
        "demand_name": name,
        "weighted": True,
        "pieces": np.array([2, 2]),
        "further": [Amount("LOAD2", name, np.ones(2))],
        "changes": Changes(
            np.ones(4, bool), [Move(name, name, 0)], 0, [name], 0, np.ones(2), (1, 1)
        ),
        "verdict": Verdict(False, [name, ""], None),
    }
    page = Page(made_plan(ROW, [0, -1, 1, 1], **given), name, [(name, name)])
    assert page.source.count("Zü") == page.source.count("&lt;i&gt;Zü &amp;") > 30
    assert f"Closed clusters: {name}." in page.text and f"Settings|{name}|{name}" in page.text
    assert not {"i", "script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert not re.search(r"url\(|@import", page.source)


def test_a_long_name_keeps_the_number_that_tells_it_apart():
    assert shortened("Bern", 120) == "Bern"
    assert re.fullmatch("Primary.{0,9}… 12", shortened("Primary school of the district 12", 120))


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
        lambda: made_plan(
            [(0, 0), (1, 0)],
            [0, 0],
            demand=np.zeros(2),
            loads=np.zeros(1),
            shares=Shares(np.arange(2), np.zeros(2, int), np.zeros(2), np.arange(2.0)),
            demand_name="beds",
            band=Band(0.05, None),
        ),
        lambda: made_plan([(np.nan, np.nan)], [-1], []),
        lambda: made_plan([(0, 90), (180, 90)], [0, 0], crs="EPSG:4326"),
    ],
)
def test_degenerate_runs_give_a_page_with_no_broken_number(plan):
    page = Page(plan())
    assert "served" in page.texts[4]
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
