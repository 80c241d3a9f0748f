"""Finds the neighbours that a run needs, and tells the user about clusters in pieces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Ints, count_components, first_few
from ..neighbours.adjacency_graph import Neighbours, neighbours
from ..neighbours.lengths import border_lengths
from ..neighbours.study_area import StudyArea
from ..shared.text import tr
from ..writing.plan import Plan
from ..writing.territory_polygons import parts_of_each, pieces_on_the_map
from .borders import tell_of_addresses, tell_of_links
from .task import Group, Task

# Pieces that no output needs are counted only where that takes no time to speak of.
FEW_GROUPS = 50
SECONDS_A_POINT, SECONDS_A_TILE, SECONDS_AN_OUTLINE = 2e-5, 3e-5, 3e-4  # that it takes, at most
SPARE, SPARE_SECONDS = 0.1, (0.5, 6)  # of the time limit; and the least and the most that this is
LEFT_OVER_SECONDS = (0.4, 4)  # the least and the most that points get once the solver has ended


def counts_by_neighbours(task: Task, groups: int) -> bool:
    """Whether a run with no contiguity finds the neighbours, just to count the pieces."""
    settings, count = task.settings, len(task.clients)
    if _counted_on_the_map(task) or settings.algorithm.job == "compare":
        return False
    spare = np.clip(SPARE * (settings["TIME_LIMIT"] or np.inf), *SPARE_SECONDS)
    cheap = groups <= FEW_GROUPS and (
        SECONDS_AN_OUTLINE * count <= spare
        or (SECONDS_A_TILE * count <= spare and task.land.joined)
    )
    return bool(cheap) or settings.raw("TERRITORIES") is not None


def with_neighbours(task: Task, groups: list[Group]) -> list[Group]:
    task.log.step(tr("Finding the neighbours"), 12, 12)
    gap = np.inf if task.settings["MAX_GAP"] is None else task.settings["MAX_GAP"]
    found = neighbours(task.land, [group.clients for group in groups], gap)
    if task.settings["CONTIGUOUS"]:
        parted = tr("No barrier may lie between them.") if task.land.barriers else ""
        task.log.note(f"{_rule(task.land)} {parted}".strip())
        if links := sum(len(each.links.pairs) for each in found):
            message = tr(
                "Links from an island to its nearest client, which count as neighbours too: {0:,}. "
                "An island is one or more clients that touch no other."
            )
            task.log.note(message.format(links))
    groups = [g._replace(neighbours=each.pairs, links=each.links) for g, each in zip(groups, found)]
    return (
        _with_lengths(task, groups, found)
        if task.settings["CONTIGUOUS"] and task.settings["SHAPE"]
        else groups
    )


def _with_lengths(task: Task, groups: list[Group], found: list[Neighbours]) -> list[Group]:
    pairs = [group.clients[each.pairs] for group, each in zip(groups, found)]
    lengths = np.split(
        border_lengths(task.land, np.vstack(pairs)), np.cumsum(list(map(len, pairs)))
    )
    return [group._replace(lengths=own) for group, own in zip(groups, lengths)]


def pieces_by_neighbours(plan: Plan, task: Task, groups: list[Group]) -> Ints | None:
    """(centers,) or None if the neighbours have not been found."""
    pairs = [group.clients[group.neighbours] for group in groups if group.neighbours is not None]
    if not pairs:
        return None
    return count_components(plan.labels[task.clients.rows], np.vstack(pairs), len(plan.centers))


def with_pieces(plan: Plan, task: Task, groups: list[Group]) -> Plan:
    """The plan with its `pieces`, unless the territories will show them or counting takes long."""
    count, pieces = len(task.clients), pieces_by_neighbours(plan, task, groups)
    if pieces is None and _counted_on_the_map(task) and task.settings.raw("TERRITORIES") is None:
        spare = np.clip(task.log.deadline - task.log.elapsed, *LEFT_OVER_SECONDS)
        if plan.diagram is None and count <= round(spare / SECONDS_A_POINT):
            pieces = pieces_on_the_map(plan, task.log.check)
    if plan.contiguous or plan.verdict:
        tell_of_links(plan, task, groups)
    if plan.contiguous and not plan.verdict:
        tell_of_addresses(plan, task, groups)
    return plan if pieces is None else _told(plan, pieces, task)


def as_drawn(plan: Plan, polygons: list[QgsGeometry], task: Task) -> Plan:
    """The plan with its `pieces`, now that the territories are there."""
    if plan.pieces is None:
        return _told(plan, parts_of_each(polygons, plan), task)
    if not plan.contiguous:
        return plan
    if len(apart := np.flatnonzero((parts_of_each(polygons, plan) > 1) & (plan.pieces == 1))):
        message = tr(
            "Territories whose clients are connected, but that are drawn in several parts: {0:,} "
            "({1}). The cause is an island, a feature of several parts, a bridge, the boundary or "
            "another group."
        )
        task.log.note(message.format(len(apart), _listed(plan, apart)))
    return plan


def _told(plan: Plan, pieces: Ints, task: Task) -> Plan:
    """The plan with these pieces, of which the log has been told."""
    if len(broken := np.flatnonzero(pieces > 1)):
        message = tr("Clusters in more than one piece: {0:,} of {1:,} ({2}).")
        message = message.format(len(broken), len(pieces), _listed(plan, broken))
        if plan.might_be_joined:
            way_out = tr("To prevent that, tick {0}.").format(task.settings.label("CONTIGUOUS"))
            message += " " + way_out
        task.log.note(message, for_report=False)
    return replace(plan, pieces=pieces)


def _listed(plan: Plan, centers: Ints) -> str:
    titles = first_few(map(plan.title, centers.tolist()))
    return titles if plan.names else f"CLUSTER_ID {titles}"


def _counted_on_the_map(task: Task) -> bool:
    """Plain points need no neighbours: their pieces are the parts of their territories."""
    land, settings = task.land, task.settings
    parted = land.boundary is not None or land.streets or land.barriers
    return not (land.shaped or parted or settings["MAX_GAP"] is not None or settings["GROUP_FIELD"])


def _rule(land: StudyArea) -> str:
    if land.joined and land.polygonal:
        return tr("Clients are neighbours where they share a border.")
    if land.joined:
        return tr("Clients are neighbours where they share a vertex.")
    if land.streets:
        return tr("Clients are neighbours where one follows the other along a road.")
    return tr("Clients are neighbours where the ground nearest to each touches.")
