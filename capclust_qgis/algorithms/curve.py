"""capclust:curve solves one job for a range of k, and shows what each further center buys."""

from __future__ import annotations

from ..shared.text import tr
from .algorithm import FIRST_SCREEN, Algorithm, Description
from .parameters import COUNTS, DECIDERS, PRESENT
from .rule_parameters import RULES
from .share_parameters import SHARES


class Curve(Algorithm):
    job = "compare"
    page = "how-many"
    first_screen = FIRST_SCREEN | COUNTS | {"LOADS", "CANDIDATES"}
    left_out = (
        DECIDERS | PRESENT | RULES | SHARES | {"K", "HUBS", "GROUP_FIELD", "REPORT_FIELD", "SHAPE"}
    )
    usual_outputs = ("TABLE", "REPORT")

    def describe(self) -> Description:
        title = tr("Compare numbers of centers")
        summary = tr("Shows how cost, distances and the share served change with each center.")
        tags = tr("how many,number of centers,curve,elbow,trade-off,sensitivity,depots")
        guide = tr(
            "Solves the same job for each number of centers in a range, and gives a table and a "
            "chart of the cost, the mean and the longest distance, and the share served. Each "
            "number has its own proof.\n"
            "<b>Clusters of equal size:</b> leave the capacity η empty.\n"
            '<b>The least travel, whatever the sizes:</b> set the loads to "No limit".\n'
            "<b>How many are reached:</b> give a maximum distance and allow unassigned clients, "
            "under Advanced.\n"
            "The time limit is for all numbers together. To get the map for the number that you "
            'choose, run "Capacitated clustering" with it.'
        )
        return Description("curve", title, summary, tags, guide)
