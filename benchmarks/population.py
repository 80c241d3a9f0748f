"""capclust:population on generated rasters that are far larger than the memory it may use.

Each is a mosaic that repeats one compressed tile, so its total is known exactly.
"""

from __future__ import annotations

import os
import resource
import tempfile
from pathlib import Path

import numpy as np
from common import header, main, row
from in_qgis import measured
from osgeo import gdal
from scipy.ndimage import gaussian_filter

LIMIT = 2 * 2**30  # bytes of address space, QGIS's libraries included
TILE = 2048
# The name, CRS, corner, pixel size, type, NoData, share that is inhabited, and tiles along a side.
CASES = {
    "meta": ("Sparse, 1″, float64", "EPSG:4326", (3, 14), 1 / 3600, np.float64, np.nan, 0.01, 16),
    "ghs": ("Mollweide, 100 m", "ESRI:54009", (7e6, 4e6), 100, np.float64, -200, 0.1, 8),
    "worldpop": ("All inhabited, 3″", "EPSG:4326", (3, 14), 1 / 1200, np.float32, -99999, 1, 5),
}


def mosaic(folder: Path, case: str) -> tuple[Path, float]:
    """Its path, and its people."""
    _, crs, (left, top), pixel, kind, no_data, share, tiles = CASES[case]
    rng = np.random.default_rng(0)
    towns = np.kron(gaussian_filter(rng.normal(size=(TILE // 4,) * 2), 3), np.ones((4, 4)))
    towns = towns / towns.std() + rng.normal(0, 0.5, towns.shape)
    inhabited = towns >= np.quantile(towns, 1 - share)
    people = np.where(inhabited, np.exp(towns).round(2) + 0.01, no_data).astype(kind)
    own = gdal.GDT_Float64 if kind is np.float64 else gdal.GDT_Float32
    options = ["COMPRESS=DEFLATE", "TILED=YES"]
    paths = [str(folder / f"{at}.tif") for at in range(tiles**2)]
    tile = gdal.GetDriverByName("GTiff").Create(
        str(folder / "tile.tif"), TILE, TILE, 1, own, options
    )
    tile.GetRasterBand(1).SetNoDataValue(no_data)
    tile.GetRasterBand(1).WriteArray(people)
    del tile
    for at, path in enumerate(paths):  # under a name of its own, so that each is unpacked again
        os.link(folder / "tile.tif", path)
        x, y = left + at % tiles * TILE * pixel, top - at // tiles * TILE * pixel
        Path(path).with_suffix(".tfw").write_text(
            "\n".join(map(repr, (pixel, 0, 0, -pixel, x + pixel / 2, y - pixel / 2)))
        )
    gdal.BuildVRT(str(folder / "all.vrt"), paths, outputSRS=crs).FlushCache()
    return folder / "all.vrt", float(people[inhabited].sum(dtype=float)) * tiles**2


def measure(case: str) -> None:
    name, *_, kind, _, share, tiles = CASES[case]
    pixels = (TILE * tiles) ** 2
    header("Raster", "Pixels", "Inhabited", "GB", "Cell, m", "Points", "Seconds", "Wait", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path, people = mosaic(Path(folder), case)
        resource.setrlimit(resource.RLIMIT_AS, (LIMIT, LIMIT))
        done = measured("capclust:population", {"INPUT": path, "OUTPUT": f"{folder}/out.gpkg"})
        written = gdal.OpenEx(done["OUTPUT"])
        total = sum(point["POPULATION"] for point in written.GetLayer())
    if abs(total / people - 1) > 1e-9 or done["COUNT"] > 100_000:
        raise SystemExit(f"{done['COUNT']} points hold {total} people of {people}.")
    counts = (f"{each / 1e6:,.0f} million" for each in (pixels, pixels * share))
    size, cell = f"{pixels * np.dtype(kind).itemsize / 1e9:.1f}", f"{done['CELL_SIZE_USED']:,.0f}"
    times = (f"{done[key]:.1f}" for key in ("seconds", "wait"))
    row(name, *counts, size, cell, f"{done['COUNT']:,}", *times, done["peak"])


if __name__ == "__main__":
    main(__doc__, {case: lambda data, case=case: measure(case) for case in CASES})
