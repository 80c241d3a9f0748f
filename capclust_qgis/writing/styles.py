"""Styles and stacks the outputs when QGIS loads them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsFeatureRenderer,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsProperty,
    QgsRendererCategory,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ..core.surface import Ints
from ..shared.text import tr
from ..shared.values import as_text
from . import symbology
from .colors import PALETTE, cluster_colors, remember
from .facility_look import TripClass, role_names, trip_classes
from .plan import STRAYS, Plan
from .post_processors import set_post_processor
from .symbology import add_border, cluster_symbol, unassigned_symbol

STACK = ("TERRITORIES", "ASSIGNMENTS", "LINES", "CENTERS")  # from the bottom up
KEYS = ("ASSIGNMENTS", "TERRITORIES", "LINES", "CENTERS")  # the first loaded lists the clusters
ORDERED_UP_TO = 200_000  # clients; to draw them in a given order, QGIS holds them all
OPEN_ROWS = 25  # a longer legend would push the project's layers out of sight
NEUTRAL = "#aab3bd"  # in the legend, for a layer that does not list the clusters
POLYGON_OPACITY = 0.85  # a base map shows through


class _Look(NamedTuple):
    """What the outputs of one run share. It does not keep the run's arrays alive."""

    words: symbology.Words
    colors: list[int]  # into PALETTE
    key: str  # the output whose legend lists the clusters, so that a printed one does so once
    clients: int
    unassigned: bool
    trips: list[TripClass]  # where facilities are sited; else none
    loaded: dict[str, str]  # the layer id of each output that is in the project so far
    strays: dict[str, dict[int, str]]  # for the output that marks them, their WKT by CLUSTER_ID
    hub_ids: list[str]


def style_on_load(
    context: QgsProcessingContext,
    plan: Plan,
    outputs: Mapping[str, tuple[str, list[str]]],
    colors: Ints | None = None,
) -> None:
    """Have QGIS style and stack those of the outputs that it is going to load.

    `outputs` maps ASSIGNMENTS, CENTERS, LINES or TERRITORIES to the sink's destination, and to its
    last fields as we named them, before any suffix.
    """
    loaded = [
        output
        for output, (destination, _) in outputs.items()
        if destination and context.willLoadLayerOnCompletion(destination)
    ]
    if not loaded:
        return
    own = (cluster_colors(plan) if colors is None else colors).tolist()
    key, unassigned = min(loaded, key=KEYS.index), bool((plan.labels < 0).any())
    unassigned |= bool(plan.facilities and plan.status.any())  # the rest of a split demand
    trips = trip_classes(plan) if plan.facilities else []
    marking = [output for output in ("CENTERS", "TERRITORIES") if output in loaded and plan.strays]
    more = {output: _strays(plan) for output in marking[:1]}, list(map(as_text, plan.hub_ids or ()))
    look = _Look(symbology.words_of(plan), own, key, len(plan.labels), unassigned, trips, {}, *more)
    for output in loaded:
        destination, names = outputs[output]
        details = context.layerToLoadOnCompletionDetails(destination)
        set_post_processor(details, _Styler(output, names, look))
        if hasattr(details, "layerSortKey"):  # from QGIS 3.32
            details.layerSortKey = STACK.index(output)


