"""The CapClust entry of the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.assign import Assign
from .algorithms.cluster import Cluster
from .algorithms.curve import Curve
from .algorithms.evaluate import Evaluate
from .algorithms.facilities import Facilities
from .algorithms.population import Population
from .algorithms.territories import Territories
from .shared.shipped import ICON


class CapClustProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "capclust"

    def name(self) -> str:
        return "CapClust"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Cluster())
        self.addAlgorithm(Assign())
        self.addAlgorithm(Facilities())
        self.addAlgorithm(Territories())
        self.addAlgorithm(Curve())
        self.addAlgorithm(Evaluate())
        self.addAlgorithm(Population())
