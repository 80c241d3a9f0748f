"""Newton's system for the smoothed dual: the change of prices that removes an excess of load.

The Hessian is the Laplacian of a graph on the centers, linked by the clients that they share.
Conjugate gradients solve it, with a two-level preconditioner: the diagonal, and one shift a region.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu

from ..base.arrays import Bools, Floats, Ints, totals
from ..base.conjugate_gradient import solved
from ..base.control import Control
from ..tuning import assignment as tuning


def newton_step(
    shares: csr_matrix,
    weight: Floats,
    own: Floats,
    damping: Floats,
    excess: Floats,
    free: Bools,
    start: Floats,
    regions: Ints | None,
    control: Control,
    tolerance: float = tuning.CG_TOLERANCE,
) -> Floats:
    """The shifts of the `free` prices that remove their `excess`; the others shift by `start`.

    `shares` is (clients, nodes), `weight` is (clients,), and all else is (nodes,). `own` is the
    Laplacian's diagonal. A factor of the whole matrix would be dense where clients have many ties
    or many dimensions.
    """
    turned = shares.T
    whole = turned @ weight + damping
    scaling = free / np.where(free, own + damping, 1.0)
    coarse = None if regions is None else _coarse_solver(shares, weight, whole, free, regions)

    def hessian(change: Floats) -> Floats:
        control.spend(shares.nnz // 2)
        return whole * change - turned @ (weight * (shares @ change))

    def precondition(left: Floats) -> Floats:
        return scaling * left if coarse is None else scaling * left + coarse(left)

    left = excess - hessian(start) if start.any() else excess
    return solved(hessian, precondition, left, start, tolerance**2, tuning.CG_ITERATIONS)


def _coarse_solver(
    shares: csr_matrix, weight: Floats, whole: Floats, free: Bools, regions: Ints
) -> Callable[[Floats], Floats]:
    """Solves for one shift a region, which carries an excess across the map in one iteration."""
    count = int(regions.max()) + 1
    member = csr_matrix((1.0 * free, regions, np.arange(len(free) + 1)), (len(free), count))
    merged = shares @ member
    diagonal = totals(regions, whole * free, count)
    diagonal = np.where(diagonal > 0, diagonal * (1 + 1e-9), 1.0)
    matrix = (diags(diagonal) - merged.T @ (diags(weight) @ merged)).tocsc()
    factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return lambda left: factor.solve(totals(regions, left * free, count))[regions] * free
