"""Scripts and models that were written for the release keep working.

A release made each file in `released/`. They are never edited to let a change pass.
"""

import json
from copy import deepcopy
from functools import reduce
from pathlib import Path

import pytest
from plugin_helpers import line, run
from qgis.core import QgsProcessingModelAlgorithm
from released_surface import breaks, surface

FOLDER = Path(__file__).parent / "released"
RECORD = json.loads((FOLDER / "surface.json").read_text(encoding="utf-8"))
CLUSTER = "algorithms/capclust:cluster/parameters"
FIELDS = "layers/assign to named hubs/ASSIGNMENTS/fields"


def after(path, change):
    """What breaks if `change` is done to the record's part at `path`."""
    changed = deepcopy(RECORD)
    change(reduce(dict.get, path.split("/"), changed))
    return breaks(RECORD, changed)


def test_nothing_released_is_gone_or_changed(capclust):
    assert breaks(RECORD, surface()) == []


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("algorithms", lambda part: part.pop("capclust:assign")),
        ("algorithms/capclust:assign/outputs", lambda part: part.pop("GAP")),
        (CLUSTER, lambda part: part.pop("SEED")),
        (CLUSTER, lambda part: part.update(NEW={"default": 1, "optional": False})),
        (f"{CLUSTER}/EPSILON", lambda part: part.update(default=0.1)),
        (f"{CLUSTER}/K", lambda part: part.update(optional=False)),
        (f"{CLUSTER}/INPUT/accepts", lambda part: part.pop("polygons")),
        (f"{CLUSTER}/OBJECTIVE/options", list.reverse),
        (FIELDS, lambda part: part.append(part.pop().split(":")[0] + ": date")),
        (FIELDS, list.pop),
        ("python/solve/order", lambda part: part.insert(1, "new")),
        ("python/assign/parameters", lambda part: part.update(new={"optional": False})),
        ("python/NoFitError/is a", lambda part: part.pop("ValueError")),
        ("python/Result", lambda part: part.remove("gap")),
    ],
)
def test_a_removal_or_a_change_is_caught(path, change):
    (found,) = after(path, change)
    assert path in found


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("algorithms", lambda part: part.update(new=part["capclust:assign"])),
        (CLUSTER, lambda part: part.update(NEW={"optional": True})),
        (f"{CLUSTER}/INPUT/accepts", lambda part: part.update(tables=True)),
        (f"{CLUSTER}/OBJECTIVE/options", lambda part: part.append("New")),
        (FIELDS, lambda part: part.append("NEW: double")),
        (FIELDS, list.reverse),
    ],
)
def test_an_addition_passes(path, change):
    assert after(path, change) == []


def test_a_model_that_the_release_saved(capclust):
    """It chooses 2 depots of 3 among CLIENTS, and then assigns NEWCOMERS to them, 1 each."""
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(FOLDER / "both_algorithms.model3"))
    assert model.validate() == (True, [])
    done = run(
        model,
        CLIENTS=line([0, 1, 2, 3, 100, 101], name=list("abcdef")),
        NEWCOMERS=line([10, 20]),
        **{"cluster:Depots": "memory:", "assign:Plan": "memory:"},
    )
    assert sorted(done.column("name", "cluster:Depots")) == ["b", "e"]
    assert done.column("HUB_ID", "assign:Plan") == ["b", "e"]
    assert done.column("DISTANCE", "assign:Plan") == [9, 80]
