"""Calls HiGHS so that its answer depends on the model alone, not on the machine."""

from __future__ import annotations

import warnings
from typing import Any

import scipy.optimize

from ..base.arrays import Floats
from ..base.control import Control
from ..tuning import bounds as tuning
from . import dense_milp


def minimize(objective: Floats, gap: float, control: Control, **model: Any) -> Any:
    """scipy's `milp`, within a number of nodes.

    HiGHS cannot be cancelled, so it gets a time limit too. A call that meets that limit counts for
    nothing, and is made again with twice the time.
    """
    if not hasattr(scipy.optimize, "milp"):
        result = dense_milp.minimize(objective, gap, control, **model)
        control.spend(20 * tuning.MIP_WORK)
        return result
    seconds, threads = tuning.MIP_SECONDS, {"threads": 1}
    while True:
        control.check()
        options = {
            "node_limit": max(1, tuning.MIP_WORK // len(objective)),
            "time_limit": max(0.05, min(seconds, control.remaining)) if control.timed else seconds,
            "mip_rel_gap": gap,
            "presolve": False,
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # scipy passes `threads` on
            result = scipy.optimize.milp(objective, options=options | threads, **model)
        if "Time limit" in result.message:
            seconds *= 2
        elif threads and "Status 0" in result.message:
            threads = {}  # other code has started HiGHS's threads, and their number is fixed
        else:
            control.spend(20 * tuning.MIP_WORK)
            return result
