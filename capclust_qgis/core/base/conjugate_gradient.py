"""Conjugate gradients, for a Newton's step that need not be exact."""

from __future__ import annotations

from collections.abc import Callable

from .arrays import Floats

Map = Callable[[Floats], Floats]


def solved(
    matrix: Map, guess: Map, left: Floats, start: Floats, tolerance: float, steps: int
) -> Floats:
    """`start`, plus about the vector that `matrix` turns into `left`.

    `guess` stands in for the matrix's inverse. The steps end once the square of what is left has
    fallen to a part `tolerance`, or where the matrix turns out not to be definite.
    """
    found, left, direction = start.copy(), left.copy(), guess(left)
    size = first = left @ direction
    for _ in range(steps):
        if size <= tolerance * first:
            break
        image = matrix(direction)
        if not (curvature := direction @ image) > 0:
            break
        length = size / max(curvature, 1e-12 * size)
        found += length * direction
        left -= length * image
        guessed = guess(left)
        size, before = left @ guessed, size
        direction = guessed + size / before * direction
    return found
