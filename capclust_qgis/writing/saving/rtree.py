"""The nodes of an SQLite R-tree, packed all at once by sort-tile-recursive.

SQLite takes ten times as long to insert the boxes one by one. GDAL packs them only from 3.8 on, and
cannot be cancelled while it does. The format is that of SQLite's `rtree.c`: a node holds its depth
(in the root alone), its number of cells, and the cells; all of it is big-endian.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.surface import Check, Floats, Ints

CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])  # a row's id in a leaf, else a node's number
HEAD = 4  # bytes before a node's cells
ROOT = 1


class Level(NamedTuple):
    """The nodes of one depth."""

    numbers: Ints  # (nodes,)
    data: Any  # (nodes, node size) bytes
    members: Ints  # (cells,) ascending: rows in the leaves, and the nodes below in the others
    holders: Ints  # (cells,) the number of each member's node


def packed(ids: Ints, boxes: Floats, node_size: int, check: Check) -> list[Level]:
    """From the leaves to the root. `ids` ascend, and a box is min x, max x, min y, max y."""
    room, boxes = (node_size - HEAD) // CELL.itemsize, _outward(boxes)
    levels: list[Level] = []
    unused = ROOT + 1
    while not levels or len(ids) > 1:
        order, count = _tiled(boxes, room, check), math.ceil(len(ids) / room)
        numbers = np.arange(unused, unused + count) if count > 1 else np.array([ROOT])
        starts, boxes = np.arange(count) * room, boxes[order]
        cells, head = np.zeros(count * room, CELL), np.zeros((count, 2), ">u2")
        cells["id"][: len(ids)], cells["box"][: len(ids)] = ids[order], boxes
        head[:, 0] = len(levels) if count == 1 else 0
        head[:, 1] = np.minimum(room, len(ids) - starts)
        used = np.hstack([head.view("u1"), cells.view("u1").reshape(count, -1)])
        check()
        holders = np.empty(len(ids), np.int64)
        holders[order] = numbers[np.arange(len(ids)) // room]
        data = np.pad(used, ((0, 0), (0, node_size - used.shape[1])))
        levels.append(Level(numbers, data, ids, holders))
        lows, highs = np.minimum.reduceat(boxes, starts), np.maximum.reduceat(boxes, starts)
        ids, boxes, unused = numbers, np.where([1, 0, 1, 0], lows, highs), unused + count
    return levels


def _outward(boxes: Floats) -> Any:
    """In single precision, and no smaller."""
    with np.errstate(over="ignore"):
        rounded = boxes.astype(np.float32)
    away = np.array([-np.inf, np.inf] * 2, np.float32)
    inside = np.where(away < 0, rounded > boxes, rounded < boxes)
    return np.nextafter(rounded, away, out=rounded, where=inside)


def _tiled(boxes: Any, room: int, check: Check) -> Ints:
    """An order in which each `room` boxes lie together: strips from west to east, each upwards."""
    order, strip = np.argsort(boxes[:, 0]), room * math.ceil(math.sqrt(len(boxes) / room))
    for start in range(0, len(order), strip):
        check()
        part = order[start : start + strip]
        part[:] = part[np.argsort(boxes[part, 2])]
    return order
