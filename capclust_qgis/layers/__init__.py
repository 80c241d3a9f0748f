"""QGIS layers to arrays, and results to layers."""
