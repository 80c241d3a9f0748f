"""Every input parameter: its label, its tooltip, its rules and its way to the solver."""

from __future__ import annotations

import math
from dataclasses import replace

from ..run.settings import Input
from ..shared.text import tr
from . import border_parameters as borders
from . import share_parameters as shares
from . import travel_parameters as travel
from .inputs import Source, choice, crs, encoding, field, layer, located, number, percentage, switch
from .rule_parameters import rules

COUNTS = frozenset(["K_MIN", "K_MAX", "K_STEP"])  # only `curve` has these...
DECIDERS = frozenset(["SERVE_PCT", "OPENING_COST", "OPENING_COST_FIELD"])  # ...and `cluster` these
PRESENT = frozenset(["CURRENT_FIELD", "LOCK_FIELD", "MAX_MOVES"])


def inputs(sites: str, own: dict[str, list[Input]]) -> list[Input]:
    """The inputs of all algorithms and one's `own`, in the order of a user's questions.

    `sites` is CANDIDATES or HUBS.
    """
    topics = {
        tr("Clients"): _clients(),
        tr("Limits"): _limits(sites),
        tr("Centers"): _centers(sites),
        tr("Rules"): rules(sites),
        tr("Roads"): [replace(each, part_of="NETWORK") for each in travel.roads()],
        tr("Travel"): travel.any_way(),
        tr("Own costs"): travel.own_costs(),
        tr("Present plan"): _present_plan(),
        tr("Goal"): _goal(sites),
        tr("Search"): _search(),
    }
    return [
        replace(each, topic=topic)
        for topic, usual in topics.items()
        for each in usual + own.get(topic, [])
    ]


def _clients() -> list[Input]:
    return [
        located(
            "INPUT",
            tr("Clients"),
            tr(
                "The features to serve. A multipoint, line or polygon counts as one client, at a "
                "point on it."
            ),
            optional=False,
        ),
        field(
            "INPUT_ID_FIELD",
            tr("Name or id field"),
            tr(
                "The field that names the clients in messages, and that a cost table refers to. "
                "Where the centers are chosen among the clients, HUB_ID repeats it."
            ),
            "INPUT",
        ),
        field(
            "GROUP_FIELD",
            tr("Group field"),
            tr(
                "Each value's clients are solved on their own, with k and η applying to each "
                "group. A site serves one group: the one in its field of the same name, if it has "
                "that."
            ),
            "INPUT",
        ),
        field(
            "REPORT_FIELD",
            tr("Field to report by"),
            tr("The report gives its figures for each value too, such as each district."),
            "INPUT",
        ),
        shares.sums(),
        crs(
            "TABLE_CRS",
            tr("Coordinate system where none is set"),
            tr(
                "The CRS of x and y columns, and of any layer that has none. The outputs get it. "
                "For longitude and latitude choose EPSG:4326, and for a floor plan EPSG:3857."
            ),
        ),
        encoding(
            "ENCODING",
            tr("Encoding of text files"),
            tr(
                "Of a CSV file that is not Unicode, such as windows-1252 from Excel in western "
                "Europe. A layer of the project is read as its own properties say."
            ),
        ),
    ]


