"""The number of centers as the answer: by reach, by a share, by a minimum load or by cost."""

import pytest
from plugin_helpers import layer, line, near_bern, points, refused, scatter

TEN = range(0, 1000, 100)


def road(length):
    (x, y), (end, _) = near_bern([(0, 0), (length, 0)])
    return layer([f"LineString({x} {y}, {end} {y})"], kind="LineString")


def table(xs):
    pairs = [(a, b) for a in range(len(xs)) for b in range(len(xs))]
    columns = {"a": [a for a, _ in pairs], "b": [b for _, b in pairs]}
    columns["cost"] = [float(abs(xs[a] - xs[b])) for a, b in pairs]
    fields = {"COST_FROM_FIELD": "a", "COST_TO_FIELD": "b", "COST_FIELD": "cost"}
    return {"COST_TABLE": layer([None] * len(pairs), kind="None", **columns), **fields}


@pytest.fixture(params=["straight", "road", "table"])
def on_a_line(request, cluster):
    """Runs `cluster` on points of the x axis, with the same distances measured in each way."""

    def solved(xs, **parameters):
        if request.param == "road":
            parameters["NETWORK"] = road(max(xs))
        elif request.param == "table":
            parameters |= table(list(xs))
        return cluster(line(xs, id=list(range(len(xs)))), INPUT_ID_FIELD="id", **parameters)

    return solved


def test_the_fewest_that_reach_everyone(on_a_line):
    result = on_a_line(TEN, MAX_DISTANCE=110)
    assert (result["K_USED"], result["K_BOUND"], result["UNASSIGNED"]) == (4, 4, 0)
    assert max(result.column("DISTANCE")) <= 110
    assert result.column("CAPACITY", "CENTERS") == [None] * 4
    assert "4 centers; no fewer than 4 can do (trips " in result.log.text


def test_the_fewest_that_serve_a_share(on_a_line):
    result = on_a_line(TEN, MAX_DISTANCE=110, SERVE_PCT=90)
    assert (result["K_USED"], result["K_BOUND"]) == (3, 3)
    assert sorted(result.column("STATUS")) == ["assigned"] * 9 + ["too far"]


def test_a_minimum_load_alone(on_a_line):
    result = on_a_line([0, 1, 2, 50, 51, 52, 53], MIN_LOAD=3)
    assert result.clusters == [[0, 1, 2], [3, 4, 5, 6]]
    assert (result["COST"], result["K_BOUND"]) == (pytest.approx(6, rel=1e-3), None)


@pytest.mark.parametrize(("price", "count", "cost"), [(100, 2, 210), (2000, 1, 3000)])
def test_an_opening_cost_decides(on_a_line, price, count, cost):
    result = on_a_line([0, 10, 1000], OPENING_COST=price)
    assert (result["K_USED"], result["COST"]) == (count, pytest.approx(cost, rel=1e-3))
    assert f"of which {count * price:,} for opening" in result.log.text


def test_the_longest_distance(on_a_line):
    result = on_a_line([0, 1, 2, 3, 10], K=1, OBJECTIVE=2)
    assert result.column("id", "CENTERS") == [3]
    assert result["COST"] == pytest.approx(7, rel=1e-3)
    assert result["CERTIFIED"] and result["LOWER_BOUND"] <= result["COST"]
    assert result["MEAN_DISTANCE"] == pytest.approx(13 / 5, rel=1e-3)


def test_each_site_has_its_own_opening_cost(cluster, tmp_path):
    sites, report = line([0, 10, 1000], rent=[500.0, 30.0, None]), tmp_path / "report.html"
    given = {"CANDIDATES": sites, "OPENING_COST_FIELD": "rent", "REPORT": str(report)}
    result = cluster(line([0, 10, 1000]), OPENING_COST=60, **given)
    assert (result.column("rent", "CENTERS"), result["COST"]) == ([30, None], 100)
    assert not result.log.warnings
    assert "Opening the centers makes up 90% of the cost." in report.read_text(encoding="utf-8")
    free = cluster(line([0, 10, 1000]), **given)
    assert free["COST"] == 40
    assert 'Field "rent" is empty for 1 sites. They count as 0' in free.log.warnings[0]


def test_groups_add_their_counts_and_share_their_longest_distance(cluster, tmp_path):
    clients = line([*TEN, 5000, 5010, 5040], region=["a"] * 10 + ["b"] * 3)
    report = tmp_path / "report.html"
    fewest = cluster(clients, GROUP_FIELD="region", MAX_DISTANCE=110, REPORT=str(report))
    assert (fewest["K_USED"], fewest["K_BOUND"]) == (5, 5)
    assert "5 centers; no fewer than 5 can do (trips in a straight line)." in report.read_text(
        encoding="utf-8"
    )
    longest = cluster(clients, GROUP_FIELD="region", K=1, OBJECTIVE=2, REPORT=str(report))
    assert longest["COST"] == 500
    assert 500 / 1.05 <= longest["LOWER_BOUND"] <= 500
    assert "and the longest 500 m." in report.read_text(encoding="utf-8")


def test_the_mean_distance_is_weighted_by_demand(cluster):
    result = cluster(line([0, 30], people=[2, 1]), K=1, DEMAND_FIELD="people")
    assert (result["MEAN_DISTANCE"], result["K_USED"], result["K_BOUND"]) == (10, 1, None)


def test_a_reach_in_kilometres_and_a_share_as_a_fraction_are_pointed_out(cluster):
    result = cluster(points(scatter(30, width=200_000)), MAX_DISTANCE=20)
    assert result["K_USED"] == 30
    assert "If you meant 20 km, type 20000." in result.log.warnings[0]
    result = cluster(line(TEN), MAX_DISTANCE=110, SERVE_PCT=0.9)
    assert "For 90%, type 90." in result.log.warnings[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, ["(K)", "(CAPACITY)", "(MAX_DISTANCE)", "(OPENING_COST)", "(MIN_LOAD)"]),
        ({"SERVE_PCT": 90}, ["(K)", "(MAX_DISTANCE)"]),
        ({"SERVE_PCT": 90, "K": 2}, ["(SERVE_PCT) contradicts", "(K)"]),
        ({"SERVE_PCT": 0, "CAPACITY": 2}, ["(SERVE_PCT)", "above 0"]),
        ({"SERVE_PCT": 101, "CAPACITY": 2}, ["(SERVE_PCT)", "at most 100", "101"]),
        ({"OPENING_COST": 5, "K": 2, "IMBALANCE": 0}, ["(OPENING_COST)", "(IMBALANCE)"]),
        ({"OPENING_COST": 5, "OBJECTIVE": 2}, ["(OPENING_COST)", "(OBJECTIVE)"]),
        ({"OPENING_COST_FIELD": "rent", "SERVE_PCT": 50}, ["(OPENING_COST_FIELD)", "(SERVE_PCT)"]),
        ({"OPENING_COST_FIELD": "rent", "FREE_CENTERS": True}, ["(FREE_CENTERS)"]),
        ({"OPENING_COST_FIELD": "debt"}, ["debt", "negative"]),
    ],
)
def test_what_is_refused(cluster, given, words):
    with refused(*words):
        cluster(line([0, 1, 2], rent=[1, 2, 3], debt=[1, -2, 3]), **given)
