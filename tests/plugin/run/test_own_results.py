"""A result goes back in: split, edited by hand, or with its candidates or centers as the hubs."""

import numpy as np
import pytest
from plugin_helpers import layer, line, native, near_bern, points, refused, run, scatter, values
from qgis.core import QgsFeatureRequest

pytestmark = pytest.mark.usefixtures("capclust")

FORMATS = ["memory:", "gpkg", "shp", "csv"]
NAMED = {"CANDIDATE_ID_FIELD": "name"}


def evaluate(clients, hubs, field="CLUSTER_ID", **parameters):
    return run("capclust:evaluate", INPUT=clients, HUBS=hubs, CURRENT_FIELD=field, **parameters)


def saved(source, kind, folder, name="result"):
    """As a user would save it. The columns of a CSV file come back as text."""
    if kind == "memory:":
        return source
    path = str(folder / f"{name}.{kind}")
    if kind != "csv":
        return native("savefeatures", source, path)
    table = native("savefeatures", source, path, LAYER_OPTIONS="GEOMETRY=AS_XY")
    return native(
        "createpointslayerfromtable", table, XFIELD="X", YFIELD="Y", TARGET_CRS=source.crs()
    )


def edited(source, changes, field="CLUSTER_ID"):
    """A copy, with new values by row."""
    copy = source.materialize(QgsFeatureRequest())
    ids, at = sorted(copy.allFeatureIds()), copy.fields().lookupField(field)
    changes = {ids[row]: {at: value} for row, value in changes.items()}
    assert copy.dataProvider().changeAttributeValues(changes)
    return copy


def rows_of(source, rows):
    """A copy with these rows, in this order."""
    features, copy = list(source.getFeatures()), source.materialize(QgsFeatureRequest().setLimit(0))
    copy.dataProvider().truncate()
    assert copy.dataProvider().addFeatures([features[row] for row in rows])[0]
    return copy


def last(result, name="CLUSTER_ID"):
    source = result.layer("ASSIGNMENTS")
    return values(source, [own for own in source.fields().names() if own.startswith(name)][-1])


# Split results

SPLIT = {"DEMAND_FIELD": "pop", "CAPACITY": 10}


def split_result(assign, **more):
    """The client at 40 has 4 at the first hub and 8 at the second."""
    clients, hubs = line([10, 40, 90], pop=[6, 12, 1], beds=[1, 3, 1]), line([0, 100])
    return assign(clients, hubs, SPLIT_DEMAND=True, **SPLIT | more), hubs


@pytest.mark.parametrize("kind", FORMATS)
def test_a_split_result_keeps_its_cost_and_loads(assign, tmp_path, kind):
    first, hubs = split_result(assign)
    again = evaluate(saved(first["ASSIGNMENTS"], kind, tmp_path), hubs, **SPLIT)
    assert again["COST"] == first["COST"] == 6 * 10 + 4 * 40 + 8 * 60 + 10
    assert again.loads == first.loads == [10, 9]
    assert again["VALID"] and again["CERTIFIED"]
    third = evaluate(saved(again["ASSIGNMENTS"], kind, tmp_path, "again"), hubs, **SPLIT)
    assert (third["COST"], third.loads) == (first["COST"], [10, 9])


@pytest.mark.parametrize("kind", FORMATS[1:])
def test_a_split_result_that_the_run_wrote_to_a_file(assign, tmp_path, kind):
    xs, ys = zip(*near_bern([(10, 0), (40, 0), (90, 0)]))
    clients = line([10, 40, 90], x=list(xs), y=list(ys), pop=[1, 2, 1])
    clients, hubs = saved(clients, "gpkg", tmp_path, "clients"), line([0, 100])
    given, path = {"DEMAND_FIELD": "pop", "CAPACITY": 2}, str(tmp_path / f"result.{kind}")
    assign(clients, hubs, SPLIT_DEMAND=True, ASSIGNMENTS=path, **given)
    again = evaluate(path, hubs, TABLE_CRS=hubs.crs(), **given)
    assert (again["COST"], again.loads) == (10 + 40 + 60 + 10, [2, 2])


