"""Driving, walking and cycling by OpenStreetMap's tags; the direction of travel; and units."""

import json

import numpy as np
import pytest
from plugin_helpers import ORIGIN, layer, line, native, points, refused, values
from road_helpers import metres, roads

AUTOMATIC, DRIVING, WALKING, CYCLING, ANY_LINE = range(5)
SHORT, LONG = [(0, 0), (1000, 0)], [(0, 0), (0, 2000), (1000, 2000), (1000, 0)]


def tagged(lines, tags, form="other_tags"):
    """Roads with a dictionary of tags each, in one of the forms in which they are downloaded."""
    keys = dict.fromkeys(key for own in tags for key in own)
    columns = {key: [own.get(key) for own in tags] for key in keys}
    ids = {"osm_id": [str(number) for number in range(len(tags))]}
    if form == "other_tags":
        pairs = ((f'"{k}"=>"{v}"' for k, v in own.items() if k != "highway") for own in tags)
        packed = [",".join(each) or None for each in pairs]
        return roads(
            *lines, **ids, highway=columns.get("highway", [None] * len(tags)), other_tags=packed
        )
    if form == "json":
        return roads(*lines, all_tags=list(map(json.dumps, tags)))
    columns = {key.replace(":", "_")[:10]: column for key, column in columns.items()}
    return roads(*lines, **columns, **(ids if form == "fields and ids" else {}))


@pytest.fixture
def trip(assign):
    """A short way of 1,000 joins the client and the hub, and so does a primary road of 5,000."""

    def run(short, mode=AUTOMATIC, form="other_tags", **options):
        network = tagged([SHORT, LONG], [short, {"highway": "primary"}], form)
        return assign(line([0]), line([1000]), NETWORK=network, TRAVEL_MODE=mode, **options)

    return run


def street(**tags):
    return {"highway": "residential"} | {key.replace("__", ":"): tag for key, tag in tags.items()}


# The modes that may take the short way.
WAYS = [
    (street(), "dwc"),
    ({"highway": "steps"}, "w"),
    ({"highway": "path"}, "wc"),
    ({"highway": "track"}, "wc"),
    ({"highway": "track", "motor_vehicle": "yes"}, "dwc"),
    ({"highway": "footway", "access": "yes"}, "w"),
    ({"highway": "footway", "bicycle": "designated"}, "wc"),
    ({"highway": "via_ferrata"}, ""),
    ({"highway": "path", "sac_scale": "alpine_hiking"}, ""),
    ({"highway": "motorway"}, "d"),
    ({"highway": "trunk", "motorroad": "yes"}, "d"),
    (street(access="no"), ""),
    (street(access="private"), ""),
    (street(access="destination"), "dwc"),
    (street(access="no", foot="yes"), "w"),
    (street(motor_vehicle="no"), "wc"),
    (street(motor_vehicle="agricultural;forestry"), "wc"),
    (street(vehicle="no", motorcar="yes"), "dw"),
    (street(foot="no"), "dc"),
    (street(oneway="-1"), "w"),
    (street(oneway="-1", oneway__bicycle="no"), "wc"),
    (street(oneway="-1", cycleway="opposite_lane"), "wc"),
    (street(oneway__foot="-1"), "dc"),
    (street(oneway="-1", cycleway__both="opposite"), "wc"),
    (street(vehicle__forward="no"), "w"),
    (street(vehicle__forward="no", bicycle="yes"), "wc"),
    (street(vehicle__backward="no"), "dwc"),
    (street(motorcar__forward="private"), "wc"),
    ({"man_made": "pier"}, "w"),
    ({"man_made": "pier", "access": "private"}, ""),
    ({"railway": "platform"}, "w"),
    ({"railway": "rail"}, ""),
]


@pytest.mark.parametrize(("tags", "modes"), WAYS, ids=str)
def test_who_may_take_a_way(trip, tags, modes):
    form = ["other_tags", "fields", "json"][len(str(tags)) % 3]
    found = [trip(tags, mode, form)["COST"] for mode in (DRIVING, WALKING, CYCLING)]
    assert found == metres([1000 if letter in modes else 5000 for letter in "dwc"])


