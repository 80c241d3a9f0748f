"""Capacitated clustering in numpy and scipy. Only the names below are public."""

from .api import assign, solve
from .base.errors import Cancelled, InfeasibleError, InputError, NoFitError
from .jobs.result import Result

__all__ = ["Cancelled", "InfeasibleError", "InputError", "NoFitError", "Result", "assign", "solve"]
