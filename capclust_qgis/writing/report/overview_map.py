"""The report's map: areas, clients, lines and centers in the colors of the layers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsGeometry

from ...core.surface import Check, Floats, Ints, members, stretch_starts
from ...geometry.frame import Frame
from ...geometry.segments import Segments, segments_of
from ...shared.text import tr
from ..colors import INK, PALETTE, UNASSIGNED
from ..facility_look import class_of_each, is_labelled, trip_classes
from ..formatting import figure
from ..plan import EXISTING, STRAYS, Plan
from .annotations import labels, scale_bar
from .facility_marks import facility_marks, map_legend
from .page import card, quiet
from .svg import ROUND, picture, stroke

WIDTH, TALLEST, PAD, FOOT = 820, 600, 22, 16
GRAIN = 4  # positions are whole quarters of a pixel, which keeps the page small
DOTS = SHAPES = 20_000
VERTICES = 80_000
CROSSES = 2_000
LINES = 3_000
CENTERS = 2_000
LABELS = 200  # among more centers, a name would not tell whose it is
DOT, DIAMOND = "h.1", "m0-32l32 32-32 32-32-32z"


class Areas(NamedTuple):
    """The territories if they were made, or else the shapes of clients that are polygons."""

    shapes: Iterable[QgsGeometry]  # a 2D MultiPolygon for each center, or for each client
    of_centers: bool
    polygonal: bool  # the clients are polygons


class _Sheet:
    """Fits a plan and its areas on the page. Positions on it are in grains."""

    def __init__(self, plan: Plan, areas: Areas | None, check: Check) -> None:
        strays = plan.strays.points[:STRAYS] if plan.strays else plan.centers[:0]
        points = np.vstack([plan.clients, plan.centers, strays])
        self._frame = Frame(plan.crs, points)
        sides = segments_of(map(self._frame.laid_out, areas.shapes if areas else ()), check)
        flat = np.vstack([self._frame.flat(points), sides.a * self._frame.scale])
        low, high = np.nanmin(flat, axis=0), np.nanmax(flat, axis=0)
        size = high - low
        zoom = 1 / (max(size[0] / (WIDTH - 2 * PAD), size[1] / (TALLEST - 2 * PAD)) or 1)
        self.height = max(120, size[1] * zoom + 2 * PAD)
        self._zoom, self._middle = np.array([zoom, -zoom]), (low + high) / 2
        self._center = np.array([WIDTH, self.height]) / 2
        self.box = self._center + np.outer((-0.5, 0.5), size * zoom)  # in pixels
        pixels = np.nan_to_num(flat - self._middle) * self._zoom + self._center
        grains = np.rint(GRAIN * pixels).astype(int)
        ends = np.cumsum([len(plan.clients), len(plan.centers), len(strays)])
        self.clients, self.centers, self.strays, vertices = np.split(grains, ends)
        self.outlines = _outlines(sides, vertices, check)

    def to_layer(self, pixels: Floats) -> Floats:
        return ((pixels - self._center) / self._zoom + self._middle) / self._frame.scale


def _outlines(sides: Segments, points: Ints, check: Check) -> dict[int, str]:
    """A path for each owner that is large enough to see. The sides start at `points` on the page.

    A vertex is kept where its ring enters another square of a grid, so the two sides of a border
    stay together. The grid starts at a pixel and grows until few enough are left.
    """
    opens = (sides.a != np.roll(sides.b, 1, axis=0)).any(axis=1)
    ring, owner, size = np.cumsum(opens) + sides.owner, sides.owner, GRAIN
    while len(ring) and (size == GRAIN or len(ring) > VERTICES):
        check()
        enters = np.append(True, np.diff(points // size, axis=0).any(axis=1) | (np.diff(ring) > 0))
        kept = enters & (np.bincount(ring[enters]) >= 3)[ring]
        points, ring, owner, size = points[kept], ring[kept], owner[kept], size * 4 // 3
    found: dict[int, list[str]] = {}
    starts = stretch_starts(ring)
    for own, vertices in zip(owner[starts].tolist(), np.split(points, starts[1:])):
        steps = " ".join(map(str, np.diff(vertices, axis=0).ravel().tolist())).replace(" -", "-")
        found.setdefault(own, []).append("M{} {}l{}z".format(*vertices[0], steps))
    return {own: "".join(paths) for own, paths in found.items()}


def map_card(plan: Plan, colors: Ints, areas: Areas | None, check: Check) -> str:
    """With a caption that says what the map shows and what it leaves out."""
    sited = np.flatnonzero(np.isfinite(plan.centers).all(axis=1))
    if not (len(sited) or plan.located.any()):
        return ""
    sheet = _Sheet(plan, areas, check)
    clients, centers = sheet.clients, sheet.centers
    # Areas stand for clients that are polygons, and for crowds whose dots would hide them.
    solid = areas is not None and (areas.polygonal or len(clients) > LINES)
    dotted = plan.labels >= 0
    if areas and solid:
        owners = plan.labels if areas.of_centers else np.arange(len(clients))
        dotted &= ~np.isin(owners, list(sheet.outlines))
    served, missed = np.flatnonzero(dotted), np.flatnonzero(plan.located & (plan.labels < 0))
    dots, spacing = _thinned(served, clients, DOTS)
    crosses, _ = _thinned(missed, clients, CROSSES)
    hubs, _ = _thinned(sited, centers, CENTERS)
    moved = np.flatnonzero((plan.changes.moved if plan.changes else False) & (plan.labels >= 0))
    specks, _ = _thinned(moved, clients, CROSSES)
    check()
    ring, legend = float(np.clip(110 / np.sqrt(len(hubs) + 1), 4, 13)), ""
    first = sited[np.argsort(-plan.loads[sited], kind="stable")]
    if own := plan.facilities:
        classes = trip_classes(plan)
        palette, hues = [each.color for each in classes], class_of_each(plan, classes)
        marks = facility_marks(centers[hubs], own.roles[hubs], GRAIN * ring)
        first = first[np.argsort(own.roles[first] == EXISTING, kind="stable")]
        first, legend, caption = first[is_labelled(plan)[first]], map_legend(plan, classes), []
    else:
        palette, hues = list(PALETTE), np.append(colors, len(PALETTE))[plan.labels]
        marks, caption = (
            _rings(centers[hubs], colors[hubs], ring),
            _key(areas, solid, len(missed) > 0),
        )
    if areas:
        under = _areas(sheet, colors if areas.of_centers else hues, palette, areas, solid)
    else:
        of_lines = hues[plan.shares.client] if own else colors[plan.shares.center]
        under = _lines(plan, sheet, of_lines, palette)
    layers = [
        f'<g transform="scale({1 / GRAIN})" {ROUND}>',
        *under,
        *_dots(clients[dots], hues[dots], palette, spacing, solid),
        _marks(clients[specks], DOT, INK, np.clip(40 / np.sqrt(len(specks) + 1), 2, 4)),
        *_crosses(clients[crosses]),
        _marks(sheet.strays, DIAMOND, "#fff", 3.6),
        _marks(sheet.strays, DIAMOND, UNASSIGNED, 1.8),
        *marks,
        "</g>",
    ]
    if len(moved):
        caption.append(tr("Black dots are clients that move."))
    if plan.strays:
        caption.append(tr("Red diamonds mark stray pieces."))
    if len(first) <= LABELS:
        titles = [plan.title(center) for center in first.tolist()]
        names, named = labels(centers[first] / GRAIN, titles, ring / 2, (WIDTH, sheet.height))
        layers.append(names)
        if named < len(first):
            caption.append(tr("Centers are labelled where there is room."))
    for drawn, total, message in (
        (len(dots), len(served), tr("{} of the {} assigned clients are drawn.")),
        (len(crosses), len(missed), tr("{} of the {} unassigned clients are drawn.")),
        (len(specks), len(moved), tr("{} of the {} moves are marked.")),
        (
            len(sheet.strays),
            len(plan.strays.center) if plan.strays else 0,
            tr("{} of the {} stray pieces are marked."),
        ),
        (len(hubs), len(centers), tr("{} of the {} centers are drawn.")),
    ):
        if drawn < total:
            caption.append(message.format(figure(drawn), figure(total)))
    bar, caveat = scale_bar(plan.crs, sheet.to_layer, sheet.box, sheet.height + FOOT - 5)
    drawing = picture(WIDTH, sheet.height + FOOT, tr("Map of the clusters"), [*layers, bar])
    return card(tr("Map"), drawing + legend + quiet(" ".join([*caption, caveat]).strip()), "map")


def _key(areas: Areas | None, solid: bool, missed: bool) -> list[str]:
    if areas is None:
        key = tr("Rings are centers, and dots are clients in their center's color.")
    elif not areas.of_centers:
        key = tr("Rings are centers, and areas are clients in their center's color.")
    elif solid:
        key = tr("Areas are territories, and rings are their centers.")
    else:
        key = tr("Areas are territories, rings are their centers, and dots are clients.")
    return [key, tr("Red crosses are not served.")] if missed else [key]


def _areas(
    sheet: _Sheet, hues: Ints, palette: Sequence[str], areas: Areas, solid: bool
) -> Iterator[str]:
    """Each area's hue is a position in the palette, or past it for a client that is not served."""
    owners = np.array(list(sheet.outlines), dtype=np.intp)
    width = GRAIN * float(np.clip(10 / np.sqrt(len(owners) + 1), 0.35, 1.2))
    for own, color in zip(members(hues[owners], len(palette) + 1), (*palette, UNASSIGNED)):
        opacity = 0.6 if solid and color != UNASSIGNED else 0.2
        yield (
            f'<g fill="{color}" fill-opacity="{opacity}" fill-rule="evenodd" '
            f'stroke="{INK if solid and areas.of_centers else color}" '
            f'stroke-width="{width:.2g}" stroke-linejoin="round">'
        )
        yield from (f'<path d="{sheet.outlines[owner]}"/>' for owner in owners[own].tolist())
        yield "</g>"


