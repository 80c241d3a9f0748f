"""capclust:evaluate scores a plan that was made elsewhere, and changes nobody's cluster."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeedback, QgsProcessingOutputDefinition

from ..run.settings import Settings
from ..shared.text import tr
from .algorithm import Algorithm
from .outputs import figures, verdict_figures
from .parameters import COUNTS, DECIDERS


class Evaluate(Algorithm):
    sites = "HUBS"
    page = "present-plan"
    first_screen = frozenset(
        ["INPUT", "CURRENT_FIELD", "HUBS", "CAPACITY", "OBJECTIVE", "DEMAND_FIELD", "NETWORK"]
    ) | {"LOADS"}
    left_out = (COUNTS | DECIDERS).union(
        ["K", "CANDIDATES", "REQUIRED_FIELD", "FREE_CENTERS", "SPLIT_DEMAND"],
        ["LOCK_FIELD", "MAX_MOVES"],
    )
    usual_outputs = frozenset(["ASSIGNMENTS", "CENTERS", "REPORT"])
    leading = ("INPUT", "CURRENT_FIELD", "HUBS")
    optional = (("HUBS", True), ("CURRENT_FIELD", False))

    def reworded(self) -> dict[str, tuple[str, str]]:
        return {
            "CURRENT_FIELD": (
                tr("Cluster field"),
                tr(
                    "Each client's cluster: any value. With existing centers, it is a center's id, "
                    "or else its position in its layer. NULL: no cluster."
                ),
            ),
            "HUBS": (
                tr("Existing centers"),
                tr("Where the clusters' centers stand. None: each at its cluster's best client."),
            ),
            "CAPACITY": (
                tr("Capacity (η, in clients or demand)"),
                tr("The most clients, or the most demand, that a center should serve."),
            ),
            "LOADS": (
                tr("Loads, if there is no capacity"),
                tr(
                    "With no limit, the plan is compared with any other. Otherwise, with those "
                    "whose loads are as equal as its own."
                ),
            ),
        }

    def figures(self) -> list[QgsProcessingOutputDefinition]:
        return [*figures(), *verdict_figures()]

    def work(self, settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        from ..run.evaluation import evaluated
        from ..run.pipeline import run_pipeline

        return run_pipeline(settings, feedback, evaluated)

    def name(self) -> str:
        return "evaluate"

    def displayName(self) -> str:
        return tr("Evaluate a plan")

    def shortDescription(self) -> str:
        return tr("Scores any plan: its loads, distances and broken limits, and how good it is.")

    def tags(self) -> list[str]:
        return tr("evaluate,score,check,audit,validate,compare,existing plan,present plan").split(
            ","
        )

    def shortHelpString(self) -> str:
        return tr(
            "Scores a plan that was drawn by hand or made by any tool, and changes nobody's "
            "cluster. Choose the layer and the field that holds each client's cluster.\n"
            "It gives each cluster's load, distances and pieces, and says how much more the plan "
            "costs than the best that it finds for as many centers, and than the best possible.\n"
            "<b>Check limits:</b> give a capacity; or, under Advanced, an imbalance, a maximum "
            "distance or one piece each. The field BROKEN of the centers names those broken.\n"
            "<b>Improve the plan with few changes:</b> choose the same field "
            'in "Capacitated clustering" or "Balanced territories".'
        )
