"""Every input parameter: its label, its tooltip, its rules and its way to the solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ..shared.text import tr

Source = QgsProcessing.SourceType
COST_FIELDS = ("COST_FROM_FIELD", "COST_TO_FIELD", "COST_FIELD")
COUNTS = frozenset(["K_MIN", "K_MAX", "K_STEP"])  # only `curve` has these...
DECIDERS = frozenset(["SERVE_PCT", "OPENING_COST", "OPENING_COST_FIELD"])  # ...and `cluster` these
PRESENT = frozenset(["CURRENT_FIELD", "LOCK_FIELD", "MAX_MOVES"])


class Input(NamedTuple):
    """A parameter, and all that the checks, the solver's call and the report need to know of it."""

    definition: Definition
    argument: str = ""  # the keyword of `solve` and `assign` that gets it; a field gives an array
    convert: Callable[[Any], Any] = lambda value: value  # to the argument, group by group
    truths: bool = False  # a field of true and false, not of amounts
    filled_by: str = ""  # the number that stands in for a field's NULLs
    needs: Sequence[str] = ()  # inputs that must be set if this one is
    excludes: Sequence[str] = ()  # inputs that must not...
    reason: str = ""  # ...and why
    part_of: str = ""  # the input without which it has no part in a run


def explained(definition: Definition, tooltip: str) -> Definition:
    definition.setHelp(tooltip)
    return definition


def _layer(
    name: str, label: str, tooltip: str, kind: int, optional: bool = True, **rules: Any
) -> Input:
    source = QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional)
    return Input(explained(source, tooltip), **rules)


def _located(name: str, label: str, tooltip: str, optional: bool = True) -> Input:
    """A layer of any geometry, or a table that holds coordinates."""
    tables = tr("A CSV file or a workbook with lon and lat, or x and y, columns will do.")
    return _layer(name, label, f"{tooltip} {tables}", Source.TypeVector, optional)


def _field(name: str, label: str, tooltip: str, layer: str, **rules: Any) -> Input:
    # Any type will do: numbers often arrive as text.
    field = QgsProcessingParameterField(name, label, parentLayerParameterName=layer, optional=True)
    needs = [layer] if layer in ("NETWORK", "COST_TABLE") else []  # the clients can be the sites
    return Input(explained(field, tooltip), needs=needs + rules.pop("needs", []), **rules)


def _number(name: str, label: str, tooltip: str, default: float | None, **rules: Any) -> Input:
    """From 0 up; or, given `whole_from`, a whole number from that up."""
    kinds, least = QgsProcessingParameterNumber.Type, rules.pop("whole_from", None)
    kind = kinds.Double if least is None else kinds.Integer
    optional = rules.pop("optional", default is None)
    number = QgsProcessingParameterNumber(name, label, kind, default, optional, least or 0)
    number.setMetadata({"widget_wrapper": {"decimals": 4}})
    return Input(explained(number, tooltip), **rules)


def _switch(name: str, label: str, tooltip: str, default: bool = False, **rules: Any) -> Input:
    switch = QgsProcessingParameterBoolean(name, label, default, rules.pop("optional", False))
    return Input(explained(switch, tooltip), **rules)


def _choice(
    name: str, label: str, tooltip: str, options: list[str], default: int = 0, **rules: Any
) -> Input:
    optional = rules.pop("optional", False)
    choice = QgsProcessingParameterEnum(name, label, options, False, default, optional)
    return Input(explained(choice, tooltip), **rules)


def _direction(name: str, label: str, tooltip: str) -> Input:
    value = QgsProcessingParameterString(name, label, optional=True)
    return Input(explained(value, tooltip), needs=["DIRECTION_FIELD"])


def inputs(sites: str) -> list[Input]:
    """The inputs of all algorithms, in the dialog's order. `sites` is CANDIDATES or HUBS."""
    roads = [each._replace(part_of="NETWORK") for each in _roads()]
    return [
        *_problem(sites),
        *_territories(),
        *_present_plan(),
        *_deciders(sites),
        *_options(sites),
        *roads,
        *_cost_table(sites),
        *_effort(),
    ]


