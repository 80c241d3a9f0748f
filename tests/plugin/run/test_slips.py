"""Messages name the likely slip, in the user's units and by the user's ids."""

import re

import numpy as np
import pytest
from plugin_helpers import Log, layer, line, native, near_bern, points, refused, scatter, towns
from qgis.core import (
    QgsDistanceArea,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
)
from road_helpers import roads

STUTTGART, CAIRO, ALEXANDRIA, LISBON = (9.18, 48.78), (31.24, 30.04), (29.92, 31.2), (-9.14, 38.72)
TOWNS = [20_000 * town for town in range(12)]  # along a line, in metres
QUICK = {"K": 2, "EPSILON": 0.5, "INPUT_ID_FIELD": "code"}


def addresses(count, town=STUTTGART, width=0.1):
    spread = np.random.default_rng(count).uniform(-width / 2, width / 2, (count, 2))
    return (spread + town).tolist()


def coded(positions, crs="EPSG:4326", to=None):
    """A layer whose features are called A0, A1, …, reprojected if `to` is given."""
    made = layer(positions, crs, code=[f"A{row}" for row in range(len(positions))])
    return native("reprojectlayer", made, TARGET_CRS=to) if to else made


def named(warning):
    """The kilometres that a warning gives for each id."""
    found = re.findall(r'"(A\d+)" \(([\d,]+) km off\)', warning)
    return {code: float(km.replace(",", "")) for code, km in found}


def km(a, b):
    measure = QgsDistanceArea()
    measure.setEllipsoid("WGS84")
    return pytest.approx(measure.measureLine(QgsPointXY(*a), QgsPointXY(*b)) / 1000, rel=0.01)


def advised(message, unit):
    return float(re.search(rf"of ([\d,.]+) {unit} would do", message)[1].replace(",", ""))


@pytest.mark.parametrize(("epsilon", "words"), [(5, ["500%", "type 0.05"]), (1, ["100%", "0.01"])])
def test_epsilon_typed_as_percent(cluster, epsilon, words):
    run = cluster(line([0, 1, 10, 11]), K=2, EPSILON=epsilon)
    (warning,) = run.log.warnings
    assert all(word in warning for word in ["EPSILON", *words])
    assert run["COST"] == 2


@pytest.mark.parametrize("crs", [None, "EPSG:3857", "EPSG:25832", "EPSG:2056"])
def test_failed_geocodes(cluster, crs):
    positions = addresses(120)
    positions[7] = positions[50] = positions[119] = (0, 0)
    (warning,) = cluster(coded(positions, to=crs), **QUICK).log.warnings
    assert named(warning) == dict.fromkeys(["A7", "A50", "A119"], km(STUTTGART, (0, 0)))
    assert "3 of the 120" in warning and "0, 0" in warning


def test_failed_geocodes_have_no_bearing_on_the_plan(cluster):
    positions = addresses(30)
    clean = cluster(coded(positions), **QUICK)
    done = cluster(coded([*positions, (0, 0), (0, 0)]), **QUICK, LINES="memory:")
    assert (done["COST"], done["UNASSIGNED"]) == (clean["COST"], 2)
    assert done.column("STATUS")[29:] == ["assigned", "no geometry", "no geometry"]


def test_failed_geocodes_may_be_most_of_the_layer(cluster):
    (warning,) = cluster(coded(addresses(10) + [(0, 0)] * 30), **QUICK).log.warnings
    assert "30 of the 40" in warning and "0, 0" in warning


def test_zeros_in_a_projection_or_with_no_crs(cluster):
    clients = coded([*near_bern(scatter(20)), (0, 0)], "EPSG:2056")
    (warning,) = cluster(clients, **QUICK).log.warnings
    assert list(named(warning)) == ["A20"] and "0, 0" in warning
    positions = [*near_bern(scatter(20)), (0, 0)]
    warning, no_crs = cluster(coded(positions, ""), **QUICK).log.warnings
    assert "no CRS" in no_crs
    assert '"A20" (2,870,000 off)' in warning and "0, 0" in warning  # √(2,605² + 1,205²) km


