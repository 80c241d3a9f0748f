"""The present plan: a field's values as the solver's labels, and back as the clusters' names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.surface import InputError, Ints, first_few, firsts
from ...shared.text import tr
from ...shared.values import as_text, shown
from ..task import Clusters, Group, Task
from .cluster_ids import Numbering, sites_of_clusters

LARGEST_ID = 2**31 - 2**20  # a field of integers holds this, and the ids that are added to it


def with_clusters(task: Task, groups: list[Group]) -> list[Group]:
    """The groups with their present clusters."""
    numbering = sites_of_clusters(task, groups)
    found = [_clusters(task, group.clients, group.sites, numbering) for group in groups]
    if numbering:
        pairs = (
            tr("{0} is {1}").format(as_text(value), task.sites.name(site))
            for group, own in zip(groups, found)
            for value, site in zip(own.values, group.sites[own.sites].tolist())
        )
        message = tr('"{0}" numbers the clusters of an earlier run. In {1}, {2}.')
        field = task.settings["CURRENT_FIELD"]
        task.log.note(message.format(field, task.sites.title, first_few(pairs)))
    _check(task, [(group.clients, own) for group, own in zip(groups, found)])
    return [group._replace(present=own) for group, own in zip(groups, found)]


def _clusters(task: Task, clients: Ints, sites: Ints, numbering: Numbering | None) -> Clusters:
    settings = task.settings
    column = task.clients.values[settings["CURRENT_FIELD"]]
    own = [column[row] for row in clients.tolist()]
    texts = [as_text(value) for value in own]
    values = dict(zip(texts, own))
    values.pop("", None)
    if numbering is None:
        known = _sites_by_name(task, sites, values) if settings.names_sites else None
    else:
        rank = {site: at for at, site in enumerate(sites.tolist())}
        known = {text: rank[site] for text, site in numbering.items() if site in rank}
    kept = sorted((text for text in values if known is None or text in known), key=_in_order)
    numbers = (settings.has_hubs and known) or {text: at for at, text in enumerate(kept)}
    labels = np.array([numbers.get(text, -1) for text in texts], dtype=np.intp)
    named = None if known is None else np.array([known[text] for text in kept], dtype=np.intp)
    orphans = (labels < 0) & np.array(list(map(bool, texts)), dtype=bool)
    own = [values[text] for text in kept]
    return Clusters(labels, own, named, orphans, settings.has_hubs, numbering is not None)


def _in_order(text: str) -> tuple[bool, int, str]:
    """Whole numbers by size, and before other text."""
    whole = _is_whole(text)
    return not whole, len(text) * whole, text


def _is_whole(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 19 and text == str(int(text))


def _sites_by_name(task: Task, sites: Ints, wanted: dict[str, Any]) -> dict[str, int]:
    field = task.settings[task.settings.site_id]
    column = task.sites.values[field] if field else task.sites.rows.tolist()
    names = [as_text(column[site]) for site in sites.tolist()]
    if twice := [name for name, count in Counter(names).items() if count > 1 and name in wanted]:
        message = tr('Several sites in {0} have the same "{1}": {2}. Give each an id of its own.')
        raise InputError(message.format(task.sites.title, field, first_few(map(shown, twice))))
    return {name: at for at, name in enumerate(names) if name}


def _check(task: Task, groups: Sequence[tuple[Ints, Clusters]]) -> None:
    """`groups` are each one's clients and clusters."""
    settings, log = task.settings, task.log
    field, label = settings["CURRENT_FIELD"], settings.label
    orphans = np.concatenate([np.zeros(0, int), *(rows[own.orphans] for rows, own in groups)])
    column = task.clients.values[field]
    examples = first_few(dict.fromkeys(shown(column[row]) for row in orphans.tolist()))
    id_field = settings[settings.site_id]
    rule = tr('A present cluster is a site\'s "{0}".').format(id_field)
    if not id_field:
        rule = tr("Without {0}, a present cluster is a center's position in its layer, from 0.")
        rule = rule.format(label(settings.site_id))
    if any(own.numbered for _, own in groups):
        rule = tr("A present cluster is the site that had its number in the earlier run.")
    if not any((own.labels >= 0).any() for _, own in groups):
        if len(orphans):
            message = tr('No value of "{0}" names a site of {1}: it has {2}. {3}')
            raise InputError(message.format(field, task.sites.title, examples, rule))
        message = tr('{0} is "{1}", which is empty for every client. Choose another field.')
        raise InputError(message.format(label("CURRENT_FIELD"), field))
    if len(orphans) == 0:
        return
    lost = tr('Clients whose "{0}" names no site of {1}: {2:,}, with {3}. {4}').format(
        field, task.sites.title, len(orphans), examples, rule
    )
    locked = orphans[task.arrays.get("LOCK_FIELD", np.zeros(len(column), bool))[orphans]].tolist()
    if locked:
        message = tr("{0} These are locked, so they cannot go elsewhere: {1}. Unlock them.")
        raise InputError(message.format(lost, first_few(map(task.clients.name, locked))))
    most, forced = settings["MAX_MOVES"], max(own.orphans.sum() for _, own in groups)
    if most is not None and forced > most:
        message = tr("{0} They must move, so raise {1} from {2:,g} to {3:,} or more.")
        raise InputError(message.format(lost, label("MAX_MOVES"), most, forced))
    fate = tr("They count as moved.") if "MAX_MOVES" in settings.inputs else tr("They have none.")
    log.warn(f"{lost} {fate}")


def unused_values(used: Sequence[Any], count: int) -> list[Any]:
    """Names for added clusters: the next numbers, in the others' form; or else text."""
    texts = set(map(as_text, used))
    if all(type(value) in (int, float) for value in used):
        first = int(max(used, default=-1)) + 1
        return [type(used[0] if used else 0)(first + step) for step in range(count)]
    if all(map(_is_whole, texts)):
        return [str(max(map(int, texts)) + 1 + step) for step in range(count)]
    names = (tr("New {0}").format(number) for number in range(1, len(texts) + count + 1))
    return [name for name in names if name not in texts][:count]


def kept_ids(names: Sequence[Any], old: Sequence[Any]) -> Ints | None:
    """The centers' names as CLUSTER_IDs, if all groups' `old` ones are distinct whole numbers.

    A name that is no such number, as an added site's may be, gets the next that is free.
    """

    def usable(text: str) -> bool:
        return _is_whole(text) and int(text) <= LARGEST_ID

    texts, before = list(map(as_text, names)), list(map(as_text, old))
    if not all(map(usable, before)) or len(set(before)) < len(before):
        return None
    ids = np.array([int(text) if usable(text) else -1 for text in texts], dtype=np.intp)
    ids[np.delete(np.arange(len(ids)), firsts(ids))] = -1
    free = max(ids.max(initial=-1), max(map(int, before), default=-1)) + 1
    ids[ids < 0] = free + np.arange((ids < 0).sum())
    return ids
