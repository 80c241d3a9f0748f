"""capclust:assign assigns the clients to centers that exist already."""

from __future__ import annotations

from ..run.settings import Input
from ..shared.text import tr
from .algorithm import FIRST_SCREEN, Algorithm, Description
from .parameters import COUNTS, DECIDERS


class Assign(Algorithm):
    sites = "HUBS"
    first_screen = FIRST_SCREEN.union(
        ["HUBS", "CANDIDATE_ID_FIELD", "CAPACITY_FIELD", "MAX_DISTANCE", "ALLOW_UNASSIGNED"]
    ) | {"LOADS"}
    leading = ("INPUT", "HUBS", "CANDIDATE_ID_FIELD")
    left_out = (COUNTS | DECIDERS).union(
        ["K", "SIZES", "CANDIDATES", "REQUIRED_FIELD", "FREE_CENTERS", "K_SCOPE"]
    )

    def adapt(self, inputs: dict[str, Input]) -> None:
        inputs["LOADS"].definition.setGuiDefaultValueOverride(2)

    def describe(self) -> Description:
        title = tr("Assign to centers with capacity")
        summary = tr("Assigns clients to existing centers, so that none exceeds its capacity.")
        tags = tr(
            "assignment,location-allocation,capacity,hubs,nearest,catchments,catchment "
            "areas,service areas,schools,pupils,transportation"
        )
        guide = tr(
            "Assigns each client to an existing center, so that no center serves more than its "
            "capacity and the total distance is the least possible.\n"
            "Give one capacity η for all centers, or a field with each center's own. With neither, "
            "choose between no limit, which is the nearest center, and equal loads.\n"
            "<b>More clients than places:</b> allow unassigned clients.\n"
            "<b>Needs, barred centers or siblings:</b> see the rules, under Advanced.\n"
            "<b>Catchments with no enclaves:</b> keep each in one piece, under Advanced.\n"
            "<b>Travel by road:</b> choose a road network, the way of travel, and "
            '"Fastest" for minutes.\n'
            "With a demand field, each client goes whole to one center, and the run works until it "
            "has proven its cost to be within ε of the best possible (0.05 is 5%).\n"
            "CLUSTER_ID is the center's position in its layer, from 0. Distances are metres on the "
            "ground, in any CRS. Point at a parameter for its help."
        )
        return Description("assign", title, summary, tags, guide)
