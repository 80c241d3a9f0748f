"""The borders between a plan's clusters, and what shortening them cost."""

from __future__ import annotations

from typing import NamedTuple

from ..shared.text import tr
from .formatting import figure, length

WORTH_SAYING = 0.0005  # a change, as a part of what there was


class InnerBorders(NamedTuple):
    length: float
    before: float  # in the plan that was made for the least travel
    rise: float  # of the cost since that plan, as a part of it
    unit: str | None  # None where pairs of neighbours are counted
    explains_gap: bool  # a gap above ε is the price of the borders, and no want of a proof
    scored: float | None = None  # the length in a plan that was only scored, beside that one

    def in_words(self) -> str:
        """A sentence, without its full stop."""
        own = self.length if self.scored is None else self.scored
        words = tr("The inner borders part {0} pairs of neighbours")
        if self.unit is not None:
            words = tr("The inner borders are {0} long")
        words = words.format(self._shown(own))
        if self.scored is not None:
            return tr("{0}, against {1} in a new plan").format(words, self._shown(self.length))
        if self.length >= self.before * (1 - WORTH_SAYING):
            return words
        message = tr(
            "{0}; least travel alone gave {1}, and shortening them adds {2:.1%} to the cost"
        )
        if self.rise < WORTH_SAYING:
            message = tr("{0}; least travel alone gave {1}, and shortening them costs nothing")
        return message.format(words, self._shown(self.before), self.rise)

    def _shown(self, value: float) -> str:
        return figure(round(value)) if self.unit is None else length(value, self.unit)
