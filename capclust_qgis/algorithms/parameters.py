"""Every parameter and output, with its label and its tooltip."""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..text import tr

Source = QgsProcessing.SourceType


def _explained(definition: Definition, tooltip: str) -> Definition:
    definition.setHelp(tooltip)
    return definition


def _layer(name: str, label: str, tooltip: str, kind: int, optional: bool = True) -> Definition:
    source = QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)
    return _explained(source, tooltip)


def _located(name: str, label: str, tooltip: str, optional: bool = True) -> Definition:
    """A layer of any geometry, or a table that holds coordinates."""
    tables = tr("A CSV file or a workbook with lon and lat, or x and y, columns will do.")
    return _layer(name, label, f"{tooltip} {tables}", Source.TypeVector, optional)


def _field(name: str, label: str, tooltip: str, layer: str) -> Definition:
    # Any type will do: numbers often arrive as text.
    field = QgsProcessingParameterField(name, label, parentLayerParameterName=layer, optional=True)
    return _explained(field, tooltip)


def _number(
    name: str, label: str, tooltip: str, default: float | None, least: int = 0, whole: bool = False
) -> Definition:
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    number = QgsProcessingParameterNumber(name, label, kind, default, default is None, least)
    number.setMetadata({"widget_wrapper": {"decimals": 4}})
    return _explained(number, tooltip)


def _switch(name: str, label: str, tooltip: str, default: bool = False) -> Definition:
    return _explained(QgsProcessingParameterBoolean(name, label, default), tooltip)


def _choice(
    name: str,
    label: str,
    tooltip: str,
    options: list[str],
    default: int = 0,
    optional: bool = False,
) -> Definition:
    choice = QgsProcessingParameterEnum(name, label, options, False, default, optional)
    return _explained(choice, tooltip)


def _text(name: str, label: str, tooltip: str) -> Definition:
    return _explained(QgsProcessingParameterString(name, label, optional=True), tooltip)


def _sink(name: str, label: str, tooltip: str, kind: int, usual: bool = False) -> Definition:
    sink = QgsProcessingParameterFeatureSink(
        name, label, kind, optional=True, createByDefault=usual
    )
    return _explained(sink, tooltip)


def inputs(sites: str) -> list[Definition]:
    """The inputs of both algorithms, in the dialog's order. `sites` is CANDIDATES or HUBS."""
    return [*_problem(sites), *_options(sites), *_roads(), *_cost_table(sites), *_effort()]


def _problem(sites: str) -> list[Definition]:
    return [
        _located(
            "INPUT",
            tr("Clients"),
            tr(
                "The features to serve. A multipoint, line or polygon counts as one client, at a "
                "point on it."
            ),
            optional=False,
        ),
        _located(
            "HUBS",
            tr("Existing centers"),
            tr("The centers that serve the clients. They may be in another CRS."),
            optional=False,
        ),
        _number(
            "K",
            tr("Number of centers (k)"),
            tr("At most this many centers open. Empty: the fewest that can hold the demand."),
            None,
            least=1,
            whole=True,
        ),
        _number(
            "CAPACITY",
            tr("Capacity of a center (η)"),
            tr(
                "The most clients, or the most demand, that one center serves. Empty: loads are "
                "as equal as possible."
            ),
            None,
        ),
        _number(
            "EPSILON",
            tr("Gap to prove (ε)"),
            tr(
                "The run works until its cost is proven to be at most this far above the best "
                "possible: 0.05 is 5%. A smaller value takes longer."
            ),
            0.05,
        ),
        _choice(
            "OBJECTIVE",
            tr("Minimize"),
            tr("Total distance makes the mean trip short. Squares give rounder clusters."),
            [tr("Total distance (k-median)"), tr("Total squared distance (k-means)")],
        ),
        _field(
            "DEMAND_FIELD",
            tr("Demand field"),
            tr("How much capacity each client takes, such as its population. None: 1 each."),
            "INPUT",
        ),
        _located(
            "CANDIDATES",
            tr("Candidate sites"),
            tr("Where centers may stand. None: at any client."),
        ),
        _layer(
            "NETWORK",
            tr("Road network"),
            tr("Lines to measure distances along, from client to center. None: straight lines."),
            Source.TypeVectorLine,
        ),
        _field(
            "CAPACITY_FIELD",
            tr("Capacity field"),
            tr("Each site's own capacity. The capacity of a center (η) fills its NULLs."),
            sites,
        ),
    ]


