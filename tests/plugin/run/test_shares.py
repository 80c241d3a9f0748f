"""Any number of amounts, relative sizes, homes, sums, roundness and colors, through Processing."""

import math
import re

import numpy as np
import pytest
from plugin_helpers import layer, line, points, refused, run, scatter
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from shape_helpers import areas, box, grid, squares

from capclust_qgis.algorithms.share_parameters import sizes_in
from capclust_qgis.writing import colors

CUT = "capclust:territories"


def reported(tmp_path, algorithm, **parameters):
    done = run(algorithm, REPORT=str(tmp_path / "report.html"), TERRITORIES="memory:", **parameters)
    return done, (tmp_path / "report.html").read_text(encoding="utf-8")


def test_three_amounts_around_homes_of_unequal_sizes(capclust, tmp_path):
    rng, cells = np.random.default_rng(0), grid(12, 12)
    amounts = {name: rng.integers(0, 9, 144).tolist() for name in ("sales", "visits", "people")}
    homes = points(
        [(1000, 1000), (200, 200), (200, 1000)], rep=["Ann", "Bo", "Cy"], fte=[0.6, 1, 1]
    )
    done, page = reported(
        tmp_path,
        CUT,
        INPUT=squares(cells, **amounts),
        HUBS=homes,
        HUB_ID_FIELD="rep",
        SIZE_FIELD="fte",
        DEMAND_FIELD="sales",
        BALANCE_FIELDS=["visits", "people"],
        IMBALANCE=10,
        EPSILON=0.5,
    )
    assert done.column("HUB_ID", "TERRITORIES") == ["Ann", "Bo", "Cy"]
    assert done.column("PIECES", "TERRITORIES") == [1, 1, 1]
    for field, values in zip(("LOAD", "LOAD3", "LOAD4"), amounts.values()):
        loads = np.bincount(done.column("CLUSTER_ID"), values)
        assert done.column(field, "TERRITORIES") == done.column(field, "CENTERS") == loads.tolist()
        assert np.abs(loads / (sum(values) * np.array([0.6, 1, 1]) / 2.6) - 1).max() <= 0.1
    assert "<th>Load (people)</th>" in page
    assert "<th>Size</th>" in page
    assert "of its share" in done.log.text


@pytest.mark.parametrize("algorithm", [CUT, "capclust:cluster"])
def test_cluster_i_has_the_ith_size(capclust, algorithm):
    done = run(algorithm, INPUT=points(scatter(50)), SIZES="2, 5, 3", IMBALANCE=0, EPSILON=0.5)
    assert done.loads == [10, 25, 15]


def test_each_group_has_the_sizes(capclust):
    clients = line(range(0, 90, 10), zone=list("aaabbbbbb"))
    sites = line([0, 10, 20, 40, 80])
    done = run(
        "capclust:cluster", INPUT=clients, CANDIDATES=sites, GROUP_FIELD="zone", SIZES=[2, 1]
    )
    assert done.loads == [2, 1, 4, 2]


@pytest.mark.parametrize(
    ("listed", "sizes"),
    [("2,5,3", [2, 5, 3]), ("1 0.6", [1, 0.6]), ("1; 0,6;", [1, 0.6]), ("[1, 2]", [1, 2])],
)
def test_ways_to_list_sizes(listed, sizes):
    assert sizes_in(listed) == sizes


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"SIZES": "1, 0,6"}, ["SIZES", '"1; 1; 0,6"']),
        ({"SIZES": "1, 0"}, ["above 0"]),
        ({"SIZES": "1, 2", "K": 2}, ["SIZES", "contradicts", "(K)"]),
        ({"K": 2, "SIZE_FIELD": "n"}, ["SIZE_FIELD", "needs", "HUBS"]),
        ({"K": 2, "BALANCE_FIELDS": ["n", "gone"]}, ['"gone"', "no such field"]),
        ({"HUBS": [1, 1], "K": 2}, ["HUBS", "contradicts", "(K)"]),
        ({"HUBS": [1, None], "SIZE_FIELD": "fte"}, ['"fte" is empty', "1 for full time"]),
        ({"HUBS": [1, 0], "SIZE_FIELD": "fte"}, ["1 of 2 sizes are 0"]),
    ],
)
def test_refusals(capclust, parameters, words):
    if "HUBS" in parameters:
        parameters = parameters | {"HUBS": line([0, 30], fte=parameters["HUBS"])}
    with refused(*words):
        run(CUT, INPUT=line([0, 10, 20, 30], n=[1, 1, 1, 1]), **parameters)


