"""Small road layers, in metres from Bern."""

import pytest
from plugin_helpers import layer, near_bern

MAIN = [(0, 0), (2000, 0)]
AROUND = [(2000, 0), (2000, 500), (0, 500), (0, 0)]


def metres(expected):
    """The test layers' CRS is true to the ground within this much."""
    return pytest.approx(expected, rel=2e-4, abs=0.01)


def vertices(line):
    return "(" + ", ".join(f"{x} {y}" for x, y in near_bern(line)) + ")"


def roads(*lines, **columns):
    return layer([f"LineString{vertices(line)}" for line in lines], kind="LineString", **columns)
