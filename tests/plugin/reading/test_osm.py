"""Speeds and directions as OpenStreetMap gives them, and its files as they are downloaded."""

import re

import pytest
from plugin_helpers import Log, layer, native, near_bern, points, refused, values
from qgis.core import QgsProcessingContext, QgsProject, QgsVectorLayer
from road_helpers import AROUND, MAIN, metres, roads

FORWARD, BACKWARD, BOTH = [100, 4900], [4900, 100], [100, 100]
CLIENTS, HUB = [(500, 0), (700, 0)], (600, 0)


def warning(run, words):
    (found,) = (line for line in run.log.warnings if words in line)
    return found


@pytest.fixture
def drive(assign):
    """From end to end of a row of roads, each 1 km long."""

    def run(*speeds):
        lines = [[(1000 * n, 0), (1000 * n + 1000, 0)] for n in range(len(speeds))]
        options = {"STRATEGY": 1, "SPEED_FIELD": "maxspeed", "DEFAULT_SPEED": 30}
        network = roads(*lines, maxspeed=speeds)
        return assign(
            points([(0, 0)]), points(lines[-1][1:]), CAPACITY=1, NETWORK=network, **options
        )

    return run


def test_miles_an_hour_and_no_limit(drive):
    run = drive("30 mph", "none")
    assert run["COST"] == pytest.approx(3.243, abs=5e-4)
    assert warning(run, "default 30 km/h").startswith("1 roads")


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        *((text, 50) for text in ("50", " 50 km/h", "50kmh", "50 KPH", "50.0", "5e1")),
        ("12,5 km/h", 12.5),
        ("20mph", 32.187),
        ("10 knots", 18.52),
        ("DE:zone:20", 20),
        ("GB:zone20", 32.187),
    ],
)
def test_a_speed_is_read_with_its_unit(drive, text, speed):
    run = drive(text)
    assert run["COST"] == metres(60 / speed)
    assert run.log.warnings == []


@pytest.mark.parametrize("odd", ["walk", "DE:urban", "50;70", "-1", -1, 0, "signals", None])
def test_a_road_with_no_single_speed_gets_the_default(drive, odd):
    assert drive(odd)["COST"] == metres(2)


def test_a_warning_counts_the_roads_that_got_the_default(drive):
    run = drive("60", "walk", "walk", "fast", "-99", "50 furlongs")
    assert run["COST"] == metres(1 + 5 * 2)
    assert re.match(r'5 roads .*"walk" \(2\), "fast" \(1\)', warning(run, "default"))


def test_a_field_of_names_is_no_field_of_speeds(drive):
    with refused("maxspeed", "Main Street", "no road a speed"):
        drive("Main Street", None)


@pytest.fixture
def loop(assign):
    """Two clients on either side of a hub, on a street that has a long way round."""

    def run(street, around=None, columns=None, **options):
        network = roads(MAIN, AROUND, oneway=[street, around], **columns or {})
        options = {"CAPACITY": 2, "NETWORK": network, "DIRECTION_FIELD": "oneway", **options}
        return assign(points(CLIENTS), points([HUB]), **options)

    return run


@pytest.mark.parametrize(
    ("value", "distances"),
    [
        *((value, FORWARD) for value in ("yes", "true", "1", " Yes", 1, 1.0, True)),
        *((value, BACKWARD) for value in ("-1", "reverse", -1)),
        *((value, BOTH) for value in ("no", "reversible", 0, False, None)),
    ],
)
@pytest.mark.parametrize("given", ["", "yes", "1"])
def test_every_spelling_of_openstreetmaps_values(loop, value, distances, given):
    run = loop(value, VALUE_FORWARD=given)
    assert run.column("DISTANCE") == metres(distances)
    assert ("OpenStreetMap's are used" in run.log.text) == (not given)