def _strays(plan: Plan) -> dict[int, str]:
    points: dict[int, list[str]] = defaultdict(list)
    for center, (x, y) in islice(zip(*(each.tolist() for each in plan.strays or ())), STRAYS):
        points[int(plan.cluster_ids[center])].append(f"({x!r} {y!r})")
    return {cluster: f"MultiPoint({', '.join(own)})" for cluster, own in points.items()}


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, output: str, names: list[str], look: _Look) -> None:
        super().__init__()
        self.output, self.names, self.look = output, names, look

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
            return
        if self.look.trips:
            layer.setRenderer(self._of_facilities(layer))
        else:
            listing = self.output == self.look.key
            layer.setRenderer(self._listing(layer) if listing else self._one_row(layer))
            self._remember_colors(layer)
        if self._has_borders(layer):
            layer.setOpacity(POLYGON_OPACITY)
        if self.output == "CENTERS":
            cluster, load = self._field(layer, "CLUSTER_ID"), self._field(layer, "LOAD")
            layer.setLabeling(symbology.labeling(cluster, load, self.look.words))
            layer.setLabelsEnabled(True)
        layer.triggerRepaint()
        self.look.loaded[self.output] = layer.id()
        if context.project() is not None:
            _restack(context.project(), self.look)

    def _field(self, layer: QgsVectorLayer, name: str) -> str:
        """What our field `name` is called in the layer, after a suffix or a format's limits."""
        # A format may shorten names and put its own key first, but it keeps the order.
        return str(layer.fields().names()[self.names.index(name) - len(self.names)])

    def _remember_colors(self, layer: QgsVectorLayer) -> None:
        look, ids = self.look, list(map(str, self.look.words.ids))
        names = {"CLUSTER_ID": ids, "HUB_ID": look.hub_ids}
        fields = {self._field(layer, name): names[name] for name in names if name in self.names}
        remember(layer, fields, look.colors)

    def _mark_strays(self, layer: QgsVectorLayer, symbol: QgsSymbol, cluster: int | None) -> None:
        """Those of one cluster, or of all."""
        strays = self.look.strays.get(self.output, {})
        if own := {at: wkt for at, wkt in strays.items() if cluster in (None, at)}:
            symbol.appendSymbolLayer(symbology.stray_marks(self._field(layer, "CLUSTER_ID"), own))

    def _has_borders(self, layer: QgsVectorLayer) -> bool:
        polygons = layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
        return self.output == "ASSIGNMENTS" and polygons

    def _symbol(self, layer: QgsVectorLayer, color: str) -> QgsSymbol:
        look, kind = self.look, layer.geometryType()
        return cluster_symbol(self.output, kind, QColor(color), look.clients, len(look.colors))

    def _of_facilities(self, layer: QgsVectorLayer) -> QgsFeatureRenderer:
        """Centers by their role, and clients and lines by the length of the trip."""
        look = self.look
        if self.output == "TERRITORIES":
            return QgsSingleSymbolRenderer(self._symbol(layer, NEUTRAL))
        if self.output == "CENTERS":
            roles = [
                QgsRendererCategory(role, symbology.role_symbol(role, len(look.colors)), name)
                for role, name in role_names().items()
            ]
            return QgsCategorizedSymbolRenderer(self._field(layer, "ROLE"), roles)
        way = QgsExpression.quotedColumnRef(self._field(layer, "DISTANCE"))
        root = QgsRuleBasedRenderer.Rule(None)
        for color, label, above, upto in look.trips:
            rule = f"{way} > {above!r}" + f" AND {way} <= {upto!r}" * (upto < math.inf)
            symbol = self._symbol(layer, color)
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label))
        if self.output == "ASSIGNMENTS" and look.unassigned:
            symbol = symbology.unreached_symbol(layer.geometryType(), look.clients)
            rule, label = f"{way} IS NULL", tr("Not served")
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, filterExp=rule, label=label))
        return QgsRuleBasedRenderer(root)

    def _listing(self, layer: QgsVectorLayer) -> QgsCategorizedSymbolRenderer:
        look, ordered = self.look, self.look.clients <= ORDERED_UP_TO
        bordered = ordered and self._has_borders(layer)
        rows: list[tuple[int | str, QgsSymbol, str]] = []
        for value, color, label in symbology.legend_rows(look.words, look.colors):
            symbol = self._symbol(layer, PALETTE[color])
            if bordered:
                add_border(symbol, QColor(PALETTE[color]), len(look.colors))
            listed = len(look.colors) <= symbology.LEGEND_ROWS
            self._mark_strays(layer, symbol, value if listed else None)
            rows.append((value, symbol, label))
        marked = self.output == "ASSIGNMENTS" and look.unassigned
        if marked:  # the empty value stands for all others, and so for NULL
            rows.append(("", unassigned_symbol(layer.geometryType()), tr("Unassigned")))
        parts = (
            symbol.symbolLayer(at)
            for _, symbol, _ in rows
            for at in range(symbol.symbolLayerCount())
        )
        for turn, part in enumerate(parts):
            part.setRenderingPass(turn)
        field = self._field(layer, "CLUSTER_ID")
        if (
            len(look.colors) > symbology.LEGEND_ROWS
        ):  # QGIS would search a list of ids for each feature
            field = symbology.lookup(field, look.words.ids, look.colors)
        renderer = QgsCategorizedSymbolRenderer(field, [QgsRendererCategory(*row) for row in rows])
        renderer.setUsingSymbolLevels(bordered or (marked and ordered))
        return renderer

    def _one_row(self, layer: QgsVectorLayer) -> QgsCategorizedSymbolRenderer:
        """The clusters' colors come from an expression. "Classify" gives each a row again."""
        look, field = self.look, self._field(layer, "CLUSTER_ID")
        shades = [",".join(map(str, self._symbol(layer, c).color().getRgb())) for c in PALETTE]
        shade = symbology.lookup(field, look.words.ids, [shades[color] for color in look.colors])
        symbol, keys = self._symbol(layer, NEUTRAL), QgsSymbolLayer.Property
        key = keys.PropertyStrokeColor if self.output == "LINES" else keys.PropertyFillColor
        symbol.symbolLayer(0).setDataDefinedProperty(key, QgsProperty.fromExpression(shade))
        self._mark_strays(layer, symbol, None)
        label = {
            "CENTERS": tr("Center of a cluster"),
            "LINES": tr("From a client to its center"),
            "TERRITORIES": tr("Area of a cluster"),
        }[self.output]
        return QgsCategorizedSymbolRenderer(field, [QgsRendererCategory("", symbol, label)])


def _restack(project: QgsProject, look: _Look) -> None:
    """Moves each output that lies above a higher one of STACK to just below it."""
    root = project.layerTreeRoot()
    above = None
    for output in reversed(STACK):
        node = root.findLayer(look.loaded.get(output, ""))
        if node is None:
            continue
        group = node.parent()
        if above is not None and above.parent() is group:
            siblings = group.children()
            if siblings.index(node) < siblings.index(above):
                moved = node.clone()
                group.insertChildNode(siblings.index(above) + 1, moved)
                group.removeChildNode(node)
                node = moved
        node.setExpanded(False)  # the panel follows only a change
        short = output == look.key and len(look.colors) <= OPEN_ROWS
        node.setExpanded(output in ("ASSIGNMENTS", "CENTERS") if look.trips else short)
        above = node