def _lines(plan: Plan, sheet: _Sheet, hues: Ints, palette: Sequence[str]) -> Iterator[str]:
    if len(plan.shares.client) <= LINES:
        ends = np.hstack([sheet.clients[plan.shares.client], sheet.centers[plan.shares.center]])
        for own, color in zip(members(hues, len(palette)), palette):
            path = "".join("M{} {}L{} {}".format(*line) for line in ends[own].tolist())
            yield stroke(path, color, GRAIN * 0.7, 'opacity=".4"')


def _dots(
    points: Ints, colors: Ints, palette: Sequence[str], spacing: int, tiny: bool
) -> list[str]:
    """`tiny` dots stand for areas that are too small to see."""
    width = 2.2 if tiny else float(np.clip(170 / np.sqrt(len(points) + 1), 2.2, 7))
    if spacing:  # on a grid, large dots close up into areas
        points = points // spacing * spacing + spacing // 2
    return _colored(points, colors, palette, max(width, 1.35 * spacing / GRAIN))


def _crosses(points: Ints) -> list[str]:
    arm = round(GRAIN * np.clip(35 / np.sqrt(len(points) + 1), 1.8, 3.5))
    across, width = 2 * arm, 0.55 * arm / GRAIN
    shape = f"m-{arm}-{arm}l{across} {across}m0-{across}l-{across} {across}"
    return [_marks(points, shape, "#fff", 2 * width), _marks(points, shape, UNASSIGNED, width)]


def _rings(points: Ints, colors: Ints, width: float) -> list[str]:
    inner = _colored(points, colors, PALETTE, width - min(4.5, 0.55 * width))
    return [_marks(points, DOT, INK, width), *inner]


def _colored(points: Ints, colors: Ints, palette: Sequence[str], width: float) -> list[str]:
    by_color = zip(members(colors, len(palette)), palette)
    return [_marks(points[own], DOT, color, width) for own, color in by_color]


def _marks(points: Ints, shape: str, color: str, width: float) -> str:
    path = "".join(f"M{x} {y}{shape}" for x, y in points.tolist())
    return path and stroke(path, color, GRAIN * width)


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
