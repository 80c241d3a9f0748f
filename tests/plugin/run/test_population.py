"""capclust:population, against sums and searches over every pixel."""

import hashlib

import numpy as np
import pytest
from osgeo import gdal, gdal_array, osr
from plugin_helpers import ORIGIN, SWISS, Log, Run, layer, native, refused
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRenderContext,
    QgsVectorLayer,
)
from scipy.spatial import cKDTree

from capclust_qgis.core.metrics import limits
from capclust_qgis.core.surface import from_degrees
from capclust_qgis.reading.population import aggregation
from capclust_qgis.reading.population import raster as reader

BERN = (ORIGIN[0], 100, 0, ORIGIN[1], 0, -100)
DEGREES, MOLLWEIDE = "EPSG:4326", "ESRI:54009"


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    """So that cells straddle windows, and later passes read some of them again."""
    monkeypatch.setattr(reader, "WINDOW", 48 * 32)
    monkeypatch.setattr(reader, "WIDE", 48)
    monkeypatch.setattr(reader, "KEPT", 1000)
    monkeypatch.setattr(aggregation, "BATCH", 100)


@pytest.fixture
def tif(tmp_path):
    def write(values, at=BERN, crs=SWISS, no_data=None, name="people.tif", scale=None):
        bands, path = np.array(values, ndmin=3), str(tmp_path / name)
        kind = gdal_array.NumericTypeCodeToGDALTypeCode(bands.dtype)
        tiles = ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"]
        made = gdal.GetDriverByName("GTiff").Create(path, *bands.shape[::-1], kind, tiles)
        if at:
            made.SetGeoTransform(at)
        if crs:
            made.SetSpatialRef(system(crs))
        for number, own in enumerate(bands, 1):
            band = made.GetRasterBand(number)
            if no_data is not None:
                band.SetNoDataValue(no_data)
            if scale:
                band.SetScale(scale[0])
                band.SetOffset(scale[1])
            band.WriteArray(own)
        return path

    return write


@pytest.fixture
def population(capclust):
    import processing

    def run(source, log=None, context=None, **given):
        given, log = {"INPUT": source, "OUTPUT": "memory:"} | given, log or Log()
        done = Run(processing.run("capclust:population", given, feedback=log, context=context))
        done.log = log
        if "OUTPUT" in done:
            features = list(done.layer("OUTPUT").getFeatures())
            done.people = np.array([each["POPULATION"] for each in features])
            done.xy = np.array([tuple(each.geometry().asPoint()) for each in features])
        return done

    return run


def system(crs):
    made = osr.SpatialReference()
    made.SetFromUserInput(crs)
    made.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return made


def moved(xy, source, target):
    transform = osr.CoordinateTransformation(system(source), system(target))
    return np.array(transform.TransformPoints(np.array(xy, float).tolist()))[:, :2]


def middles(shape, at=BERN):
    rows, columns = np.indices(shape).reshape(2, -1) + 0.5
    return np.column_stack([at[i] + columns * at[i + 1] + rows * at[i + 2] for i in (0, 3)])


def villages(shape=(70, 110), share=0.3):
    rng = np.random.default_rng(0)
    return rng.lognormal(0, 2, shape) * (rng.random(shape) < share)


def ring(*corners):
    """From columns and rows of a raster at BERN."""
    return "({})".format(
        ", ".join(f"{BERN[0] + 100 * x} {BERN[3] - 100 * y}" for x, y in (*corners, corners[0]))
    )


def box(left, top, right, bottom):
    return ring((left, top), (right, top), (right, bottom), (left, bottom))


def area(*wkts, crs=SWISS):
    return layer(wkts, crs, "MultiPolygon")


def inside(shape, xy):
    engine = QgsGeometry.createGeometryEngine(shape.constGet())
    engine.prepareGeometry()
    dots = [QgsGeometry.fromWkt(f"Point({x} {y})") for x, y in xy]
    return np.array([engine.contains(dot.constGet()) for dot in dots])


