"""Travel by OpenStreetMap's tags, across a raster and round barriers, through Processing.

The part "searches" needs scikit-image in the Python that PEER_PYTHON names.
"""

from __future__ import annotations

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from common import header, main, percent, row, timed
from geopackages import write_points
from in_qgis import measured, registry
from osgeo import gdal, ogr
from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsVectorLayer
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from capclust_qgis.core.surface import Coordinates, Grid, Overland

MODES = {"drive": 1, "walk": 2, "cycle": 3}
TERRAIN_EPSG, REACH = 26713, 10


def _distances(clients: Any, hubs: Any, epsg: int, **options: Any) -> Any:
    """Each client's to its nearest hub; inf where there is none."""
    algorithm = registry().createAlgorithmById("capclust:assign")
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    with tempfile.TemporaryDirectory() as folder:
        for name, points in (("INPUT", clients), ("HUBS", hubs)):
            options[name] = str(Path(folder, f"{name}.gpkg"))
            write_points(Path(options[name]), points, epsg)
        options |= {"LOADS": 2, "ALLOW_UNASSIGNED": True, "ASSIGNMENTS": "memory:"}
        outputs, ok = algorithm.run(options, context, feedback)
    if not ok:
        raise SystemExit(feedback.textLog())
    found = (each["DISTANCE"] for each in context.getMapLayer(outputs["ASSIGNMENTS"]).getFeatures())
    return np.array([value if isinstance(value, float) else np.inf for value in found])


def trips(data: Path) -> None:
    """Right is from 0.9 times the faster router less 0.25, to 1.1 times the slower plus that."""
    registry()
    header(
        "Region", "Mode", "Direction", "Trips", "Within the range", "Too fast", "Over their mean"
    )
    for table in sorted((data / "roads").glob("*_trips.csv")):
        region, by_hub = table.stem.removesuffix("_trips"), defaultdict(list)
        with open(table, newline="") as file:
            for trip in csv.DictReader(file):
                by_hub[trip.pop("mode"), trip.pop("hub")].append(list(map(float, trip.values())))
        roads = QgsVectorLayer(f"{table.with_name(region)}.osm.pbf|layername=lines", region, "ogr")
        for mode, number in MODES.items():
            hubs = [np.array(values) for (own, _), values in by_hub.items() if own == mode]
            for direction, name in enumerate(("to", "from")):
                options = {"STRATEGY": 1, "TRAVEL_MODE": number, "TRAVEL_DIRECTION": direction}
                ours = np.concatenate(
                    [
                        _distances(own[:, 2:4], own[:1, :2], 4326, NETWORK=roads, **options)
                        for own in hubs
                    ]
                )
                theirs = np.vstack(hubs)[:, 4 + 2 * direction :][:, :2]
                fast = ours < 0.9 * theirs.min(axis=1) - 0.25
                slow = ours > 1.1 * theirs.max(axis=1) + 0.25
                shares = (f"{each.mean():.1%}" for each in (~fast & ~slow, fast))
                ratio = np.median(ours / theirs.mean(axis=1))
                row(region, mode, name, len(ours), *shares, f"{ratio:.2f}")


