"""Clusters in one piece, and PIECES, through Processing."""

import pytest
from plugin_helpers import Log, layer, line, points, refused, scatter, towns
from road_helpers import roads
from shape_helpers import (
    areas,
    box,
    check_apart,
    check_uncut,
    drawn,
    grid,
    houses,
    parts,
    pieces,
    several,
    squares,
)

ARMS = [(x, y) for x in (0, 2) for y in range(6)]
U = [*ARMS, (1, 0)]
MAP = {"TERRITORIES": "memory:"}
WHOLE = {"CONTIGUOUS": True, **MAP}
# Two rows of points beside two roads, which join only at their western ends.
ROWS = [(100 * x, y) for y in (0, 60) for x in range(6)]
HAIRPIN = [(500, 0), (-50, 0), (-50, 60), (500, 60)]


def test_a_u_falls_into_its_arms(cluster):
    run = cluster(squares(U), K=2, **WHOLE)
    arms = [[row for row in rows if row != 12] for rows in run.clusters]
    assert arms == [list(range(6)), list(range(6, 12))]
    assert (sorted(run.loads), pieces(run), parts(run)) == ([6, 7], [1, 1], [1, 1])
    assert "more than one piece" not in run.log.text and "island" not in run.log.text


@pytest.mark.parametrize("outputs", [MAP, {}])
def test_without_contiguity_the_tips_share_a_cluster_and_the_user_is_told(
    cluster, tmp_path, outputs
):
    run = cluster(squares(U), K=2, REPORT=str(tmp_path / "r.html"), **outputs)
    labels = run.column("CLUSTER_ID")
    assert labels[5] == labels[11]
    (note,) = [text for text in run.log.lines if "more than one piece" in text]
    assert f"CLUSTER_ID {labels[5]})" in note and "(CONTIGUOUS)" in note
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.index(f"Cluster #{labels[5]} is in 2 pieces.") < page.index("<svg")
    assert "more than one piece" not in page
    if outputs:
        assert pieces(run)[labels[5]] == 2 and pieces(run) == parts(run)


def test_pieces_that_no_output_needs_do_not_take_a_short_runs_time(cluster):
    clients, step = areas(*houses(1700, side=42)), "Finding the neighbours"
    assert step in cluster(clients, K=1, TIME_LIMIT=60).log.lines
    assert step not in cluster(clients, K=1, TIME_LIMIT=5).log.lines
    assert step in cluster(clients, K=1, TIME_LIMIT=5, **MAP).log.lines


def test_diagonal_squares_are_never_one_cluster(cluster):
    block = squares(grid(2, 2), d=[1, 3, 2, 4])  # only the diagonals add up to 5
    assert cluster(block, K=2, CAPACITY=5, DEMAND_FIELD="d").clusters == [[0, 3], [1, 2]]
    with refused("Contiguity is what cannot be kept"):
        cluster(block, K=2, CAPACITY=5, DEMAND_FIELD="d", CONTIGUOUS=True)


def test_a_refusal_says_that_contiguity_is_in_the_way(cluster):
    with refused("Contiguity is what cannot be kept"):
        cluster(squares(grid(3, 1), d=[1, 2, 1]), K=2, CAPACITY=2, DEMAND_FIELD="d", **WHOLE)


@pytest.mark.parametrize("gap", [0.01, 0.4])
def test_slivers_leave_no_cracks_in_a_territory(cluster, gap):
    run = cluster(squares(U, gap), K=2, **WHOLE)
    assert (sorted(run.loads), pieces(run), parts(run)) == ([6, 7], [1, 1], [1, 1])
    assert "island" not in run.log.text
    check_apart(drawn(run))
    check_uncut(run)
    assert sum(each.area() for each in drawn(run)) == pytest.approx(130_000, rel=0.01)


def test_an_island_joins_the_nearest_and_a_note_counts_it(cluster):
    run = cluster(squares([*grid(3, 1), (4, 0)]), K=2, **WHOLE)
    assert (run.clusters, pieces(run), sorted(parts(run))) == ([[0, 1], [2, 3]], [1, 1], [1, 2])
    assert "count as neighbours too: 1." in run.log.text
    assert f"drawn in several parts: 1 (CLUSTER_ID {parts(run).index(2)})" in run.log.text


def test_a_feature_of_two_parts_stays_whole(cluster):
    shapes = areas(several(box(0, 0), box(0, 300)), box(100, 0), box(200, 0), box(300, 0))
    run = cluster(shapes, K=2, **WHOLE)
    assert (run.clusters, pieces(run)) == ([[0, 1], [2, 3]], [1, 1])
    check_uncut(run)


def test_street_segments_follow_their_junctions(cluster):
    segments = [[(x, y), (x + 100, y)] for y in (0, 60) for x in range(0, 400, 100)]
    streets = roads(*segments, [(0, 0), (0, 60)])
    assert max(pieces(cluster(streets, K=2, **MAP))) == 2
    run = cluster(streets, K=2, EPSILON=0.9, **WHOLE)
    sides = [[row for row in rows if row != 8] for rows in run.clusters]
    assert sides == [list(range(4)), list(range(4, 8))]
    assert pieces(run) == parts(run) == [1, 1]