def _options(sites: str) -> list[Definition]:
    return [
        _number("MIN_LOAD", tr("Minimum load"), tr("The least that an open center serves."), 0),
        _field(
            "REQUIRED_FIELD",
            tr("Required sites field"),
            tr("True, 1 or yes for the candidate sites that must open. They count towards k."),
            sites,
        ),
        _switch(
            "FREE_CENTERS",
            tr("Free centers"),
            tr("Centers may stand anywhere: at their clients' mean or geometric median."),
        ),
        _switch(
            "SPLIT_DEMAND",
            tr("Split demand"),
            tr("Several centers may share a client's demand. Each share gets a row of its own."),
        ),
        _switch(
            "WEIGHT_BY_DEMAND",
            tr("Weight by demand"),
            tr("A client's distance counts once for each unit of its demand. Off: once in all."),
            default=True,
        ),
        _number(
            "MAX_DISTANCE",
            tr("Maximum distance"),
            tr(
                "No client is served from farther. In metres; in minutes for fastest routes; in "
                "the table's unit for a cost table."
            ),
            None,
        ),
        _switch(
            "ALLOW_UNASSIGNED",
            tr("Allow unassigned clients"),
            tr(
                "When not all can be served, serve the most demand and mark the rest with the "
                "reason. Off: that is an error."
            ),
        ),
        _field(
            "GROUP_FIELD",
            tr("Group field"),
            tr(
                "Each value's clients are solved on their own, with k and η applying to each "
                "group. If the sites have a field of the same name, each group uses its own."
            ),
            "INPUT",
        ),
        _choice(
            "METRIC",
            tr("Distance"),
            tr(
                "How to measure without a network or a cost table. Manhattan adds the east-west "
                "and north-south distances."
            ),
            [tr("Straight line"), tr("Manhattan")],
        ),
    ]


def _roads() -> list[Definition]:
    return [
        _choice(
            "STRATEGY",
            tr("Network: path type"),
            tr("Shortest routes cost metres. Fastest routes cost minutes."),
            [tr("Shortest"), tr("Fastest")],
        ),
        _field(
            "DIRECTION_FIELD",
            tr("Network: direction field"),
            tr(
                "Marks one-way roads, by the three values below. For OpenStreetMap's roads, choose "
                "oneway or other_tags, and leave the values empty."
            ),
            "NETWORK",
        ),
        _text(
            "VALUE_FORWARD",
            tr("Network: value for forward direction"),
            tr("Roads with this value lead only from their first vertex to their last."),
        ),
        _text(
            "VALUE_BACKWARD",
            tr("Network: value for backward direction"),
            tr("Roads with this value lead only from their last vertex to their first."),
        ),
        _text(
            "VALUE_BOTH",
            tr("Network: value for both directions"),
            tr("Roads with this value go both ways, whatever the default direction."),
        ),
        _choice(
            "DEFAULT_DIRECTION",
            tr("Network: default direction"),
            tr("The direction of the roads for which the direction field gives none."),
            [tr("Forward direction"), tr("Backward direction"), tr("Both directions")],
            default=2,
            optional=True,
        ),
        _field(
            "SPEED_FIELD",
            tr("Network: speed field"),
            tr(
                "Each road's speed for fastest routes: in km/h, or with its unit, as in 30 mph. "
                "For OpenStreetMap's roads, choose maxspeed or other_tags."
            ),
            "NETWORK",
        ),
        _number(
            "DEFAULT_SPEED",
            tr("Network: default speed (km/h)"),
            tr("The speed where the speed field gives none."),
            50,
        ),
        _explained(
            QgsProcessingParameterDistance(
                "TOLERANCE", tr("Network: topology tolerance"), 0, "NETWORK", minValue=0
            ),
            tr(
                "Vertices this near each other are one junction, and a dead end this near to a "
                "road joins it. In the network layer's units."
            ),
        ),
    ]


