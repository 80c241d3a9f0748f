"""What the solver raises. Each message gives the cause, the numbers and the way out."""

from __future__ import annotations

from collections.abc import Callable, Iterable

EXAMPLES = 5


class InputError(ValueError):
    """The input is malformed, or its options contradict each other.

    `clients` holds the positions of the clients at fault, if any are.
    """

    def __init__(self, message: str, clients: Iterable[int] = ()) -> None:
        self.message = message
        self.clients = [int(client) for client in clients]
        super().__init__(self.describe(lambda client: f"client {client}"))

    def describe(self, name: Callable[[int], str]) -> str:
        """The message, with the first clients at fault called by `name`."""
        if not self.clients:
            return self.message
        names = ", ".join(name(client) for client in self.clients[:EXAMPLES])
        more = len(self.clients) - EXAMPLES
        return f"{self.message} See {names}" + (f" and {more:,} more." if more > 0 else ".")


class InfeasibleError(InputError):
    """No valid solution exists, and that is proven."""


class NoFitError(InfeasibleError):
    """No valid solution was found, although one may exist."""


class Cancelled(Exception):
    """The progress callback stopped the run before it had a valid solution."""


def number(value: float) -> str:
    """A quantity as messages show it: thousands separated, no needless decimals."""
    return f"{value:,.0f}" if abs(value) >= 1e9 else f"{value:,.10g}"
