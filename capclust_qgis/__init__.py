"""CapClust: capacitated clustering for QGIS. Importing the package does not import QGIS."""