def _problem(sites: str) -> list[Input]:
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
            tr(
                "At most this many centers open. Empty: the fewest that keep the capacity and the "
                "maximum distance; or, with an opening cost, the cheapest number."
            ),
            None,
            whole_from=1,
            argument="k",
        ),
        *_counts(),
        _number(
            "CAPACITY",
            tr("Capacity of a center (η)"),
            tr(
                "The most clients, or the most demand, that one center serves. Empty: loads are "
                "as equal as possible; or have no limit, if k is empty or there is an opening cost."
            ),
            None,
            argument="capacity",
        ),
        _number(
            "EPSILON",
            tr("Gap to prove (ε)"),
            tr(
                "The run works until its cost is proven to be at most this far above the best "
                "possible: 0.05 is 5%. A smaller value takes longer."
            ),
            0.05,
            argument="epsilon",
        ),
        _choice(
            "OBJECTIVE",
            tr("Minimize"),
            tr(
                "Total distance makes the mean trip short. Squares give rounder clusters. An empty "
                "capacity keeps loads equal with each: for no limit, give a large one."
            ),
            [tr("Total distance (k-median)"), tr("Total squared distance (k-means)")]
            + [tr("Longest distance (k-center)")] * (sites == "CANDIDATES"),
            argument="power",
            convert=lambda option: (1, 2, math.inf)[option],
        ),
        _field(
            "DEMAND_FIELD",
            tr("Demand field"),
            tr("How much capacity each client takes, such as its population. None: 1 each."),
            "INPUT",
            argument="demand",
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
            excludes=["COST_TABLE"],
            reason=tr("each is a way to measure distances"),
        ),
        _field(
            "CAPACITY_FIELD",
            tr("Capacity field"),
            tr("Each site's own capacity. The capacity of a center (η) fills its NULLs."),
            sites,
            argument="capacity",
            filled_by="CAPACITY",
        ),
    ]


def _counts() -> list[Input]:
    def count(name: str, label: str, tooltip: str, default: int | None) -> Input:
        return _number(name, label, tooltip, default, whole_from=1, optional=default is not None)

    fewest = count("K_MIN", tr("Fewest centers"), tr("The first number to try."), 1)
    most = count("K_MAX", tr("Most centers"), tr("No larger number is tried."), None)
    fewest.definition.setGuiDefaultValueOverride(2)
    most.definition.setGuiDefaultValueOverride(20)
    return [fewest, most, count("K_STEP", tr("Step"), tr("From one number to the next."), 1)]


def _deciders(sites: str) -> list[Input]:
    return [
        _number(
            "SERVE_PCT",
            tr("Share to serve (%)"),
            tr(
                "With k empty: the fewest centers that serve this much of the demand. The other "
                "clients are marked."
            ),
            100,
            optional=True,
            argument="serve_share",
            convert=lambda percent: percent / 100,
        ),
        _number(
            "OPENING_COST",
            tr("Opening cost"),
            tr(
                "Added to the cost for each center, so that the cost decides their number. In the "
                "cost's unit: as many metres (or minutes) of travel, times demand, as a center is "
                "worth."
            ),
            0,
            optional=True,
            argument="opening_cost",
        ),
        _field(
            "OPENING_COST_FIELD",
            tr("Opening cost field"),
            tr("Each site's own opening cost. The opening cost above fills its NULLs."),
            sites,
            argument="opening_cost",
            filled_by="OPENING_COST",
            excludes=["FREE_CENTERS"],
            reason=tr("free centers stand at no site"),
        ),
    ]


def _unsplit() -> dict[str, Any]:
    """The rules of an input that cannot go with split demand."""
    return {"excludes": ["SPLIT_DEMAND"], "reason": tr("it needs each client whole in one cluster")}


def _territories() -> list[Input]:
    return [
        _number(
            "IMBALANCE",
            tr("Allowed imbalance (%)"),
            tr(
                "In place of a capacity: every load is within this much of the mean, and exactly k "
                "centers open."
            ),
            None,
            argument="imbalance",
            convert=lambda percent: percent / 100,
        ),
        _switch(
            "CONTIGUOUS",
            tr("Keep each in one piece"),
            tr(
                "The clients of a cluster are connected through neighbours: polygons that share a "
                "border, lines that share a vertex, or points that are next to each other."
            ),
            optional=True,
            **_unsplit(),
        ),
        _layer(
            "BOUNDARY",
            tr("Boundary"),
            tr("The work area. The territories fill its polygons, and end at their edge."),
            Source.TypeVectorPolygon,
        ),
        _field(
            "SECOND_DEMAND_FIELD",
            tr("Second demand field"),
            tr(
                "A second amount for each client, such as revenue. It does not weigh the cost. "
                "Without a second capacity, the allowed imbalance holds for it too."
            ),
            "INPUT",
            argument="second_demand",
            **_unsplit(),
        ),
        _number(
            "SECOND_CAPACITY",
            tr("Second capacity"),
            tr(
                "The most of the second demand at one center. Without that field, the most clients."
            ),
            None,
            argument="second_capacity",
            **_unsplit(),
        ),
    ]


