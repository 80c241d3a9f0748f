"""Finds the site for which each CLUSTER_ID of an earlier result stands, also after edits by hand.

A row records its first site, by its HUB_ID or else by its DISTANCE. An edit changes the row's id
and leaves that record. So the right numbering is one under which as many ids as possible keep a row
that records their site: as many as in a maximum bipartite matching of ids and recorded sites.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.surface import Floats, InputError, first_few
from ...shared.text import tr
from ...shared.values import as_text, shown
from ..distances import sampled_distances
from ..task import Group, Task
from .result_fields import ASSIGNMENTS, CENTERS, Added, added_by_runs, columns, figures, plain_name

NOISE = 1e-5  # as a part of a distance; the plane in which it is measured moves with the layers

Numbering = dict[str, int]  # from a CLUSTER_ID to one of the task's sites


class Record(NamedTuple):
    """What a row says of its cluster."""

    cluster: str
    sites: tuple[int, ...]  # all that fit it; a site that is gone has a number below 0
    group: int


def sites_of_clusters(task: Task, groups: list[Group]) -> Numbering | None:
    """None unless the present plan is a result's CLUSTER_ID, and its clusters are sites."""
    settings, clients, field = task.settings, task.clients, task.settings["CURRENT_FIELD"]
    at, name = clients.fields.lookupField(field), plain_name(field)
    added = next((own for own in added_by_runs(clients, ASSIGNMENTS) if own.get(name) == at), None)
    if added and name == "HUB_ID":
        _check_hub_ids(task, groups, added)
    if name != "CLUSTER_ID" or not settings.names_sites:
        return None
    own = _of_centers(task)
    if added is None:
        return None if settings[settings.site_id] else own
    ids = list(map(as_text, clients.values[field]))
    records = _by_name(task, groups, added, ids) or _by_distance(task, groups, added, ids)
    if not records:
        found = own if any(ids) else {}
    else:
        found = _numbering(records, ids, [own or {}, *_usual(task)])
    if found is None:
        message = tr(
            '"{0}" numbers the clusters of an earlier run, and its rows do not show which site of '
            "{1} each one is. Choose that run's centers as {2}. Or copy each client's site to a "
            "field of your own, and choose that as {3}: its value of {4}, or else its position."
        )
        names = (settings.sites, "CURRENT_FIELD", settings.site_id)
        raise InputError(message.format(field, task.sites.title, *map(settings.label, names)))
    return found


def _check_hub_ids(task: Task, groups: list[Group], added: Added) -> None:
    settings, clients, field = task.settings, task.clients, task.settings["CURRENT_FIELD"]
    ids = list(map(as_text, columns(clients, [added["CLUSTER_ID"]])[0]))
    hubs = list(map(as_text, clients.values[field]))
    odd = [row for own in groups for row in _disagreeing(own.clients.tolist(), ids, hubs)]
    if not odd and settings.has_hubs and (records := _by_name(task, groups, added, ids)):
        moved = _moved_whole(records, _of_centers(task) or _positions(task))
        odd = [row for row, cluster in enumerate(ids) if cluster in moved]
    if odd:
        message = tr(
            '"{0}" disagrees with "{1}", so one of them was edited: see {2}. Choose "{1}" as {3}, '
            'or copy "{0}" to a field of your own and choose that.'
        )
        examples = first_few(
            tr("{0} ({1}, but {2})").format(clients.name(row), shown(hubs[row]), ids[row] or "NULL")
            for row in odd
        )
        other = clients.fields.at(added["CLUSTER_ID"]).name()
        raise InputError(message.format(field, other, examples, settings.label("CURRENT_FIELD")))


def _disagreeing(rows: list[int], ids: list[str], hubs: list[str]) -> list[int]:
    """The rows that keep the two from pairing off. Several hubs may lack a name."""
    hub_of, id_of = {"": ""}, {}
    for (cluster, hub), _ in Counter((ids[row], hubs[row]) for row in rows).most_common():
        if cluster not in hub_of and not (hub and hub in id_of):
            hub_of[cluster], id_of[hub] = hub, cluster
    return [row for row in rows if hub_of.get(ids[row]) != hubs[row]]


def _of_centers(task: Task) -> Numbering | None:
    """The sites' own CLUSTER_IDs, if they are a result's centers."""
    for added in added_by_runs(task.sites, CENTERS):
        return _firsts(columns(task.sites, [added["CLUSTER_ID"]])[0])
    return None


def _positions(task: Task) -> Numbering:
    return _firsts(task.sites.rows.tolist())


def _usual(task: Task) -> Iterator[Numbering]:
    """`assign` numbers by position, and a re-plan keeps ids that are whole numbers."""
    yield _positions(task)
    if field := task.settings[task.settings.site_id]:
        yield _firsts(task.sites.values[field])


def _firsts(values: Sequence[object]) -> Numbering:
    return {as_text(value): at for at, value in reversed(list(enumerate(values))) if as_text(value)}