def test_each_cell_is_on_the_inhabited_pixel_nearest_to_its_mean_center(population, tif):
    values, expected = villages(), {}
    xy = middles(values.shape).reshape(*values.shape, 2)
    for row in range(0, 70, 7):
        for column in range(0, 110, 7):
            cell = np.s_[row : row + 7, column : column + 7]
            people, places = values[cell][values[cell] > 0], xy[cell][values[cell] > 0]
            mean = np.average(places, axis=0, weights=people)
            expected[tuple(places[np.hypot(*(places - mean).T).argmin()])] = people.sum()
    done = population(tif(values), CELL_SIZE=700)
    assert dict(zip(map(tuple, done.xy), done.people)) == pytest.approx(expected)
    assert done.layer("OUTPUT").crs().authid() == SWISS
    assert (done["TOTAL"], done["COUNT"]) == (pytest.approx(values.sum()), 160)
    assert f"{values.sum():,.0f} people at 160 points" in done.log.text
    assert "cell of 700 m" in done.log.text
    assert done.log.warnings == []


@pytest.mark.parametrize("size", [None, 1, 100])
def test_few_pixels_or_fine_cells_give_a_point_for_each_pixel(population, tif, size):
    values = villages()
    done = population(tif(values), CELL_SIZE=size)
    assert done.people.tolist() == values[values > 0].tolist()
    assert done.xy.tolist() == middles(values.shape)[values.ravel() > 0].tolist()


@pytest.mark.parametrize(
    ("values", "options", "total"),
    [
        (np.uint8([[255, 3, 0, 4]]), {"no_data": 255}, 7),
        (np.float32([[-99999, 0.25, 0.5]]), {"no_data": -99999}, 0.75),
        (np.float32([[3.4e38, 2, 1e-6]]), {"no_data": 3.4e38}, 2.000001),
        (np.float64([[np.nan, 1.5, -200, -np.inf]]), {}, 1.5),
        (np.int16([[9999, 10, 0, -30]]), {"no_data": 9999, "scale": (0.1, 2)}, 5),
        (np.float32([[2**24] + [1] * 9]), {}, 2**24 + 9),  # float32 would drop each 1
        (np.uint8([[200] * 10]), {}, 2000),
    ],
)
def test_nobody_is_lost_or_made_up(population, tif, values, options, total):
    done = population(tif(values, **options), CELL_SIZE=1000)
    assert done.people.tolist() == [pytest.approx(total, rel=1e-12)]
    assert done.log.warnings == []


def test_an_undeclared_fill_is_left_out_with_a_warning(population, tif):
    done = population(tif(np.float32([[3.4e38, np.inf, 5]])))
    assert done["TOTAL"] == 5
    assert "2 pixels" in done.log.warnings[0]


def test_the_layers_own_crs_and_no_data_count(population, tif):
    raster = QgsRasterLayer(tif([[999.0, 1, 2]], crs=None), "people")
    raster.setCrs(QgsCoordinateReferenceSystem(SWISS))
    raster.dataProvider().setUserNoDataValue(1, [QgsRasterRange(999, 999)])
    done = population(raster)
    assert (done["TOTAL"], done.layer("OUTPUT").crs().authid()) == (3, SWISS)


def test_a_mask_hides_pixels(population, tif):
    path = tif([[1.0, 2, 4]])
    masked = gdal.Open(path, gdal.GA_Update)
    masked.CreateMaskBand(gdal.GMF_PER_DATASET)
    masked.GetRasterBand(1).GetMaskBand().WriteArray(np.uint8([[255, 0, 255]]))
    del masked
    assert population(path)["TOTAL"] == 5


def test_bands_are_chosen_and_added_up(population, tif):
    path = tif([[[1, np.nan]], [[-9, 20]], [[300, 400]]])
    with refused("BANDS", "1, 2, 3"):
        population(path)
    with refused("BANDS", "1, 2, 3"):
        population(path, BANDS=[4])
    assert population(path, BANDS=[1, 2]).people.tolist() == [1, 20]
    assert population(path, BANDS=3).people.tolist() == [300, 400]