@pytest.mark.parametrize("crs", [None, "EPSG:3857", "EPSG:25832"])
def test_one_address_with_swapped_axes(cluster, crs):
    positions = addresses(120)
    positions[33].reverse()
    (warning,) = cluster(coded(positions, to=crs), **QUICK).log.warnings
    assert named(warning) == {"A33": km(STUTTGART, positions[33])}
    assert "swapped" in warning


def test_a_quarter_of_the_addresses_swapped(cluster):
    positions = addresses(30) + [position[::-1] for position in addresses(10)]
    (warning,) = cluster(coded(positions), **QUICK).log.warnings
    assert "10 of the 40" in warning and "swapped" in warning


def test_easting_and_northing_swapped(cluster):
    positions = near_bern(scatter(20))
    positions[3] = positions[3][::-1]
    (warning,) = cluster(coded(positions, "EPSG:2056"), **QUICK).log.warnings
    assert list(named(warning)) == ["A3"] and "swapped" in warning


def test_each_kind_of_stray_is_told_from_the_others_and_from_a_town(cluster):
    strays = [(0, 0), STUTTGART[::-1], (-91.55, 34.5)]  # the last is Stuttgart, Arkansas
    clients = coded(strays + addresses(120) + addresses(8, LISBON))
    warnings = cluster(clients, **QUICK).log.warnings
    assert [list(named(warning)) for warning in warnings] == [["A0"], ["A1"], ["A2"]]


def test_strays_are_named_by_road_too(cluster):
    clients = native("reprojectlayer", line(range(0, 1200, 100)), TARGET_CRS="EPSG:4326")
    positions = [tuple(each.geometry().asPoint()) for each in clients.getFeatures()]
    run = cluster(coded([*positions, (0, 0)]), NETWORK=roads([(0, 0), (1200, 0)]), **QUICK)
    (warning,) = [text for text in run.log.warnings if "geocoders" in text]
    assert named(warning) == {"A12": km(positions[5], (0, 0))}


