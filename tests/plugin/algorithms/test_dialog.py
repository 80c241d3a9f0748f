"""How a user finds an algorithm, and what its dialog shows."""

from itertools import groupby
from pathlib import Path

import pytest
from qgis.core import QgsProcessingParameterDefinition
from qgis.gui import QgsProcessingLayerOutputDestinationWidget, QgsProcessingToolboxProxyModel
from qgis.PyQt.QtCore import QModelIndex, QUrl

ALGORITHMS = ["cluster", "assign", "facilities", "territories", "curve", "evaluate"]
TOPICS = ["Clients", "Limits", "Centers", "Rules", "Roads", "Travel", "Own costs"]
TOPICS += ["Present plan", "Goal", "Search"]
UNITS = {
    "CAPACITY": "demand",
    "MIN_LOAD": "demand",
    "MIN_PART": "demand",
    "SECOND_CAPACITY": "demand",
    "MAX_DISTANCE": "metres",
    "MAX_GAP": "metres",
    "OPENING_COST": "cost's unit",
    "IMBALANCE": "%",
    "SERVE_PCT": "%",
    "EPSILON": "%",
    "DEFAULT_SPEED": "km/h",
    "WALK_SPEED": "km/h",
    "TIME_LIMIT": "seconds",
}


def found(words):
    """What the toolbox's own search shows of ours."""
    toolbox = QgsProcessingToolboxProxyModel()
    toolbox.setFilterString(words)

    def below(parent):
        for row in range(toolbox.rowCount(parent)):
            index = toolbox.index(row, 0, parent)
            algorithm = toolbox.toolboxModel().algorithmForIndex(toolbox.mapToSource(index))
            if algorithm and algorithm.provider().id() == "capclust":
                yield algorithm.name()
            yield from below(index)

    return set(below(QModelIndex()))


@pytest.mark.parametrize(
    ("words", "algorithms"),
    [
        ("territories", {"territories"}),
        ("territory", {"territories"}),
        ("districts", {"territories"}),
        ("catchments", {"assign"}),
        ("location-allocation", {"cluster", "assign", "facilities"}),
        ("Location allocation", {"cluster", "assign", "facilities"}),
        ("coverage", {"cluster", "facilities"}),
        ("p-median", {"cluster", "facilities"}),
        ("equal size", {"cluster", "territories"}),
    ],
)
def test_the_toolbox_finds_by_a_users_words(capclust, words, algorithms):
    assert found(words) == algorithms


@pytest.mark.parametrize("name", ALGORITHMS)
def test_advanced_parameters_stand_together_by_topic(capclust, name):
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    definitions = capclust.algorithm(name).parameterDefinitions()
    labels = [each.description() for each in definitions if each.flags() & advanced]
    topics = [topic for topic, _ in groupby(label.split(": ")[0] for label in labels)]
    assert topics == [topic for topic in TOPICS if topic in topics]
    assert len({each.description() for each in definitions}) == len(definitions)
    assert max(len(each.description()) for each in definitions) <= 46  # or it scrolls sideways


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_amount_has_its_unit(capclust, name):
    for each in capclust.algorithm(name).parameterDefinitions():
        if each.type() == "number" and each.dataType() == each.Type.Double:
            assert UNITS[each.name()] in each.description()


@pytest.mark.parametrize("name", ALGORITHMS)
def test_help_opens_a_page_on_the_algorithm(capclust, name):
    algorithm = capclust.algorithm(name)
    page = Path(QUrl(algorithm.helpUrl()).toLocalFile()).read_text(encoding="utf-8")
    assert algorithm.displayName() in page


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_dialog_makes_the_report_unasked(capclust, name):
    widget = QgsProcessingLayerOutputDestinationWidget(
        capclust.algorithm(name).parameterDefinition("REPORT"), False
    )
    assert not widget.outputIsSkipped()