def _by_name(task: Task, groups: list[Group], added: Added, ids: list[str]) -> list[Record]:
    """Nothing, unless most of the HUB_IDs are values of the sites' id field."""
    field = task.settings[task.settings.site_id]
    if "HUB_ID" not in added or not field or plain_name(field) == "CLUSTER_ID":
        return []
    hubs = list(map(as_text, columns(task.clients, [added["HUB_ID"]])[0]))
    names, records = list(map(as_text, task.sites.values[field])), []
    gone: dict[str, int] = {}
    for group, (_, rows, sites, *_) in enumerate(groups):
        named: dict[str, tuple[int, ...]] = defaultdict(tuple)
        for site in sites.tolist():
            named[names[site]] += (site,)
        for cluster, hub in ((ids[row], hubs[row]) for row in rows.tolist()):
            if cluster and hub:
                fitting = named[hub] or (gone.setdefault(hub, -1 - len(gone)),)
                records.append(Record(cluster, fitting, group))
    return records if 2 * len(gone) <= len({record.sites for record in records}) else []


def _by_distance(task: Task, groups: list[Group], added: Added, ids: list[str]) -> list[Record]:
    """A row may fit a site by chance, so only a cluster counts of which most rows fit one."""
    if "DISTANCE" not in added:
        return []
    written = figures(columns(task.clients, [added["DISTANCE"]])[0])
    texts, labels = np.unique(ids, return_inverse=True)
    records, seen = [], set()
    for group, (_, rows, sites, *_) in enumerate(groups):
        rows = rows[(texts[labels[rows]] != "") & np.isfinite(written[rows])]
        for label, some, distances in sampled_distances(
            task.distances, rows, labels[rows], sites, task.log
        ):
            fits = np.isclose(distances, written[rows[some], None], rtol=NOISE, atol=NOISE)
            fits = fits[fits.any(axis=1)]
            seen.add(label)
            if 2 * len(fits) > len(some):
                records += [Record(texts[label], tuple(sites[row].tolist()), group) for row in fits]
    return records if 2 * len({record.cluster for record in records}) >= len(seen) else []


def _numbering(records: list[Record], ids: list[str], usual: list[Numbering]) -> Numbering | None:
    """One of the ways in which runs number their clusters, if one fits; else the matching."""
    rows = Counter((record.cluster, site) for record in records for site in record.sites)
    order = {site: (record.group, site) for record in records for site in record.sites}
    chosen = sorted((site for site in order if site >= 0), key=order.__getitem__)
    # `cluster` numbers the sites that it opens in their order.
    usual = [*usual, {str(rank): site for rank, site in enumerate(chosen)}]
    matched, is_sure = _matching(rows)
    lost, used = {cluster for cluster, site in rows if site < 0}, set(ids)

    def borne_out(numbering: Numbering) -> int:
        return len(lost - numbering.keys()) + sum(pair in rows for pair in numbering.items())

    if fitting := [each for each in usual if each and borne_out(each) >= len(matched)]:
        return max(fitting, key=lambda numbering: len(used & numbering.keys()))
    found = {cluster: site for cluster, site in matched.items() if site >= 0}
    taken = set(found.values())
    if not is_sure or any(taken.isdisjoint(each.sites) for each in records if each.sites[0] >= 0):
        return None
    # Sites in another order look the same as whole clusters that changed sites.
    first = usual[0] or usual[1]
    by_id = [order[found[cluster]] for cluster in sorted(found, key=lambda own: (len(own), own))]
    meant = {first.get(cluster) for cluster in found}
    alike = meant == taken or (None not in meant and borne_out(first) > 0)
    swapped = alike and not lost and by_id != sorted(by_id)
    return None if swapped or _moved_whole(records, first) else found


def _matching(rows: Counter[tuple[str, int]]) -> tuple[Numbering, bool]:
    """Of the most ids, and then of the most rows; and whether no other is as good."""
    (clusters, down), (sites, across) = (
        np.unique(each, return_inverse=True) for each in zip(*rows)
    )
    weights = np.zeros((len(clusters), len(sites)))
    weights[down, across] = sum(rows.values()) + np.array([*rows.values()]) * (sites[across] >= 0)

    def best(weights: Floats) -> dict[int, int]:
        pairs = zip(*linear_sum_assignment(-weights))
        return {cluster: site for cluster, site in pairs if weights[cluster, site]}

    first, lowered = best(weights), weights.copy()
    lowered[list(first), list(first.values())] -= 0.5 / len(first)
    second = best(lowered)
    # Sites that every row records alike, as those at one address, are as good as each other.
    is_sure = all(
        sites[site] < 0 or (own in second and (weights[:, site] == weights[:, second[own]]).all())
        for own, site in first.items()
    )
    return {str(clusters[own]): int(sites[site]) for own, site in first.items()}, is_sure


def _moved_whole(records: list[Record], numbering: Numbering) -> set[str]:
    """The ids that look like those of idle sites to which whole clusters were moved by hand."""
    recorded = {site for record in records for site in record.sites}
    used = {record.cluster for record in records}
    kept = {record.cluster for record in records if numbering.get(record.cluster) in record.sites}
    if not kept or min(recorded) < 0 or used == set(map(str, range(len(used)))):
        return set()
    idle = all(
        cluster in numbering and numbering[cluster] not in recorded for cluster in used - kept
    )
    return used - kept if idle else set()