def test_a_value_that_a_parameter_names_keeps_that_meaning(loop):
    for name, distances in (("VALUE_BACKWARD", BACKWARD), ("VALUE_BOTH", BOTH)):
        assert loop("1", VALUE_FORWARD="yes", **{name: "1"}).column("DISTANCE") == metres(distances)
        assert loop("true", VALUE_FORWARD="yes", **{name: "1"}).column("DISTANCE") == metres(
            FORWARD
        )
    assert loop("1", VALUE_FORWARD="2").column("DISTANCE") == metres(BOTH)
    with refused("forward", "two-way", '"yes"'):
        loop("yes", VALUE_FORWARD="yes", VALUE_BOTH="Yes")


def test_the_values_that_match_nothing_are_listed_with_counts(loop):
    run = loop("reversible", "reversible", VALUE_FORWARD="yes")
    assert '"reversible" (2)' in warning(run, "matches no direction")
    assert loop("yes", "no", VALUE_FORWARD="yes").log.warnings == []


def test_geofabriks_letters_are_not_mixed_up_with_true_and_false(loop):
    assert loop("F", "B").column("DISTANCE") == metres(FORWARD)
    assert loop("T", "B", VALUE_FORWARD="F").column("DISTANCE") == metres(BACKWARD)
    assert loop("T", columns={"fclass": ["primary"] * 2}).column("DISTANCE") == metres(BACKWARD)
    assert loop("B", VALUE_FORWARD="F", VALUE_BACKWARD="B").column("DISTANCE") == metres(BACKWARD)
    assert '"T" (1), "F" (1)' in warning(loop("T", "F"), "matches no direction")


@pytest.mark.parametrize(
    "columns", [{"highway": ["motorway", "primary"]}, {"junction": ["roundabout", None]}]
)
def test_motorways_and_roundabouts_are_one_way_unless_marked_otherwise(loop, columns):
    for value, distances in ((None, FORWARD), ("no", BOTH), ("-1", BACKWARD)):
        assert loop(value, columns=columns, TRAVEL_MODE=4).column("DISTANCE") == metres(distances)
    run = loop(None, columns=columns, VALUE_FORWARD="FT", TRAVEL_MODE=4)
    assert run.column("DISTANCE") == metres(BOTH)


@pytest.mark.parametrize("default", [0, 1, 2, None])
@pytest.mark.parametrize("street", ["with", "against", "free", "other", None, "no field"])
def test_the_default_direction_agrees_with_qgis(assign, default, street):
    import processing

    network = roads(MAIN, AROUND, way=[street, "free"])
    options = {"VALUE_FORWARD": "with", "VALUE_BACKWARD": "against", "VALUE_BOTH": "free"}
    options = {} if street == "no field" else options | {"DIRECTION_FIELD": "way"}
    options["DEFAULT_DIRECTION"] = default
    run = assign(points(CLIENTS), points([HUB]), CAPACITY=2, NETWORK=network, **options)

    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    options |= {"END_POINT": "{},{} [EPSG:2056]".format(*near_bern([HUB])[0]), "OUTPUT": "memory:"}
    options |= {"INPUT": network, "START_POINTS": points(CLIENTS), "STRATEGY": 0}
    paths = processing.run("native:shortestpathlayertopoint", options, None, Log(), context)
    assert run.column("DISTANCE") == metres(values(paths["OUTPUT"], "cost"))


# On the equator, in thousandths of a degree. The street runs from west to east, the way round
# through the north, and all that is no road straight back.
NODES = {1: (0, 0), 2: (10, 0), 3: (10, 5), 4: (0, 5), 5: (5, -1)}
STREET, WAY_ROUND = 1113.19, 1113.19 + 2 * 552.87  # metres
NO_ROADS = [
    {"waterway": "river"},
    {"railway": "rail", "maxspeed": "160"},
    {"boundary": "administrative"},
    {"highway": "proposed"},
]


