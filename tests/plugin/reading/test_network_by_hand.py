"""Roads as people draw them: side streets that end between vertices, and grids of bare lines."""

import pytest
from plugin_helpers import Log, layer, native, points, refused
from road_helpers import metres, roads

ROAD = [(0, 0), (4000, 0)]
ALONG_THE_SIDE = [(2000, 120 * step) for step in range(1, 26)]


@pytest.mark.parametrize("crs", ["EPSG:2056", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("gap", "tolerance"), [(0, 0), (0.004, 0), (0.3, 1), (-0.3, 1)])
def test_a_side_street_joins_where_the_road_has_no_vertex(assign, crs, gap, tolerance):
    network = native("reprojectlayer", roads(ROAD, [(2000, gap), (2000, 3000)]), TARGET_CRS=crs)
    tolerance *= 1e-5 if crs == "EPSG:4326" else 1
    ends = points(ALONG_THE_SIDE), points([(0, 0)])
    run = assign(*ends, CAPACITY=25, NETWORK=network, TOLERANCE=tolerance, LINES="memory:")
    assert run.column("DISTANCE") == metres([2000 + y for _, y in ALONG_THE_SIDE])
    assert list(run.layer("LINES").getFeatures())[-1].geometry().length() == metres(5000)
    assert "on another road between its vertices, and join it: 1." in run.log.text
    assert run.log.warnings == []


def test_a_side_street_that_stops_short_needs_the_tolerance(assign):
    network = roads(ROAD, [(2000, 0.3), (2000, 3000)])
    ends = points(ALONG_THE_SIDE), points([(0, 0)])
    run = assign(*ends, CAPACITY=25, NETWORK=network, ALLOW_UNASSIGNED=True)
    assert set(run.column("STATUS")) == {"unreachable"}
    assert "raise the tolerance" in run.log.text


@pytest.mark.parametrize(
    ("crs", "west", "east", "south", "north"),
    [("EPSG:4326", 10, 12, 60, 60.1), ("EPSG:3857", 1e6, 1.2e6, 8.4e6, 8.42e6)],
)
def test_a_road_of_100_km_is_joined_where_the_map_shows_it(assign, crs, west, east, south, north):
    """The shortest line between the road's ends passes some 300 m north of the junction."""
    middle = (west + east) / 2
    side = f"LineString({middle} {south}, {middle} {north})"
    ends = layer([(middle, north)], crs), layer([(west, south)], crs)
    costs = []
    for vertex in ("", f"{middle} {south},"):
        road = f"LineString({west} {south}, {vertex} {east} {south})"
        costs.append(
            assign(*ends, CAPACITY=1, NETWORK=layer([road, side], crs, "LineString"))["COST"]
        )
    assert costs[0] == pytest.approx(costs[1])


def grid(beyond):
    across = [[(-beyond, y), (1000 + beyond, y)] for y in range(0, 1001, 250)]
    return roads(*across, *([(y, x) for x, y in line] for line in across))


HOMES = [(x, y) for x in (100, 600) for y in range(0, 1001, 250)]


def test_a_grid_of_bare_crossings_is_named_when_the_run_is_refused(cluster):
    log = Log()
    with refused("5 separate parts", "25 crossings", "Split with lines"):
        cluster(points(HOMES), K=2, CAPACITY=10, NETWORK=grid(100), log=log)
    assert "25 crossings" in log.warnings[0]
    assert "Split with lines" in log.warnings[0]
    assert not any("tolerance" in warning for warning in log.warnings)


@pytest.mark.parametrize(("beyond", "count"), [(100, 25), (0, 9)])
def test_a_grid_is_named_when_the_run_goes_on_and_the_advice_mends_it(assign, beyond, count):
    ends, network = (points(HOMES), points([(500, 500)])), grid(beyond)
    run = assign(*ends, CAPACITY=10, NETWORK=network, ALLOW_UNASSIGNED=True)
    assert f"has {count} crossings" in run.log.warnings[0]
    assert not any("tolerance" in warning for warning in run.log.warnings)

    run = assign(*ends, CAPACITY=10, NETWORK=native("splitwithlines", network, LINES=network))
    assert run.column("DISTANCE") == metres([abs(x - 500) + abs(y - 500) for x, y in HOMES])
    assert run.log.warnings == []


def test_a_flyover_in_a_sound_network_is_not_named(cluster):
    across = [[(x, y) for x in range(0, 1001, 250)] for y in range(0, 1001, 250)]
    flyover = [(0, 0), (-100, 400), (1100, 400), (1000, 1000)]
    network = roads(*across, *zip(*across), flyover)
    assert cluster(points(HOMES), K=2, NETWORK=network).log.warnings == []
