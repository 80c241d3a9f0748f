"""350,000 points in a GeoPackage through qgis_process, beside QGIS's own k-means."""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from common import addresses, header, main, percent, row, timed
from osgeo import ogr, osr

COUNT = 350_000
QGIS_PROCESS = Path(__file__).parents[1] / "tools" / "qgis-process.sh"


def _write(path: Path, points: Any) -> None:
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(3035)
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer("points", crs, ogr.wkbPoint)
    layer.StartTransaction()
    for x, y in points.tolist():
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} {y})"))
        layer.CreateFeature(feature)
    layer.CommitTransaction()


def _run(algorithm: str, **parameters: Any) -> tuple[dict[str, Any], float]:
    command = [QGIS_PROCESS, "run", algorithm, "--json", "--"]
    command += [f"{name}={value}" for name, value in parameters.items()]
    done, seconds = timed(subprocess.run, command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout)["results"], seconds


def layers(data: Path) -> None:
    """With one center, nearly all of a run's time goes to starting, reading and writing."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = folder / "points.gpkg"
        _write(points, addresses(data, COUNT))
        files = {"INPUT": points, "ASSIGNMENTS": folder / "a.gpkg", "CENTERS": folder / "c.gpkg"}
        theirs = _run("native:kmeansclustering", INPUT=points, CLUSTERS=1, OUTPUT=folder / "k.gpkg")
        ours = _run("capclust:cluster", **files, K=1, TIME_LIMIT=0.001)
        results, seconds = _run("capclust:cluster", **files, K=470, CAPACITY=1000, MIN_LOAD=500)
        source = ogr.Open(str(files["ASSIGNMENTS"]))
        query = f'SELECT COUNT(*) FROM "{source.GetLayer().GetName()}" GROUP BY CLUSTER_ID'
        loads = [each.GetField(0) for each in source.ExecuteSQL(query)]
    if sum(loads) != COUNT or len(loads) > 470:
        raise SystemExit("The result is not valid.")
    header("One center, s", "QGIS's k-means, s", "Ratio", "k 470, s", "Loads", "Proven gap")
    times = (f"{each:.1f}" for each in (ours[1], theirs[1], ours[1] / theirs[1], seconds))
    row(*times, f"{min(loads)} to {max(loads)}", percent(results["GAP"]))


if __name__ == "__main__":
    main(__doc__, {"layers": layers})
