"""What the algorithms share: how their parameters are declared and checked."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..run.settings import Input, Settings
from ..shared.passwords import hidden
from ..shared.shipped import ICON, manual
from .checks import refusal
from .outputs import destinations, figures
from .parameters import inputs

FIRST_SCREEN = frozenset(["INPUT", "CAPACITY", "EPSILON", "OBJECTIVE", "DEMAND_FIELD", "NETWORK"])
WITH_NETWORK = ("TRAVEL_MODE", "STRATEGY")  # on the first screen wherever that is


class Description(NamedTuple):
    name: str
    title: str
    summary: str
    tags: str  # with commas between them
    guide: str  # beside the dialog


class Algorithm(QgsProcessingAlgorithm):
    job: ClassVar[str] = "solve"  # or "site" facilities, "evaluate" a plan or "compare" numbers
    sites: ClassVar[str] = "CANDIDATES"  # the parameter that holds the layer of sites
    page: ClassVar[str] = "examples"  # of the manual, for the Help button
    first_screen: ClassVar[frozenset[str]]  # the other inputs go under Advanced
    left_out: ClassVar[frozenset[str]]  # the inputs that only the other algorithms have
    implied: ClassVar[frozenset[str]] = frozenset()  # switches that are left out, and always on
    leading: ClassVar[tuple[str, ...]] = ()  # inputs that come first, out of the usual order
    usual_outputs: ClassVar[tuple[str, ...]] = ("ASSIGNMENTS", "CENTERS")  # made by default
    lenient: ClassVar[bool] = False  # an imbalance that cannot be kept gives way

    def describe(self) -> Description:
        raise NotImplementedError

    def own_inputs(self) -> dict[str, list[Input]]:
        """Those that no other algorithm has, by topic."""
        return {}

    def adapt(self, inputs: dict[str, Input]) -> None:
        """Changes the words, defaults and rules that differ from the usual ones."""

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.describe().name

    def displayName(self) -> str:
        return self.describe().title

    def shortDescription(self) -> str:
        return self.describe().summary

    def tags(self) -> list[str]:
        return self.describe().tags.split(",")

    def shortHelpString(self) -> str:
        return self.describe().guide

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def helpUrl(self) -> str:
        return manual(f"docs/{self.page}")

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
        offered = {each.definition.name(): each for each in inputs(self.sites, self.own_inputs())}
        offered = {name: offered[name] for name in self.leading} | offered
        self.inputs = {name: each for name, each in offered.items() if name not in self.left_out}
        self.adapt(self.inputs)
        for name, each in self.inputs.items():
            definition, label = each.definition, each.definition.description()
            definition.setHelp(each.tooltip)
            if ("NETWORK" if name in WITH_NETWORK else name) not in self.first_screen:
                definition.setFlags(definition.flags() | advanced)
                label = (each.brief or label).removeprefix(f"{each.topic}: ")
                definition.setDescription(f"{each.topic}: {label[0].lower()}{label[1:]}")
            self.addParameter(definition)
        for definition in destinations(self.job):
            definition.setCreateByDefault(definition.name() in self.usual_outputs)
            self.addParameter(definition)
        for output in figures(self.job):
            self.addOutput(output)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        settings = Settings(self, parameters, context)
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
        settings = Settings(self, parameters, context)
        if reason := refusal(settings):  # a model's steps have not been through the check above
            raise QgsProcessingException(hidden(reason))
        return self.carry_out(settings, feedback)

    def carry_out(self, settings: Settings, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        from ..run.pipeline import run  # it needs numpy, which is now known to be there

        return run(settings, feedback)