def around(longitude, latitude, crs, pixel, turn=0.0, up=-1):
    (x, y), cos, sin = moved([(longitude, latitude)], DEGREES, crs)[0], np.cos(turn), np.sin(turn)
    return crs, (x, pixel * cos, -up * pixel * sin, y, pixel * sin, up * pixel * cos)


@pytest.mark.parametrize(
    ("crs", "at", "size"),
    [
        (*around(7, 47, SWISS, 100, turn=0.5), 1000),
        (*around(7, 47, SWISS, 100, up=1), 1000),
        (*around(-81, 28, "EPSG:32667", 300), 1000),  # feet
        (*around(25, 60, "EPSG:3857", 200), 1000),
        (*around(25, 60, DEGREES, 1 / 1200), 750),
        (*around(25, 70, DEGREES, 0.2), 150_000),
        (DEGREES, (170, 0.15, 0, -10, 0, -0.15), 150_000),
        (*around(139, 36, MOLLWEIDE, 100), 1000),  # sheared
        (*around(100, 45, MOLLWEIDE, 5000), 50_000),
        ("EPSG:3413", (-1.5e6, 2e4, 0, 1.5e6, 0, -2e4), 200_000),  # the pole
    ],
)
def test_cells_are_squares_of_metres_on_the_ground(population, tif, crs, at, size):
    values = np.ones((150, 150))
    done = population(tif(values, at, crs), CELL_SIZE=size)
    pixels = middles(values.shape, at)
    assert done.people.sum() == values.size
    assert cKDTree(pixels).query(done.xy)[0].max() < 1e-6
    ground = from_degrees(moved(pixels, crs, DEGREES))
    corner = ground.reshape(150, 150, 3)[75:77, 75:77]
    pixel_area = np.linalg.norm(np.cross(corner[0, 1] - corner[0, 0], corner[1, 0] - corner[0, 0]))
    points = cKDTree(from_degrees(moved(done.xy, crs, DEGREES)))
    central = points.query(corner[0, 0], 16)[1]
    assert done.people[central].mean() * pixel_area == pytest.approx(size**2, rel=0.1)
    assert points.query(ground)[0].max() < 0.85 * size  # half a diagonal, and a pixel


@pytest.mark.parametrize("sample", [10**6, 1500])
@pytest.mark.parametrize(("crs", "at"), [(SWISS, BERN), (DEGREES, (5, 0.1, 0, 60, 0, -0.1))])
def test_an_empty_size_is_the_finest_that_keeps_the_limit(
    population, tif, monkeypatch, crs, at, sample
):
    monkeypatch.setattr(aggregation, "MOST_POINTS", 500)
    monkeypatch.setattr(aggregation, "SAMPLE", sample)
    path = tif(villages(), at, crs)
    done = population(path)
    assert 450 <= done["COUNT"] <= 500
    assert done["TOTAL"] == pytest.approx(villages().sum())
    assert population(path, CELL_SIZE=0.93 * done["CELL_SIZE_USED"])["COUNT"] > 500
    assert population(path, CELL_SIZE=done["CELL_SIZE_USED"]).xy.tolist() == done.xy.tolist()


