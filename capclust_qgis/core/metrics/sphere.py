"""Distances on the globe, in metres.

Rows are earth-centered coordinates on the WGS84 ellipsoid. A distance is the chord between two
rows, stretched as an arc of the same angle on a sphere would be. That is exact for near points,
within 0.2% for every pair, and never below the chord, which lets `Coordinates` prune by boxes.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..base.arrays import Floats
from .coordinates import Coordinates

EQUATORIAL = 6_378_137.0  # radius, in metres
POLAR = EQUATORIAL * (1 - 1 / 298.257223563)
RADII = np.array([EQUATORIAL, EQUATORIAL, POLAR])
SQUASH = (POLAR / EQUATORIAL) ** 2
TO_HALF_SPHERE = 0.5 / RADII  # on a sphere of diameter 1, a chord is the sine of half its angle


def from_degrees(degrees: Floats) -> Floats:
    """(n, 3) rows for (n, 2) longitudes and latitudes."""
    # 180°W and 180°E are one meridian, so they must give one row.
    longitude = np.radians(np.where(degrees[:, 0] == -180, 180, degrees[:, 0]))
    latitude = np.radians(degrees[:, 1])
    sine, cosine = np.sin(latitude), np.cos(latitude)
    normal = EQUATORIAL / np.sqrt(cosine**2 + SQUASH * sine**2)
    axes = (cosine * np.cos(longitude), cosine * np.sin(longitude), SQUASH * sine)
    return np.column_stack(axes) * normal[:, None]


def to_degrees(rows: Floats) -> Floats:
    """(n, 2) longitudes and latitudes of rows on the surface."""
    x, y, z = rows.T
    return np.degrees(np.column_stack((np.arctan2(y, x), np.arctan2(z, SQUASH * np.hypot(x, y)))))


class Sphere(Coordinates):
    """Clients and sites as rows made by `from_degrees`."""

    def measure(self, a: Floats, b: Floats) -> Floats:
        distances = cdist(a, b)
        distances *= _stretch(cdist(a * TO_HALF_SPHERE, b * TO_HALF_SPHERE))
        return distances

    def measure_pairs(self, a: Floats, b: Floats) -> Floats:
        sines = self._norm(a * TO_HALF_SPHERE - b * TO_HALF_SPHERE)
        return self._norm(a - b) * _stretch(sines)

    def project(self, rows: Floats) -> Floats:
        height = self._norm(rows / RADII)[..., None]
        # The earth's center, which is the mean of antipodes, is as near to one spot as to another.
        return np.where(height > 1e-12, rows / np.maximum(height, 1e-12), (EQUATORIAL, 0.0, 0.0))

    def extent(self) -> float:
        chord = min(super().extent(), 2 * EQUATORIAL)
        return float(chord * _stretch(chord / (2 * POLAR)))


def _stretch(sines: Floats | float) -> Floats:
    """Arc over chord, given the sine of half the angle."""
    safe = np.clip(sines, 1e-30, 1.0)
    return np.arcsin(safe) / safe
