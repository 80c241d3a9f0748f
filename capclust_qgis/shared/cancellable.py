"""The core's means of keeping the cancel button working, under the names that drawing uses."""

from ..core.surface import Check, carry_on, started
from ..core.surface import result_of as awaited

__all__ = ["Check", "awaited", "carry_on", "started"]
