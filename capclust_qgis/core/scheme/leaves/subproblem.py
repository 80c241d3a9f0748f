"""What a local search is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...base.arrays import Bools, Centers, Floats, Ints

NO_EXIT = -1


@dataclass
class Patch:
    """A part of a solution L. Rows are pieces of L: first the patch's own, then its guests."""

    centers: Ints  # positions in L of the centers that the search may change
    frozen: Ints  # positions in L of the patch's other centers
    fixed: Bools  # (centers,) must stay where it is
    pieces: Ints  # (rows,)
    own: int  # how many of the rows are the patch's; the guests may enter from outside
    label: Ints  # (rows,) position in `centers`, or len(centers) if served elsewhere or not at all
    paid: Floats  # (rows,) what a unit pays in L, without the price
    exit: Ints  # (rows,) the neighbour that a row may leave for, or NO_EXIT
    exit_cost: Floats  # (rows,) for a unit that leaves or stays outside, fee included
    crossing_fee: Floats  # (rows,) for a unit that leaves or enters
    spare: Floats  # (neighbours,) room that costs no fee
    room: float  # what each neighbour takes beyond that
    shortfall: float  # how far L's loads here are below the minimum, in all
    scale: float  # what a unit pays on average
    fee: float
    sites: Centers  # those to choose from; the centers come first
    reach: float  # distances beyond this are of no use


class Findings(NamedTuple):
    """What the trials came to. Crossings are the rows that end on the other side of the border."""

    saving: Floats  # (trials,) against L, with the outside valued at L's prices and fees
    sound: Bools  # (trials,) no load is further out of bounds than in L
    crossing: Ints  # trial rows, in order
    amount: Floats  # for each, positive if it leaves
    labels: Ints | None = None  # (trial rows,) slots, if every row went whole to one
