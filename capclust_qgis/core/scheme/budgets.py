"""The budgets, which stand with the other tuning values."""

from ..tuning.scheme import UNLIMITED as UNLIMITED
from ..tuning.scheme import Budgets as Budgets
