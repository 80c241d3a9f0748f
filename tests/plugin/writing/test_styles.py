"""Outputs load styled and stacked, in colors that agree and differ from their neighbours'."""

import gc

import numpy as np
import pytest
from plan_helpers import made_plan, scattered, touching
from plugin_helpers import layer
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRenderContext,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from capclust_qgis.writing.colors import PALETTE, UNASSIGNED, cluster_colors
from capclust_qgis.writing.styles import style_on_load
from capclust_qgis.writing.territories import territories

SHAPES = {
    "Point": "Point(0 0)",
    "LineString": "LineString(0 0, 1 1)",
    "Polygon": "Polygon((0 0, 1 0, 1 1, 0 0))",
}


def rows(kind, **columns):
    return layer([SHAPES[kind]] * len(next(iter(columns.values()))), kind=kind, **columns)


def load(plan, layers, fields=None):
    """Does to `layers` what Processing does once a run has ended, the last one on top."""
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    for output in layers:
        details = QgsProcessingContext.LayerDetails(output, project, output)
        context.addLayerToLoadOnCompletion(output, details)
    style_on_load(context, plan, {o: (o, fields or made.fields()) for o, made in layers.items()})
    gc.collect()
    for output, made in layers.items():
        made.setName(output)
        project.addMapLayer(made, False)
        project.layerTreeRoot().insertLayer(0, made)
        styler = context.layerToLoadOnCompletionDetails(output).postProcessor()
        styler.postProcessLayer(made, context, QgsProcessingFeedback())


def drawn(styled):
    """The color of the top of each feature's symbol."""
    renderer, context = styled.renderer(), QgsRenderContext()
    context.expressionContext().setFields(styled.fields())
    renderer.startRender(context, styled.fields())
    symbols = []
    for feature in styled.getFeatures():
        context.expressionContext().setFeature(feature)
        symbols.append(renderer.symbolForFeature(feature, context))
    colors = [s.symbolLayer(s.symbolLayerCount() - 1).color().name() for s in symbols]
    renderer.stopRender(context)
    return colors


def label_texts(styled):
    expression, context = (
        QgsExpression(styled.labeling().settings().fieldName),
        QgsExpressionContext(),
    )
    texts = []
    for feature in styled.getFeatures():
        context.setFeature(feature)
        texts.append(expression.evaluate(context))
    return texts


@pytest.mark.parametrize("count", [2, 30, 400])
def test_territories_that_touch_differ_in_color(count):
    plan = scattered(3000, count)
    colors = cluster_colors(plan)
    pairs = touching(territories(plan, lambda: None).polygons)
    assert pairs
    assert all(colors[a] != colors[b] for a, b in pairs)


def test_clusters_on_one_spot_differ_in_color():
    assert len(set(cluster_colors(made_plan([(0, 0)] * 6, range(6))))) == 6


def test_neighbours_across_the_180th_meridian_differ_in_color():
    longitudes = (np.arange(160.5, 200) + 180) % 360 - 180
    plan = made_plan([(x, 0) for x in longitudes], range(40), crs="EPSG:4326")
    assert np.diff(cluster_colors(plan)).all()


@pytest.mark.parametrize("count", [3, 300])
def test_outputs_agree_in_color_and_centers_are_on_top(count):
    plan, ids = scattered(1000, count), list(range(count))
    layers = {
        "CENTERS": rows("Point", CLUSTER_ID=ids, LOAD=plan.loads.tolist()),
        "ASSIGNMENTS": rows("Point", CLUSTER_ID=ids),
        "TERRITORIES": rows("Polygon", CLUSTER_ID=ids),
        "LINES": rows("LineString", CLUSTER_ID=ids),
    }
    load(plan, layers)
    expected = [PALETTE[color] for color in cluster_colors(plan)]
    for output in ("CENTERS", "ASSIGNMENTS", "TERRITORIES"):
        assert drawn(layers[output]) == expected
    assert len(set(zip(drawn(layers["LINES"]), expected))) == len(set(expected))
    assert len(layers["LINES"].renderer().categories()) <= len(PALETTE)
    assert layers["LINES"].renderer().filter().count(",") < 20  # no long list to search
    assert layers["CENTERS"].labelsEnabled()
    labels = layers["CENTERS"].labeling().settings()
    assert labels.thinningSettings().limitNumberOfLabelsEnabled()
    assert labels.thinningSettings().maximumNumberLabels() == 150
    assert label_texts(layers["CENTERS"]) == [f"{load:.0f}" for load in plan.loads]
    order = [node.name() for node in QgsProject.instance().layerTreeRoot().children()]
    assert order == ["CENTERS", "LINES", "ASSIGNMENTS", "TERRITORIES"]


@pytest.mark.parametrize("count", [2, 200])
@pytest.mark.parametrize("kind", SHAPES)
def test_unassigned_clients_are_red(kind, count):
    styled = rows(kind, CLUSTER_ID=[0, None, 1])
    load(made_plan([(x, 0) for x in range(count + 1)], range(-1, count)), {"ASSIGNMENTS": styled})
    assert [color == UNASSIGNED for color in drawn(styled)] == [False, True, False]


@pytest.mark.parametrize(("driver", "name"), [("GPKG", "c.gpkg"), ("ESRI Shapefile", "c.shp")])
def test_our_fields_are_found_behind_the_inputs_own(driver, name, tmp_path):
    source = rows("Point", CLUSTER_ID=[9, 9], LOAD=[7, 7], CLUSTER_ID_2=[0, 1], LOAD_2=[0.25, 1.5])
    path = str(tmp_path / name)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = driver
    QgsVectorFileWriter.writeAsVectorFormatV3(source, path, source.transformContext(), options)
    styled = QgsVectorLayer(path)
    plan = made_plan([(0, 0), (1, 0)], [0, 1], loads=np.array([0.25, 1.5]))
    load(plan, {"CENTERS": styled}, source.fields())
    assert drawn(styled) == [PALETTE[color] for color in cluster_colors(plan)]
    assert label_texts(styled) == ["0.25", "1.50"]


def test_an_output_that_is_not_to_be_loaded_stays_so():
    context = QgsProcessingContext()
    style_on_load(
        context, scattered(10, 2), {"LINES": ("x", rows("Point", CLUSTER_ID=[0]).fields())}
    )
    assert not context.layersToLoadOnCompletion()
