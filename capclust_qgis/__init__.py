"""CapClust: capacitated clustering for QGIS. Importing the package does not import QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .plugin import CapClustPlugin

    return CapClustPlugin(iface)
