"""Sites whose cells in a Voronoi diagram are the ground that is nearest to strokes."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.surface import Bools, Floats, Ints, least_in_group, pair_keys
from ..shared.cancellable import Check
from .strokes import Strokes, positions

BATCH = 100_000
HALVINGS = 10  # of a stroke, at most
SPARE_SITES = 50_000  # halving adds at most this many sites, and as many as there were
RIVALS = 6  # the sites nearest to a stroke's middle that are looked at
FEW_STROKES, STROKES_A_CELL = 10_000, 16
CLEARANCE = 3  # cells: more than a cell's diagonal and half of a part on each side
PULL = 0.01  # of a stroke: how far its end draws back from a vertex that another label keeps


def thinned(strokes: Strokes, check: Check) -> Strokes:
    """Where one owner has all the strokes around, a point in each cell of a grid stands for them.

    Every stroke stays nearer to its own owner than to another.
    """
    count = len(strokes.a)
    low, high = np.percentile(strokes.a, [5, 95], axis=0)
    size = float(np.sqrt((high - low).prod() * STROKES_A_CELL / count))
    if count < FEW_STROKES or size == 0:
        return strokes
    steps = np.clip(np.ceil(strokes.lengths / size), 1, 2**HALVINGS).astype(np.intp)
    parts, of = strokes.divided(steps)
    middles = (parts.a + parts.b) / 2
    check()
    cells = np.floor((middles - low) / size)
    keys = pair_keys(positions(cells), parts.owner, int(parts.owner.max()) + 1)
    check()
    _, first, spot = np.unique(keys, return_index=True, return_inverse=True)
    check()
    near = cKDTree(cells[first]).query_pairs(CLEARANCE, np.inf, output_type="ndarray")
    owners, mixed = parts.owner[first], np.zeros(len(first), dtype=bool)
    mixed[near[owners[near[:, 0]] != owners[near[:, 1]]]] = True
    points = first[~mixed]
    kept = strokes.take(np.unique(of[mixed[spot]]))
    return kept.joined(Strokes(middles[points], middles[points], parts.owner[points]))


def sites_along(strokes: Strokes, check: Check) -> tuple[Floats, Ints]:
    """Sites and their owners, such that each stroke runs through its own owner's cells.

    It does so if no other owner's site lies in the circle that has the stroke as its diameter, so
    strokes are halved until then. A stroke of no length is one site.
    """
    strokes, sites, owners = _parted(strokes)
    most = 2 * len(sites) + SPARE_SITES
    doubtful = strokes.lengths > 0
    for _ in range(HALVINGS):
        if not doubtful.any():
            break
        check()
        crowded = np.flatnonzero(doubtful)
        crowded = crowded[_crowded(strokes.take(crowded), sites, owners, check)]
        longest = np.argsort(-strokes.lengths[crowded], kind="stable")
        crowded = crowded[longest[: most - len(sites)]]
        if len(crowded) == 0:
            break
        a, b, owner = strokes.take(crowded)
        middles = (a + b) / 2
        sites, owners = np.vstack((sites, middles)), np.append(owners, owner)
        strokes.b[crowded] = middles
        strokes = strokes.joined(Strokes(middles, b, owner))
        doubtful = _crowded(strokes, middles, owner, check, 1)
        doubtful[crowded] = doubtful[-len(crowded) :] = True
    kept = np.sort(np.unique(positions(sites), return_index=True)[1])  # strokes may cross there
    return sites[kept], owners[kept]


def _parted(strokes: Strokes) -> tuple[Strokes, Floats, Ints]:
    """The strokes with no vertex that two owners share, and their distinct ends with the owners.

    The owner with the most strokes at a vertex keeps it, since it may lead through there.
    """
    count = len(strokes.a)
    ends, owners = np.vstack(strokes[:2]), np.tile(strokes.owner, 2)
    spot = positions(ends)
    keys = pair_keys(spot, owners, int(owners.max(initial=0)) + 1)
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    keepers = first[least_in_group(spot[first], -1.0 * uses)]
    yielding = np.flatnonzero(owners != owners[keepers][spot])
    ends[yielding] += PULL * (ends[(yielding + count) % len(ends)] - ends[yielding])
    kept = np.append(keepers, yielding)
    return Strokes(ends[:count], ends[count:], strokes.owner), ends[kept], owners[kept]


def _crowded(
    strokes: Strokes, sites: Floats, owners: Ints, check: Check, rivals: int = RIVALS
) -> Bools:
    """The strokes whose circle holds another owner's site, or so many sites that it may."""
    tree, owners = cKDTree(sites, balanced_tree=False), np.append(owners, -1)
    crowded = np.zeros(len(strokes.a), dtype=bool)
    for at in range(0, len(crowded), BATCH):
        check()
        some = strokes.take(slice(at, at + BATCH))
        distances, found = tree.query((some.a + some.b) / 2, list(range(1, rivals + 1)))
        inside = distances < 0.4999 * some.lengths[:, None]
        foreign = inside & (owners[found] != some.owner[:, None])
        crowded[at : at + BATCH] = foreign.any(axis=1) | inside[:, -1]
    return crowded
