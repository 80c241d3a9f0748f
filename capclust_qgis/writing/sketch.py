"""The report's map: clients, lines and centers in the colors of the layers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.surface import Floats, Ints, members
from ..shared.text import tr
from .colors import INK, PALETTE, UNASSIGNED
from .figures import figure
from .frame import Frame
from .plan import Plan
from .svg import picture, stroke, text

WIDTH, TALLEST, PAD = 940, 560, 24
GRAIN = 4  # positions are whole quarters of a pixel, which keeps the page small
DOTS = 20_000
CROSSES = 2_000
LINES = 3_000
CENTERS = 2_000
LABELS = 40
DOT, CROSS = "h.1", "m-12-12l24 24m0-24l-24 24"


def sketch(plan: Plan, colors: Ints) -> tuple[str, str]:
    """The map, and a caption that says what it shows and what it leaves out."""
    served = np.flatnonzero(plan.labels >= 0)
    missed = np.flatnonzero(plan.located & (plan.labels < 0))
    sited = np.flatnonzero(np.isfinite(plan.centers).all(axis=1))
    shown = np.vstack([plan.clients[plan.located], plan.centers[sited]])
    if len(shown) == 0:
        return "", ""
    clients, centers, height = _on_page(plan, shown)
    dots, spacing = _thinned(served, clients, DOTS)
    crosses, _ = _thinned(missed, clients, CROSSES)
    hubs, _ = _thinned(sited, centers, CENTERS)
    shapes = [
        *_lines(plan, clients, centers, colors),
        *_dots(clients[dots], colors[plan.labels[dots]], spacing),
        _marks(clients[crosses], CROSS, "#fff", 3.6),
        _marks(clients[crosses], CROSS, UNASSIGNED, 1.8),
        *_rings(centers[hubs], colors[hubs]),
    ]
    layers = [f'<g transform="scale({1 / GRAIN})" stroke-linecap="round">', *shapes, "</g>"]
    caption = [tr("Dots are clients and rings are centers.")]
    if len(centers) <= LABELS:
        caption = [tr("Dots are clients. Rings are centers, labelled with their load.")]
        layers.append(_labels(centers[sited], plan.loads[sited]))
    if len(missed):
        caption.append(tr("Red crosses are unassigned."))
    for drawn, total, message in (
        (len(dots), len(served), tr("{} of the {} assigned clients are drawn.")),
        (len(crosses), len(missed), tr("{} of the {} unassigned clients are drawn.")),
        (len(hubs), len(centers), tr("{} of the {} centers are drawn.")),
    ):
        if drawn < total:
            caption.append(message.format(figure(drawn), figure(total)))
    return picture(WIDTH, height, tr("Map of the clusters"), layers), " ".join(caption)


def _on_page(plan: Plan, shown: Floats) -> tuple[Ints, Ints, float]:
    """The clients and the centers in grains, and the height in pixels that holds `shown`."""
    frame, points = Frame(plan.crs, shown), np.vstack([plan.clients, plan.centers])
    flat = frame.flat(np.where(np.isfinite(points), points, shown[0]))
    middle, size = (flat.min(axis=0) + flat.max(axis=0)) / 2, np.ptp(flat, axis=0)
    zoom = 1 / (max(size[0] / (WIDTH - 4 * PAD), size[1] / (TALLEST - 2 * PAD)) or 1)
    height = max(120, size[1] * zoom + 2 * PAD)
    pixels = (flat - middle) * (zoom, -zoom) + (WIDTH / 2, height / 2)
    grains = np.rint(GRAIN * pixels).astype(int)
    return grains[: len(plan.clients)], grains[len(plan.clients) :], height


def _lines(plan: Plan, clients: Ints, centers: Ints, colors: Ints) -> Iterator[str]:
    if len(plan.shares.client) <= LINES:
        ends = np.hstack([clients[plan.shares.client], centers[plan.shares.center]])
        for own, color in zip(members(colors[plan.shares.center], len(PALETTE)), PALETTE):
            path = "".join("M{} {}L{} {}".format(*line) for line in ends[own].tolist())
            yield stroke(path, color, GRAIN * 0.7, 'opacity=".4"')


def _dots(points: Ints, colors: Ints, spacing: int) -> list[str]:
    width = float(np.clip(190 / np.sqrt(len(points) + 1), 2.4, 7))
    if spacing:  # on a grid, large dots close up into areas
        points = points // spacing * spacing + spacing // 2
    return _colored(points, colors, max(width, 1.35 * spacing / GRAIN))


def _rings(points: Ints, colors: Ints) -> list[str]:
    width = float(np.clip(110 / np.sqrt(len(points) + 1), 4.5, 14))
    inner = _colored(points, colors, width - min(4.5, 0.55 * width))
    return [_marks(points, DOT, INK, width), *inner]


def _colored(points: Ints, colors: Ints, width: float) -> list[str]:
    by_color = zip(members(colors, len(PALETTE)), PALETTE)
    return [_marks(points[own], DOT, color, width) for own, color in by_color]


def _marks(points: Ints, shape: str, color: str, width: float) -> str:
    path = "".join(f"M{x} {y}{shape}" for x, y in points.tolist())
    return path and stroke(path, color, GRAIN * width)


def _labels(points: Ints, loads: Floats) -> str:
    pairs = zip(points / GRAIN, loads)
    labels = "".join(text(x, y - 11, figure(load), color=INK) for (x, y), load in pairs)
    halo = 'stroke="#fff" stroke-width="4" stroke-linejoin="round" aria-hidden="true"'
    return f'<g font-weight="bold"><g {halo}>{labels}</g>{labels}</g>'


def _thinned(rows: Ints, points: Ints, limit: int) -> tuple[Ints, int]:
    """At most `limit` rows: one in each square of a grid, whose spacing is 0 if all fit.

    Unlike a sample, that keeps the lone points and thins the crowds.
    """
    kept, spacing = rows, 0
    x, y = points[rows].T
    while len(kept) > limit:
        spacing = max(2 * GRAIN, spacing * 9 // 8)
        grid = np.full((x.max() // spacing + 1, y.max() // spacing + 1), -1)
        grid[x // spacing, y // spacing] = rows
        kept = grid[grid >= 0]
    return kept, spacing