def test_a_home_in_another_territory_is_named(capclust):
    homes = points([(50, 50), (150, 50)], name=["Ann", "Bo"])
    done = run(CUT, INPUT=squares(grid(6, 1)), HUBS=homes, TERRITORIES="memory:")
    assert "Homes that lie in another's territory: 1 (Bo)." in done.log.text


def test_one_polygon_is_not_cut(capclust):
    with refused("features are not cut", "Create grid"):
        run(CUT, INPUT=areas(box(0, 0)), K=4)


def test_sums_follow_the_shares_and_may_be_negative(capclust):
    clients = line([0, 100], pupils=[4, 0], profit=[-8.0, 3.0], cars=[None, 2])
    done = run(
        "capclust:assign",
        INPUT=clients,
        HUBS=line([0, 100], fte=[3, 1]),
        SIZE_FIELD="fte",
        DEMAND_FIELD="pupils",
        SPLIT_DEMAND=True,
        SUM_FIELDS="profit;cars",
    )
    assert done.loads == [3, 1]
    assert done.column("SUM_profit", "CENTERS") == [-6, 1]
    assert done.column("SUM_cars", "CENTERS") == [0, 2]


def test_amounts_from_a_csv_file(capclust, tmp_path):
    rows = "x;y;a;b\n" + "".join(f"260000{x};1200000;{int(x < 2)},5;1\n" for x in range(4))
    (path := tmp_path / "shops.csv").write_text(rows, encoding="utf-8")
    done = run(
        "capclust:cluster",
        INPUT=str(path),
        TABLE_CRS="EPSG:2056",
        K=2,
        IMBALANCE=0,
        BALANCE_FIELDS=["a", "b"],
    )
    assert done.column("LOAD3", "CENTERS") == done.column("LOAD4", "CENTERS") == [2, 2]


def test_a_plan_is_judged_by_its_sizes_and_every_amount(capclust):
    clients = line([0, 10, 20, 30], plan=[0, 0, 0, 1], visits=[1, 1, 1, 3])
    given = {"INPUT": clients, "CURRENT_FIELD": "plan", "HUBS": line([0, 30], fte=[3, 1])}
    assert not run("capclust:evaluate", IMBALANCE=5, **given)["VALID"]
    given["SIZE_FIELD"] = "fte"
    assert run("capclust:evaluate", IMBALANCE=5, **given)["VALID"]
    assert run("capclust:evaluate", **given)["BEST_COST"] == pytest.approx(30, rel=1e-3)
    done = run("capclust:evaluate", IMBALANCE=5, BALANCE_FIELDS=["visits"], **given)
    assert done.column("BROKEN", "CENTERS")[1] == "imbalance of LOAD3: 100% from its share"


def test_homes_keep_their_territories_when_one_goes_part_time(capclust):
    cells, spots = grid(6, 4), [(100, 200), (500, 200)]
    given = {"HUB_ID_FIELD": "rep", "SIZE_FIELD": "fte", "IMBALANCE": 0}
    first = run(CUT, INPUT=squares(cells), HUBS=points(spots, rep=["A", "B"], fte=[1, 1]), **given)
    homes = points(spots, rep=["A", "B"], fte=[1.0, 0.5])
    for field in ("HUB_ID", "CLUSTER_ID"):
        done = run(CUT, INPUT=first["ASSIGNMENTS"], HUBS=homes, CURRENT_FIELD=field, **given)
        assert (done.loads, done["MOVES"]) == ([16, 8], 4)