@pytest.mark.parametrize("form", ["other_tags", "json", "fields", "fields and ids"])
@pytest.mark.parametrize(
    "tags", [{"highway": "proposed"}, {"highway": "construction"}, {"waterway": "river"}, {}]
)
def test_what_is_no_road_is_left_out_in_every_form(trip, tags, form):
    run = trip(tags, form=form)
    assert run["COST"] == metres(5000)
    assert run.log.warnings == []


def test_a_line_that_the_user_drew_among_the_download_is_a_road(assign):
    network = roads(SHORT, LONG, osm_id=[None, "7"], highway=[None, "primary"])
    run = assign(line([0]), line([1000]), NETWORK=network, STRATEGY=1, DEFAULT_SPEED=60)
    assert run["COST"] == metres(1)


def test_geofabriks_shapefile(assign, tmp_path):
    def minutes(mode, **short):
        usual = {"fclass": "residential", "oneway": "B", "maxspeed": 0, "tunnel": "F"}
        long = usual | {"fclass": "primary", "maxspeed": 25}
        columns = {key: [own, long[key]] for key, own in (usual | short).items()}
        saved = native(
            "savefeatures", roads(SHORT, LONG, **columns), str(tmp_path / f"{mode}{len(short)}.shp")
        )
        return assign(line([0]), line([1000]), NETWORK=saved, STRATEGY=1, TRAVEL_MODE=mode)["COST"]

    assert minutes(DRIVING) == metres(60 / 25)
    assert minutes(DRIVING, oneway="T") == metres(15)
    assert minutes(DRIVING, oneway="F", maxspeed=75) == metres(1)
    assert minutes(WALKING, fclass="track_grade2", oneway="T") == metres(12)


@pytest.mark.parametrize("duration", ["00:20", "20", "0:20:00", "PT20M", "P0DT20M"])
def test_a_ferry_takes_its_duration(assign, duration):
    network = tagged(
        [SHORT, [(-500, 0), (0, 0)]], [{"route": "ferry", "duration": duration}, street()]
    )
    for mode in (DRIVING, WALKING):  # the hub's island has no road
        run = assign(line([0]), line([1000]), NETWORK=network, STRATEGY=1, TRAVEL_MODE=mode)
        assert run["COST"] == metres(20)


@pytest.mark.parametrize(("limit", "speed"), [("none", 90), ("DE:rural", 90), ("100", 80)])
def test_a_motorway_with_no_number_has_the_speed_of_its_class(trip, limit, speed):
    run = trip({"highway": "motorway", "maxspeed": limit}, STRATEGY=1)
    assert run["COST"] == metres(60 / speed)
    assert run.log.warnings == []


@pytest.mark.parametrize(
    ("tags", "speed"),
    [
        ({"maxspeed": "30 mph"}, 0.8 * 48.28032),
        ({"maxspeed": "RO:urban"}, 40),
        ({"maxspeed": "RO:urban", "highway": "residential"}, 25),
        ({"maxspeed:forward": "30"}, 24),
        ({"maxspeed:forward": "30", "maxspeed:backward": "50"}, 32),
    ],
    ids=str,
)
def test_a_limit_holds_however_it_is_stated(trip, tags, speed):
    assert trip({"highway": "primary"} | tags, STRATEGY=1)["COST"] == metres(60 / speed)


def test_merged_downloads_keep_their_tags_in_a_field_and_packed(assign):
    tags = {"access": [None, "yes"], "other_tags": ['"access"=>"no"', None]}
    network = roads(SHORT, LONG, highway=["residential", "primary"], **tags)
    assert assign(line([0]), line([1000]), NETWORK=network)["COST"] == metres(5000)


def test_the_speeds_on_foot_and_by_bicycle(trip):
    assert trip(street(maxspeed="50"), WALKING, STRATEGY=1, WALK_SPEED=4)["COST"] == metres(15)
    assert trip(street(maxspeed="50"), CYCLING, STRATEGY=1)["COST"] == metres(60 / 15)
    assert trip(street(surface="sand"), DRIVING, STRATEGY=1)["COST"] == metres(4)
    assert trip({"highway": "footway"}, CYCLING, STRATEGY=1)["COST"] == metres(12)  # pushed