def _present_plan() -> list[Input]:
    return [
        _field(
            "CURRENT_FIELD",
            tr("Present plan: cluster field"),
            tr(
                "Each client's present cluster, or NULL for a new client. Clusters keep their "
                "names, and few clients move. With an id field of the sites, it holds those ids."
            ),
            "INPUT",
            **_unsplit(),
        ),
        _field(
            "LOCK_FIELD",
            tr("Present plan: locked field"),
            tr("True, 1 or yes for the clients that must stay in their present cluster."),
            "INPUT",
            argument="locked",
            truths=True,
            needs=["CURRENT_FIELD"],
        ),
        _number(
            "MAX_MOVES",
            tr("Present plan: most clients that move"),
            tr(
                "The least cost with at most this many clients changing cluster. Empty: a client "
                "moves if a limit needs it, or if that saves about an average client's cost."
            ),
            None,
            whole_from=0,
            argument="max_moves",
            needs=["CURRENT_FIELD"],
        ),
    ]


def _options(sites: str) -> list[Input]:
    return [
        _number(
            "MIN_LOAD",
            tr("Minimum load"),
            tr("The least that an open center serves."),
            0,
            argument="min_load",
        ),
        _field(
            "REQUIRED_FIELD",
            tr("Required sites field"),
            tr("True, 1 or yes for the candidate sites that must open. They count towards k."),
            sites,
            argument="required",
            truths=True,
            convert=lambda marked: marked.nonzero()[0],
        ),
        _switch(
            "FREE_CENTERS",
            tr("Free centers"),
            tr("Centers may stand anywhere: at their clients' mean or geometric median."),
            argument="free_centers",
            excludes=["CANDIDATES", "CAPACITY_FIELD", "REQUIRED_FIELD", "NETWORK", "COST_TABLE"],
            reason=tr("free centers may stand anywhere, and are measured by their coordinates"),
        ),
        _switch(
            "SPLIT_DEMAND",
            tr("Split demand"),
            tr("Several centers may share a client's demand. Each share gets a row of its own."),
            argument="split_demand",
        ),
        _switch(
            "WEIGHT_BY_DEMAND",
            tr("Weight by demand"),
            tr("A client's distance counts once for each unit of its demand. Off: once in all."),
            default=True,
            argument="weight_by_demand",
        ),
        _number(
            "MAX_DISTANCE",
            tr("Maximum distance"),
            tr(
                "No client is served from farther. In metres; in minutes for fastest routes; in "
                "the table's unit for a cost table."
            ),
            None,
            argument="max_distance",
        ),
        _switch(
            "ALLOW_UNASSIGNED",
            tr("Allow unassigned clients"),
            tr(
                "When not all can be served, serve the most demand and mark the rest with the "
                "reason. Off: that is an error."
            ),
            argument="allow_unassigned",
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
            excludes=["NETWORK", "COST_TABLE"],
            reason=tr("each is a way to measure distances"),
        ),
    ]


def _roads() -> list[Input]:
    label = tr("Network: topology tolerance")
    tolerance = QgsProcessingParameterDistance("TOLERANCE", label, 0, "NETWORK", minValue=0)
    near = tr(
        "Vertices this near each other are one junction, and a dead end this near to a road joins "
        "it. In the network layer's units."
    )
    return [
        _choice(
            "STRATEGY",
            tr("Network: path type"),
            tr("Shortest routes cost metres. Fastest routes cost minutes."),
            [tr("Shortest"), tr("Fastest")],
            needs=["NETWORK"],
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
        _direction(
            "VALUE_FORWARD",
            tr("Network: value for forward direction"),
            tr("Roads with this value lead only from their first vertex to their last."),
        ),
        _direction(
            "VALUE_BACKWARD",
            tr("Network: value for backward direction"),
            tr("Roads with this value lead only from their last vertex to their first."),
        ),
        _direction(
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
        Input(explained(tolerance, near)),
    ]


def _cost_table(sites: str) -> list[Input]:
    return [
        _layer(
            "COST_TABLE",
            tr("Cost table"),
            tr(
                "Your own costs, one row for a client and a site. A pair that is missing or NULL "
                "is never used."
            ),
            Source.TypeVector,
            needs=[*COST_FIELDS, "INPUT_ID_FIELD", "CANDIDATE_ID_FIELD"],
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
                "table refers to. HUB_ID repeats it."
            ),
            sites,
        ),
    ]


def _effort() -> list[Input]:
    return [
        _number(
            "SEED",
            tr("Random seed"),
            tr("The same seed gives the same result, unless the time limit cuts the run."),
            0,
            whole_from=0,
            argument="seed",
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
