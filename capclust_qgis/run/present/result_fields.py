"""Finds the fields that earlier runs added to a layer, by their names and their order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.surface import Floats, Ints
from ...reading.points import Points
from ...shared.values import as_text

# What follows CLUSTER_ID in each output, in this order.
ASSIGNMENTS = ("DISTANCE", "SERVED", "STATUS", "HUB_ID", "UNSERVED")
CENTERS = ("CLIENTS", "LOAD", "CAPACITY", "USED_PCT", "MEAN_DIST", "MAX_DIST")
ENOUGH = 4  # fields in a row, HUB_ID aside. A user's own may be called like fewer.

# One run's fields: the position of each in the layer, by its name without a suffix.
Added = dict[str, int]


def added_by_runs(points: Points, output: Sequence[str]) -> list[Added]:
    """The latest run comes first. Each field gets its suffix by itself, so those tell nothing."""
    names, runs = list(map(plain_name, points.fields.names())), []
    for start in (at for at, name in enumerate(names) if name == "CLUSTER_ID"):
        added = {"CLUSTER_ID": start}
        for name in output:
            if names[start + len(added) :][:1] == [name]:
                added[name] = start + len(added)
        if len(added.keys() - {"HUB_ID"}) >= ENOUGH:
            runs.append(added)
    return runs[::-1]


def plain_name(field: str) -> str:
    """A shapefile's ten letters turn CLUSTER_ID_2 into CLUSTER__1."""
    name = re.sub(r"(_\d+)+$", "", field.upper())
    return "CLUSTER_ID" if name == "CLUSTER_" else name


def columns(points: Points, positions: Sequence[int], rows: Ints | None = None) -> list[list[Any]]:
    """The values of these fields, for some of the points or for all."""
    found: list[list[Any]] = [[] for _ in positions]
    for record in points.records(points.rows if rows is None else points.rows[rows]):
        points.check()
        for column, position in zip(found, positions):
            column.append(record[position])
    return found


def figures(values: Sequence[Any]) -> Floats:
    """Numbers that a program wrote, so with no mark for thousands; NaN for anything else."""

    def figure(value: Any) -> float:
        try:
            return float(as_text(value).replace(",", "."))
        except ValueError:
            return np.nan

    return np.array(list(map(figure, values)), dtype=float)
