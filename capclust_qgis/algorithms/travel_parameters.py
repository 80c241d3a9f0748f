"""The input parameters that say how people travel, and how far."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterDistance, QgsProcessingParameterString

from ..run.settings import COST_FIELDS, Input
from ..shared.text import tr
from .inputs import Source, choice, field, layer, number


def max_distance() -> Input:
    return number(
        "MAX_DISTANCE",
        tr("Maximum distance (metres or minutes)"),
        tr(
            "No client is served from farther. In metres; in minutes for fastest routes; in "
            "the table's unit for a cost table."
        ),
        None,
        argument="max_distance",
        decides_k=True,
    )


def metric() -> Input:
    return choice(
        "METRIC",
        tr("Distance without roads"),
        tr(
            "How to measure without a network or a cost table. Manhattan adds the east-west "
            "and north-south distances."
        ),
        [tr("Straight line"), tr("Manhattan")],
        excludes=_measuring("NETWORK", "COST_TABLE"),
    )


def _measuring(*others: str) -> dict[str, str]:
    return dict.fromkeys(others, tr("each is a way to measure distances"))


def roads() -> list[Input]:
    label = tr("Topology tolerance")
    tolerance = QgsProcessingParameterDistance("TOLERANCE", label, 0, "NETWORK", minValue=0)
    near = tr(
        "Vertices this near each other are one junction, and a dead end this near to a road joins "
        "it. In the network layer's units."
    )
    return [
        layer(
            "NETWORK",
            tr("Road network"),
            tr("Lines to measure distances along, from client to center. None: straight lines."),
            Source.TypeVectorLine,
            excludes=_measuring("COST_TABLE"),
        ),
        choice(
            "STRATEGY",
            tr("Path type"),
            tr("Shortest routes cost metres. Fastest routes cost minutes."),
            [tr("Shortest"), tr("Fastest")],
            needs=["NETWORK"],
        ),
        field(
            "SPEED_FIELD",
            tr("Speed field (km/h)"),
            tr(
                "Each road's speed for fastest routes: in km/h, or with its unit, as in 30 mph. "
                "For OpenStreetMap's roads, choose maxspeed or other_tags."
            ),
            "NETWORK",
        ),
        number(
            "DEFAULT_SPEED",
            tr("Default speed (km/h)"),
            tr("The speed where the speed field gives none."),
            50,
        ),
        field(
            "DIRECTION_FIELD",
            tr("Direction field"),
            tr(
                "Marks one-way roads, by the three values below. For OpenStreetMap's roads, choose "
                "oneway or other_tags, and leave the values empty."
            ),
            "NETWORK",
        ),
        _direction(
            "VALUE_FORWARD",
            tr("Value for forward direction"),
            tr("Roads with this value lead only from their first vertex to their last."),
        ),
        _direction(
            "VALUE_BACKWARD",
            tr("Value for backward direction"),
            tr("Roads with this value lead only from their last vertex to their first."),
        ),
        _direction(
            "VALUE_BOTH",
            tr("Value for both directions"),
            tr("Roads with this value go both ways, whatever the default direction."),
        ),
        choice(
            "DEFAULT_DIRECTION",
            tr("Default direction"),
            tr("The direction of the roads for which the direction field gives none."),
            [tr("Forward direction"), tr("Backward direction"), tr("Both directions")],
            default=2,
            optional=True,
        ),
        Input(tolerance, near),
    ]


def _direction(name: str, label: str, tooltip: str) -> Input:
    value = QgsProcessingParameterString(name, label, optional=True)
    return Input(value, tooltip, needs=["DIRECTION_FIELD"])


def own_costs() -> list[Input]:
    return [
        layer(
            "COST_TABLE",
            tr("Cost table"),
            tr(
                "Your own costs, one row for a client and a site. A pair that is missing or NULL "
                "is never used."
            ),
            Source.TypeVector,
            needs=[*COST_FIELDS, "INPUT_ID_FIELD", "CANDIDATE_ID_FIELD"],
        ),
        field(
            "COST_FROM_FIELD",
            tr("Client id field"),
            tr("The table's field that names the client."),
            "COST_TABLE",
        ),
        field(
            "COST_TO_FIELD",
            tr("Site id field"),
            tr("The table's field that names the site."),
            "COST_TABLE",
        ),
        field(
            "COST_FIELD",
            tr("Cost field (any unit)"),
            tr("The cost of serving that client from that site, in any unit."),
            "COST_TABLE",
        ),
    ]
