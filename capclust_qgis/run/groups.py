"""Splits a task by the group field, and solves each part in its share of the time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from ..core.surface import InputError, Ints, SameGroup, factorize, first_few, members
from ..shared.text import tr
from ..shared.values import as_text
from .log import BAR_END, BAR_START, Log
from .solver_call import in_users_words, solve_one
from .task import Clusters, Group, Solved, Task

MOST_NOTES = 20


def split(task: Task) -> list[Group]:
    """The groups in the order of their first clients."""
    settings, log, every_site = task.settings, task.log, np.arange(len(task.sites))
    field = settings["GROUP_FIELD"]
    if not field:
        return [Group(None, np.arange(len(task.clients)), every_site)]
    clients = _by_value(task.clients.values[field])
    if "" in clients:
        message = tr('Field "{0}" is empty for {1:,} clients. They form a group of their own.')
        log.warn(message.format(field, len(clients[""])))
    if task.sites is task.clients:
        return [Group(name, rows, rows) for name, rows in clients.items()]
    if not settings.sites_are_grouped:
        message = tr('{0} has no field "{1}", so any site may go to any one group.')
        log.note(message.format(task.sites.title, field))
        return [Group(name, rows, every_site) for name, rows in clients.items()]
    sites = _by_value(task.sites.values[field])
    idle = [
        Group(name, every_site[:0], rows) for name, rows in sites.items() if name not in clients
    ]
    if idle:
        message = tr("Sites that serve no one, since their groups have no clients: {0:,} ({1}).")
        log.warn(message.format(sum(len(group.sites) for group in idle), _titles(idle)))
    groups = [Group(name, rows, sites.get(name, every_site[:0])) for name, rows in clients.items()]
    empty = task.empty_ground()
    bare = [group for group in groups if len(group.sites) == 0 and not empty[group.clients].all()]
    if bare and not settings["ALLOW_UNASSIGNED"]:
        message = tr('No site in {0} has these values of "{1}": {2}. Add sites, or tick {3}.')
        raise InputError(
            message.format(
                task.sites.title, field, _titles(bare), settings.label("ALLOW_UNASSIGNED")
            )
        )
    return [group for group in groups if len(group.sites)]


def tell_the_total(task: Task, groups: list[Group]) -> None:
    settings, k, count = task.settings, int(task.settings.k or 0), len(groups)
    if not settings.is_set("K_SCOPE"):
        message = tr(
            "k is {0:,} for each of the {1:,} groups: up to {2:,} centers in all. For {0:,} in "
            "all, change {3}."
        )
        task.log.note(message.format(k, count, k * count, settings.label("K_SCOPE")))
        return
    empty = task.empty_ground()
    peopled = sum(not empty[group.clients].all() for group in groups)
    if k < peopled and not settings["ALLOW_UNASSIGNED"]:
        message = tr(
            "{0} is {1:,} for all groups together, but {2:,} groups need a center each. Raise it "
            "to {2:,}, or tick {3}."
        )
        label = settings.label
        raise InputError(message.format(label("K"), k, peopled, label("ALLOW_UNASSIGNED")))
    task.log.note(tr("The {0:,} groups share {1:,} centers.").format(count, k))


def pooled(task: Task, groups: list[Group]) -> list[Group]:
    """Where they share a number of centers, one group in which no center serves two of them."""
    if not task.settings.is_set("K_SCOPE") or len(groups) < 2:
        return groups
    _, clients, sites, pairs, plans, *_ = zip(*groups)
    of_client, of_site = (
        np.repeat(np.arange(len(groups)), list(map(len, each))) for each in (clients, sites)
    )
    neighbours = None if pairs[0] is None else _renumbered(pairs, clients)
    present = None if plans[0] is None else _joint_plan(plans, sites)
    rows, rule = map(np.concatenate, (clients, sites)), SameGroup.of(of_client, of_site)
    known = [group.lengths for group in groups if group.lengths is not None]
    lengths = np.concatenate(known) if known else None
    return [Group(None, next(rows), next(rows), neighbours, present, None, rule, lengths)]


def _renumbered(positions: Sequence[Any], lists: Sequence[Sized]) -> Ints:
    """Positions in each of the `lists` as positions in them all. -1 stays."""
    starts = np.cumsum([0, *map(len, lists)])
    return np.concatenate([np.where(own < 0, -1, own + at) for own, at in zip(positions, starts)])


def _joint_plan(plans: Sequence[Clusters], sites: Sequence[Ints]) -> Clusters:
    labels, values, named, orphans, *_ = zip(*plans)
    return plans[0]._replace(
        labels=_renumbered(labels, values),
        values=[value for own in values for value in own],
        sites=None if named[0] is None else _renumbered(named, sites),
        orphans=np.concatenate(orphans),
    )


def solve_groups(
    task: Task, groups: list[Group], share: float = 1.0, bar: float = BAR_END
) -> Solved:
    """Each on its own, within this share of the time that is left, and up to this point of the bar.

    Time goes by the number of clients. The smallest groups go first, and pass on the rest.
    """
    log, results = task.log, {}
    total = waiting = sum(len(group.clients) for group in groups)
    held_back = (1 - share) * (log.time_limit() or 0.0)
    for turn, group in enumerate(sorted(groups, key=lambda group: len(group.clients))):
        size = len(group.clients)
        limit = log.time_limit(size / waiting, held_back)
        prefix = "" if group.name is None else tr("Group {0:,} of {1:,}: ")
        start, end = (bar - (bar - BAR_START) * n / total for n in (waiting, waiting - size))
        progress = log.solver(prefix.format(turn + 1, len(groups)), start, end)
        try:
            results[group.name] = solve_one(task, group, time_limit=limit, progress=progress)
        except InputError as error:
            raise in_users_words(error, task, group) from None
        log.check()
        waiting -= size
    return [(group, results[group.name]) for group in groups]


def pass_on_notes(solved: Solved, log: Log) -> None:
    holders = defaultdict(list)
    for group, result in solved:
        for note in result.notes:
            rival = tr("In the plan found for comparison: {0}").format(note)
            holders[rival if group.arguments else note].append(group)
    for note, groups in list(holders.items())[:MOST_NOTES]:
        alone = groups[0].name is None
        log.note(note if alone else tr("In {0}: {1}").format(_titles(groups), note))
    if len(holders) > MOST_NOTES:
        log.note(tr("There are {0:,} more notes on groups.").format(len(holders) - MOST_NOTES))


def _by_value(values: list[Any]) -> dict[str, Ints]:
    labels, texts = factorize(map(as_text, values))
    return dict(zip(texts, members(labels, len(texts))))


def _titles(groups: list[Group]) -> str:
    return first_few(group.title for group in groups)
