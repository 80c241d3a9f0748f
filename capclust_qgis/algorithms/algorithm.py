"""What the algorithms share: their parameters, their checks and their errors."""

from __future__ import annotations

from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..run.running import RUNNING, how_to_stop
from ..run.settings import Settings
from ..shared.passwords import hidden
from ..shared.shipped import ICON, manual
from ..shared.text import tr
from .checks import refusal
from .outputs import destinations, figures
from .parameters import inputs
from .redaction import Redacted, redacted_settings

FIRST_SCREEN = frozenset(["INPUT", "CAPACITY", "EPSILON", "OBJECTIVE", "DEMAND_FIELD", "NETWORK"])


class Algorithm(QgsProcessingAlgorithm):
    sites: ClassVar[str]  # the parameter that holds the layer of sites
    page: ClassVar[str]  # of the manual, for the Help button
    first_screen: ClassVar[frozenset[str]]  # the other inputs go under Advanced
    left_out: ClassVar[frozenset[str]]  # the inputs that only the other algorithms have
    defaults: ClassVar[tuple[tuple[str, Any], ...]] = ()  # where they differ from the usual ones
    usual_outputs: ClassVar[frozenset[str]] = frozenset(["ASSIGNMENTS", "CENTERS"])
    optional: ClassVar[tuple[tuple[str, bool], ...]] = ()  # where that differs from the usual
    leading: ClassVar[tuple[str, ...]] = ()  # inputs that come first, out of the usual order
    lenient: ClassVar[bool] = False  # an imbalance that cannot be kept gives way

    def reworded(self) -> dict[str, tuple[str, str]]:
        """The labels and tooltips that differ from the usual ones."""
        return {}

    def destinations(self) -> list[QgsProcessingParameterDefinition]:
        return destinations(self.usual_outputs)

    def figures(self) -> list[QgsProcessingOutputDefinition]:
        return figures()

    def work(self, settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """The run itself, which may import numpy."""
        from ..run.pipeline import run_pipeline

        return run_pipeline(settings, feedback)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def helpUrl(self) -> str:
        return manual(f"docs/{self.page}")

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
        offered = {each.definition.name(): each for each in inputs(self.sites)}
        offered = {name: offered[name] for name in self.leading} | offered
        self.inputs = {name: each for name, each in offered.items() if name not in self.left_out}
        for name, value in self.defaults:
            self.inputs[name].definition.setDefaultValue(value)
        for name, (label, tooltip) in self.reworded().items():
            self.inputs[name].definition.setDescription(label)
            self.inputs[name].definition.setHelp(tooltip)
        for name, optional in self.optional:
            definition = self.inputs[name].definition
            flags, flag = definition.flags(), QgsProcessingParameterDefinition.Flag.FlagOptional
            definition.setFlags(flags | flag if optional else flags & ~flag)
        for name, each in self.inputs.items():
            definition, label = each.definition, each.definition.description()
            if name not in self.first_screen:
                definition.setFlags(definition.flags() | advanced)
                label = label.removeprefix(f"{each.topic}: ")
                definition.setDescription(f"{each.topic}: {label[0].lower()}{label[1:]}")
            self.addParameter(definition)
        for definition in self.destinations():
            self.addParameter(definition)
        for output in self.figures():
            self.addOutput(output)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        settings = redacted_settings(self, parameters, context)
        if reason := refusal(settings):
            return False, hidden(reason)
        accepted, reason = super().checkParameterValues(settings.parameters, context)
        return accepted, hidden(reason)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> dict[str, Any]:
        settings, feedback = redacted_settings(self, parameters, context), Redacted(feedback)
        reason = refusal(settings)  # a model's steps have not been through the check above
        if reason:
            raise QgsProcessingException(hidden(reason))

        from ..core import Cancelled, InputError

        try:
            with RUNNING.holding(settings.run):
                results = self.work(settings, feedback)
            if settings.run.summary and any(map(settings.is_loaded, results)):
                settings.run.summary = hidden(settings.run.summary)
                settings.run.report = results.get("REPORT", "")
                RUNNING.ended.emit(settings.run)
            return results
        except Cancelled:
            feedback.pushWarning(tr("Cancelled: nothing was written. {0}").format(how_to_stop()))
            return {}
        except (InputError, QgsProcessingException) as error:
            reason = str(error)
        except MemoryError:
            reason = tr("The computer ran out of memory, and nothing was written.")
            way_out = tr("Close other programs, or solve a part of the layer.")
            if "GROUP_FIELD" in self.inputs:
                way_out = tr("Close other programs, or solve the layer in parts with a {0}.")
                way_out = way_out.format(settings.label("GROUP_FIELD"))
            reason += " " + way_out
        # Raised out here, the error holds no reference to the run's arrays.
        raise QgsProcessingException(hidden(reason))
