"""Links the parts of a graph of neighbours, each to the nearest, until it is connected."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import cKDTree

from ..core.surface import Floats, Ints, firsts, least_in_group, pair_keys, pieces_of
from ..geometry import voronoi
from ..geometry.strokes import positions
from ..shared.cancellable import Check

BATCH = 20_000
MAINLAND = 0.4  # a part with this share of the clients is one...
CITY_BLOCK = 100  # ...and so is one with more than a block's houses, and than there are parts


def parts_of(pairs: Ints, count: int) -> Ints:
    """For each of `count` things a number from 0, shared by those that the pairs connect."""
    return pieces_of(np.zeros(count, dtype=np.intp), pairs)


def hangs_together(parts: Ints) -> bool:
    """Whether these are a mainland with islands, as districts are; and not scattered, as houses."""
    sizes = np.bincount(parts)
    enough = min(max(2, MAINLAND * len(parts)), max(CITY_BLOCK, len(sizes)))
    return bool(len(sizes) == 1 or sizes.max() >= enough)


def links(parts: Ints, sites: Floats, owners: Ints, check: Check) -> Ints:
    """One pair of owners fewer than there are parts: the shortest links that connect them all.

    Every part has some of `sites`.
    """
    count = int(parts.max()) + 1
    on_main = parts[owners] == np.bincount(parts[owners]).argmax()
    main, others = np.flatnonzero(on_main), np.flatnonzero(~on_main)
    tree, facing = cKDTree(sites[main], balanced_tree=False), []
    for at in range(0, len(others), BATCH):
        check()
        facing.append(main[tree.query(sites[others[at : at + BATCH]])[1]])
    kept = np.unique(np.concatenate((others, *facing)))
    sites, owners = sites[kept], owners[kept]
    spots = positions(sites)
    first = firsts(spots)
    mesh = voronoi.triangulate(sites[first], np.zeros(len(first)), sites, check)
    real = (mesh.a < mesh.b) & (mesh.b < len(first))
    # Qhull leaves out a site that only rounding keeps from another.
    meshed, every = first[np.unique(mesh.a[mesh.a < len(first)])], np.arange(len(sites))
    a = np.append(first[mesh.a[real]], every)
    b = np.append(first[mesh.b[real]], meshed[cKDTree(sites[meshed]).query(sites)[1]])
    check()
    low, high = np.sort((parts[owners[a]], parts[owners[b]]), axis=0)
    lengths = np.hypot(*(sites[a] - sites[b]).T)
    best = least_in_group(pair_keys(low, high, count), lengths)
    best = best[low[best] != high[best]]
    best = best[np.argsort(lengths[best], kind="stable")]
    ranks = coo_matrix((np.arange(1.0, len(best) + 1), (low[best], high[best])), (count, count))
    chosen = best[minimum_spanning_tree(ranks).data.astype(np.intp) - 1]
    return np.column_stack((owners[a[chosen]], owners[b[chosen]]))