@pytest.mark.parametrize("crs", [SWISS, DEGREES, "EPSG:3035"])
@pytest.mark.parametrize(
    "wkts",
    [
        [f"Polygon({ring((3.2, 1.1), (130, 9.3), (60.4, 66.1))}, {box(50.2, 20.2, 70.1, 30.7)})"],
        [f"Polygon({ring((0, 0.2), (90, 60.3), (90, 0.2), (0, 50.1))})"],  # a bow tie
        [f"Polygon({box(5, 5, 60, 40)})", None, f"Polygon({box(30, 20, 100, 90)})"],
        [f"Polygon({box(-900, -900, 900, 900)})"],
    ],
)
def test_a_boundary_keeps_the_pixels_whose_middle_is_inside(population, tif, wkts, crs):
    values, boundary = villages(), area(*wkts)
    shape = QgsGeometry.unaryUnion([QgsGeometry.fromWkt(w).makeValid() for w in wkts if w])
    kept = inside(shape, middles(values.shape)) & (values.ravel() > 0)
    if crs != SWISS:
        systems = map(QgsCoordinateReferenceSystem, (SWISS, crs))
        transform = QgsCoordinateTransform(*systems, QgsProject.instance())
        bent = [QgsGeometry.fromWkt(wkt).densifyByDistance(50) for wkt in wkts if wkt]
        for each in bent:
            each.transform(transform)
        boundary = area(*(each.asWkt() for each in bent), crs=crs)
    path = tif(values)
    assert population(path, BOUNDARY=boundary).people.tolist() == values.ravel()[kept].tolist()
    coarse = population(path, BOUNDARY=boundary, CELL_SIZE=1500)
    assert coarse["TOTAL"] == pytest.approx(values.ravel()[kept].sum())
    assert inside(shape, coarse.xy).all()


def test_neighbours_share_out_the_pixels_on_their_border(population, tif):
    path, middle = tif(np.ones((21, 21))), (10.5, 10.5)
    rim = [(0, 0), (10.5, 0), (21, 0), (21, 10.5), (21, 21), (0, 21), (0, 0)]
    districts = area(*(f"Polygon({ring(middle, *side)})" for side in zip(rim, rim[1:])))
    QgsProject.instance().addMapLayer(districts)
    selected, places = QgsProcessingFeatureSourceDefinition(districts.id(), True), []
    for each in districts.allFeatureIds():
        districts.selectByIds([each])
        places += population(path, BOUNDARY=selected).xy.tolist()
    assert sorted(places) == sorted(middles((21, 21)).tolist())


@pytest.mark.parametrize(
    ("crs", "at", "shape"),
    [
        (DEGREES, (-180, 1, 0, 0, 0, -1), (30, 360)),
        (DEGREES, (0, 1, 0, 0, 0, -1), (30, 360)),
        (MOLLWEIDE, (-18e6, 1e5, 0, -1e6, 0, -1e5), (20, 360)),
    ],
)
def test_a_boundary_across_the_antimeridian(population, tif, crs, at, shape):
    xy = middles(shape, at)
    on_map = np.hypot(*(xy / (18_040_095, 9_020_047)).T) < 1  # Mollweide's ellipse
    values = on_map.reshape(shape) * 1.0
    corners = [(3e6, -2.5e6), (4e6, -2.5e6), (4e6, -1.5e6), (3e6, -1.5e6), (3e6, -2.5e6)]
    fiji = area(f"Polygon(({', '.join(f'{x} {y}' for x, y in corners)}))", crs="EPSG:3832")
    x, y = moved(xy[on_map], crs, "EPSG:3832").T
    expected = ((abs(x - 3.5e6) < 5e5) & (abs(y + 2e6) < 5e5)).sum()
    assert expected > 50
    assert population(tif(values, at, crs), BOUNDARY=fiji, CELL_SIZE=3e5)["TOTAL"] == expected


def test_a_boundary_of_the_whole_world_or_round_the_pole(population, tif):
    world = area("Polygon((-200 -90, 200 -90, 200 90, -200 90, -200 -90))", crs=DEGREES)
    globe = tif(np.ones((18, 36)), (-180, 10, 0, 90, 0, -10), DEGREES, name="globe.tif")
    assert population(globe, BOUNDARY=world)["TOTAL"] == 18 * 36
    assert population(tif(np.ones((9, 9))), BOUNDARY=world)["TOTAL"] == 81
    crs, at = around(179.9, -17, "EPSG:32760", 5000)
    assert population(tif(np.ones((9, 9)), at, crs, name="fiji.tif"), BOUNDARY=world)["TOTAL"] == 81
    arctic = QgsGeometry.fromWkt("Point(0 0)").buffer(2.2e6, 16).asWkt()  # to 70° N
    assert population(globe, BOUNDARY=area(arctic, crs="EPSG:3413"))["TOTAL"] == 2 * 36