@pytest.fixture
def download(tmp_path):
    """The `lines` of an OpenStreetMap file whose street has the given tags."""

    def write(street, others=NO_ROADS):
        ways = [((1, 2), street), ((2, 3, 4, 1), {"highway": "residential"})]
        text = [f'<node id="{n}" lon="{x / 1e3}" lat="{y / 1e3}"/>' for n, (x, y) in NODES.items()]
        for number, (nodes, tags) in enumerate(ways + [((2, 5, 1), tags) for tags in others], 1):
            text += [f'<way id="{number}">', *(f'<nd ref="{node}"/>' for node in nodes)]
            text += [*(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()), "</way>"]
        path = tmp_path / "town.osm"
        path.write_text(
            "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *text, "</osm>"])
        )
        return f"{path}|layername=lines"

    return write


@pytest.fixture
def trips(assign):
    """From each end of the street to the other."""

    def run(network, **options):
        west, east = (layer([(x, 0)], "EPSG:4326") for x in (0, 0.01))
        return [
            assign(*ends, CAPACITY=1, NETWORK=network, **options)
            for ends in ((west, east), (east, west))
        ]

    return run


AS_THE_FIELDS_SAY = {"TRAVEL_MODE": 4, "STRATEGY": 1, "DEFAULT_SPEED": 60}
FROM_TAGS = {"DIRECTION_FIELD": "other_tags", "SPEED_FIELD": "other_tags"}


@pytest.mark.parametrize("one_way", [{"oneway": "yes"}, {"junction": "roundabout"}])
def test_a_downloaded_file_gives_its_roads_speeds_and_directions(download, trips, one_way):
    decoys = {"oneway:bicycle": "no", "source:maxspeed": "5", "maxspeed:hgv": "10"}
    network = download({"highway": "primary", **decoys, "maxspeed": "25 mph", **one_way})
    at_the_limit = STREET * 0.06 / 40.2336
    there, back = trips(network, **AS_THE_FIELDS_SAY, **FROM_TAGS)
    assert [there["COST"], back["COST"]] == metres([at_the_limit, WAY_ROUND / 1000])
    assert "4 of OpenStreetMap's 6 lines are not roads" in there.log.text
    for fields in ({}, FROM_TAGS):
        there, back = trips(network, STRATEGY=1, **fields)
        assert [there["COST"], back["COST"]] == metres([at_the_limit / 0.8, WAY_ROUND * 0.06 / 25])
        assert there.log.warnings == []


def test_every_line_counts_alike_where_no_field_says_otherwise(download, trips):
    network = download({"highway": "steps", "oneway": "yes", "maxspeed": "30"})
    assert [run["COST"] for run in trips(network, **AS_THE_FIELDS_SAY)] == metres(
        [STREET / 1000] * 2
    )


def test_a_ferry_is_a_road_and_railways_alone_are_a_network(download, trips):
    assert trips(download({"route": "ferry"}))[0]["COST"] == metres(STREET)
    rails = QgsVectorLayer(download({"railway": "rail"}, []), "lines", "ogr")
    assert rails.setSubsetString("highway IS NULL")
    there, _ = trips(rails)
    assert there["COST"] == metres(STREET)
    assert 'layer "lines"' in warning(there, "all are taken as roads")


def test_another_layer_of_the_file_is_refused_with_the_right_ones_name(download, trips):
    with refused("has no lines", 'layer "lines"'):
        trips(download({"highway": "primary"}).replace("=lines", "=points"))


def test_tags_that_a_shapefile_cut_short_are_counted(download, trips, tmp_path):
    network = download({"highway": "primary", "description": "ü" * 120, "oneway": "yes"})
    assert not any("cut short" in line for line in trips(network)[0].log.warnings)
    saved = native("savefeatures", network, str(tmp_path / "roads.shp"))
    assert "tags of 1 lines" in warning(trips(saved)[0], "cut short")


def test_a_bare_file_serves_as_the_network_but_not_as_the_clients(download, trips, cluster):
    path = download({"highway": "primary"}).removesuffix("|layername=lines")
    assert trips(path)[0]["COST"] == metres(STREET)
    with refused("(INPUT)", '"points"', '"multipolygons"', "town.osm|layername="):
        cluster(path, K=1)