class Terrain:
    """The sample's raster, tiled so many times down and across."""

    def __init__(self, data: Path, tiles: tuple[int, int] = (1, 1)) -> None:
        self._folder = folder = data / "terrain"
        self._file = gdal.Open(str(folder / "friction.tif"))
        west, width, _, north, _, height = self._file.GetGeoTransform()
        self.corner, self.cell = np.array([north, west]), np.array([height, width])
        self.friction = np.tile(self._file.ReadAsArray(), tiles)
        people = np.tile(gdal.Open(str(folder / "population.tif")).ReadAsArray(), tiles)
        self.people = np.where(self.friction > 0, people, 0).astype(float)

    def places(self, name: str) -> Any:
        """The rows and columns of those of a layer that lie on cells that can be crossed."""
        file = ogr.Open(str(self._folder / "places.gpkg"))
        yx = np.array([each.geometry().GetPoint_2D()[::-1] for each in file.GetLayer(name)])
        cells = ((yx - self.corner) / self.cell).astype(int)
        return cells[self.friction[tuple(cells.T)] > 0]

    def xy(self, cells: Any) -> Any:
        return (self.corner + (cells + 0.5) * self.cell)[:, ::-1]

    def save(self, path: Path) -> Path:
        rows, columns = self.friction.shape
        made = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, 1, gdal.GDT_Float32)
        made.SetGeoTransform(self._file.GetGeoTransform())
        made.SetProjection(self._file.GetProjection())
        made.WriteArray(self.friction)
        return path

    def times(self, sources: Any, limit: float = np.inf) -> Any:
        """From the nearest source, by scipy on eight neighbours, with no slip through a river."""
        pace = np.pad(np.where(self.friction > 0, self.friction, np.inf), 1, constant_values=np.inf)
        width, pace = pace.shape[1], pace.ravel().astype(float)
        cells, edges = np.flatnonzero(np.isfinite(pace)), []
        for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
            others = cells + down * width + right
            costs = (pace[cells] + pace[others]) / 2 * np.hypot(*self.cell * (down, right))
            kept = costs + np.minimum(pace[cells + down * width], pace[cells + right]) < np.inf
            edges.append((costs[kept], cells[kept], others[kept]))
        costs, tails, heads = map(np.concatenate, zip(*edges))
        graph = coo_matrix((costs, (tails, heads)), (len(pace), len(pace))).tocsr()
        found = dijkstra(graph, False, (sources + 1) @ (width, 1), limit=limit, min_only=True)
        return found.reshape(-1, width)[1:-1, 1:-1]


def cells(data: Path) -> None:
    terrain = Terrain(data)
    clinics, every = terrain.places("clinics"), np.argwhere(terrain.friction > 0)
    truth = terrain.times(clinics)[tuple(every.T)]
    options = {"FRICTION": str(data / "terrain" / "friction.tif"), "TIME_LIMIT": 0}
    ours, seconds = timed(
        _distances, terrain.xy(every), terrain.xy(clinics), TERRAIN_EPSG, **options
    )
    some = np.isfinite(truth) & (truth > 0)
    if (ours[~some] != truth[~some]).any():
        raise SystemExit("A cell is reached by only one of the two searches.")
    errors = ours[some] / truth[some] - 1
    header("Cells", "Most below", "Most above", "Seconds")
    row(f"{len(every):,}", f"{errors.min():.5%}", f"{errors.max():.5%}", f"{seconds:.1f}")


def _tiled(data: Path) -> tuple[Terrain, Any, Any, Any]:
    """Inhabited cells as clients. Sites stand on the quicker land, as the sample's do."""
    terrain, rng = Terrain(data, (4, 3)), np.random.default_rng(0)
    clients = rng.choice(np.argwhere(terrain.people > 0), 100_000, replace=False)
    quick = np.argwhere((terrain.friction > 0) & (terrain.friction < 0.01))
    return terrain, clients, *np.split(rng.choice(quick, 2200, replace=False), [200])


def _add(terrain: Terrain, clients: Any, hubs: Any, candidates: Any, count: int) -> None:
    """The people reached are counted again, by scipy's search from the centers in the output."""
    people = terrain.people[tuple(clients.T)]
    with tempfile.TemporaryDirectory() as folder:
        names = "INPUT", "HUBS", "CANDIDATES", "ASSIGNMENTS", "CENTERS"
        files = {name: Path(folder, f"{name}.gpkg") for name in names}
        files["INPUT"] = Path(folder, "people.csv")
        table = np.column_stack((terrain.xy(clients), people))
        np.savetxt(files["INPUT"], table, "%.6f", ",", header="x,y,people", comments="")
        for name, own in (("HUBS", hubs), ("CANDIDATES", candidates)):
            write_points(files[name], terrain.xy(own), TERRAIN_EPSG)
        options = {"FRICTION": terrain.save(Path(folder, "friction.tif")), "MAX_DISTANCE": REACH}
        options |= {"ADD": count, "DEMAND_FIELD": "people", "TABLE_CRS": f"EPSG:{TERRAIN_EPSG}"}
        run = measured("capclust:facilities", files | options)
        file = ogr.Open(str(files["CENTERS"]))
        yx = np.array([each.geometry().GetPoint_2D()[::-1] for each in file.GetLayer()])
    times = terrain.times(((yx - terrain.corner) / terrain.cell).astype(int), REACH)
    reached = people[times[tuple(clients.T)] <= REACH].sum()
    if len(yx) > len(hubs) + count or not np.isclose(reached, run["SERVED"], rtol=1e-4):
        raise SystemExit(f"The plan reaches {reached:,.0f}, and claims {run['SERVED']:,.0f}.")
    header(
        "Cells",
        "Clients",
        "Sites",
        "Before",
        "Reached",
        "Proven gap",
        "Seconds",
        "Longest wait to cancel, s",
        "Peak MB",
    )
    counts = (
        terrain.friction.size,
        len(clients),
        len(hubs) + len(candidates),
        run["SERVED_BEFORE"],
        reached,
    )
    times = (f"{run[key]:.1f}" for key in ("seconds", "wait"))
    row(*(f"{each:,.0f}" for each in counts), percent(run["GAP"]), *times, f"{run['peak']:,}")


