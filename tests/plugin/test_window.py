"""A first visit in the real QGIS window, from the zip: see in_the_window.py."""

import json
import os
import signal
import subprocess

import pytest
from plugin_helpers import ROOT

STOP = "Stop and Keep the Best"
HANG = 1800  # seconds: no measure of speed, only an end to a window that waits for ever


@pytest.fixture(scope="module")
def seen(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    command = [ROOT / "tools" / "qgis-window.sh", ROOT / "tests" / "plugin" / "in_the_window.py"]
    environment = {**os.environ, "CAPCLUST_ZIP": archive.filename}
    window = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        window.wait(HANG)
    finally:
        if window.poll() is None:
            os.killpg(window.pid, signal.SIGKILL)
    seen = json.loads((folder / "seen.json").read_text(encoding="utf-8"))
    assert not seen["error"], seen["error"]
    return seen


def test_the_menu_comes_and_goes(seen):
    assert seen["menu"] == {
        "Run the Sample": True,
        STOP: False,
        "Manual": True,
        "Sample Files": True,
    }
    assert seen["menu afterwards"] == []


def test_help_is_a_page_of_the_manual(seen):
    assert "<strong>Balanced territories</strong>" in seen["help"]


def test_the_sample_makes_a_map_and_says_what_it_shows(seen):
    assert seen["sample"] == {"Assignments": 1897, "Centers": 12, "Territories": 12}
    assert "All 1,897 clients are served" in seen["message"]
    assert "Open the Report" in seen["buttons"]


def test_the_maximum_distance_says_the_unit_that_holds(seen):
    units = "metres", "minutes", "metres", "minutes", "in the cost table's unit"
    assert seen["units"] == [f"Maximum distance ({unit}) [optional]" for unit in units]


def test_stop_keeps_the_result_and_the_log_says_how(seen):
    assert (seen[STOP]["offered"], seen[STOP]["layers"]) == (True, 2)
    assert f'press "{STOP}"' in seen[STOP]["log"]
    assert "Stopped on request" in seen[STOP]["log"]


def test_cancel_keeps_nothing(seen):
    assert seen["Cancel"]["layers"] == 0
    assert "nothing was written" in seen["Cancel"]["log"]
