"""Short borders, gaps and barriers through Processing, and plans that are hard to find."""

import networkx as nx
import numpy as np
import plugin_helpers
import pytest
from plugin_helpers import line, points, refused
from qgis.core import QgsProcessingException
from road_helpers import roads
from shape_helpers import areas, box, drawn, grid, houses, pieces, squares

MAP = {"TERRITORIES": "memory:"}
ISLAND = [(0, 0), (1, 0), (2, 0), (13, 0)]
SHORE = {"DEMAND_FIELD": "d", "CAPACITY": 300, "CONTIGUOUS": True}


def territories(clients, **given):
    return plugin_helpers.run("capclust:territories", INPUT=clients, **given)


def evaluate(clients, **given):
    return plugin_helpers.run("capclust:evaluate", INPUT=clients, **given)


def attention(path):
    page = path.read_text(encoding="utf-8")
    return page[page.index("Needs attention") : page.index("<svg")]


def inner_borders(run):
    """By GEOS, from the territories as they are drawn."""
    shapes = drawn(run)
    whole = shapes[0].unaryUnion(shapes).buffer(0.1, 1)  # across slivers
    return (sum(each.length() for each in shapes) - whole.length()) / 2


def stated(run):
    """The metres of the inner borders, as the log gives them."""
    value, unit = run.log.text.split("The inner borders are ")[1].split()[:2]
    return float(value) * {"m": 1, "km": 1000}[unit]


def test_a_gap_parts_an_island_or_else_its_link_is_named(cluster, tmp_path):
    clients, report = (
        squares(ISLAND, d=[150, 150, 100, 100], plan=[0, 0, 1, 1]),
        tmp_path / "r.html",
    )
    run = cluster(clients, MAX_GAP=50, **SHORE)
    assert len(run.loads) == 3 and [3] in run.clusters and "Links across" not in run.log.text
    assert cluster(clients, REPORT=str(report), **SHORE).clusters == [[0, 1], [2, 3]]
    assert "1 km from" in attention(report) and "MAX_GAP" in attention(report)
    assert len(cluster(clients, MAX_GAP=1000, **SHORE).loads) == 2
    evaluate(clients, CURRENT_FIELD="plan", REPORT=str(report), **SHORE)
    assert "1 km from" in attention(report)
    run = evaluate(clients, CURRENT_FIELD="plan", MAX_GAP=50, **SHORE)
    assert run.column("BROKEN", "CENTERS")[1] == "in 2 pieces"


def test_a_refusal_names_the_gap_that_parts_the_clients(cluster):
    with pytest.raises(QgsProcessingException, match="MAX_GAP"):
        cluster(squares(ISLAND, d=[150, 150, 100, 100]), K=2, MAX_GAP=50, **SHORE)


def test_a_gap_parts_points_and_is_measured_between_outlines(cluster):
    job = {"CAPACITY": 3, "CONTIGUOUS": True, "MAX_GAP": 150}
    assert cluster(line([0, 100, 300]), **job).clusters == [[0, 1], [2]]
    barns = areas(*(box(x, 0, 200, 20) for x in (0, 320, 700)))
    assert cluster(barns, **job).clusters == [[0, 1], [2]]
    with refused("2 separate parts"):
        cluster(barns, K=1, **job)


def test_a_barrier_parts_houses(cluster):
    clients = points([(0, 30), (100, 30), (200, 30), (200, -30)])
    river = roads([(-500, 0), (700, 0)])
    assert len(cluster(clients, CAPACITY=2, CONTIGUOUS=True).loads) == 2
    run = cluster(clients, CAPACITY=2, CONTIGUOUS=True, BARRIERS=river)
    assert len(run.loads) == 3 and [3] in run.clusters


