"""Turns demands and capacities into whole numbers, so that sums of them are exact."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Floats

MOST_UNITS = 2.0**36  # in the total demand: k times as many still add up exactly in a float
NOISE = 1e-12  # the relative error of a number that was typed in decimals, or computed from such


def in_units(demand: Floats, exact: Floats, indivisible: bool) -> tuple[Floats, float]:
    """The demands as whole numbers of a unit, and that unit.

    If demands may be split, the unit also divides the `exact` capacities and minimum loads. Where
    no power of ten will do, the unit is a 2^36th of the total, and demands round down to it.
    """
    total = float(demand.sum())
    if total == 0:
        return demand, 1.0
    values = demand if indivisible else np.append(demand, exact[exact < total])
    values = np.unique(values[values > 0])
    ten = 10.0 ** math.floor(math.log10(values[0]))
    for unit in (values[0], *(ten / 10**digits for digits in range(12))):
        scaled = values / unit
        if (
            total / unit <= MOST_UNITS
            and (np.abs(scaled - np.round(scaled)) <= NOISE * scaled).all()
        ):
            common = float(np.gcd.reduce(np.round(scaled).astype(np.int64)))
            return np.round(demand / unit) / common, float(unit * common)
    unit = 2.0 ** math.ceil(math.log2(total / MOST_UNITS))
    return np.where(demand > 0, np.maximum(np.floor(demand / unit), 1.0), 0.0), unit


def at_most(limit: Floats, unit: float) -> Floats:
    """The most units that stay within `limit`."""
    return np.floor(limit / unit * (1 + NOISE))


def at_least(limit: float, unit: float) -> float:
    """The fewest units that reach `limit`."""
    return float(math.ceil(limit / unit * (1 - NOISE)))
