"""The maps and the report of real runs, through Processing."""

import gc
from html import escape
from pathlib import Path

import numpy as np
import pytest
from plan_helpers import check_territories
from plugin_helpers import layer, line, points
from qgis.core import QgsProcessingContext, QgsProcessingFeedback, QgsProject

from capclust_qgis.core.jobs.result import gap_in_words

QUICK = {"EPSILON": 0.5}


def geometries(run, output):
    return [feature.geometry() for feature in run.layer(output).getFeatures()]


def checked_territories(run):
    polygons = geometries(run, "TERRITORIES")
    assert run.column("CLUSTER_ID", "TERRITORIES") == list(range(len(polygons)))
    clients = [list(shape.pointOnSurface().asPoint()) for shape in geometries(run, "ASSIGNMENTS")]
    check_territories(polygons, clients, run.column("CLUSTER_ID"))
    return polygons


@pytest.mark.parametrize(
    ("crs", "corner", "size"),
    [("EPSG:2056", (2.6e6, 1.2e6), 5e4), ("EPSG:4326", (7, 46), 1), ("EPSG:3857", (8e5, 6e6), 5e4)],
)
@pytest.mark.parametrize("free", [False, True])
def test_k_means_territories_are_convex(cluster, crs, corner, size, free):
    towns = layer((np.random.default_rng(0).random((120, 2)) ** 2 * size + corner).tolist(), crs)
    run = cluster(
        towns, K=6, CAPACITY=21, OBJECTIVE=1, FREE_CENTERS=free, TERRITORIES="memory:", **QUICK
    )
    for polygon in checked_territories(run):
        assert polygon.area() == pytest.approx(polygon.convexHull().area(), rel=0.01)
    assert "No convex cells" not in run.log.text


def test_mingled_groups_get_territories_that_do_not_overlap(cluster):
    towns = points(np.random.default_rng(1).random((45, 2)) * 1000, kind_of=["a", "b", "c"] * 15)
    run = cluster(towns, K=2, GROUP_FIELD="kind_of", OBJECTIVE=1, TERRITORIES="memory:", **QUICK)
    assert len(checked_territories(run)) == 6


def test_polygons_dissolve_into_territories(cluster):
    squares = [
        f"Polygon(({x} {y}, {x + 10} {y}, {x + 10} {y + 10}, {x} {y + 10}, {x} {y}))"
        for x in range(2_600_000, 2_600_060, 10)
        for y in (1_200_000, 1_200_010)
    ]
    run = cluster(layer(squares, kind="Polygon"), K=3, TERRITORIES="memory:", **QUICK)
    assert [polygon.area() for polygon in checked_territories(run)] == [400] * 3


def test_lines_end_at_their_centers(cluster):
    run = cluster(line([0, 1, 2, 3, 100, 101]), K=2, CAPACITY=3, LINES="memory:")
    centers = [shape.asPoint() for shape in geometries(run, "CENTERS")]
    clients = [shape.asPoint() for shape in geometries(run, "ASSIGNMENTS")]
    expected = [[client, centers[at]] for client, at in zip(clients, run.column("CLUSTER_ID"))]
    assert [shape.asPolyline() for shape in geometries(run, "LINES")] == expected


def test_the_report_shows_the_gap_the_share_served_and_names_as_typed(assign, tmp_path):
    name = '<b>Zürich & "Co"</b>'
    run = assign(
        line(range(10)),
        line([0, None, 9], name=[name, "nowhere", "Bern"]),
        CAPACITY=4,
        ALLOW_UNASSIGNED=True,
        CANDIDATE_ID_FIELD="name",
        TERRITORIES="memory:",
        REPORT=str(tmp_path / "report.html"),
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert gap_in_words(run["GAP"]) in page
    assert "8 of 10 clients are served" in page
    assert escape(name) in page and name not in page
    assert [polygon.isEmpty() for polygon in checked_territories(run)] == [False, True, False]


def test_loaded_outputs_are_styled_by_our_own_field(capclust, tmp_path):
    import processing
    from processing.gui.Postprocessing import handleAlgorithmResults
    from qgis.core import QgsProcessingOutputLayerDefinition

    project, context, feedback = (
        QgsProject.instance(),
        QgsProcessingContext(),
        QgsProcessingFeedback(),
    )
    context.setProject(project)
    sinks = {"ASSIGNMENTS": "a.shp", "CENTERS": "c.gpkg", "TERRITORIES": "t.gpkg"}
    parameters = {
        name: QgsProcessingOutputLayerDefinition(str(tmp_path / file), project)
        for name, file in sinks.items()
    }
    parameters |= {"INPUT": line([0, 1, 50, 51], CLUSTER_ID=[7] * 4), "K": 2}
    processing.run("capclust:cluster", parameters, lambda *_: None, feedback, context)
    gc.collect()
    handleAlgorithmResults(capclust.algorithm("cluster"), context, feedback)
    loaded = list(project.mapLayers().values())
    assert len(loaded) == 3
    for output in loaded:
        field = output.renderer().classAttribute()
        assert {feature[field] for feature in output.getFeatures()} == {0, 1}
    assert sum(output.labelsEnabled() for output in loaded) == 1
    stack = [Path(node.layer().source()).name[0] for node in project.layerTreeRoot().findLayers()]
    assert stack == ["c", "a", "t"]