def test_people_on_the_rim_of_a_world_map_can_be_clustered(population, cluster, tif):
    x, y = moved([(180, -17)], DEGREES, MOLLWEIDE)[0]
    path = tif([[1.0, 2, 4]], (x - 2300, 1000, 0, y + 500, 0, -1000), MOLLWEIDE)
    assert population(path, CELL_SIZE=5000)["TOTAL"] == 7
    assert cluster(population(path)["OUTPUT"], K=1, DEMAND_FIELD="POPULATION").loads == [7]


def test_a_raster_with_no_crs_is_in_metres_unless_it_looks_like_degrees(population, tif):
    done = population(tif(np.ones((20, 20)), crs=None), CELL_SIZE=1000)
    assert done.people.tolist() == [100] * 4
    assert "no CRS" in done.log.warnings[0]
    with refused("degrees", "EPSG:4326"):
        population(tif([[1.0]], (7, 0.01, 0, 47, 0, -0.01), None, name="degrees.tif"))


def test_a_density_is_doubted(population, tif):
    assert "km²" in population(tif([[1.0]], name="che_pd_2020_1km.tif")).log.warnings[0]


def test_what_is_refused(population, tif, tmp_path, monkeypatch):
    path = tif(villages())
    cases = [
        (path, {"CELL_SIZE": 0.01}, ["CELL_SIZE", "from 1 up"]),
        (path, {"BOUNDARY": area(f"Polygon({box(200, 0, 300, 50)})")}, ["off the raster"]),
        (path, {"BOUNDARY": area("Polygon((0 0, 1 0, 1 1, 0 0))", crs=DEGREES)}, ["off the"]),
        (path, {"BOUNDARY": area(f"Polygon({box(0, 0, 9, 9)})", crs=DEGREES)}, ["CRS"]),
        (path, {"BOUNDARY": area()}, ["no polygons"]),
        (None, {}, ["INPUT", "empty"]),
        (str(tmp_path / "gone.tif"), {}, ["INPUT", "gone.tif"]),
        (tif([[0.0, -1]], name="sea.tif"), {}, ["no pixel above 0"]),
        (tif([[0.0, -1]], name="ice.tif"), {"CELL_SIZE": 500}, ["no pixel above 0"]),
        (tif([[1.0]], None, None, name="scan.tif"), {}, ["where its pixels lie"]),
        (tif([[1.0]], BERN, DEGREES, name="wrong.tif"), {}, ["CRS is probably wrong"]),
        (path, {"CELL_SIZE": 100}, ["Cells of 100 m", "larger"]),
    ]
    monkeypatch.setattr(limits, "MAX_CLIENTS", 1000)
    for source, given, words in cases:
        with refused(*words):
            population(source, **given)


def test_a_part_of_the_raster_that_is_missing_is_never_skipped(population, tif, tmp_path):
    east = (BERN[0] + 11_000, *BERN[1:])
    tiles, mosaic = [tif(villages()), tif(villages(), east, name="east.tif")], tmp_path / "all.vrt"
    gdal.BuildVRT(str(mosaic), tiles).FlushCache()
    assert population(str(mosaic), CELL_SIZE=900)["TOTAL"] == pytest.approx(2 * villages().sum())
    (tmp_path / "east.tif").write_bytes((tmp_path / "east.tif").read_bytes()[:30_000])
    with refused("could not be read"):
        population(tiles[1])
    (tmp_path / "east.tif").unlink()
    with refused("could not be read"):
        population(str(mosaic))


