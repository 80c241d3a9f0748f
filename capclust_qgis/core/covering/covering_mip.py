"""Maximal covering as a MIP, for the few columns that reduced costs leave open."""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import bmat, coo_matrix, diags, identity

from .. import margins
from ..base.arrays import Floats, Ints
from ..base.control import Control
from ..bounds import highs
from .covering_lp import CoveringLP


def mip_size(lp: CoveringLP) -> int:
    """In entries. One of a column with a binding capacity is a variable and a constraint."""
    return int(np.diff(lp.reach.indptr) @ np.where(lp.binding, 10, 1))


def most_served(
    lp: CoveringLP, kind: Ints, counts: Floats, gap: float, control: Control
) -> tuple[Ints | None, float]:
    """A cover if it finds one, and what none exceeds. The variables are y, z and x."""
    (columns, rows), total = lp.reach.shape, max(lp.demand.sum(), 1.0)
    full = (diags(lp.binding * 1.0) @ lp.reach).tocoo()
    each, kinds = np.arange(full.nnz), np.arange(len(counts))[:, None] == kind

    def matrix(values: Floats, at: Ints, count: int) -> coo_matrix:
        return coo_matrix((values, (at, each)), (count, full.nnz))

    free = (diags(~lp.binding * 1.0) @ lp.reach).T
    loads = matrix(lp.demand[full.col] / np.maximum(lp.capacity[full.row], 1.0), full.row, columns)
    room = diags(np.minimum(lp.capacity, 1.0)).tocsr()[np.flatnonzero(lp.binding)]
    model = bmat(
        [
            [-free, diags(lp.need), -matrix(np.ones(full.nnz), full.col, rows)],
            [
                -matrix(full.data, full.row, columns).T,
                None,
                identity(full.nnz, format="coo") if full.nnz else None,
            ],
            [-room, None, loads.tocsr()[np.flatnonzero(lp.binding)]],
            [coo_matrix(kinds * 1.0), None, None],
        ],
        format="csc",
    )
    model.indices, model.indptr = map(np.int32, (model.indices, model.indptr))
    high = np.append(np.zeros(model.shape[0] - len(counts)), counts)
    low = np.append(np.full(model.shape[0] - len(counts), -np.inf), counts)
    lower = np.append(lp.least, np.zeros(rows + full.nnz))
    upper = np.append(np.minimum(lp.most, counts[kind]), np.ones(rows + full.nnz))
    result = highs.minimize(
        np.concatenate((np.zeros(columns), -1000 * lp.demand / total, np.zeros(full.nnz))),
        gap,
        control,
        constraints=LinearConstraint(model, low, high),
        integrality=np.concatenate((np.ones(columns), lp.need > 1, np.zeros(full.nnz))).astype(int),
        bounds=Bounds(lower, upper),
    )
    proven = result.get("mip_dual_bound")
    known = proven is not None and np.isfinite(proven)
    bound = total * (margins.MIP_BOUND - proven / 1000) if known else np.inf
    return None if result.x is None else np.round(result.x[:columns]).astype(np.intp), bound
