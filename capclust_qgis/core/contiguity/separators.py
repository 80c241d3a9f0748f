"""Separator inequalities: lazy constraints that keep the MIP's clusters connected.

If two clients share a center, so does one of any set of clients that separates them (Validi,
Buchanan and Lykhovyd, Operations Research 2022). With only some of these rows, the program is a
relaxation, so what it proves stays true.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from ..base.arrays import Bools, Ints, firsts, marked
from ..model.service import Row
from ..tuning import contiguity as tuning
from .neighbours import Neighbours, components_of


def violated_rows(
    neighbours: Neighbours, variable: Ints, labels: Ints, own: Ints | None
) -> Iterator[Row]:
    """`variable` is (clients, sites), with -1 for a barred pair. `own` is each site's client."""
    component = components_of(labels, neighbours.pairs)
    heads = firsts(component)
    for site in np.unique(labels[labels >= 0]):
        for here, there in permutations(component[heads[labels[heads] == site]], 2):
            if own is not None and component[own[site]] != there:
                continue
            count = tuning.SEPARATED_CLIENTS
            ends = [np.flatnonzero(component == each)[:count] for each in (here, there)]
            wall, beyond = _separator(neighbours, component == here, ends[1][0])
            if own is None:
                cases = product(product(*ends), range(variable.shape[1]))
            else:
                cases = product(product(ends[0]), np.flatnonzero(beyond[own]))
            for clients, column in cases:
                joined, between = variable[list(clients), column], variable[wall, column]
                if joined.min() >= 0:
                    yield joined, between[between >= 0]


def _separator(neighbours: Neighbours, inside: Bools, other: int) -> tuple[Ints, Bools]:
    """Clients around `inside` that part it from `other`, none needless; and all on that side."""
    tails, heads = neighbours.tails, neighbours.heads
    rim = marked(heads[inside[tails]], len(inside)) & ~inside
    side = components_of(rim.astype(np.intp), neighbours.pairs)
    beyond = side == side[other]
    return np.unique(heads[beyond[tails] & rim[heads]]), beyond