def test_shares_of_1_are_not_whole_clients(assign):
    clients, hubs = line([10, 40, 90], pop=[3, 2, 3]), line([0, 100])
    first = assign(clients, hubs, SPLIT_DEMAND=True, DEMAND_FIELD="pop", CAPACITY=4)
    assert evaluate(first["ASSIGNMENTS"], hubs).loads == [1.5, 1.5]


def test_a_split_plan_is_compared_with_split_plans(assign):
    first, hubs = split_result(assign)
    again = evaluate(first["ASSIGNMENTS"], hubs, **SPLIT | {"CAPACITY": 12})
    assert again["BEST_COST"] == 6 * 10 + 6 * 40 + 6 * 60 + 10


def test_the_row_of_an_unserved_part_counts_for_that_part(assign):
    given = {"CAPACITY": 7, "ALLOW_UNASSIGNED": True}
    first, hubs = split_result(assign, **given)
    again = evaluate(first["ASSIGNMENTS"], hubs, **SPLIT | given)
    assert (again["COST"], again.loads) == (first["COST"], [7, 7])
    assert sum(last(again, "UNSERVED")) == 5


def test_other_amounts_are_shared_out_as_the_demand_was(assign):
    first, hubs = split_result(assign)
    rows = first["ASSIGNMENTS"]
    assert evaluate(rows, hubs, DEMAND_FIELD="beds").loads == [2, 3]
    assert evaluate(rows, hubs).loads == pytest.approx([4 / 3, 5 / 3])
    assert evaluate(rows, hubs, DEMAND_FIELD="SERVED").loads == [10, 9]
    both = evaluate(rows, hubs, SECOND_DEMAND_FIELD="beds", **SPLIT)
    assert both.column("LOAD2", "CENTERS") == [2, 3]


def test_a_split_result_as_clients(assign, cluster):
    first, hubs = split_result(assign)
    rows = first["ASSIGNMENTS"]
    assert assign(rows, hubs, SPLIT_DEMAND=True, **SPLIT)["COST"] == first["COST"]
    kept = assign(rows, hubs, CURRENT_FIELD="CLUSTER_ID", **SPLIT)
    assert (kept["COST"], kept["MOVES"]) == (first["COST"], 0)
    assert sum(cluster(rows, K=2, DEMAND_FIELD="SERVED").loads) == 19
    for algorithm in ("cluster", "territories"):
        with refused("split demand", "feature 2", "one row", "SERVED"):
            run(f"capclust:{algorithm}", INPUT=rows, K=2, DEMAND_FIELD="pop")
    with refused("split demand", "(WEIGHT_BY_DEMAND)"):
        evaluate(rows, hubs, WEIGHT_BY_DEMAND=False, **SPLIT)
    with refused("no longer add up"):
        evaluate(edited(rows, {1: 13, 2: 13}, "pop"), hubs, **SPLIT)


@pytest.mark.parametrize("demand", ["pop", "SERVED"])
def test_a_split_result_with_a_cost_table_is_refused_as_such(assign, demand):
    clients = line([10, 40, 90], pop=[6, 12, 1], code=list("xyz"))
    hubs = line([0, 100], name=list("AB"))
    table = layer([None] * 6, kind="None", a=list("xxyyzz"), b=list("AB") * 3, c=[1, 9, 4, 6, 9, 1])
    given = {"COST_TABLE": table, "COST_FROM_FIELD": "a", "COST_TO_FIELD": "b", "COST_FIELD": "c"}
    given |= SPLIT | NAMED | {"INPUT_ID_FIELD": "code"}
    rows = assign(clients, hubs, SPLIT_DEMAND=True, **given)["ASSIGNMENTS"]
    with refused("split demand", 'feature "y"', "cost table", "the layer that it was made from"):
        evaluate(rows, hubs, **given | {"DEMAND_FIELD": demand})