def _limits(sites: str) -> list[Input]:
    return [
        number(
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
        number(
            "CAPACITY",
            tr("Capacity (η, in clients or demand)"),
            tr(
                "The most clients, or the most demand, that one center serves. Empty: loads are "
                "as equal as possible or have no limit, as chosen below."
            ),
            None,
            argument="capacity",
            positive=True,
            decides_k=True,
        ),
        choice(
            "LOADS",
            tr("Loads, if there is no capacity"),
            tr(
                "Automatic keeps them as equal as possible, unless something else is the goal: the "
                "fewest centers, the least cost of opening them, the longest distance, or the most "
                "demand within a maximum distance. With no limit, each client goes to its nearest "
                "center."
            ),
            [tr("Automatic"), tr("As equal as possible"), tr("No limit")],
            optional=True,
            argument="equal_loads",
            convert=lambda option: (None, True, False)[option],
        ),
        field(
            "CAPACITY_FIELD",
            tr("Capacity field of centers"),
            tr("Each site's own capacity. The capacity (η) fills its NULLs."),
            sites,
            argument="capacity",
            filled_by="CAPACITY",
            decides_k=True,
        ),
        field(
            "DEMAND_FIELD",
            tr("Demand field, such as population"),
            tr(
                "How much capacity each client takes, such as its population. A client with 0 has "
                "no bearing on the centers. None: 1 each."
            ),
            "INPUT",
            argument="demand",
        ),
        percentage(
            "IMBALANCE",
            tr("Allowed imbalance (%)"),
            tr(
                "In place of a capacity: every load is within this much of the mean, and exactly k "
                "centers open."
            ),
            None,
            argument="imbalance",
            excludes=dict.fromkeys(
                ["CAPACITY", "CAPACITY_FIELD"], tr("each sets the largest load")
            ),
            like_a_fraction=0.1,
        ),
        number(
            "MIN_LOAD",
            tr("Minimum load (in demand)"),
            tr("The least that an open center serves."),
            0,
            argument="min_load",
            at_most="CAPACITY",
            decides_k=True,
        ),
        field(
            "SECOND_DEMAND_FIELD",
            tr("Second demand field"),
            tr(
                "A second amount for each client, such as revenue. It does not weigh the cost. "
                "Without a second capacity, the allowed imbalance holds for it too."
            ),
            "INPUT",
            argument="second_demand",
            excludes=_single_source(),
        ),
        number(
            "SECOND_CAPACITY",
            tr("Second capacity (in its demand)"),
            tr(
                "The most of the second demand at one center. Without that field, the most clients."
            ),
            None,
            argument="second_capacity",
            positive=True,
            excludes=_single_source(),
        ),
        shares.further_amounts(_single_source()),
        *shares.sizes(),
        travel.max_distance(),
        switch(
            "CONTIGUOUS",
            tr("Keep each in one piece"),
            tr(
                "The clients of a cluster are connected through neighbours: polygons that share a "
                "border, lines that share a vertex, or points that are next to each other."
            ),
            optional=True,
            excludes=_single_source(),
        ),
        borders.max_gap(),
        layer(
            "BOUNDARY",
            tr("Boundary"),
            tr("The work area. The territories fill its polygons, and end at their edge."),
            Source.TypeVectorPolygon,
        ),
        percentage(
            "SERVE_PCT",
            tr("Share to serve (%)"),
            tr(
                "With k empty: the fewest centers that serve this much of the demand. The other "
                "clients are marked."
            ),
            100,
            argument="serve_share",
            excludes=dict.fromkeys(
                ["K", "CURRENT_FIELD"], tr("each decides the number of centers")
            ),
            positive=True,
            largest=100,
            like_a_fraction=1,
        ),
        switch(
            "ALLOW_UNASSIGNED",
            tr("Allow unassigned clients"),
            tr(
                "When not all can be served, serve the most demand and mark the rest with the "
                "reason. Off: that is an error."
            ),
            argument="allow_unassigned",
        ),
        switch(
            "SPLIT_DEMAND",
            tr("Split demand among centers"),
            tr("Several centers may share a client's demand. Each share gets a row of its own."),
            argument="split_demand",
        ),
    ]


def _counts() -> list[Input]:
    def count(name: str, label: str, tooltip: str, default: int | None) -> Input:
        return number(name, label, tooltip, default, whole_from=1, optional=default is not None)

    fewest = count("K_MIN", tr("Fewest centers"), tr("The first number to try."), 1)
    most = count("K_MAX", tr("Most centers"), tr("No larger number is tried."), None)
    fewest.at_most = "K_MAX"
    fewest.definition.setGuiDefaultValueOverride(2)
    most.definition.setGuiDefaultValueOverride(20)
    return [fewest, most, count("K_STEP", tr("Step"), tr("From one number to the next."), 1)]


def _single_source() -> dict[str, str]:
    return {"SPLIT_DEMAND": tr("it needs each client whole in one cluster")}


def _centers(sites: str) -> list[Input]:
    at_sites = ["CANDIDATES", "CAPACITY_FIELD", "REQUIRED_FIELD", "NETWORK", "COST_TABLE"]
    at_sites += ["FRICTION", "BARRIERS"]
    anywhere = tr("free centers may stand anywhere, and are measured by their coordinates")
    against_costs = {
        "IMBALANCE": tr("that opens exactly k centers"),
        "OBJECTIVE": tr("no cost can be added to a longest distance"),
        "SERVE_PCT": tr("each decides the number of centers"),
    }
    return [
        located(
            "HUBS",
            tr("Existing centers"),
            tr("The centers that serve the clients. They may be in another CRS."),
            optional=False,
        ),
        located(
            "CANDIDATES",
            tr("Candidate sites"),
            tr("Where centers may stand. None: at any client."),
        ),
        field(
            "CANDIDATE_ID_FIELD",
            tr("Name or id field of centers"),
            tr(
                "The field that HUB_ID repeats, and that a cost table or a present plan refers to. "
                'It names the centers on the map and in the report. None: a field such as "name" '
                "does that."
            ),
            sites,
        ),
        field(
            "REQUIRED_FIELD",
            tr("Required sites field"),
            tr("True, 1 or yes for the candidate sites that must open. They count towards k."),
            sites,
            argument="required",
            truths=True,
            convert=lambda marked: marked.nonzero()[0],
        ),
        switch(
            "FREE_CENTERS",
            tr("Free to stand anywhere"),
            tr("Centers may stand anywhere: at their clients' mean or geometric median."),
            argument="free_centers",
            excludes=dict.fromkeys(at_sites, anywhere),
        ),
        number(
            "OPENING_COST",
            tr("Opening cost (in the cost's unit)"),
            tr(
                "Added to the cost for each center, so that the cost decides their number. In the "
                "cost's unit: as many metres (or minutes) of travel, times demand, as a center is "
                "worth."
            ),
            0,
            optional=True,
            argument="opening_cost",
            excludes=against_costs,
            decides_k=True,
        ),
        field(
            "OPENING_COST_FIELD",
            tr("Opening cost field"),
            tr("Each site's own opening cost. The opening cost above fills its NULLs."),
            sites,
            argument="opening_cost",
            filled_by="OPENING_COST",
            excludes=against_costs | {"FREE_CENTERS": tr("free centers stand at no site")},
            decides_k=True,
        ),
    ]


def _present_plan() -> list[Input]:
    return [
        field(
            "CURRENT_FIELD",
            tr("Present plan: cluster field"),
            tr(
                "Each client's present cluster, or NULL for a new client. Clusters keep their "
                "names, and few clients move. With an id field of the sites, it holds those ids."
            ),
            "INPUT",
            excludes=_single_source(),
            decides_k=True,
        ),
        field(
            "LOCK_FIELD",
            tr("Locked field"),
            tr("True, 1 or yes for the clients that must stay in their present cluster."),
            "INPUT",
            argument="locked",
            truths=True,
            needs=["CURRENT_FIELD"],
        ),
        number(
            "MAX_MOVES",
            tr("Most clients that move"),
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


def _goal(sites: str) -> list[Input]:
    return [
        choice(
            "OBJECTIVE",
            tr("Minimize"),
            tr(
                "Total distance makes the mean trip short. Squares give rounder clusters, and "
                "fewer long trips."
            ),
            [tr("Total distance (k-median)"), tr("Total squared distance (k-means)")]
            + [tr("Longest distance (k-center)")] * (sites == "CANDIDATES"),
            argument="power",
            convert=lambda option: (1, 2, math.inf)[option],
            neutral=(0, 1),  # both are sums, which nothing excludes
        ),
        borders.shape(),
        switch(
            "WEIGHT_BY_DEMAND",
            tr("Weight distances by demand"),
            tr("A client's distance counts once for each unit of its demand. Off: once in all."),
            default=True,
            argument="weight_by_demand",
        ),
        travel.metric(),
    ]


def _search() -> list[Input]:
    return [
        number(
            "EPSILON",
            tr("Gap to prove (ε; 0.05 is 5%)"),
            tr(
                "The run works until its cost is proven to be at most this far above the best "
                "possible: 0.05 is 5%. A smaller value takes longer."
            ),
            0.05,
            argument="epsilon",
        ),
        number(
            "TIME_LIMIT",
            tr("Time limit (seconds)"),
            tr(
                "The run then ends with the best result so far. The first valid result is always "
                "completed. 0: no limit."
            ),
            60,
        ),
        number(
            "SEED",
            tr("Random seed"),
            tr("The same seed gives the same result, unless the time limit cuts the run."),
            0,
            whole_from=0,
            argument="seed",
        ),
    ]
