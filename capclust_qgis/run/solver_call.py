"""The call of the solver for one group: its arguments, and its errors in the user's words."""

from __future__ import annotations

from typing import Any

from scipy.sparse import coo_matrix

from ..core import InfeasibleError, InputError, Result, assign, solve
from ..core.surface import Present, Wish, facilities, with_nearest
from ..shared.text import tr
from ..shared.values import shown
from .task import Group, Task


def solve_one(task: Task, group: Group, **options: Any) -> Result:
    points, sites, arguments = posed(task, group)
    settings, arguments = task.settings, arguments | options
    if settings.algorithm.job == "site":
        existing, explained = len(task.hubs or ()), settings.raw("REPORT") is not None
        result = facilities(points, sites, existing, explained=explained, **arguments)
    elif settings.has_hubs:
        result = assign(points, sites, **arguments)
    else:
        result = solve(points, candidates=sites, **arguments)
    return result if group.arguments else measured(task, result, points, arguments["metric"])


def measured(task: Task, result: Result, points: Any, metric: Any) -> Result:
    """With each client's way to the nearest center, if an output needs that."""
    settings = task.settings
    reported = settings["REPORT_FIELD"] or settings.algorithm.job == "site"
    if settings.raw("ASSIGNMENTS") is None and not reported:
        return result
    return with_nearest(result, points, metric, task.log.check)


def posed(task: Task, group: Group) -> tuple[Any, Any, dict[str, Any]]:
    """The points, the sites and the keywords for the solver."""
    settings = task.settings
    points, sites, metric = task.distances.between(group.clients, group.sites)
    arguments = settings.arguments() | {"metric": metric}
    for name, array in task.arrays.items():
        rows = group.clients if settings.parent(name) == "INPUT" else group.sites
        if (each := settings.inputs[name]).argument:
            values = dict(zip(settings[name], array[rows].T)) if each.several else array[rows]
            arguments[each.argument] = each.convert(values)
    rules = [rule.among(group.clients, group.sites) for rule in task.rules]
    arguments["allowed"] = (*rules, *filter(None, [group.pooled]))
    if task.together is not None:
        arguments["together"] = task.together[group.clients]
    if settings["CONTIGUOUS"] and group.neighbours is not None:
        arguments["contiguous"] = group.neighbours
        if group.lengths is not None:
            size = len(group.clients)
            arguments["contiguous"] = coo_matrix((group.lengths, group.neighbours.T), (size, size))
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
        name = task.sites.name(group.sites[site])
        return name if task.hubs else tr("{0} of {1}").format(name, task.sites.title)

    def client_name(client: int) -> str:
        return task.clients.name(group.clients[client])

    def cluster_name(label: int) -> str:
        own = group.present
        return shown(own.value_of(label) if own else label)

    message = error.describe(client_name, site_name, task.distances.unit, cluster_name)
    network = task.distances.network
    if isinstance(error, InfeasibleError) and network and network.advice:
        message += " " + network.advice
    if isinstance(error, InfeasibleError) and task.settings["MAX_GAP"] is not None:
        advice = tr("Parts are linked only up to {0}, so a larger value may help.")
        message += " " + advice.format(task.settings.label("MAX_GAP"))
    if group.name is not None:
        message = tr("In the group {0}: {1}").format(group.title, message)
    return InputError(message)