def test_alike_clients_at_one_address_are_not_shares(assign):
    hubs = line([0, 100])
    clients = line([10, 40, 40, 90], pop=[4, 5, 5, 4], age=[3, 10, 10, 7])
    rows = assign(clients, hubs, **SPLIT)["ASSIGNMENTS"]
    assert evaluate(rows, hubs, **SPLIT).loads == [9, 9]
    doubled = edited(rows, {0: 8, 1: 10, 2: 10, 3: 8}, "pop")
    assert evaluate(doubled, hubs, **SPLIT).loads == [18, 18]
    split = assign(clients, hubs, SPLIT_DEMAND=True, **SPLIT | {"CAPACITY": 11})
    assert evaluate(split["ASSIGNMENTS"], hubs, **SPLIT).loads == split.loads == [11, 7]


# Results of `cluster`


@pytest.fixture
def chosen(cluster):
    def solved(**more):
        sites = points(scatter(12, seed=1), name=list("abcdefghijkl"), code=list(range(12))[::-1])
        clients = points(scatter(40), part=list("ab") * 20)
        return cluster(clients, CANDIDATES=sites, **{"K": 4, "CAPACITY": 12} | more), sites

    return solved


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("then", [{}, NAMED, {"CANDIDATE_ID_FIELD": "code"}])
@pytest.mark.parametrize("named", [{}, NAMED])
def test_with_its_candidates_as_the_hubs(chosen, tmp_path, named, then, kind):
    first, sites = chosen(**named)
    again = evaluate(saved(first["ASSIGNMENTS"], kind, tmp_path), sites, **then)
    assert again["COST"] == pytest.approx(first["COST"])
    loads = dict(zip(again.column("name", "CENTERS"), again.loads))
    assert [loads[name] for name in first.column("name", "CENTERS")] == first.loads


def test_a_result_of_groups_with_the_candidates_that_they_shared(cluster):
    sites = line([500, 600, 100, 0])
    first = cluster(line([1, 2, 99], part=list("aab")), CANDIDATES=sites, K=1, GROUP_FIELD="part")
    again = evaluate(first["ASSIGNMENTS"], sites)
    assert again.loads == [0, 0, 1, 2]
    assert "0 is feature 4, 1 is feature 3" in again.log.text


def test_assign_starts_from_a_result_of_cluster(chosen, assign):
    first, sites = chosen()
    given = {"CURRENT_FIELD": "CLUSTER_ID", "CAPACITY": 12, "MAX_MOVES": 0}
    assert assign(first["ASSIGNMENTS"], sites, **given)["COST"] == pytest.approx(first["COST"])


@pytest.mark.parametrize("given", [{}, {"CANDIDATE_ID_FIELD": "CLUSTER_ID"}, NAMED])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [2, 0, 3, 1], [3, 0, 2]])
def test_with_its_centers_as_the_hubs(chosen, order, given):
    first, _ = chosen(**NAMED)
    again = evaluate(first["ASSIGNMENTS"], rows_of(first["CENTERS"], order), **given)
    assert again.loads == [first.loads[at] for at in order]
    rows = zip(first.column("CLUSTER_ID"), first.column("DISTANCE"))
    assert again["COST"] == pytest.approx(sum(far for own, far in rows if own in order))


@pytest.mark.parametrize("ending", [["HUB_ID", "part"], ["part", "HUB_ID"]])
def test_centers_are_known_wherever_their_hub_id_stands(cluster, ending):
    given = {"CANDIDATES": line([0, 100], name=list("AB")), "K": 1, "GROUP_FIELD": "part"}
    first = cluster(line([1, 2, 99], part=list("aab")), **given, **NAMED)
    names = first["CENTERS"].fields().names()
    assert names[-2:] == ["HUB_ID", "part"]
    columns = {name: first.column(name, "CENTERS")[::-1] for name in names[:-2] + ending}
    assert evaluate(first["ASSIGNMENTS"], line([120, 20], **columns)).loads == [1, 2]


