"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), for an inexact Newton step."""

from __future__ import annotations

from collections.abc import Callable

from .arrays import Floats

Map = Callable[[Floats], Floats]


def solved(
    matrix: Map, precondition: Map, residual: Floats, start: Floats, tolerance: float, steps: int
) -> Floats:
    """`start`, plus about the solution x of `matrix`(x) = `residual`.

    The steps end once the squared residual has fallen to a part `tolerance`, or where the matrix
    turns out not to be definite.
    """
    found, residual, direction = start.copy(), residual.copy(), precondition(residual)
    size = first = residual @ direction
    for _ in range(steps):
        if size <= tolerance * first:
            break
        image = matrix(direction)
        if not (curvature := direction @ image) > 0:
            break
        length = size / max(curvature, 1e-12 * size)
        found += length * direction
        residual -= length * image
        scaled = precondition(residual)
        size, before = residual @ scaled, size
        direction = scaled + size / before * direction
    return found