@pytest.mark.parametrize(
    ("options", "cost", "words"),
    [
        ({}, 1000, "on foot"),
        ({"STRATEGY": 1, "DEFAULT_SPEED": 4}, 15, "on foot"),
        ({"STRATEGY": 1}, 300 / 62, "by car"),
        ({"DIRECTION_FIELD": "other_tags"}, 5000, "by car"),
    ],
)
def test_the_automatic_mode(trip, options, cost, words):
    run = trip({"highway": "steps"}, **options)
    assert run["COST"] == metres(cost)
    assert f"\n1 center (trips {words}). " in run.log.text


def test_fields_that_only_share_openstreetmaps_names_change_nothing(assign):
    network = roads(SHORT, LONG, highway=["I-95", None], fclass=[1, 2])
    run = assign(line([0]), line([1000]), NETWORK=network, STRATEGY=1, DEFAULT_SPEED=60)
    assert run["COST"] == metres(1)
    run = assign(line([0]), line([1000]), NETWORK=network, STRATEGY=1, TRAVEL_MODE=WALKING)
    assert run["COST"] == metres(12)


def test_a_field_of_the_users_own_wins_over_the_tags(assign):
    tags = {"highway": ["residential", "primary"], "maxspeed": ["30", "50"], "oneway": ["-1", None]}
    network = roads(SHORT, LONG, **tags, kmh=[120, None], way=["free", None])
    options = {"NETWORK": network, "STRATEGY": 1, "SPEED_FIELD": "kmh"}
    assert assign(line([0]), line([1000]), **options)["COST"] == metres(7.5)
    options |= {"DIRECTION_FIELD": "way", "VALUE_BOTH": "free"}
    assert assign(line([0]), line([1000]), **options)["COST"] == metres(0.5)


def test_a_network_that_is_closed_to_the_mode_is_refused(assign):
    with refused("by car", '"steps" (1)'):
        assign(line([0]), line([1000]), NETWORK=roads(SHORT, highway=["steps"]), STRATEGY=1)


@pytest.mark.parametrize("beside", [0, 20])
@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "motorway"},
        {"highway": "motorway", "tunnel": "yes"},
        street(tunnel="yes"),
        street(bridge="viaduct"),
    ],
)
def test_a_house_joins_only_a_road_that_it_can_step_onto(assign, tags, beside):
    network = tagged([SHORT, [(0, 0), (0, 300), (1000, 300), (1000, 0)]], [tags, street()])
    run = assign(points([(500, beside)]), line([1000]), NETWORK=network, TRAVEL_MODE=DRIVING)
    accident = (tags, beside) == ({"highway": "motorway"}, 0)  # no house stands on a carriageway
    assert run["COST"] == metres(500 if accident else 300 - beside + 500 + 300)


@pytest.mark.parametrize(("link", "status"), [("track", "assigned"), ("proposed", "unreachable")])
def test_a_road_beyond_a_closed_track_is_no_island(assign, link, status):
    lines = [(-20_000, 0), (0, 0)], [(0, 0), (0, 2000)], [(0, 2000), (600, 2000)]
    network = roads(*lines, highway=["primary", link, "residential"])
    huts = points([(20 * at, 2000) for at in range(25)])
    run = assign(huts, line([-1000]), NETWORK=network, TRAVEL_MODE=DRIVING, ALLOW_UNASSIGNED=True)
    assert set(run.column("STATUS")) == {status}
    assert run.column("DISTANCE")[0] == (metres(3000) if link == "track" else None)


def test_the_way_to_the_road_is_walked(assign):
    options = {"NETWORK": roads([(0, 0), (10_000, 0)]), "STRATEGY": 1, "DEFAULT_SPEED": 80}
    ends = points([(5000, 4000)]), line([0])
    assert assign(*ends, **options)["COST"] == metres(51.75)
    assert assign(*ends, WALK_SPEED=80, **options)["COST"] == metres(6.75)


