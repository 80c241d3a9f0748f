"""The words on a map: the legend's rows, and the centers' labels."""

from __future__ import annotations

import math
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
from .plan import Plan
from .symbols import between

ROWS = 60  # about a page's height. More clusters get a row for each color
LABELS = 150  # drawn at a time; zooming in shows the others
WRAP = 20  # letters in a line of a label
SHORT = 12  # letters: a longer name of the demand would crowd the labels


class Words(NamedTuple):
    ids: list[int]  # the CLUSTER_IDs
    titles: list[str]
    load_unit: str
    decimals: int  # of the loads


def words_of(plan: Plan) -> Words:
    numbered = tr("Territory {0}") if plan.territorial else tr("Cluster {0}")
    titles = map(plan.title, range(len(plan.centers)))
    unit = plan.demand_name or ("" if plan.territorial else tr("clients"))
    whole = np.allclose(plan.loads, np.round(plan.loads), rtol=1e-9, atol=0)
    return Words(
        plan.cluster_ids.tolist(),
        [numbered.format(title) if title.isdecimal() else title for title in titles],
        unit if len(unit) <= SHORT else "",
        0 if whole else max(0, 2 - math.floor(math.log10(plan.loads.max()))),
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
    """The title, and under it the load. `cluster` and `load` are fields."""
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    halo.setColor(QColor("white"))
    text = QgsTextFormat()
    font = text.font()
    font.setBold(True)
    text.setFont(font)
    text.setSize(between(len(words.ids), (8, 10), (40, 8)))
    text.setColor(QColor(INK))
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    amount = f"format_number({QgsExpression.quotedColumnRef(load)}, {words.decimals})"
    unit = QgsExpression.quotedString(f" {words.load_unit}".rstrip())
    settings.fieldName = (
        f"concat({lookup(cluster, words.ids, words.titles)}, '\\n', {amount}, {unit})"
    )
    settings.isExpression = True
    settings.autoWrapLength = WRAP
    settings.dist = between(len(words.ids), (30, 2.0), (20_000, 0.6))
    settings.priority = 10
    settings.obstacleSettings().setFactor(2)  # the most: a label keeps off the other centers
    thinning = settings.thinningSettings()
    thinning.setLimitNumberLabelsEnabled(True)
    thinning.setMaximumNumberLabels(LABELS)
    settings.setFormat(text)
    return QgsVectorLayerSimpleLabeling(settings)