def clinics(data: Path) -> None:
    terrain = Terrain(data)
    _add(terrain, np.argwhere(terrain.people > 0), *map(terrain.places, ("clinics", "sites")), 5)


def tiled(data: Path) -> None:
    _add(*_tiled(data), 20)


def searches(data: Path) -> None:
    """Ours includes making the graph and its landmarks. The peer takes every 40th site."""
    terrain, clients, *sites = _tiled(data)
    sites = np.vstack(sites)

    def within_reach() -> Any:
        friction = np.where(terrain.friction > 0, terrain.friction, np.inf)
        lengths = np.hypot(*(terrain.cell * [(0, 1), (1, 1), (1, 0), (1, 1)]).T)
        grid = Grid(
            np.pad(friction, 1, constant_values=np.inf),
            np.tile(lengths[:, None, None], (1, 2, 2)),
            np.copy,
            np.copy,
        )
        space = Coordinates(clients + 1.0, sites + 1.0)
        metric = Overland(space, space.points(), grid, None, None, 0.012, False, lambda: None).graph
        counts = np.zeros(len(sites), dtype=int)
        for _, columns, distances in metric.tiles_within(np.arange(len(sites)), REACH):
            counts[columns] += (distances <= REACH).sum(axis=0)
        return counts

    counts, seconds = timed(within_reach)
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "terrain.npz"), Path(__file__).with_name("travel_peer.py")
        arrays = {"friction": terrain.friction, "clients": clients, "sites": sites[::40]}
        np.savez(path, cell=np.abs(terrain.cell), reach=REACH, **arrays)
        command = [os.environ.get("PEER_PYTHON", sys.executable), script, path]
        peer = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    header("Search", "Pairs within reach, of every 40th site", "Seconds for all", "Times ours")
    row("CapClust", f"{counts[::40].sum():,}", f"{seconds:.1f}", 1)
    for name, (pairs, taken) in peer.items():
        row(name, f"{pairs:,}", f"{40 * taken:.0f}", f"{40 * taken / seconds:.1f}")


def barriers(data: Path) -> None:
    """Liechtenstein's buildings, with its rivers and then all its streams as barriers."""
    source = f"{data / 'roads' / 'liechtenstein.osm.pbf'}|layername="
    header("Barriers", "Network", "Proven gap", "Seconds", "Reading, s", "Peak MB")
    for name, subset in (
        ("Rivers", "waterway IN ('river', 'canal')"),
        ("All streams", "waterway IS NOT NULL"),
    ):
        for roads in ({}, {"NETWORK": f"{source}lines"}):
            options = {"INPUT": f"{source}multipolygons|subset=building IS NOT NULL", "K": 30}
            options |= {
                "BARRIERS": f"{source}lines|subset={subset}",
                "LOADS": 2,
            }
            run = measured("capclust:cluster", options | roads | {"ASSIGNMENTS": "memory:"})
            times = (f"{run[key]:.1f}" for key in ("seconds", "reading"))
            row(name, "Paths" if roads else "None", percent(run["GAP"]), *times, f"{run['peak']:,}")


if __name__ == "__main__":
    parts = trips, cells, clinics, tiled, searches, barriers
    main(__doc__, {part.__name__: part for part in parts})
