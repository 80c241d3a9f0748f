"""Clusters of unequal sizes, and several amounts, with the default ε and time limit."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import columns, header, main, percent, row, solve, timed
from geopackages import write_sales
from in_qgis import measured
from osgeo import ogr

FIELDS = ("revenue", "visits", "population")
SIZES = np.array([1, 1, 1, 1, 1, 1, 0.6, 0.6])


def _add_homes(path: Path, seed: int) -> None:
    """`homes` in inhabited blocks, drawn at random."""
    made = ogr.Open(str(path), update=True)
    blocks = made.GetLayer("blocks")
    features = list(blocks)
    homes = made.CreateLayer("homes", blocks.GetSpatialRef(), ogr.wkbPoint)
    homes.CreateField(ogr.FieldDefn("size", ogr.OFTReal))
    people = np.array([feature["population"] for feature in features])
    drawn = np.random.default_rng(seed).choice(len(people), 8, False, people / people.sum())
    for at, size in zip(drawn.tolist(), SIZES.tolist()):
        home = ogr.Feature(homes.GetLayerDefn())
        home["size"] = size
        home.SetGeometry(features[at].GetGeometryRef().PointOnSurface())
        homes.CreateFeature(home)


def _off(labels: Any, amounts: Any, sizes: Any, band: float) -> float:
    """The largest part by which a load is off its share."""
    loads = np.array([np.bincount(labels, each, len(sizes)) for each in amounts])
    off = float(np.abs(loads / np.outer(loads.sum(axis=1), sizes / sizes.sum()) - 1).max())
    if off > band + 1e-9:
        raise SystemExit("A plan breaks the band.")
    return off


def _read(path: Path, *names: str) -> Any:
    source = ogr.Open(str(path))
    return np.array([[feature[name] for name in names] for feature in source.GetLayer()]).T


def _providence(data: Path, seed: int, title: str, at_homes: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_sales(data, path := Path(name, "sales.gpkg"))
        _add_homes(path, seed)
        files = {each: Path(name, f"{each}.gpkg") for each in ("ASSIGNMENTS", "TERRITORIES")}
        job = {"INPUT": f"{path}|layername=blocks", "IMBALANCE": 10, "DEMAND_FIELD": FIELDS[0]}
        job |= {"BALANCE_FIELDS": FIELDS[1:], "SIZES": ", ".join(map(str, SIZES))}
        if at_homes:
            job |= {"HUBS": f"{path}|layername=homes", "SIZE_FIELD": "size", "SIZES": None}
        done = measured("capclust:territories", job | files)
        labels, *amounts = _read(files["ASSIGNMENTS"], "CLUSTER_ID", *FIELDS)
        pieces, roundness = _read(files["TERRITORIES"], "PIECES", "ROUNDNESS")
    off = percent(_off(labels.astype(int), amounts, SIZES, 0.1))
    shapes = f"{int((pieces == 1).sum())} of 8", f"{roundness.min():.2f}"
    row(title, off, *shapes, percent(done["GAP"]), f"{done['seconds']:.0f}")


def homes(data: Path) -> None:
    """3,014 blocks: revenue, visits and population within 10%, for 8 of which two count 0.6."""
    header("Centers", "Imbalance", "In one piece", "Least roundness", "Proven gap", "Seconds")
    for seed in range(2):
        _providence(data, seed, f"Homes, draw {seed}", True)


def chosen(data: Path) -> None:
    """The same with no homes: the sizes are a list, and the centers are chosen."""
    header("Centers", "Imbalance", "In one piece", "Least roundness", "Proven gap", "Seconds")
    _providence(data, 0, "Chosen", False)


def sizes(data: Path) -> None:
    """Towns in clusters of listed sizes, each within 5% of its share."""
    header("Towns", "n", "Sizes", "Imbalance", "Cost", "Proven gap", "Seconds")
    for name, words, listed in (
        ("switzerland", "2, 5, 3", np.array([2, 5, 3])),
        ("britain", "15 × 1, 5 × 0.6", np.repeat([1, 0.6], [15, 5])),
        ("britain", "1 to 12", np.arange(1, 13)),
        ("europe", "40 × 1, 10 × 0.6", np.repeat([1, 0.6], [40, 10])),
    ):
        points = columns(data / "places" / f"{name}.csv")[0]
        result, seconds = timed(solve, points, sizes=listed, imbalance=0.05)
        off = percent(_off(result.labels, [np.ones(len(points))], listed, 0.05))
        proof = f"{result.cost:.5e}", percent(result.gap), f"{seconds:.0f}"
        row(name.title(), f"{len(points):,}", words, off, *proof)


if __name__ == "__main__":
    main(__doc__, {"homes": homes, "chosen": chosen, "sizes": sizes})
