"""The input parameters that say how people travel, and how far."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterDistance,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..run.settings import COST_FIELDS, Input
from ..shared.text import tr
from .inputs import Source, choice, field, layer, number


def max_distance() -> Input:
    return number(
        "MAX_DISTANCE",
        tr("Maximum distance (metres; minutes if fastest)"),
        tr(
            "No client is served from farther. In metres; in minutes for fastest routes and with a "
            "friction raster; in the table's unit for a cost table."
        ),
        None,
        argument="max_distance",
        decides_k=True,
        brief=tr("Maximum distance (metres or minutes)"),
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
        excludes=_measuring("NETWORK", "COST_TABLE", "FRICTION", "BARRIERS"),
    )


def _measuring(*others: str) -> dict[str, str]:
    return dict.fromkeys(others, tr("each is a way to measure distances"))


def any_way() -> list[Input]:
    """What holds with roads, and without."""
    friction = QgsProcessingParameterRasterLayer(
        "FRICTION", tr("Friction raster (trips in minutes)"), optional=True
    )
    shapes = [Source.TypeVectorLine, Source.TypeVectorPolygon]
    across = tr(
        "The minutes that a metre of each cell takes, as the Malaria Atlas Project publishes it. "
        "NoData and 0 cannot be crossed. Costs are then minutes, and any roads are used where they "
        "are faster."
    )
    return [
        choice(
            "TRAVEL_DIRECTION",
            tr("Direction"),
            tr(
                "One-way streets make it matter: a fire engine leaves its station. There and back, "
                "every distance and the maximum distance are those of both ways together."
            ),
            [tr("To the center"), tr("From the center"), tr("There and back")],
            optional=True,
            excludes={"COST_TABLE": tr("a table's costs have their own direction")},
        ),
        number(
            "WALK_SPEED",
            tr("Walking speed (km/h)"),
            tr("For walking, and for the way between a point and its road."),
            5,
            optional=True,
            positive=True,
            part_of="NETWORK",
        ),
        Input(
            QgsProcessingParameterFeatureSource("BARRIERS", tr("Barriers"), shapes, optional=True),
            tr(
                "Lines or polygons that only a road may cross, such as rivers and lakes. They part "
                "neighbours and bar the way to a road. Without roads or contiguity, trips go round "
                "them."
            ),
        ),
        Input(friction, across, excludes=_measuring("COST_TABLE")),
    ]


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
            tr(
                "Lines to measure distances along. OpenStreetMap's will do as they are downloaded. "
                "None: straight lines."
            ),
            Source.TypeVectorLine,
            excludes=_measuring("COST_TABLE"),
        ),
        choice(
            "TRAVEL_MODE",
            tr("Way of travel by road"),
            tr(
                "Which of OpenStreetMap's roads may be taken, which way and how fast. Automatic: "
                "walking for shortest paths; driving for fastest ones, or if a speed or direction "
                "field is chosen; and every line of a layer that is not OpenStreetMap's."
            ),
            [
                tr("Automatic"),
                tr("Driving"),
                tr("Walking"),
                tr("Cycling"),
                tr("Every line, as the fields say"),
            ],
            optional=True,
            needs=["NETWORK"],
        ),
        choice(
            "STRATEGY",
            tr("Shortest (metres) or fastest (minutes)"),
            tr("Shortest routes cost metres. Fastest routes cost minutes."),
            [tr("Shortest"), tr("Fastest")],
            needs=["NETWORK"],
        ),
        field(
            "SPEED_FIELD",
            tr("Speed field (km/h)"),
            tr(
                "Each road's speed for fastest routes: in km/h, or with its unit, as in 30 mph. "
                "OpenStreetMap's roads need none."
            ),
            "NETWORK",
        ),
        number(
            "DEFAULT_SPEED",
            tr("Default speed (km/h)"),
            tr("The speed where neither the speed field nor OpenStreetMap's tags give one."),
            50,
        ),
        field(
            "DIRECTION_FIELD",
            tr("Direction field"),
            tr("Marks one-way roads, by the three values below. OpenStreetMap's roads need none."),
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
        Input(
            QgsProcessingParameterString("COST_UNIT", tr("Unit of the costs"), optional=True),
            tr("What the table counts, such as minutes, for the log and the report."),
            needs=["COST_TABLE"],
        ),
    ]
