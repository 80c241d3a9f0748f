"""The inputs that shape the borders of clusters in one piece."""

from __future__ import annotations

from ..run.settings import Input
from ..shared.text import tr
from .inputs import choice, number


def shape() -> Input:
    return choice(
        "SHAPE",
        tr("Shape"),
        tr(
            "What counts where each is in one piece. Least travel does not see a ragged border. "
            "Travel and short borders alike gives clean ones for a little more travel. The "
            "shortest borders may cost any travel. The report says what they cost."
        ),
        [tr("Least travel"), tr("Travel and short borders alike"), tr("Shortest borders")],
        optional=True,
        argument="shape",
        convert=lambda option: ("travel", "both", "borders")[option],
        needs=["CONTIGUOUS"],
    )


def max_gap() -> Input:
    return number(
        "MAX_GAP",
        tr("Widest gap within one piece (metres)"),
        tr(
            "Clients that do not touch, such as islands or points, are neighbours only across so "
            "many metres. Empty: across any, but never across a barrier."
        ),
        None,
    )
