"""The window hears how a run ended, in the words of its report."""

from html import unescape

import pytest
from plugin_helpers import line, run
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject
from shape_helpers import squares

from capclust_qgis.algorithms.running import RUNNING

U = [*((x, y) for x in (0, 2) for y in range(6)), (1, 0)]


@pytest.fixture
def ended(capclust):
    runs = []
    RUNNING.ended.connect(runs.append)
    yield runs
    RUNNING.ended.disconnect(runs.append)


@pytest.mark.parametrize(
    ("clients", "options", "concern"),
    [
        (lambda: line([0, 1, 8, 9]), {}, None),
        (lambda: line([0, 1, 8, 9]), {"CAPACITY": 1, "ALLOW_UNASSIGNED": True}, "No room"),
        (lambda: line([0, 1, 8, None]), {}, "No position"),
        (lambda: line([0, 1, 8, 9]), {"EPSILON": 5}, "500%"),
        (lambda: squares(U), {}, 'tick "Keep each in one piece"'),
        (lambda: squares(U), {"CONTIGUOUS": True}, None),
    ],
)
def test_a_run_is_troubled_if_its_report_says_so(ended, tmp_path, clients, options, concern):
    loaded = QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance())
    report = tmp_path / "report.html"
    given = {"INPUT": clients(), "K": 2, "ASSIGNMENTS": loaded, "REPORT": str(report)}
    done = run("capclust:cluster", **given, **options)
    (told,) = ended
    top = unescape(report.read_text(encoding="utf-8")).partition("<svg")[0]
    assert told.troubled == ("Needs attention" in top) == (concern is not None)
    assert concern is None or concern in top
    assert told.summary in done.log.lines and told.summary in top.replace("</b>", "")
    assert told.report == str(report)


def test_a_script_that_loads_nothing_shows_nothing(ended, cluster):
    cluster(line([0, 1, 8, 9]), K=2)
    assert ended == []
