"""capclust:territories cuts a layer into balanced territories, each in one piece."""

from __future__ import annotations

from ..run.settings import Input
from ..shared.text import tr
from .algorithm import Algorithm, Description
from .inputs import field
from .parameters import COUNTS, DECIDERS
from .rule_parameters import PAIR_RULES


class Territories(Algorithm):
    page = "territories"
    first_screen = frozenset(
        ["INPUT", "K", "DEMAND_FIELD", "IMBALANCE", "CONTIGUOUS", "BOUNDARY", "CURRENT_FIELD"]
    ) | {"BALANCE_FIELDS", "HUBS"}
    left_out = (COUNTS | DECIDERS | PAIR_RULES | {"MIN_PART"}).union(
        ["CAPACITY", "CAPACITY_FIELD", "MIN_LOAD", "SPLIT_DEMAND", "FREE_CENTERS", "LOADS"]
    )
    usual_outputs = ("ASSIGNMENTS", "CENTERS", "TERRITORIES")
    lenient = True

    def own_inputs(self) -> dict[str, list[Input]]:
        tooltip = tr(
            "The field that HUB_ID repeats, and that a cost table or a present plan refers to. It "
            'names the territories on the map. None: a field such as "name" does that.'
        )
        label = tr("Name or id field of homes")
        return {tr("Centers"): [field("HUB_ID_FIELD", label, tooltip, "HUBS", needs=["HUBS"])]}

    def adapt(self, inputs: dict[str, Input]) -> None:
        for name, value in (("IMBALANCE", 5), ("CONTIGUOUS", True), ("OBJECTIVE", 1), ("SHAPE", 1)):
            inputs[name].definition.setDefaultValue(value)
        inputs["SHAPE"].neutral = (0, 1)  # neither is in the way if pieces are allowed
        # A join leaves NULL where a polygon has no customer, and it needs a territory all the same.
        for name in ("DEMAND_FIELD", "SECOND_DEMAND_FIELD", "BALANCE_FIELDS"):
            inputs[name].null_is_zero = True
        homes = inputs["HUBS"]
        homes.make_optional()
        homes.reword(
            tr("Homes, one for each territory"),
            tr(
                "Such as the reps' homes or the depots, in place of a number. Each gets one "
                "territory, in the order of this layer, and trips are measured to it."
            ),
        )
        homes.excludes = dict.fromkeys(
            ["K", "CANDIDATES", "CANDIDATE_ID_FIELD", "REQUIRED_FIELD"],
            tr("the homes are all the centers"),
        )
        inputs["SIZE_FIELD"].definition.setDescription(tr("Relative size field of homes"))
        inputs["INPUT"].reword(
            tr("Layer to divide"),
            tr("Polygons, lines or points, such as postcodes, streets or customers."),
        )
        inputs["K"].reword(
            tr("Number of territories"),
            tr("Exactly this many are made. Empty: one for each home, size or present territory."),
        )
        inputs["DEMAND_FIELD"].reword(
            tr("Field to balance"),
            tr("Such as population or revenue. NULL counts as 0. None: the number of features."),
        )
        inputs["CURRENT_FIELD"].reword(
            tr("Present plan: territory field"),
            tr("They keep their names, and few features move. NULL marks a new feature."),
        )
        inputs["IMBALANCE"].tooltip = tr(
            "Each territory is within this much of the mean. Where that cannot be kept, the result "
            "is the most even plan found, and a warning says so."
        )

    def describe(self) -> Description:
        title = tr("Balanced territories")
        summary = tr("Divides a layer into compact territories of equal size, each in one piece.")
        tags = tr(
            "territory,territories,districts,redistricting,regions,regionalization,zones,zoning,"
            "sales,equal "
            "size,equal population,balanced,contiguous"
        )
        guide = tr(
            "Divides polygons, lines or points into compact territories of nearly equal size, each "
            "in one piece. Choose a layer, type the number, and run.\n"
            "<b>Equal people or revenue:</b> choose a field to balance. To balance several "
            "things, choose more fields.\n"
            "<b>One for each rep or depot:</b> choose their homes, in place of the number.\n"
            "<b>Part time, or unequal shares:</b> give relative sizes, under Advanced.\n"
            "<b>Fill a work area:</b> choose its polygons as the boundary.\n"
            "<b>Mend the territories that you have:</b> choose the field that holds them.\n"
            "<b>Follow the roads:</b> choose a road network, under Advanced.\n"
            "The run works until it has proven the territories to be within ε of the most compact "
            "possible, or until the time limit. Point at a parameter for its help."
        )
        return Description("territories", title, summary, tags, guide)