def test_with_a_network_neighbours_follow_the_roads(assign):
    clients, hubs = points(ROWS), points([(0, 0), (0, 60)], seats=[8, 4])
    options = {"NETWORK": roads(HAIRPIN), "CAPACITY_FIELD": "seats"}
    run = assign(clients, hubs, **options, **WHOLE)
    assert run.clusters == [list(range(8)), list(range(8, 12))]
    assert pieces(run) == parts(run) == [1, 1]
    assert "along a road" in run.log.text


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("contiguous", [True, False])
def test_the_pieces_of_points_are_the_parts_on_the_map(assign, seed, contiguous):
    clients, hubs = points(scatter(120, seed)), points(scatter(8, seed + 9, width=6000))
    options = {"IMBALANCE": 10, "CONTIGUOUS": contiguous, "EPSILON": 0.9}
    run, undrawn = assign(clients, hubs, **options, **MAP), assign(clients, hubs, **options)
    assert pieces(run) == parts(run) and (max(parts(run)) == 1) == contiguous
    told = [[text for text in each.log.lines if "one piece" in text] for each in (run, undrawn)]
    assert told[0] == told[1] and bool(told[0]) == (max(parts(run)) > 1)


def test_free_standing_outlines_get_the_ground_between_them(cluster):
    run = cluster(areas(*houses(60)), K=4, EPSILON=0.5, **WHOLE)
    assert pieces(run) == parts(run) == [1] * 4
    check_apart(drawn(run))
    check_uncut(run)


def test_towns_in_degrees(cluster):
    run = cluster(towns(10), K=5, IMBALANCE=10, DEMAND_FIELD="population", EPSILON=0.9, **WHOLE)
    assert pieces(run) == parts(run) == [1] * 5


def test_catchments_of_existing_schools(assign):
    schools = points([(50, 550), (50, 50)], seats=[7, 6])
    assert max(pieces(assign(squares(U), schools, CAPACITY_FIELD="seats", **MAP))) == 2
    run = assign(squares(U), schools, CAPACITY_FIELD="seats", **WHOLE)
    assert (run.loads, pieces(run), parts(run)) == ([7, 6], [1, 1], [1, 1])


def test_a_school_that_serves_nobody_has_no_piece(assign):
    run = assign(squares(grid(2, 1)), points([(0, 0), (9000, 0)]), CAPACITY=2, **WHOLE)
    assert pieces(run) == parts(run) == [1, 0]


def test_features_with_no_geometry_are_passed_over(cluster):
    shapes = areas(None, box(0, 0), box(100, 0), None, box(200, 0), box(300, 0))
    run = cluster(shapes, K=2, **WHOLE)
    assert (run.clusters, run["UNASSIGNED"], pieces(run)) == ([[1, 2], [4, 5]], 2, [1, 1])


@pytest.mark.parametrize(
    "source", [squares, lambda cells, **more: points([(100 * x, 0) for x, _ in cells], **more)]
)
def test_an_unassigned_client_does_not_connect_others(cluster, source):
    clients = source(grid(4, 1), d=[1, 9, 2, 2])
    options = {"K": 1, "CAPACITY": 5, "DEMAND_FIELD": "d", "ALLOW_UNASSIGNED": True}
    loose, run = cluster(clients, **options, **MAP), cluster(clients, **options, **WHOLE)
    assert (loose.clusters, pieces(loose), parts(loose)) == ([[0, 2, 3]], [2], [2])
    assert (run.clusters, pieces(run), parts(run)) == ([[2, 3]], [1], [1])


def test_each_group_has_its_own_neighbours(cluster):
    cells = [*U, *((1, y) for y in range(1, 6))]  # the second group fills the U
    run = cluster(squares(cells, g=["u"] * 13 + ["i"] * 5), K=2, GROUP_FIELD="g", **WHOLE)
    assert (sorted(run.loads), pieces(run), parts(run)) == ([2, 3, 6, 7], [1] * 4, [1] * 4)


def test_groups_that_mingle_are_each_in_one_piece_among_themselves(cluster):
    run = cluster(line(range(0, 800, 100), g=list("abababab")), K=2, GROUP_FIELD="g", **WHOLE)
    assert (run.clusters, pieces(run)) == ([[0, 2], [1, 3], [4, 6], [5, 7]], [1] * 4)
    assert "island" not in run.log.text.split("drawn in several parts: 4")[0]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("east", [1, 0])
def test_a_stack_can_be_shared(assign, order, east):
    spots = [(east * at, (1 - east) * at) for at in (0, 100, 100, 100, 100, 200)]
    run = assign(points(spots), points(spots[::5][::order]), **WHOLE)
    assert (run.loads, pieces(run), parts(run)) == ([3, 3], [1, 1], [1, 1])


def test_a_cost_table_takes_its_neighbours_from_the_shapes(assign):
    rows = [(a, b, 0.0 if (a % 2 == b) else 1.0 + a) for a in range(4) for b in range(2)]
    table = layer([None] * 8, kind="None", **dict(zip("abc", map(list, zip(*rows)))))
    options = {"COST_TABLE": table, "COST_FROM_FIELD": "a", "COST_TO_FIELD": "b", "COST_FIELD": "c"}
    options |= {"INPUT_ID_FIELD": "n", "CANDIDATE_ID_FIELD": "n"}
    clients, hubs = squares(grid(4, 1), n=[0, 1, 2, 3]), line([0, 400], n=[0, 1])
    assert pieces(assign(clients, hubs, **options, **MAP)) == [2, 2]
    run = assign(clients, hubs, **options, **WHOLE)
    assert (run.clusters, run["COST"]) == ([[0, 1], [2, 3]], 5)


def test_a_cancel_while_neighbours_are_found_leaves_nothing(cluster):
    class Impatient(Log):
        def isCanceled(self):
            return "Finding the neighbours" in self.lines

    run = cluster(squares(U), K=2, log=Impatient(), **WHOLE)
    assert run == {} and "first solution" not in run.log.text
