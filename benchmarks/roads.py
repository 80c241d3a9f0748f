"""Roads and cost tables, through Processing.

The town is generated: 20,000 clients on 200,000 junctions.
Peak memory is that of the whole process so far, QGIS included, so the town runs last.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import header, main, peak_megabytes, percent, row, timed
from in_qgis import registry
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

# A name, the parameters, and the proven optimum if one is known.
Case = tuple[str, dict[str, Any], "float | None"]


def san_francisco(data: Path) -> Iterator[Case]:
    def csv(name: str, geometry: str = "xField=lon&yField=lat&crs=EPSG:4326") -> QgsVectorLayer:
        uri = (data / "cost_table" / f"sf_{name}.csv").resolve().as_uri()
        return QgsVectorLayer(f"{uri}?{geometry}", name, "delimitedtext")

    shared = {
        "INPUT": csv("tracts"),
        "CANDIDATES": csv("sites"),
        "COST_TABLE": csv("costs", "geomType=none"),
        "COST_FROM_FIELD": "tract",
        "COST_TO_FIELD": "site",
        "COST_FIELD": "metres",
        "INPUT_ID_FIELD": "tract",
        "CANDIDATE_ID_FIELD": "site",
        "DEMAND_FIELD": "population",
        "K": 4,
    }
    for capacity, optimum in ((1_000_000, 2_848_268_129.71), (250_000, 3_049_574_528.44)):
        yield "San Francisco, cost table", {**shared, "CAPACITY": capacity}, optimum


def porto_alegre(data: Path) -> Iterator[Case]:
    path = data / "roads" / "porto_alegre.gpkg"
    parameters = {
        "INPUT": f"{path}|layername=cells",
        "NETWORK": f"{path}|layername=roads",
        "DIRECTION_FIELD": "oneway",
        "VALUE_FORWARD": "yes",
        "DEMAND_FIELD": "population",
        "K": 20,
        "CAPACITY": 45_000,
    }
    yield "Porto Alegre, by car", parameters, None


def town(_: Path, side: int = 448, clients: int = 20_000) -> Iterator[Case]:
    """Crooked streets 100 m apart. A fifth of the blocks are missing, and a tenth are one-way."""
    random = np.random.default_rng(0)
    corner = np.array([450_000.0, 5_000_000.0])
    grid = corner + 100 * np.indices((side, side)).T + random.uniform(-30, 30, (side, side, 2))
    blocks = np.concatenate(
        [
            np.stack((rows[:-1], rows[1:]), 3).reshape(-1, 2, 2)
            for rows in (grid, grid.swapaxes(0, 1))
        ]
    )
    blocks = blocks[random.random(len(blocks)) < 0.8]
    ways = random.choice(["", "f", "b"], len(blocks), p=[0.9, 0.05, 0.05]).tolist()
    homes = corner + random.uniform(0, 100 * side, (clients, 2))
    parameters = {
        "INPUT": _layer("Point", ((QgsPoint(*xy), "") for xy in homes.tolist())),
        "NETWORK": _layer("LineString", zip((QgsLineString(*xy.tolist()) for xy in blocks), ways)),
        "DIRECTION_FIELD": "way",
        "VALUE_FORWARD": "f",
        "VALUE_BACKWARD": "b",
        "K": 100,
        "CAPACITY": clients * 11 // 1000,
    }
    yield f"Generated town, {side * side:,} junctions", parameters, None


def _layer(kind: str, shapes: Any) -> QgsVectorLayer:
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:32632&field=way:string", kind, "memory")
    provider, fields = layer.dataProvider(), layer.fields()
    for shape, way in shapes:
        feature = QgsFeature(fields)
        feature.setGeometry(QgsGeometry(shape))
        feature.setAttributes([way])
        provider.addFeature(feature)
    return layer


def measure(name: str, parameters: dict[str, Any], optimum: float | None) -> None:
    """One row of the table. The cost and the loads are added up again from the output."""
    algorithm = registry().createAlgorithmById("capclust:cluster")
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    given = parameters | {"ASSIGNMENTS": "memory:", "CENTERS": "memory:"}
    (outputs, ok), seconds = timed(algorithm.run, given, context, feedback)
    if not ok:
        raise SystemExit(f"{name} failed:\n{feedback.textLog()}")
    rows = list(context.getMapLayer(outputs["ASSIGNMENTS"]).getFeatures())
    loads: Counter[int] = Counter()
    for each in rows:
        loads[each["CLUSTER_ID"]] += each["SERVED"]
    cost = sum(each["SERVED"] * each["DISTANCE"] for each in rows)
    k, capacity = parameters["K"], parameters["CAPACITY"]
    if len(loads) > k or max(loads.values()) > capacity or not np.isclose(cost, outputs["COST"]):
        raise SystemExit(f"{name}: the result is not valid")
    cells = [
        name,
        f"{len(rows):,}",
        str(k),
        f"{capacity:,}",
        f"{cost:,.0f}",
        "" if optimum is None else f"{abs(cost / optimum - 1):.4%}",
        percent(outputs["GAP"]),
        f"{seconds:.1f}",
        f"{peak_megabytes():,}",
    ]
    row(*cells)


def _table(cases: Callable[[Path], Iterator[Case]], data: Path) -> None:
    registry()  # the cases make layers
    figures = "Cost", "Above the optimum", "Proven gap", "Seconds", "Peak MB"
    header("Case", "Clients", "k", "η", *figures)
    for case in cases(data):
        measure(*case)


if __name__ == "__main__":
    parts = {"san-francisco": san_francisco, "porto-alegre": porto_alegre, "town": town}
    main(__doc__, {name: partial(_table, cases) for name, cases in parts.items()})
