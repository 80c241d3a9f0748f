"""capclust:evaluate scores a plan that was made elsewhere, and changes nobody's cluster."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterDefinition

from ..run.settings import Input
from ..shared.text import tr
from .algorithm import Algorithm, Description
from .parameters import COUNTS, DECIDERS


class Evaluate(Algorithm):
    job = "evaluate"
    sites = "HUBS"
    page = "present-plan"
    first_screen = frozenset(
        ["INPUT", "CURRENT_FIELD", "HUBS", "CAPACITY", "OBJECTIVE", "DEMAND_FIELD", "NETWORK"]
    ) | {"LOADS"}
    left_out = (COUNTS | DECIDERS).union(
        ["K", "CANDIDATES", "REQUIRED_FIELD", "FREE_CENTERS", "SPLIT_DEMAND"],
        ["LOCK_FIELD", "MAX_MOVES", "SIZES"],
    )
    usual_outputs = ("ASSIGNMENTS", "CENTERS", "REPORT")
    leading = ("INPUT", "CURRENT_FIELD", "HUBS")

    def adapt(self, inputs: dict[str, Input]) -> None:
        optional = QgsProcessingParameterDefinition.Flag.FlagOptional
        plan = inputs["CURRENT_FIELD"].definition
        inputs["HUBS"].make_optional()
        plan.setFlags(plan.flags() & ~optional)
        inputs["CURRENT_FIELD"].reword(
            tr("Cluster field"),
            tr(
                "Each client's cluster: any value. With existing centers, it is a center's id, or "
                "else its position in its layer. NULL: no cluster."
            ),
        )
        inputs["HUBS"].tooltip = tr(
            "Where the clusters' centers stand. None: each at its cluster's best client."
        )
        inputs["MIN_PART"].needs, inputs["MIN_PART"].argument = (), ""
        inputs["MIN_PART"].tooltip = tr(
            "For a result with split demand: the least that a center should get of a client."
        )
        inputs["K_SCOPE"].reword(
            tr("Number of centers is that of"),
            tr("For all together, the plan for comparison may share its centers out otherwise."),
        )
        inputs["CAPACITY"].tooltip = tr(
            "The most clients, or the most demand, that a center should serve."
        )
        inputs["LOADS"].tooltip = tr(
            "With no limit, the plan is compared with any other. Otherwise, with those whose loads "
            "are as equal as its own."
        )

    def describe(self) -> Description:
        title = tr("Evaluate a plan")
        summary = tr("Scores any plan: its loads, distances and broken limits, and how good it is.")
        tags = tr("evaluate,score,check,audit,validate,compare,existing plan,present plan")
        guide = tr(
            "Scores a plan that was drawn by hand or made by any tool, and changes nobody's "
            "cluster. Choose the layer and the field that holds each client's cluster.\n"
            "It gives each cluster's load, distances and pieces, and says how much more the plan "
            "costs than the best that it finds for as many centers, and than the best possible.\n"
            "<b>Check limits:</b> give a capacity; or, under Advanced, an imbalance, a maximum "
            "distance or one piece each. The field BROKEN of the centers names those broken.\n"
            '<b>Improve the plan with few changes:</b> choose the same field in "Capacitated '
            'clustering" or "Balanced territories".'
        )
        return Description("evaluate", title, summary, tags, guide)