@pytest.mark.parametrize("percent", [10, 40, 70, 85])
def test_a_cancel_leaves_the_older_output(population, tif, tmp_path, monkeypatch, percent):
    monkeypatch.setattr(aggregation, "MOST_POINTS", 500)
    path, output, log = tif(villages()), tmp_path / "clients.gpkg", Log()
    native("savefeatures", layer([(0, 0)]), str(output))
    before = hashlib.sha256(output.read_bytes()).digest()
    log.progressChanged.connect(lambda done: done >= percent and log.cancel())
    assert population(path, log, OUTPUT=str(output)) == {}
    assert log.progress() < percent + 10
    assert hashlib.sha256(output.read_bytes()).digest() == before


@pytest.mark.parametrize("table", ["", ":people"])
def test_a_geopackage_keeps_its_other_tables_and_the_raster(population, tif, tmp_path, table):
    file = str(tmp_path / "people.gpkg")
    gdal.Translate(file, tif(np.float32([[1, 2]])), format="GPKG").FlushCache()
    into, source = f"ogr:dbname='{file}' table=\"{{}}\" (geom)".format, file
    if table:
        source = QgsRasterLayer(f"GPKG:{file}{table}")
    population(tif([[5.0]], name="other.tif"), OUTPUT=into("older"))
    for output in (file, into("people")):
        with refused("OUTPUT", "overwrite", "INPUT"):
            population(source, OUTPUT=output)
    blocked = population(tif([[5.0]], name="other.tif"), OUTPUT=file)
    assert "could not be replaced" in blocked.log.warnings[0]
    assert population(source, OUTPUT=into("clients"))["TOTAL"] == 3
    assert QgsVectorLayer(f"{file}|layername=older").featureCount() == 1
    assert gdal.Open(f"GPKG:{file}:people").ReadAsArray().tolist() == [[1, 2]]


def test_it_writes_to_postgis(population, tif, db):
    assert population(tif([[1.0, 2]]), OUTPUT=db.table("clients"))["COUNT"] == 2
    assert db.column("clients", "POPULATION") == [1, 2]


@pytest.mark.parametrize("values", [villages(), [[3.0]], [[0.5, 0.5]]])
def test_the_loaded_layer_draws_every_point_and_larger_for_more_people(capclust, tif, values):
    import processing

    given = {"INPUT": tif(values), "OUTPUT": "TEMPORARY_OUTPUT"}
    processing.runAndLoadResults("capclust:population", given, feedback=Log())
    (loaded,) = QgsProject.instance().mapLayers().values()
    renderer, context = loaded.renderer(), QgsRenderContext()
    renderer.startRender(context, loaded.fields())
    features = sorted(loaded.getFeatures(), key=lambda each: each["POPULATION"])
    sizes = [renderer.symbolForFeature(each, context).size() for each in features]
    renderer.stopRender(context)
    assert renderer.classAttribute() == "POPULATION"
    assert sizes == sorted(sizes)
    assert len(set(sizes)) == (5 if len(sizes) > 2 else 1)


def test_a_model_feeds_the_points_to_the_clustering(capclust, tif):
    import processing

    model, source = QgsProcessingModelAlgorithm(), QgsProcessingModelChildParameterSource
    steps = {
        "population": {"INPUT": tif(villages()), "CELL_SIZE": 1000},
        "cluster": {"K": 3, "DEMAND_FIELD": "POPULATION", "LOADS": 2, "TIME_LIMIT": 0},
    }
    for name, given in steps.items():
        step = QgsProcessingModelChildAlgorithm(f"capclust:{name}")
        step.setChildId(name)
        for key, value in given.items():
            step.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "cluster":
            step.addParameterSources("INPUT", [source.fromChildOutput("population", "OUTPUT")])
            output = QgsProcessingModelOutput("Clinics")
            output.setChildOutputName("CENTERS")
            step.setModelOutputs({"Clinics": output})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    context = QgsProcessingContext()
    done = Run(
        processing.run(model, {"cluster:Clinics": "memory:"}, feedback=Log(), context=context)
    )
    loads = done.column("LOAD", "cluster:Clinics")
    assert (len(loads), sum(loads)) == (3, pytest.approx(villages().sum()))
