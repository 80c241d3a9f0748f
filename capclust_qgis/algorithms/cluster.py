"""capclust:cluster picks the centers, and assigns the clients to them."""

from __future__ import annotations

from ..shared.text import tr
from .algorithm import FIRST_SCREEN, Algorithm, Description
from .parameters import COUNTS


class Cluster(Algorithm):
    first_screen = FIRST_SCREEN | {"K", "LOADS", "MAX_DISTANCE", "CANDIDATES", "CURRENT_FIELD"}
    left_out = COUNTS | {"HUBS", "SIZE_FIELD"}

    def describe(self) -> Description:
        title = tr("Capacitated clustering")
        summary = tr("Picks centers and assigns clients, so that no center exceeds its capacity.")
        tags = tr(
            "clusters,capacity,equal "
            "size,balanced,k-means,k-median,p-median,k-center,depots,clinics,facility "
            "location,location-allocation,site selection,coverage,set covering,fewest,how "
            "many,delivery rounds,re-plan,replan"
        )
        guide = tr(
            "Picks at most k centers and assigns each client to one, so that no center serves more "
            "than its capacity η and the total distance is close to the least possible.\n"
            "<b>Clusters of equal size:</b> give k, and leave η empty.\n"
            '<b>The least travel, whatever the sizes:</b> give k, and set the loads to "No '
            'limit".\n'
            "<b>The fewest centers that suffice:</b> leave k empty, and give η or a maximum "
            "distance.\n"
            "<b>Change a plan that you have:</b> choose the field with its clusters. Few clients "
            "will move.\n"
            "<b>People or parcels in place of points:</b> choose a demand field.\n"
            "<b>Centers only at certain sites:</b> choose candidate sites.\n"
            "<b>Travel by road:</b> choose a road network, the way of travel, and "
            '"Fastest" for minutes.\n'
            '<b>Loads within 5% of equal, or clusters in one piece:</b> use "Balanced '
            'territories".\n'
            "<b>As many centers as pay:</b> give an opening cost, under Advanced. To see what each "
            'center buys, use "Compare numbers of centers".\n'
            "The run works until it has proven its cost to be within ε of the best possible (0.05 "
            "is 5%), or until the time limit. The log says what was proven.\n"
            "Distances are metres on the ground, in any CRS. Point at a parameter for its help."
        )
        return Description("cluster", title, summary, tags, guide)
