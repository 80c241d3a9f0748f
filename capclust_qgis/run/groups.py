"""Splits a task by the group field, and solves each part in its share of the time."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..core import InfeasibleError, InputError, Result, assign, solve
from ..core.surface import Bools, Ints, Present, Wish, first_few, members
from ..shared.text import tr
from ..shared.values import as_text, shown
from .cluster_ids import sites_of_clusters
from .log import Log
from .present_field import Clusters, check_present, present_clusters
from .settings import Settings
from .task import Task

BAR_START, BAR_END = 20, 85  # percent
NO_TIME = 1e-9  # a limit that leaves only the first valid solution; 0 would be no limit
MOST_NOTES = 20


class Group(NamedTuple):
    name: str | None  # None without a group field; "" for NULL
    clients: Ints  # into the task's clients
    sites: Ints  # into the task's sites
    neighbours: Ints | None = None  # (pairs, 2) into `clients`, if clusters must be in one piece
    present: Clusters | None = None
    arguments: dict[str, Any] | None = None  # for the solver, in place of the settings' own
    in_shares: bool = False  # some of the clients are the shares of one, from a split result

    @property
    def title(self) -> str:
        return f'"{self.name}"' if self.name else "NULL"


Solved = list[tuple[Group, Result]]


def split(task: Task, settings: Settings, log: Log) -> list[Group]:
    """The groups in the order of their first clients."""
    every_site = np.arange(len(task.sites))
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
    empty = empty_ground(task, settings)
    bare = [group for group in groups if len(group.sites) == 0 and not empty[group.clients].all()]
    if bare and not settings["ALLOW_UNASSIGNED"]:
        message = tr('No site in {0} has these values of "{1}": {2}. Add sites, or tick {3}.')
        raise InputError(
            message.format(
                task.sites.title, field, _titles(bare), settings.label("ALLOW_UNASSIGNED")
            )
        )
    return [group for group in groups if len(group.sites)]


def empty_ground(task: Task, settings: Settings) -> Bools:
    """(clients,) those with no demand and no other amount, where demand weighs the cost."""
    ones = np.ones(len(task.clients))
    empty = (task.arrays.get("DEMAND_FIELD", ones) == 0) & settings["WEIGHT_BY_DEMAND"]
    second = task.arrays.get("SECOND_DEMAND_FIELD", ones * bool(settings["SECOND_CAPACITY"]))
    if settings["SECOND_CAPACITY"] or settings["IMBALANCE"] is not None:
        empty &= second == 0
    return empty


def with_clusters(task: Task, groups: list[Group], settings: Settings, log: Log) -> list[Group]:
    """The groups with their present clusters."""
    parts = [(group.clients, group.sites) for group in groups]
    numbering = sites_of_clusters(task, parts, settings)
    found = [present_clusters(task, *part, settings, numbering) for part in parts]
    if numbering:
        pairs = (
            tr("{0} is {1}").format(as_text(value), task.sites.name(site))
            for group, own in zip(groups, found)
            for value, site in zip(own.values, group.sites[own.sites].tolist())
        )
        message = tr('"{0}" numbers the clusters of an earlier run. In {1}, {2}.')
        log.note(message.format(settings["CURRENT_FIELD"], task.sites.title, first_few(pairs)))
    check_present(task, [(g.clients, own) for g, own in zip(groups, found)], settings, log)
    return [group._replace(present=own) for group, own in zip(groups, found)]


def with_neighbours(groups: list[Group], pairs: Ints, count: int) -> list[Group]:
    """`pairs` are of the task's `count` clients, and each lies within a group."""
    number, rank = np.zeros((2, count), dtype=np.intp)
    for at, group in enumerate(groups):
        number[group.clients], rank[group.clients] = at, np.arange(len(group.clients))
    own = members(number[pairs[:, 0]], len(groups))
    return [group._replace(neighbours=rank[pairs[rows]]) for group, rows in zip(groups, own)]