def test_centers_keep_their_numbers_under_another_measure(chosen):
    first, sites = chosen()
    again = evaluate(first["ASSIGNMENTS"], rows_of(first["CENTERS"], [3, 2, 1, 0]), METRIC=1)
    assert again.loads == first.loads[::-1]
    with refused('"CLUSTER_ID"', "that run's centers", "(HUBS)"):
        evaluate(first["ASSIGNMENTS"], sites, METRIC=1)


def test_assign_numbers_reordered_centers_by_position(chosen, assign):
    hubs = rows_of(chosen()[0]["CENTERS"], [2, 0, 3, 1])
    first = assign(points(scatter(30, seed=5)), hubs, CAPACITY=9)
    again = evaluate(first["ASSIGNMENTS"], hubs)
    assert (again["COST"], again.loads) == (pytest.approx(first["COST"]), first.loads)


def test_on_the_globe_and_by_road(cluster):
    def far(xs):
        return layer([(x, x / 3) for x in xs], crs="EPSG:4326")

    ends = near_bern([(0, 0), (1000, 0)])
    road = layer(["LineString({} {}, {} {})".format(*ends[0], *ends[1])], kind="LineString")
    for make, given in ((far, {}), (line, {"NETWORK": road})):
        sites = make([50, 3, 70, 104])
        first = cluster(make([1, 2, 7, 100, 101, 110]), CANDIDATES=sites, K=2, **given)
        assert evaluate(first["ASSIGNMENTS"], sites, **given).loads == [0, 3, 0, 3]


def test_a_replan_at_named_candidates_keeps_sites_and_numbers(chosen, cluster):
    first, sites = chosen(**NAMED)
    ids = first.column("CLUSTER_ID")
    ids[0] = (ids[0] + 1) % 4
    given = {"CANDIDATES": sites, "CURRENT_FIELD": "CLUSTER_ID", "MAX_MOVES": 0, "CAPACITY": 20}
    again = cluster(edited(first["ASSIGNMENTS"], {0: ids[0]}), **given, **NAMED)
    assert again.column("CLUSTER_ID_2") == ids
    assert again.column("HUB_ID_2") == [first.column("name", "CENTERS")[own] for own in ids]


# Edits by hand

XS = [10, 20, 30, 90, 95, 210]


@pytest.fixture
def served(assign):
    """Three go to A, two to B and one to D."""
    hubs = line([0, 100, 1000, 200], name=list("ABCD"))
    return assign(line(XS), hubs, CAPACITY=3, **NAMED)["ASSIGNMENTS"], hubs


@pytest.mark.parametrize("given", [{}, NAMED])
@pytest.mark.parametrize(
    "changes",
    [{2: 1}, {2: 2}, {2: 1, 3: 0}, {5: 0}, {0: 3, 1: 3, 2: 3}, {0: 2, 1: 2}, {0: None}],
    ids=["one", "to an idle hub", "exchange", "the last", "a merger", "most", "to none"],
)
def test_an_edit_counts(served, assign, changes, given):
    rows, hubs = served
    plan = [changes.get(row, own) for row, own in enumerate([0, 0, 0, 1, 1, 3])]
    rows = edited(rows, changes)
    assert last(evaluate(rows, hubs, **given)) == plan
    kept = assign(rows, hubs, CURRENT_FIELD="CLUSTER_ID", MAX_MOVES=0, CAPACITY=6, **given)
    assert last(kept) == [own or 0 for own in plan]
    with refused('"HUB_ID" disagrees with "CLUSTER_ID"', "(CURRENT_FIELD)", "field of your own"):
        evaluate(rows, hubs, "HUB_ID", **NAMED)


@pytest.mark.parametrize("seed", range(6))
def test_edits_of_a_result_of_cluster_count(chosen, seed):
    first, sites = chosen(**NAMED if seed % 2 else {})
    random, ids = np.random.default_rng(seed), first.column("CLUSTER_ID")
    changes = {int(row): int(random.integers(4)) for row in random.choice(40, 12)}
    if seed > 3:
        changes = {row: 2 for row, own in enumerate(ids) if own == 1}
    again = evaluate(edited(first["ASSIGNMENTS"], changes), sites, **NAMED)
    names = first.column("name", "CENTERS")
    assert last(again, "HUB_ID") == [names[changes.get(row, own)] for row, own in enumerate(ids)]


