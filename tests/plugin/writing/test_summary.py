"""The opening sentences are true, and read well for any shape of result."""

import numpy as np
import pytest
from plan_helpers import made_plan

from capclust_qgis.core.jobs.result import Shares
from capclust_qgis.writing.formatting import length, percent_above
from capclust_qgis.writing.plan import Band, Changes, Verdict
from capclust_qgis.writing.summary import summary

ROW = [(0, 0), (600, 0), (10_000, 0), (12_400, 0), (10_000, 1000)]
LABELS = [0, 0, 1, 1, 1]


def test_a_plain_run():
    assert summary(made_plan(ROW, LABELS, capacities=np.array([4.0, 4.0]))) == (
        "2 centers. The average trip is 800 m and the longest 2.4 km. All 5 clients are served, "
        "and the fullest center is at 75% of its capacity. At most 1.3% above the best possible."
    )


def test_the_average_is_weighted_by_the_demand_that_is_served():
    # The last client gets 1 of its 11.
    shares = Shares(np.arange(3), np.zeros(3, int), np.array([1, 8, 1.0]), np.array([0, 5, 30.0]))
    given = {"demand": np.array([1, 8, 11.0]), "status": np.array([0, 0, 3]), "shares": shares}
    said = summary(made_plan(ROW[:3], [0, 0, 0], unit="min", demand_name="pupils", **given))
    assert "The average trip is 7 min and the longest 30 min." in said
    assert "2 of 3 clients are served in full (50% of the demand)" in said


def replan(moved, new=0, closed=(), loads=(2, 3)):
    return Changes(np.arange(5) < moved, [], new, closed, 0.0, np.array(loads, float), (2, 3))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"territorial": True}, "2 territories. The"),
        ({"band": Band(0.25, None)}, "served, and every load is within 20% of the mean."),
        ({"band": Band(0.25, None), "center_groups": "ab"}, "within 0% of its group's mean."),
        ({"band": Band(0.1, 0.2)}, "served, and the most uneven load is 20% from the mean."),
        ({"limited": False}, "served, and the busiest center has 3."),
        ({"limited": False, "demand_name": "beds"}, "the largest load is 3 (beds)."),
        ({"capacities": np.array([1.0, np.inf])}, "the fullest center is at 200% of"),
        ({"unit": ""}, "is 800 and the longest 2,400, in the input's own units."),
        ({"k_bound": 1}, "2 centers; no fewer than 1 can do."),
        ({"k_bound": 2}, "2 centers; no fewer than 2 can do."),
        ({"gap": None}, "No bound on the best possible cost was proven."),
        ({"centers": [*ROW[::2]]}, "3 centers, 1 of them unused."),
        ({"changes": replan(0)}, "2 centers. No client moves. The"),
        ({"changes": replan(1, new=1)}, "1 client moves, and 1 is new."),
        ({"changes": replan(2, new=2)}, "2 of 3 clients move, and 2 are new."),
        (
            {"changes": replan(2, 0, ["Biel"], (2, np.nan)), "names": ["Bern", "Thun"]},
            "Added clusters: Thun. Closed clusters: Biel.",
        ),
        ({"verdict": Verdict(False, ["", ""], 2000.0)}, "is kept. This plan costs 100.0% more"),
    ],
)
def test_each_kind_of_run_says_its_own(changes, words):
    assert words in summary(made_plan(ROW, LABELS, **changes))


def test_the_smallest_results():
    assert summary(made_plan(ROW, [-1] * 5, [])) == "No centers. Nobody is served."
    assert summary(made_plan(ROW[:1], [0], gap=0.0, limited=False)) == (
        "1 center. The average trip is 0 m and the longest 0 m. The one client is served. "
        "This is the best possible."
    )
    idle = made_plan(ROW[:2], [0, 0], demand=np.zeros(2), loads=np.zeros(1), demand_name="beds")
    assert "Both clients are served. At most" in summary(idle)
    assert "1 of 2 clients is served, and" in summary(made_plan([(0, 0), (np.nan,) * 2], [0, -1]))


def test_lengths_and_upper_bounds():
    metres = (0.01234, 999.4, 999.6, 13_549, 1_234_567)
    assert [length(each, "m") for each in metres] == [
        *("0.0123 m", "999 m", "1 km", "13.5 km", "1,235 km")
    ]
    assert [percent_above(each) for each in (0, 0.00011, 0.02, 0.02001)] == [
        *("0%", "0.02%", "2%", "2.1%")
    ]