@pytest.mark.parametrize(
    ("crs", "parts"),
    [
        ("EPSG:4326", [(10, 10.02)]),
        ("EPSG:4326", [(179.99, 180), (-180, -179.99)]),
    ],
)
def test_roundness_is_measured_on_the_ground(capclust, crs, parts):
    """At 60° north, a square is twice as wide as high in degrees."""
    shapes = [f"Polygon(({a} 60, {b} 60, {b} 60.01, {a} 60.01, {a} 60))" for a, b in parts]
    done = run(CUT, INPUT=layer(shapes, crs, "Polygon"), K=1, TERRITORIES="memory:")
    assert done.column("ROUNDNESS", "TERRITORIES") == [pytest.approx(math.pi / 4, rel=1e-3)]


def test_a_thin_territory_is_named_and_a_stray_piece_marked(capclust, tmp_path):
    cells = grid(30, 12)
    plan = [
        "strip" if y == 0 else "west" if x < 15 or (x, y) == (25, 8) else "east" for x, y in cells
    ]
    given = {"INPUT": squares(cells, plan=plan), "CURRENT_FIELD": "plan", "CONTIGUOUS": True}
    _, page = reported(tmp_path, "capclust:evaluate", EPSILON=9, **given)
    assert "Thin or winding territories: strip (roundness 0.10)." in page
    assert "Red diamonds mark stray pieces." in page


def loaded(algorithm, **parameters):
    """The outputs as QGIS styles them."""
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    outputs = {
        name: QgsProcessingOutputLayerDefinition("memory:", project)
        for name in ("ASSIGNMENTS", "CENTERS")
    }
    import processing

    done = processing.run(
        algorithm,
        parameters | outputs | {"TIME_LIMIT": 0},
        context=context,
        is_child_algorithm=True,
    )
    layers = {name: context.getMapLayer(done[name]) for name in outputs}
    for name, made in layers.items():
        styler = context.layerToLoadOnCompletionDetails(done[name]).postProcessor()
        styler.postProcessLayer(made, context, QgsProcessingFeedback())
    return {name: context.takeResultLayer(made.id()) for name, made in layers.items()}


def test_the_layer_of_centers_marks_a_stray_piece(capclust):
    clients = squares(grid(5, 1), plan=list("aabba"))
    centers = loaded("capclust:evaluate", INPUT=clients, CURRENT_FIELD="plan")["CENTERS"]
    rows = centers.renderer().categories()
    marks = rows[0].symbol()
    x, y = re.search(
        r"MultiPoint\(\((\S+) (\S+)\)\)", marks.symbolLayer(1).geometryExpression()
    ).groups()
    assert (float(x), float(y)) == pytest.approx((2_600_450, 1_200_050))


def colors_of(made):
    return {row.value(): row.symbol().color().name() for row in made.renderer().categories()}


def test_a_chain_of_changes_keeps_each_color(capclust):
    plans = [loaded(CUT, INPUT=squares(grid(12, 10)), K=4, EPSILON=9)["ASSIGNMENTS"]]
    for k, field in ((5, "CLUSTER_ID"), (6, "CLUSTER_ID_2")):
        plans.append(loaded(CUT, INPUT=plans[-1], K=k, CURRENT_FIELD=field)["ASSIGNMENTS"])
        assert colors_of(plans[-2]).items() < colors_of(plans[-1]).items()
    assert len(set(colors_of(plans[-1]).values())) == 6
    plans[0].removeCustomProperty(colors.REMEMBERED)  # as in a file that is opened anew
    again = loaded(CUT, INPUT=plans[0], K=6, CURRENT_FIELD="CLUSTER_ID")["ASSIGNMENTS"]
    assert colors_of(plans[0]).items() < colors_of(again).items()