@pytest.mark.parametrize("side", [10, 20])
def test_small_districts_fit_a_narrow_band(cluster, side):
    rng, people = np.random.default_rng(side), np.zeros((side, side), dtype=int)
    for x, y in 2 * np.array(grid(side // 2, side // 2)):
        while not 380 <= people[y : y + 2, x : x + 2].sum() <= 420:
            people[y : y + 2, x : x + 2] = rng.integers(0, 212, (2, 2))
    cells = grid(side, side)
    limits = {"K": side**2 // 4, "MIN_LOAD": 380, "CAPACITY": 420, "EPSILON": 10, "TIME_LIMIT": 0}
    run = cluster(
        squares(cells, d=people.ravel().tolist()), DEMAND_FIELD="d", CONTIGUOUS=True, **limits
    )
    graph = nx.grid_2d_graph(side, side)
    for rows in run.clusters:
        assert 380 <= people.ravel()[rows].sum() <= 420
        assert nx.is_connected(graph.subgraph(cells[row] for row in rows))
    assert sum(map(len, run.clusters)) == side**2


def test_a_locked_exclave_gets_a_corridor(capclust):
    cells, locks = grid(6, 6), [(5, 2), (0, 2), (5, 0)]
    plan = ["left" if x < 3 or (x, y) == (5, 2) else "right" for x, y in cells]
    clients = squares(cells, plan=plan, lock=[int(cell in locks) for cell in cells])
    run = territories(clients, CURRENT_FIELD="plan", LOCK_FIELD="lock", TIME_LIMIT=0, **MAP)
    assert (run.loads, pieces(run)) == ([18, 18], [1, 1])
    assert [run.column("HUB_ID")[cells.index(cell)] for cell in locks] == ["left", "left", "right"]


def test_locks_that_cross_are_blamed_and_the_band_is_not(capclust):
    cells, locks = grid(3, 3), {(0, 1): "a", (2, 1): "a", (1, 0): "b", (1, 2): "b"}
    plan, held = [locks.get(cell, "a") for cell in cells], [int(cell in locks) for cell in cells]
    with pytest.raises(QgsProcessingException, match="Without the locks, the clients") as refusal:
        territories(
            squares(cells, plan=plan, lock=held),
            CURRENT_FIELD="plan",
            LOCK_FIELD="lock",
            TIME_LIMIT=0.5,
        )
    assert "imbalance" not in str(refusal.value)


def test_an_address_is_shared_only_where_the_band_needs_that(capclust):
    run = territories(line([0, 100, 100, 200]), K=2, IMBALANCE=50)
    assert sorted(run.loads) == [1, 3] and "Addresses" not in run.log.text
    run = territories(line([0, 100, 100, 200]), K=2)
    assert (
        run.loads == [2, 2]
        and "Addresses whose clients are in different clusters: 1" in run.log.text
    )


def test_shape_trades_travel_for_borders_and_says_so(capclust):
    rng = np.random.default_rng(0)
    clients = squares(
        grid(16, 16), d=(rng.lognormal(0, 1.5, 256) * (rng.random(256) < 0.6)).tolist()
    )
    runs = [
        territories(clients, K=4, DEMAND_FIELD="d", TIME_LIMIT=0, **MAP, **own)
        for own in ({"SHAPE": 0}, {}, {"SHAPE": 2})
    ]
    travel, both, borders = map(inner_borders, runs)
    assert borders <= both < travel and "inner borders" not in runs[0].log.text
    assert stated(runs[1]) == pytest.approx(both, rel=0.005)
    rise = runs[1]["COST"] / runs[0]["COST"] - 1
    assert f"gave {travel / 1000:.3g} km, and shortening them adds {rise:.1%}" in runs[1].log.text
    assert runs[1]["CERTIFIED"] and "was not proven" not in runs[2].log.text
    job = {"DEMAND_FIELD": "d", "IMBALANCE": 5, "CONTIGUOUS": True, "SHAPE": 1, "OBJECTIVE": 1}
    scored = evaluate(runs[0].layer("ASSIGNMENTS"), CURRENT_FIELD="CLUSTER_ID", **job)
    assert stated(scored) == pytest.approx(travel, rel=0.005) and "in a new plan" in scored.log.text


@pytest.mark.parametrize("kind", ["points", "houses", "slivers", "bricks"])
def test_borders_have_their_length_on_the_map(capclust, kind):
    clients = {
        "points": lambda: points((np.random.default_rng(0).random((60, 2)) * 1200).tolist()),
        "houses": lambda: areas(*houses(40)),
        "slivers": lambda: squares(grid(6, 6), 0.05),
        "bricks": lambda: areas(
            *(box(100 * x + 50 * (y % 2), 40 * y, 100, 40) for x, y in grid(5, 8))
        ),
    }[kind]()
    ground = {"BOUNDARY": areas(box(0, 0, 1200))} if kind in ("points", "houses") else {}
    run = territories(clients, K=4, IMBALANCE=20, **MAP, **ground)
    assert stated(run) == pytest.approx(inner_borders(run), rel=0.01)


def test_shape_needs_contiguity_unless_it_is_the_default(cluster):
    with refused("(SHAPE) needs"):
        cluster(line([0, 1, 2, 3]), K=2, SHAPE=1)
    assert territories(line([0, 1, 2, 3]), K=2, CONTIGUOUS=False).loads == [2, 2]