def solve_groups(
    task: Task, groups: list[Group], settings: Settings, log: Log, deadline: float
) -> Solved:
    """For groups that share no site."""
    solved = solve_each(task, groups, settings, log, deadline, BAR_END)
    pass_on_notes(solved, log)
    return solved


def share_sites(groups: list[Group]) -> bool:
    return len(groups) > 1 and bool(np.isin(groups[0].sites, groups[1].sites).any())


def solve_each(
    task: Task, groups: list[Group], settings: Settings, log: Log, deadline: float, bar: float
) -> Solved:
    """Time goes by the number of clients. The smallest groups go first, and pass on the rest."""
    total = waiting = sum(len(group.clients) for group in groups)
    results = {}
    for turn, group in enumerate(sorted(groups, key=lambda group: len(group.clients))):
        size = len(group.clients)
        left = deadline - log.elapsed
        limit = max(NO_TIME, left * size / waiting) if settings["TIME_LIMIT"] else None
        prefix = "" if group.name is None else tr("Group {0:,} of {1:,}: ")
        start, end = (bar - (bar - BAR_START) * n / total for n in (waiting, waiting - size))
        progress = log.solver(prefix.format(turn + 1, len(groups)), start, end)
        try:
            results[group.name] = solve_one(
                task, group, settings, time_limit=limit, progress=progress
            )
        except InputError as error:
            raise in_users_words(error, task, group) from None
        log.check()
        waiting -= size
    return [(group, results[group.name]) for group in groups]


def without_max_distance(
    task: Task, group: Group, settings: Settings, log: Log, deadline: float
) -> Result:
    """The first valid solution if any distance will do. Raises `Cancelled` past the deadline."""

    def stops(_: object) -> bool:
        return bool(log.feedback.isCanceled() or log.elapsed > deadline)

    return solve_one(task, group, settings, max_distance=None, time_limit=NO_TIME, progress=stops)


def solve_one(task: Task, group: Group, settings: Settings, **options: Any) -> Result:
    points, sites, arguments = posed(task, group, settings)
    if settings.has_hubs:
        return assign(points, sites, **arguments | options)
    return solve(points, candidates=sites, **arguments | options)


def posed(task: Task, group: Group, settings: Settings) -> tuple[Any, Any, dict[str, Any]]:
    """The points, the sites and the keywords for the solver."""
    points, sites, metric = task.distances.between(group.clients, group.sites)
    arguments = settings.arguments() | {"metric": metric}
    for name, array in task.arrays.items():
        rows = group.clients if settings.parent(name) == "INPUT" else group.sites
        arguments[settings.inputs[name].argument] = settings.inputs[name].convert(array[rows])
    if group.neighbours is not None:
        arguments["contiguous"] = group.neighbours
    if settings.algorithm.lenient:
        arguments["imbalance"] = Wish(arguments["imbalance"])
    if own := group.present:
        at_sites = own.sites is not None and not settings.has_hubs
        arguments["current"] = Present(own.labels, own.sites) if at_sites else own.labels
        if "max_moves" in arguments:
            arguments["max_moves"] -= int(own.orphans.sum())
    return points, sites, arguments | (group.arguments or {})


def in_users_words(error: InputError, task: Task, group: Group) -> InputError:
    def site_name(site: int) -> str:
        return tr("{0} of {1}").format(task.sites.name(group.sites[site]), task.sites.title)

    def client_name(client: int) -> str:
        return task.clients.name(group.clients[client])

    def cluster_name(label: int) -> str:
        own = group.present
        return shown(own.value_of(label) if own else label)

    message = error.describe(client_name, site_name, task.distances.unit, cluster_name)
    if isinstance(error, InfeasibleError) and task.distances.advice:
        message += " " + task.distances.advice
    if group.name is not None:
        message = tr("In the group {0}: {1}").format(group.title, message)
    return InputError(message)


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
    numbers: dict[str, int] = {}
    labels = np.array([numbers.setdefault(as_text(value), len(numbers)) for value in values])
    return dict(zip(numbers, members(labels, len(numbers))))


def _titles(groups: list[Group]) -> str:
    return first_few(group.title for group in groups)
