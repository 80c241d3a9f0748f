"""A run that is stopped keeps its best result."""

import re
from collections import Counter

import pytest
from plugin_helpers import Log, points, run, scatter

from capclust_qgis.run.running import RUNNING

COUNT = 600
ENDLESS = {"EPSILON": 0, "TIME_LIMIT": 0}


class Impatient(Log):
    """Stops the run when it comes to a phase."""

    def __init__(self, phase):
        super().__init__()
        self.phase = phase

    def setProgressText(self, text):
        super().setProgressText(text)
        if re.search(self.phase, text):
            RUNNING.stop(RUNNING.going())


def clients():
    return points(scatter(COUNT), part=[at % 2 for at in range(COUNT)], today=[0, 1, 2] * 200)


@pytest.mark.parametrize("phase", ["Reading", "Improving|Shortening"])
@pytest.mark.parametrize(
    "options",
    [
        {"K": 12},
        {"K": 6, "GROUP_FIELD": "part"},
        {"K": 12, "CONTIGUOUS": True},
        {"K": 12, "OBJECTIVE": 2},
        {"MAX_DISTANCE": 2500},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_result_is_whole_and_valid(cluster, options, phase):
    done = cluster(clients(), log=Impatient(phase), CAPACITY=55, **ENDLESS, **options)
    loads = Counter(done.column("CLUSTER_ID"))
    assert None not in loads
    assert (sum(loads.values()), len(loads)) == (COUNT, done["K_USED"])
    assert max(loads.values()) <= 55
    assert max(done.column("DISTANCE")) <= options.get("MAX_DISTANCE", 1e9)
    assert (done["LOWER_BOUND"] or 0) <= done["COST"]
    assert done.log.text.count("Stopped on request") == 1
    assert "The time ran out" not in done.log.text
    assert RUNNING.going() == []


def test_a_stop_ends_the_search_and_is_not_carried_over(cluster):
    stopped = cluster(clients(), log=Impatient("Reading"), K=12, CAPACITY=55)
    finished = cluster(clients(), K=12, CAPACITY=55)
    assert "Stopped" not in finished.log.text
    assert finished["COST"] < stopped["COST"]
    assert "keep the best result" in finished.log.text


def test_a_stopped_replan_keeps_its_limits(cluster):
    done = cluster(clients(), log=Impatient("Reading"), CURRENT_FIELD="today", MAX_MOVES=40)
    assert done["MOVES"] == sum(done.column("MOVED")) <= 40
    assert done.loads == [200] * 3


def test_a_stopped_curve_keeps_its_rows(capclust):
    given = {"INPUT": clients(), "K_MIN": 2, "K_MAX": 30, "TABLE": "memory:", **ENDLESS}
    done = run("capclust:curve", log=Impatient("Solving for k 4"), **given)
    costs = done.column("COST", "TABLE")
    assert len(costs) == 29
    assert None not in costs[:2]
    assert done.column("STATUS", "TABLE")[-2] == "no time"
