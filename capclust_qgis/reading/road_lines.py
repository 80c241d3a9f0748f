"""A layer's roads: their vertices, their fields, and OpenStreetMap's tags if they have any."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsProcessingFeatureSource, QgsWkbTypes

from ..core.surface import Bools, Floats, InputError, Ints, first_few
from ..shared import wkb
from ..shared.polling import polled
from ..shared.text import tr
from ..shared.values import as_text, shown
from . import osm
from .columns import Column
from .features import POLL, Messages, features_of


class Lines(NamedTuple):
    """Curves are straightened, and each part of a multiline is a line of its own."""

    xy: Floats  # (vertices, 2), line after line
    counts: Ints  # (lines,) vertices in each
    features: Ints  # (lines,) the road that each belongs to
    ids: list[int]  # of the roads
    values: dict[str, list[Any]]  # by the field's name in lower case
    packed: list[dict[str, str]]  # each road's tags, if a field holds many; or an empty list

    def holder(self, key: str) -> str:
        """The field of its own that one of OpenStreetMap's tags has; empty if it has none."""
        return next((field for field in self.values if osm.FIELDS.get(field) == key), "")

    def column(self, field: str, key: str) -> Column:
        """A field's values. A field of many tags stands for the one with this `key`."""
        values = self.tag(key) if field.lower() in osm.TAG_FIELDS else self.values[field.lower()]
        return Column(field, values, lambda row: tr("road {0}").format(self.ids[row]))

    def tag(self, key: str) -> list[str]:
        """Each road's value for one of OpenStreetMap's tags, wherever the layer keeps it."""
        packed = [tags.get(key, "") for tags in self.packed] or [""] * len(self.ids)
        if field := self.holder(key):  # merged downloads keep a tag in both places
            return [as_text(own) or other for own, other in zip(self.values[field], packed)]
        return packed

    def where(self, kept: Bools) -> Lines:
        parts, rows = kept[self.features], np.flatnonzero(kept).tolist()
        return Lines(
            self.xy[np.repeat(parts, self.counts)],
            self.counts[parts],
            (np.cumsum(kept) - 1)[self.features[parts]],
            [self.ids[row] for row in rows],
            {name: [values[row] for row in rows] for name, values in self.values.items()},
            [self.packed[row] for row in rows if self.packed],
        )


def tally(values: Iterable[str]) -> str:
    """The most common values, each with its count."""
    counts = Counter(values).most_common()
    empty = tr("empty")
    return first_few(f"{shown(value) if value else empty} ({n:,})" for value, n in counts)


def read_lines(source: QgsProcessingFeatureSource, fields: Iterable[str], log: Messages) -> Lines:
    present = [name for name in source.fields().names() if name.lower() in osm.FIELDS]
    chosen = filter(None, (*fields, *present))
    columns = {field.lower(): source.fields().lookupField(field) for field in chosen}
    values: dict[str, list[Any]] = {field: [] for field in columns}
    paths, features, skipped = [], [], 0
    ids: list[int] = []
    for feature in features_of(source, list(set(columns.values())), True, log.check):
        shape = feature.geometry()
        if shape.isEmpty() or shape.type() != QgsWkbTypes.GeometryType.LineGeometry:
            skipped += 1
            continue
        for path in wkb.paths_of(shape):
            paths.append(path)
            features.append(len(ids))
        ids.append(feature.id())
        for field, index in columns.items():
            values[field].append(feature.attribute(index))
    if not ids:
        message = tr('The network "{0}" has no lines. Choose a layer of roads.')
        hint = f" {_where_roads_are()}" if values.keys() & osm.TAG_FIELDS else ""
        raise InputError(message.format(source.sourceName()) + hint)
    if skipped:
        message = tr("{0:,} features of the network have no line, and were left out.")
        log.warn(message.format(skipped))
    xy, counts = wkb.vertices(paths), np.array(list(map(len, paths))) // wkb.VERTEX
    return Lines(xy, counts, np.array(features), ids, values, _unpacked(values, log))


def _where_roads_are() -> str:
    return tr('The roads of an OpenStreetMap file are in its layer "lines".')


def _unpacked(values: dict[str, list[Any]], log: Messages) -> list[dict[str, str]]:
    field = next((field for field in osm.TAG_FIELDS if field in values), "")
    cells = values.get(field, [])
    if cut := sum(map(osm.is_cut_short, cells)):
        message = tr(
            'The tags of {0:,} lines are cut short in field "{1}", as a shapefile does, so speeds '
            "and directions may be missing. Save the roads as a GeoPackage, from the original."
        )
        log.warn(message.format(cut, field))
    return list(map(osm.unpacked, polled(cells, log.check, POLL)))


def roads_alone(lines: Lines, log: Messages) -> Lines:
    """An OpenStreetMap file has rivers, railways and borders in one layer with its roads."""
    if not lines.packed:
        return lines
    kinds = lines.tag("highway")
    if not any(kinds):  # railways or rivers alone may be meant as the network
        message = tr('No line of the network has a "highway" tag, and all are taken as roads. {0}')
        log.warn(message.format(_where_roads_are()))
        return lines
    kept = np.array(list(map(osm.is_road, kinds, lines.tag("route"), lines.tag("osm_id"))))
    if kept.all() or not kept.any():
        return lines
    message = tr(
        "{0:,} of OpenStreetMap's {1:,} lines are not roads, and were left out: rivers, railways, "
        'borders and all else with no "highway" tag but ferries, and roads that are not built.'
    )
    log.note(message.format((~kept).sum(), len(kept)))
    return lines.where(kept)
