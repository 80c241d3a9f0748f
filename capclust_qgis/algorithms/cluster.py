"""capclust:cluster picks the centers, and assigns the clients to them."""

from __future__ import annotations

from ..shared.text import tr
from .algorithm import FIRST_SCREEN, Algorithm
from .parameters import COUNTS


class Cluster(Algorithm):
    sites = "CANDIDATES"
    first_screen = FIRST_SCREEN | {"K", "CANDIDATES"}
    left_out = COUNTS | {"HUBS"}

    def name(self) -> str:
        return "cluster"

    def displayName(self) -> str:
        return tr("Capacitated clustering")

    def shortDescription(self) -> str:
        return tr("Picks centers and assigns clients, so that no center exceeds its capacity.")

    def tags(self) -> list[str]:
        return tr(
            "cluster,capacity,equal size,balanced,k-means,k-median,p-median,territory,district,"
            "depot,facility location,allocation,coverage,how many,k-center"
        ).split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Picks at most k centers and assigns each client to one, so that no center serves "
            "more than its capacity η and the total distance is close to the least possible.\n"
            "<b>Clusters of equal size:</b> give k, and leave η empty.\n"
            "<b>Loads within 5% of equal, or clusters in one piece:</b> see Advanced, or use "
            '"Balanced territories".\n'
            "<b>The fewest centers that suffice:</b> leave k empty, and give η or, under Advanced, "
            "a maximum distance.\n"
            "<b>As many centers as pay:</b> give an opening cost, under Advanced. To see what each "
            'center buys, use "Compare numbers of centers".\n'
            "<b>Change a plan that you have:</b> choose its field as the present plan, under "
            "Advanced.\n"
            "<b>People or parcels in place of points:</b> choose a demand field.\n"
            "<b>Centers only at certain sites:</b> choose candidate sites.\n"
            "<b>Travel by road:</b> choose a road network.\n"
            "The run works until it has proven its cost to be within ε of the best possible (0.05 "
            "is 5%), or until the time limit. The log says what was proven.\n"
            "Distances are metres on the ground, in any CRS. Point at a parameter for its help."
        )
