"""The words on a map: the legend's rows, and the centers' labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsExpression,
    QgsPalLayerSettings,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..shared.text import tr
from .colors import INK
from .figures import decimals_for
from .plan import Plan
from .symbols import between

ROWS = 60  # about a page's height. More clusters get a row for each color
LABELS = 150  # drawn at a time; zooming in shows the others
LOADS = 25  # centers; among more, a second line in each label would hide the map
WRAP = 20  # letters in a line of a label
SHORT = 12  # letters: a longer name of the demand would crowd the labels


class Words(NamedTuple):
    ids: list[int]  # the CLUSTER_IDs
    titles: list[str]
    load_units: tuple[str, str]  # after 1, and after any other number
    decimals: int  # of the loads


def words_of(plan: Plan) -> Words:
    numbered = tr("Territory {0}") if plan.territorial else tr("Cluster {0}")
    titles = list(map(plan.title, range(len(plan.centers))))
    if any(title.isdecimal() and title != str(own) for title, own in zip(titles, plan.cluster_ids)):
        numbered = tr("Center {0}")  # or its id would pass for its CLUSTER_ID
    one = many = plan.demand_name if len(plan.demand_name) <= SHORT else ""
    if not (plan.demand_name or plan.territorial):
        one, many = tr("client"), tr("clients")
    whole = np.allclose(plan.loads, np.round(plan.loads), rtol=1e-9, atol=0)
    return Words(
        plan.cluster_ids.tolist(),
        [numbered.format(title) if title.isdecimal() else title for title in titles],
        (one, many),
        0 if whole else decimals_for(plan.loads.max()),
    )


def rows(words: Words, colors: Sequence[int]) -> list[tuple[int, int, str]]:
    """The value, the color and the label of each. Past ROWS, the value is the color."""
    if len(colors) <= ROWS:
        return sorted(zip(words.ids, colors, words.titles), key=lambda row: _in_order(row[2]))
    lines = [tr("{0:,} clusters.").format(len(colors)), tr("Colors only tell"), tr("them apart.")]
    used = sorted(set(colors))
    return list(zip(used, used, lines + [" "] * len(used)))


def _in_order(title: str) -> list[Any]:
    """Route 9 comes before Route 10."""
    parts = re.split(r"([0-9]+)", title.casefold())
    return [(len(part), part) if at % 2 else part for at, part in enumerate(parts)]


def lookup(field: str, ids: Sequence[int], values: Sequence[int | str]) -> str:
    """An expression for the value that goes with the CLUSTER_ID in `field`, or else NULL."""
    pairs = ", ".join(f"'{own}', {QgsExpression.quotedValue(v)}" for own, v in zip(ids, values))
    return f"map_get(map({pairs}), to_string({QgsExpression.quotedColumnRef(field)}))"


def labeling(cluster: str, load: str, words: Words) -> QgsVectorLayerSimpleLabeling:
    """The title; and under it the load, if there are few. `cluster` and `load` are fields."""
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    halo.setColor(QColor("white"))
    text = QgsTextFormat()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(between(len(words.ids), (5, 9), (30, 8)))
    text.setColor(QColor(INK))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = lookup(cluster, words.ids, words.titles)
    if len(words.ids) <= LOADS:
        load = QgsExpression.quotedColumnRef(load)
        one, many = (QgsExpression.quotedString(f" {unit}".rstrip()) for unit in words.load_units)
        amount = f"format_number({load}, {words.decimals}), if({load} = 1, {one}, {many})"
        settings.fieldName = f"concat({settings.fieldName}, '\\n', {amount})"
    settings.isExpression = True
    settings.autoWrapLength = WRAP
    settings.dist = between(len(words.ids), (30, 2.0), (20_000, 0.6))
    # A label hides no center, as one of the top priority would, and little else comes before it.
    settings.priority = 9
    settings.obstacleSettings().setFactor(2)
    thinning = settings.thinningSettings()
    thinning.setLimitNumberLabelsEnabled(True)
    thinning.setMaximumNumberLabels(LABELS)
    settings.setFormat(text)
    return QgsVectorLayerSimpleLabeling(settings)
