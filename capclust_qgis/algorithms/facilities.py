"""capclust:facilities adds facilities to those that exist, or closes some, or both."""

from __future__ import annotations

from ..run.settings import Input
from ..shared.text import tr
from .algorithm import FIRST_SCREEN, Algorithm, Description
from .inputs import field, number
from .parameters import COUNTS, DECIDERS, PRESENT
from .share_parameters import SHARES

CAPACITIES = ("CAPACITY", "CAPACITY_FIELD", "HUB_CAPACITY_FIELD")


class Facilities(Algorithm):
    job = "site"
    page = "facilities"
    leading = ("INPUT", "DEMAND_FIELD", "HUBS", "CANDIDATES", "ADD", "CLOSE", "MAX_DISTANCE")
    first_screen = (FIRST_SCREEN - {"CAPACITY", "EPSILON"}).union(leading)
    left_out = (COUNTS | DECIDERS | PRESENT | SHARES).union(
        ["K", "LOADS", "IMBALANCE", "MIN_LOAD", "SECOND_DEMAND_FIELD", "SECOND_CAPACITY"],
        ["GROUP_FIELD", "CONTIGUOUS", "REQUIRED_FIELD", "FREE_CENTERS", "OBJECTIVE"],
        ["ALLOW_UNASSIGNED", "SPLIT_DEMAND", "WEIGHT_BY_DEMAND", "TOGETHER_FIELD", "K_SCOPE"],
        ["SHAPE", "MAX_GAP"],
    )
    implied = frozenset(["ALLOW_UNASSIGNED", "SPLIT_DEMAND", "WEIGHT_BY_DEMAND"])

    def own_inputs(self) -> dict[str, list[Input]]:
        def count(name: str, label: str, tooltip: str, default: int, **rules: object) -> Input:
            least = int(name == "REACHED_BY")
            return number(
                name, label, tooltip, default, whole_from=least, argument=name.lower(), **rules
            )

        return {
            tr("Limits"): [
                count(
                    "ADD",
                    tr("Number to add"),
                    tr("At most this many new facilities open. 0: none."),
                    1,
                ),
                count(
                    "CLOSE",
                    tr("Number to close"),
                    tr("Exactly this many of the existing facilities close: those least missed."),
                    0,
                    needs=["HUBS"],
                ),
                field(
                    "HUB_CAPACITY_FIELD",
                    tr("Capacity field of the existing"),
                    tr("Each existing facility's own capacity. The capacity fills its NULLs."),
                    "HUBS",
                    argument="capacity",
                    filled_by="CAPACITY",
                    needs=["HUBS"],
                ),
                count(
                    "REACHED_BY",
                    tr("Facilities that must reach a client"),
                    tr(
                        "2 asks for a backup, as for ambulances: a client counts only if two "
                        "facilities are within the maximum distance."
                    ),
                    1,
                    needs=["MAX_DISTANCE"],
                    excludes=dict.fromkeys(CAPACITIES, tr("a backup has no load to limit")),
                ),
            ],
            tr("Centers"): [
                field(
                    "HUB_ID_FIELD",
                    tr("Name or id field of the existing"),
                    tr(
                        "The field that HUB_ID repeats, and that a cost table refers to. It names "
                        'the facilities on the map. None: a field such as "name" does that.'
                    ),
                    "HUBS",
                    needs=["HUBS"],
                )
            ],
        }

    def adapt(self, inputs: dict[str, Input]) -> None:
        inputs["HUBS"].make_optional()
        inputs["EPSILON"].definition.setDefaultValue(0.005)
        for name, label, tooltip in (
            (
                "HUBS",
                tr("Existing facilities"),
                tr("What exists today, as a layer or a CSV file. None: there is none yet."),
            ),
            (
                "CANDIDATES",
                tr("Candidate sites"),
                tr("Where a new facility may stand. None: at any client."),
            ),
            (
                "CAPACITY",
                tr("Capacity (in clients or demand)"),
                tr("Of every facility that has none of its own. Empty: no limit."),
            ),
            (
                "CAPACITY_FIELD",
                tr("Capacity field of candidates"),
                tr("The capacity of a new facility at each site. The capacity fills its NULLs."),
            ),
            (
                "CANDIDATE_ID_FIELD",
                tr("Name or id field of candidates"),
                tr("The same for the candidate sites, or for the clients if there are none."),
            ),
            (
                "EPSILON",
                tr("Gap to prove (ε; 0.005 is 0.5%)"),
                tr(
                    "The run works until it has proven that no plan reaches this much more; or, "
                    "with no maximum distance, that none travels this much less."
                ),
            ),
        ):
            inputs[name].reword(label, tooltip)
        inputs["MIN_PART"].needs = ()
        offers = inputs["OFFERS_FIELD"]
        offers.definition.setParentLayerParameterName("HUBS")
        offers.tooltip += " " + tr(
            "Candidates with no field of this name offer all that is needed."
        )
        reach = inputs["MAX_DISTANCE"]
        reach.tooltip += " " + tr(
            "With it, the goal is to reach the most. Empty: the least travel."
        )

    def describe(self) -> Description:
        title = tr("Add or close facilities")
        summary = tr("Finds where new facilities reach the most people, or which are least missed.")
        tags = tr(
            "facility location,location-allocation,site selection,coverage,maximal covering,MCLP,"
            "p-median,access,accessibility,clinics,schools,stations,expand,close,closure,backup"
        )
        guide = tr(
            "Chooses where to add facilities, which to close, or both. Choose the clients and what "
            "exists today, type a number, and run.\n"
            "<b>Reach the most people:</b> choose their field as the demand, and give a maximum "
            "distance. Among plans that reach as many, travel decides.\n"
            "<b>The shortest trips:</b> leave the maximum distance empty.\n"
            "<b>Only close:</b> set the number to add to 0.\n"
            "<b>Travel by road:</b> choose a road network, the way of travel, and "
            '"Fastest" for minutes.\n'
            "<b>Travel across country:</b> choose a friction raster, under Advanced. The maximum "
            "distance is then in minutes.\n"
            "<b>Capacities, a backup for each client, or figures for each district:</b> see under "
            "Advanced.\n"
            "The run works until it has proven its plan to be within ε (0.5%) of the best "
            "possible. The report says what each site is worth, and compares before and after. "
            "Point at a parameter for its help."
        )
        return Description("facilities", title, summary, tags, guide)
