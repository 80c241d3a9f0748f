"""What an imbalance means: exactly k centers, and a band around each amount's mean load."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.errors import number, percent
from ..model.loads import Loads
from ..model.problem import Problem


def within(problem: Problem, imbalance: float, served: Floats) -> Problem:
    """`problem`, which has no band yet, with one around the mean of `served`, for each amount."""

    def banded(loads: Loads, total: float) -> Loads:
        low, high = loads.around(total / problem.k, imbalance)
        return replace(
            loads,
            high=np.minimum(loads.high, high),
            low=max(loads.low, low),
            imbalance=imbalance,
            floating=problem.service.partial,
        )

    second = problem.second
    if second is not None and second.loads.imbalance is not None:
        second = second._replace(loads=banded(second.loads, served[1]))
    openings = problem.openings._replace(fewest=problem.k)
    loads = banded(problem.loads, served[0])
    return replace(problem, loads=loads, second=second, openings=openings)


def servable(problem: Problem, lost: Bools) -> Floats:
    """(amounts,) the totals of the clients within reach."""
    return problem.amounts[~lost].sum(axis=0)


def band_note(problem: Problem) -> str:
    def span(loads: Loads, unit: float) -> str:
        low, high = number(loads.low * unit), number(loads.high.max() * unit)
        return f"at {low}" if low == high else f"between {low} and {high}"

    second, imbalance = problem.second, problem.loads.imbalance
    cause = "no capacity given" if imbalance is None else f"an imbalance of {percent(imbalance)}"
    note = f"With {cause}, loads are kept {span(problem.loads, problem.unit)}"
    if second is not None and second.loads.imbalance is not None:
        note += f", and second loads {span(second.loads, second.unit)}"
    return note + "."
