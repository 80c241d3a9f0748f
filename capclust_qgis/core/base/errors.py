"""What the solver raises. Each message gives the cause, the numbers and the way out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

EXAMPLES = 5
UNIT = "\N{INVISIBLE SEPARATOR}"  # in a message, the place for the unit of distance
CLUSTER = "\N{INVISIBLE PLUS}"  # and that for the name of a present cluster


class Limit(NamedTuple):
    """A limit as a refusal names it."""

    name: str
    way_out: str


class InputError(ValueError):
    """The input is malformed, or its options contradict each other.

    `clients` and `sites` hold the positions of those at fault, if any are. `cluster` is the label
    of the present cluster that the message speaks of.
    """

    def __init__(
        self,
        message: str,
        clients: Iterable[int] = (),
        sites: Iterable[int] = (),
        cluster: int | None = None,
    ) -> None:
        self.message, self.cluster = message, cluster
        self.clients, self.sites = list(map(int, clients)), list(map(int, sites))
        super().__init__(self.describe("client {}".format))

    def extended(self, sentences: str) -> InputError:
        """The same error, with more at the end of its message."""
        return type(self)(self.message + sentences, self.clients, self.sites, self.cluster)

    def describe(
        self,
        name: Callable[[int], str],
        site_name: Callable[[int], str] = "position {}".format,
        unit: str = "",
        cluster_name: Callable[[int], str] = str,
    ) -> str:
        """The message, with the first of those at fault by their names, and distances in `unit`."""
        message = self.message.replace(UNIT, f" {unit}" if unit else "")
        if self.cluster is not None:
            message = message.replace(CLUSTER, cluster_name(self.cluster))
        names = [*map(name, self.clients[:EXAMPLES]), *map(site_name, self.sites[:EXAMPLES])]
        if not names:
            return message
        more = len(self.clients) + len(self.sites) - len(names)
        return f"{message} See {', '.join(names)}" + (f" and {more:,} more." if more else ".")


class InfeasibleError(InputError):
    """No valid solution exists, and that is proven."""


class NoFitError(InfeasibleError):
    """No valid solution was found, although one may exist."""


class Cancelled(Exception):
    """The progress callback stopped the run before it had a valid solution."""


def clash(one: str, other: str, way_out: str = "") -> InputError:
    """For two options that contradict each other. `other` may go on to give the reason."""
    return InputError(
        f"{one} cannot be combined with {other}. Drop one of the two options{way_out}."
    )


def first_few(texts: Iterable[str]) -> str:
    first = list(islice(texts, EXAMPLES + 1))
    return ", ".join(first[:EXAMPLES]) + (", …" if len(first) > EXAMPLES else "")


def number(value: float) -> str:
    """A quantity as messages show it: thousands separated, no needless decimals."""
    return f"{value:,.0f}" if abs(value) >= 1e9 else f"{value:,.10g}"


def percent(fraction: float) -> str:
    return f"{number(100 * fraction)}%"


def length(distance: float) -> str:
    """A distance in an `InputError`, whose reader may know the unit."""
    return number(distance) + UNIT


def rounded_up(value: float) -> float:
    """A value above 0, rounded up to three significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / step) * step:.3g}")