ORDINARY = {
    "a far town": addresses(120) + addresses(30, LISBON),
    "a small far town": addresses(120) + addresses(8, LISBON),
    "a town that mirrors the clients": addresses(60, CAIRO, 0.2) + addresses(10, ALEXANDRIA),
    "a client in the next city": [*addresses(60), (11.58, 48.14)],
    "a grid around 0, 0": [(x, y) for x in range(-10, 11, 5) for y in range(-10, 11, 5)],
    "the 180th meridian": addresses(40, (179.9, -17)) + addresses(3, (-179.9, -17)),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_real_outposts_get_no_warning(cluster, case):
    assert cluster(coded(ORDINARY[case]), **QUICK).log.warnings == []


def test_sites_all_over_the_country_get_no_warning(cluster):
    assert cluster(coded(addresses(20)), CANDIDATES=towns(100), **QUICK).log.warnings == []


@pytest.mark.parametrize("crs", [None, "EPSG:25832"])
@pytest.mark.parametrize("sites", ["HUBS", "CANDIDATES"])
def test_sites_with_swapped_axes(cluster, assign, sites, crs):
    clients, swapped = coded(addresses(30), to=crs), [xy[::-1] for xy in addresses(2)]
    if sites == "HUBS":
        run = assign(clients, coded(swapped), CANDIDATE_ID_FIELD="code")
    else:
        run = cluster(clients, CANDIDATES=coded(swapped), CANDIDATE_ID_FIELD="code", **QUICK)
    (warning,) = run.log.warnings
    assert named(warning) == {f"A{row}": km(STUTTGART, xy) for row, xy in enumerate(swapped)}
    assert sites in warning and "longitude and latitude" in warning and "swapped" in warning


def test_hubs_that_are_far_for_no_known_cause(assign):
    (warning,) = assign(coded(addresses(30)), coded(addresses(2, LISBON))).log.warnings
    assert "2 of the 2" in warning and "CRS" in warning and "swapped" not in warning


def test_the_clients_own_layer_as_hubs(assign):
    clients = QgsProject.instance().addMapLayer(points(scatter(10)))
    (warning,) = assign(clients, clients.id()).log.warnings
    assert all(word in warning for word in ("INPUT", "HUBS", "one layer"))
    clients.selectByIds([1, 2])
    some = QgsProcessingFeatureSourceDefinition(clients.id(), True)
    assert assign(clients, some).log.warnings == []


@pytest.mark.parametrize("options", [{"K": 3}, {"K": 3, "CANDIDATES": [10_000, 90_000, 190_000]}])
def test_kilometres_for_metres_in_a_refusal(cluster, options):
    options = {name: value if name == "K" else line(value) for name, value in options.items()}
    with pytest.raises(QgsProcessingException, match="maximum distance of 30 m") as refusal:
        cluster(line(TOWNS), MAX_DISTANCE=30, **options)
    enough = advised(str(refusal.value), "m")
    assert cluster(line(TOWNS), MAX_DISTANCE=enough, **options)["UNASSIGNED"] == 0


@pytest.mark.parametrize(
    "options", [{"K": 3, "ALLOW_UNASSIGNED": True, "LOADS": 1}, {"CAPACITY": 4}]
)
def test_kilometres_for_metres_in_a_run_that_goes_on(cluster, options):
    warning = cluster(line(TOWNS), MAX_DISTANCE=30, **options).log.warnings[0]
    assert all(word in warning for word in ("MAX_DISTANCE", "30 m", "12 of 12", "type 30000"))
    mended = cluster(line(TOWNS), MAX_DISTANCE=advised(warning, "m"), **options)
    assert (mended.loads, mended.log.warnings) == ([4, 4, 4], [])


def test_a_fastest_route_is_limited_in_minutes(assign):
    clients, hub = line(TOWNS[1:4]), line([0])
    options = {"NETWORK": roads([(0, 0), (60_000, 0)]), "STRATEGY": 1, "DEFAULT_SPEED": 60}
    with refused("0.5 min", "min would do"):
        assign(clients, hub, MAX_DISTANCE=0.5, **options)
    run = assign(clients, hub, MAX_DISTANCE=0.5, ALLOW_UNASSIGNED=True, **options)
    assert "is 0.5 min" in run.log.warnings[0] and "km" not in run.log.warnings[0]
    assert advised(run.log.warnings[0], "min") == pytest.approx(60, abs=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {"K": 12, "MAX_DISTANCE": 30},  # each is alone anyway
        {"K": 1, "CAPACITY": 2, "MAX_DISTANCE": 25_000},  # the capacity leaves them out
        {"K": 3, "MAX_DISTANCE": 25_000},  # it leaves out only a few
    ],
)
def test_a_maximum_distance_that_is_not_at_fault(cluster, options):
    assert "MAX_DISTANCE" not in cluster(line(TOWNS), ALLOW_UNASSIGNED=True, **options).log.text


def test_a_refusal_names_sites_by_their_ids(assign):
    clients = line(range(8), part=[1] * 4 + [2] * 4)
    hubs = line(range(4), code=list("abcd"), part=[1, 2, 1, 2], seats=[4, 4, 4, 1])
    hubs.setName("schools")
    fields = {"CANDIDATE_ID_FIELD": "code", "GROUP_FIELD": "part", "CAPACITY_FIELD": "seats"}
    with refused('feature "d" of "schools"'):
        assign(clients, hubs, MIN_LOAD=2, **fields)


def test_a_refusal_repeats_what_is_wrong_with_the_streets(cluster):
    crossing = roads([(-500, 0), (500, 0)], [(0, -500), (0, 500)])
    with refused("2 separate parts", "Split with lines"):
        cluster(points([(-400, 0), (400, 0), (0, -400), (0, 400)]), K=1, NETWORK=crossing)


def test_a_stray_is_named_although_it_makes_the_run_fail(cluster):
    positions, log = addresses(120), Log()
    positions[7].reverse()
    with refused("Manhattan"):
        cluster(coded(positions), METRIC=1, log=log, **QUICK)
    assert list(named(log.warnings[0])) == ["A7"]