def test_a_whole_cluster_at_an_idle_hub_needs_both_fields_to_say_so(served):
    rows, hubs = served
    rows = edited(rows, {3: 2, 4: 2})
    for field in ("CLUSTER_ID", "HUB_ID"):
        with refused("field of your own"):
            evaluate(rows, hubs, field, **NAMED)
        both = edited(rows, {3: "C", 4: "C"}, "HUB_ID")
        assert evaluate(both, hubs, field, **NAMED).loads == [3, 0, 2, 1]


@pytest.mark.parametrize(
    ("kept", "hubs"), [([0, 2, 3], ["A", "A", "D", None, None, "D"]), ([0, 1, 3], list("AADBBD"))]
)
def test_an_edit_counts_after_a_hub_is_deleted(served, kept, hubs):
    again = evaluate(edited(served[0], {2: 3}), rows_of(served[1], kept), **NAMED)
    assert again.column("HUB_ID_2") == hubs


def test_hubs_in_another_order_go_by_their_names(served):
    rows, hubs = served[0], rows_of(served[1], [1, 0, 2, 3])
    assert evaluate(rows, hubs, "HUB_ID", **NAMED).loads == [2, 3, 0, 1]
    with refused("do not show which site"):  # it may be an exchange of whole clusters
        evaluate(rows, hubs, **NAMED)


@pytest.mark.parametrize("kind", FORMATS)
def test_each_run_has_its_own_pair_of_fields(served, tmp_path, kind):
    rows, hubs = served
    second = evaluate(edited(rows, {2: 1}), hubs, **NAMED)["ASSIGNMENTS"]
    assert evaluate(saved(second, kind, tmp_path), hubs, "HUB_ID_2", **NAMED).loads == [2, 3, 0, 1]
    second = saved(edited(second, {0: 3}, "CLUSTER_ID_2"), kind, tmp_path, "edited")
    field = "CLUSTER__1" if kind == "shp" else "CLUSTER_ID_2"
    assert evaluate(second, hubs, field, **NAMED).loads == [1, 3, 0, 2]
    with refused(f'"HUB_ID_2" disagrees with "{field}"', "feature"):
        evaluate(second, hubs, "HUB_ID_2", **NAMED)


def test_the_report_names_the_hub_that_a_client_leaves(served, assign, tmp_path):
    given = {"CURRENT_FIELD": "CLUSTER_ID", "CAPACITY": 3, "REPORT": str(tmp_path / "r.html")}
    assign(edited(served[0], {0: 2}), served[1], **given, **NAMED)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert '<td class="words">C</td><td class="words">A</td>' in page


def test_groups_may_have_hubs_of_one_name(assign):
    hubs = line([0, 100, 0, 100], name=list("ABAB"), day=[1, 1, 2, 2])
    given = {"GROUP_FIELD": "day", "CAPACITY": 2} | NAMED
    rows = assign(line([10, 20, 90] * 2, day=[1, 1, 1, 2, 2, 2]), hubs, **given)["ASSIGNMENTS"]
    assert evaluate(rows, hubs, "HUB_ID", **given).loads == [2, 1, 2, 1]
    assert evaluate(edited(rows, {4: 3}), hubs, **given).loads == [2, 1, 1, 2]


def test_fields_that_only_have_our_names_are_the_users_own():
    own = {"CLUSTER_ID": [1, 1, 0], "STATUS": list("xyz"), "HUB_ID": list("ABB")}
    clients, hubs = line([10, 10, 90], **own), line([0, 100], name=list("AB"))
    assert evaluate(clients, hubs, "HUB_ID", **NAMED).column("CLUSTER_ID_2") == [0, 1, 1]
    result = evaluate(clients, hubs)
    assert result.column("CLUSTER_ID_2") == [1, 1, 0]
    again = evaluate(result["ASSIGNMENTS"], hubs, "HUB_ID", **NAMED)
    assert again.loads == [1, 2]
