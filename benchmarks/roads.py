"""Roads and cost tables, through Processing. Prints a Markdown table.

    python benchmarks/roads.py DATA [san-francisco] [porto-alegre] [town]

DATA holds cost_table/ and roads/. The town is generated: 20,000 clients on 200,000 junctions.
Peak memory is that of the whole process so far, QGIS included, so the town runs last.
"""

from __future__ import annotations

import argparse
import os
import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsLineString,
    QgsPoint,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

sys.path.insert(0, str(Path(__file__).parents[1]))
from capclust_qgis.provider import CapClustProvider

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
    yield "Porto Alegre, one-way streets", parameters, None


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


def measure(name: str, parameters: dict[str, Any], optimum: float | None) -> str:
    """One row of the table. The cost and the loads are added up again from the output."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("capclust:cluster")
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    start = time.perf_counter()
    outputs, ok = algorithm.run(
        {**parameters, "ASSIGNMENTS": "memory:", "CENTERS": "memory:"}, context, feedback
    )
    seconds = time.perf_counter() - start
    if not ok:
        raise SystemExit(f"{name} failed:\n{feedback.textLog()}")
    rows = list(context.getMapLayer(outputs["ASSIGNMENTS"]).getFeatures())
    loads: Counter[int] = Counter()
    for row in rows:
        loads[row["CLUSTER_ID"]] += row["SERVED"]
    cost = sum(row["SERVED"] * row["DISTANCE"] for row in rows)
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
        "none" if outputs["GAP"] is None else f"{outputs['GAP']:.2%}",
        f"{seconds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    cases = {"san-francisco": san_francisco, "porto-alegre": porto_alegre, "town": town}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)}; all by default")
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(cases):
        parser.error(f"the cases are {', '.join(cases)}")
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    provider = CapClustProvider()
    application.processingRegistry().addProvider(provider)
    print("| Case | Clients | k | η | Cost | Above the optimum | Proven gap | Seconds | Peak MB |")
    print("| --- |" + " ---: |" * 8)
    for name in arguments.cases or cases:
        for case in cases[name](arguments.data):
            print(measure(*case), flush=True)


if __name__ == "__main__":
    main()
