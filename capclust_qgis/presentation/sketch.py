"""The report's map: clients, lines and centers in the colors of the layers."""

from __future__ import annotations

import numpy as np

from ..core.base.arrays import Floats, Ints, members
from ..text import tr
from .colors import INK, PALETTE, UNASSIGNED
from .figures import figure
from .frame import Frame
from .run import Run
from .svg import picture, stroke, text

WIDTH, TALLEST, PAD = 940, 560, 24
GRAIN = 4  # positions are whole quarters of a pixel, which keeps the page small
DOTS = 20_000
CROSSES = 2_000
LINES = 3_000
CENTERS = 2_000
LABELS = 40


def sketch(run: Run, colors: Ints) -> tuple[str, str]:
    """The map, and a caption that says what it shows and what it leaves out."""
    located = np.isfinite(run.clients).all(axis=1)
    served, missed = np.flatnonzero(run.labels >= 0), np.flatnonzero(located & (run.labels < 0))
    sited = np.flatnonzero(np.isfinite(run.centers).all(axis=1))
    shown = np.vstack([run.clients[located], run.centers[sited]])
    if len(shown) == 0:
        return "", ""
    frame = Frame(run.crs, shown)
    flat = frame.flat(shown)
    middle, size = (flat.min(axis=0) + flat.max(axis=0)) / 2, np.ptp(flat, axis=0)
    zoom = 1 / (max(size[0] / (WIDTH - 4 * PAD), size[1] / (TALLEST - 2 * PAD)) or 1)
    height = max(120, size[1] * zoom + 2 * PAD)

    def place(points: Floats) -> Ints:
        points = np.where(np.isfinite(points), points, shown[0])
        pixels = (frame.flat(points) - middle) * (zoom, -zoom) + (WIDTH / 2, height / 2)
        return np.rint(GRAIN * pixels).astype(int)

    def marks(points: Ints, shape: str, color: str, width: float) -> str:
        path = "".join(f"M{x} {y}{shape}" for x, y in points.tolist())
        return stroke(path, color, GRAIN * width) if path else ""

    clients, centers = place(run.clients), place(run.centers)
    dots, spacing = _thinned(served, clients, DOTS)
    crosses, _ = _thinned(missed, clients, CROSSES)
    hubs, _ = _thinned(sited, centers, CENTERS)
    shapes = []
    if len(run.shares.client) <= LINES:
        ends = np.hstack([clients[run.shares.client], centers[run.shares.center]])
        for own, color in zip(members(colors[run.shares.center], len(PALETTE)), PALETTE):
            path = "".join("M{} {}L{} {}".format(*line) for line in ends[own].tolist())
            shapes.append(stroke(path, color, GRAIN * 0.7, 'opacity=".4"'))
    dot = float(np.clip(190 / np.sqrt(len(dots) + 1), 2.4, 7))
    if spacing:  # on a grid, large dots close up into areas
        clients[dots] = clients[dots] // spacing * spacing + spacing // 2
        dot = max(dot, 1.35 * spacing / GRAIN)
    for own, color in zip(members(colors[run.labels[dots]], len(PALETTE)), PALETTE):
        shapes.append(marks(clients[dots[own]], "h.1", color, dot))
    for color, width in (("#fff", 3.6), (UNASSIGNED, 1.8)):
        shapes.append(marks(clients[crosses], "m-12-12l24 24m0-24l-24 24", color, width))
    ring = float(np.clip(110 / np.sqrt(len(hubs) + 1), 4.5, 14))
    shapes.append(marks(centers[hubs], "h.1", INK, ring))
    for own, color in zip(members(colors[hubs], len(PALETTE)), PALETTE):
        shapes.append(marks(centers[hubs[own]], "h.1", color, ring - min(4.5, 0.55 * ring)))
    layers = [f'<g transform="scale({1 / GRAIN})" stroke-linecap="round">', *shapes, "</g>"]

    caption = [tr("Dots are clients and rings are centers.")]
    if len(centers) <= LABELS:
        caption = [tr("Dots are clients. Rings are centers, labelled with their load.")]
        labels = "".join(
            text(x, y - 11, figure(load), color=INK)
            for (x, y), load in zip(centers[sited] / GRAIN, run.loads[sited])
        )
        halo = 'stroke="#fff" stroke-width="4" stroke-linejoin="round" aria-hidden="true"'
        layers.append(f'<g font-weight="bold"><g {halo}>{labels}</g>{labels}</g>')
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


def _thinned(rows: Ints, places: Ints, limit: int) -> tuple[Ints, int]:
    """At most `limit` rows: one in each square of a grid, whose spacing is 0 if all fit.

    Unlike a sample, that keeps the lone points and thins the crowds.
    """
    kept, spacing = rows, 0
    x, y = places[rows].T
    while len(kept) > limit:
        spacing = max(2 * GRAIN, spacing * 9 // 8)
        grid = np.full((x.max() // spacing + 1, y.max() // spacing + 1), -1)
        grid[x // spacing, y // spacing] = rows
        kept = grid[grid >= 0]
    return kept, spacing
