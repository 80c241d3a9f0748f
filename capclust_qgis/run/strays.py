"""Finds where the stray pieces of clusters lie: all but the largest of each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.surface import components_of, firsts, least_in_group
from ..writing.plan import Plan, Strays
from .task import Group, Task


def with_strays(plan: Plan, task: Task, groups: list[Group]) -> Plan:
    """Where pieces were counted by the neighbours, a client of each stands for it."""
    pairs = [group.clients[group.neighbours] for group in groups if group.neighbours is not None]
    if not (pairs and plan.pieces is not None and plan.pieces_matter and (plan.pieces > 1).any()):
        return plan
    labels = plan.labels[task.clients.rows]
    piece = components_of(labels, np.vstack(pairs))
    heads = firsts(piece)
    heads = np.delete(heads, least_in_group(labels[heads], -1.0 * np.bincount(piece)))
    heads = heads[labels[heads] >= 0]
    return replace(plan, strays=Strays(labels[heads], task.clients.xy[heads]))