@pytest.mark.parametrize("tags", [street(oneway="yes"), street(junction="roundabout")])
def test_a_fire_engine_leaves_its_station(assign, tags):
    network = tagged([[(0, 0), (1000, 0), (1000, 100), (0, 100), (0, 0)]], [tags])
    options = {"NETWORK": network, "TRAVEL_MODE": DRIVING, "LOADS": 2, "LINES": "memory:"}
    for direction, station, distance, ends in (
        (0, 1, 300, [500, 800]),
        (1, 0, 100, [400, 500]),
        (2, 0, 2200, [500, 500]),
    ):
        stations = line([400, 800][: 1 if direction == 2 else 2])
        run = assign(line([500]), stations, TRAVEL_DIRECTION=direction, **options)
        assert (run.column("CLUSTER_ID"), run["COST"]) == ([station], metres(distance))
        assert (
            f"(trips by car{['', ', from the center', ', there and back'][direction]})"
            in run.log.text
        )
        (route,) = (feature.geometry() for feature in run.layer("LINES").getFeatures())
        assert route.length() == metres(distance)
        assert [route.asPolyline()[at].x() - ORIGIN[0] for at in (0, -1)] == ends


def test_traps_are_those_of_the_direction(assign):
    """The lane leads only away from the main road: to the house, but not from it."""
    network = roads([(-5000, 0), (0, 0), (5000, 0)], [(0, 0), (0, 300)], oneway=["no", "yes"])
    options = {"NETWORK": network, "DIRECTION_FIELD": "oneway", "STRATEGY": 1, "DEFAULT_SPEED": 60}
    runs = [
        assign(points([(0, 250)]), line([1000]), TRAVEL_DIRECTION=way, **options)
        for way in range(3)
    ]
    assert [run["COST"] for run in runs] == metres([3 + 1, 1.25, 8])


def test_a_straight_way_there_and_back_is_twice_as_long(cluster):
    run = cluster(line([0, 100, 400]), K=1, TRAVEL_DIRECTION=2, FREE_CENTERS=True, OBJECTIVE=1)
    assert run.column("DISTANCE") == pytest.approx(2 * np.abs(np.array([0, 100, 400]) - 500 / 3))
    (center,) = run.layer("CENTERS").getFeatures()
    assert center.geometry().asPoint().x() == pytest.approx(ORIGIN[0] + 500 / 3, abs=1e-3)


def test_a_limit_of_30_with_shortest_paths_is_taken_for_minutes(trip):
    meant = "If you meant 30 minutes", "(STRATEGY)"
    with refused(*meant):
        trip(street(), MAX_DISTANCE=30)
    warnings = " ".join(trip(street(), MAX_DISTANCE=30, ALLOW_UNASSIGNED=True).log.warnings)
    assert all(words in warnings for words in meant)
    assert trip(street(), MAX_DISTANCE=30, STRATEGY=1).log.warnings == []
    assert trip(street(), MAX_DISTANCE=3000).log.warnings == []
    assert "50 hours" in trip(street(), MAX_DISTANCE=3000, STRATEGY=1).log.warnings[0]


def test_a_cost_table_has_the_users_unit(assign, tmp_path):
    table = layer([None], kind="None", who=["a"], where=["x"], cost=[12.5])
    fields = {"COST_FROM_FIELD": "who", "COST_TO_FIELD": "where", "COST_FIELD": "cost"}
    fields |= {
        "INPUT_ID_FIELD": "id",
        "CANDIDATE_ID_FIELD": "id",
        "REPORT": str(tmp_path / "r.html"),
    }
    run = assign(
        line([0], id=["a"]), line([9], id=["x"]), COST_TABLE=table, COST_UNIT="<b>pence", **fields
    )
    assert "The average trip is 12.5 <b>pence" in run.log.text
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "12.5 &lt;b&gt;pence" in page and "<b>pence" not in page
    assert values(run.layer("ASSIGNMENTS"), "DISTANCE") == [12.5]
