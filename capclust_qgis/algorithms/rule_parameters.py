"""The inputs on who may go where."""

from __future__ import annotations

from ..run.settings import Input
from ..shared.text import tr
from .inputs import choice, field, number

PAIR_RULES = frozenset(["NEEDS_FIELD", "OFFERS_FIELD", "BARRED_FIELD", "MAX_DISTANCE_FIELD"])
RULES = PAIR_RULES | {"MIN_PART", "TOGETHER_FIELD", "K_SCOPE"}


def rules(sites: str) -> list[Input]:
    at_sites = {"FREE_CENTERS": tr("the rule needs listed sites")}
    return [
        field(
            "NEEDS_FIELD",
            tr("Field of the clients' needs"),
            tr(
                'What each client needs, such as "ramp; French". It goes only to a site that '
                "offers it all, and shares that site's capacity with everyone else."
            ),
            "INPUT",
            needs=["OFFERS_FIELD"],
            excludes=at_sites,
        ),
        field(
            "OFFERS_FIELD",
            tr("Field of the sites' offers"),
            tr("What each site offers, in the words of the needs, parted by ; or a comma."),
            sites,
            needs=["NEEDS_FIELD"],
        ),
        field(
            "BARRED_FIELD",
            tr("Field of barred sites"),
            tr(
                "The ids of the sites that each client must not go to, parted by ; or a comma. "
                "They are the values of the centers' id field."
            ),
            "INPUT",
            excludes=at_sites,
        ),
        field(
            "MAX_DISTANCE_FIELD",
            tr("Maximum distance field"),
            tr(
                "Each client's own maximum distance, in metres or minutes. The maximum distance "
                "fills its NULLs; if that is empty, they have no limit."
            ),
            "INPUT",
            argument="max_distance",
            filled_by="MAX_DISTANCE",
            null_is_unlimited=True,
            excludes=at_sites,
            decides_k=True,
        ),
        number(
            "MIN_PART",
            tr("Least part of a split (in demand)"),
            tr("No center gets less than this of a client, unless that is all of its demand."),
            0,
            optional=True,
            argument="min_part",
            needs=["SPLIT_DEMAND"],
        ),
        field(
            "TOGETHER_FIELD",
            tr("Field of who stays together"),
            tr(
                "Clients with one value, such as a family or a street, share a center. NULL: alone."
            ),
            "INPUT",
            excludes=at_sites
            | {
                "SPLIT_DEMAND": tr("they go whole to one center"),
                "MAX_MOVES": tr("those who stay together move as one"),
            },
        ),
        choice(
            "K_SCOPE",
            tr("With groups, k is for"),
            tr(
                "For all together, the centers are shared out among the groups at the least cost. "
                "No center serves two groups."
            ),
            [tr("Each group"), tr("All groups together")],
            optional=True,
            part_of="GROUP_FIELD",
            excludes=at_sites
            | {"HUBS": tr("each group keeps its own centers, so there are none to share out")},
        ),
    ]