def _cost_table(sites: str) -> list[Definition]:
    return [
        _layer(
            "COST_TABLE",
            tr("Cost table"),
            tr(
                "Your own costs, one row for a client and a site. A pair that is missing or NULL "
                "is never used."
            ),
            Source.TypeVector,
        ),
        _field(
            "COST_FROM_FIELD",
            tr("Cost table: client id field"),
            tr("The table's field that names the client."),
            "COST_TABLE",
        ),
        _field(
            "COST_TO_FIELD",
            tr("Cost table: site id field"),
            tr("The table's field that names the site."),
            "COST_TABLE",
        ),
        _field(
            "COST_FIELD",
            tr("Cost table: cost field"),
            tr("The cost of serving that client from that site, in any unit."),
            "COST_TABLE",
        ),
        _field(
            "INPUT_ID_FIELD",
            tr("Id field of the clients"),
            tr("The field that names the clients in messages, and that a cost table refers to."),
            "INPUT",
        ),
        _field(
            "CANDIDATE_ID_FIELD",
            tr("Id field of the sites"),
            tr(
                "The field that names the sites in messages and in the report, and that a cost "
                "table refers to. For existing centers, HUB_ID repeats it."
            ),
            sites,
        ),
    ]


def _effort() -> list[Definition]:
    return [
        _number(
            "SEED",
            tr("Random seed"),
            tr("The same seed gives the same result, unless the time limit cuts the run."),
            0,
            whole=True,
        ),
        _number(
            "TIME_LIMIT",
            tr("Time limit (seconds)"),
            tr(
                "The run then ends with the best result so far. The first valid result is always "
                "completed. 0: no limit."
            ),
            60,
        ),
    ]


def destinations() -> list[Definition]:
    report = QgsProcessingParameterFileDestination(
        "REPORT", tr("Report"), tr("HTML files (*.html)"), optional=True, createByDefault=False
    )
    return [
        _sink(
            "ASSIGNMENTS",
            tr("Assignments"),
            tr("Every client, with its CLUSTER_ID, DISTANCE, SERVED, STATUS and UNSERVED."),
            Source.TypeVectorAnyGeometry,
            usual=True,
        ),
        _sink(
            "CENTERS",
            tr("Centers"),
            tr("One point a center, with its load, its capacity and its clients' distances."),
            Source.TypeVectorPoint,
            usual=True,
        ),
        _sink(
            "LINES",
            tr("Lines"),
            tr("A line from each client to its center, along the route if there is a network."),
            Source.TypeVectorLine,
        ),
        _sink(
            "TERRITORIES",
            tr("Territories"),
            tr("One polygon a cluster. No two overlap."),
            Source.TypeVectorPolygon,
        ),
        _explained(report, tr("A page with the proven gap, a map, the loads and the distances.")),
    ]


def figures() -> list[QgsProcessingOutputDefinition]:
    return [
        QgsProcessingOutputNumber("COST", tr("Cost")),
        QgsProcessingOutputNumber("LOWER_BOUND", tr("Lower bound on the best possible cost")),
        QgsProcessingOutputNumber("GAP", tr("Proven gap")),
        QgsProcessingOutputBoolean("CERTIFIED", tr("The gap is at most ε")),
        QgsProcessingOutputNumber("UNASSIGNED", tr("Unassigned features")),
    ]
