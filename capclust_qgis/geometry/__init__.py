"""Geometry in the plane, from which neighbours are found and territories are drawn."""
