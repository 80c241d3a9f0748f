"""Outputs load styled and stacked, in colors that agree and differ from their neighbours'."""

import gc

import numpy as np
import pytest
from plan_helpers import made_plan, scattered, touching
from plugin_helpers import layer
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

from capclust_qgis.writing.colors import PALETTE, UNASSIGNED, cluster_colors
from capclust_qgis.writing.styles import style_on_load
from capclust_qgis.writing.territory_polygons import territories

SHAPES = {
    "Point": "Point(0 0)",
    "LineString": "LineString(0 0, 1 1)",
    "Polygon": "Polygon((0 0, 1 0, 1 1, 0 0))",
}


def rows(kind, **columns):
    return layer([SHAPES[kind]] * len(next(iter(columns.values()))), kind=kind, **columns)


def load(plan, layers, own=None):
    """Does to `layers` what Processing does once a run has ended, the last one on top."""
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    for output in layers:
        details = QgsProcessingContext.LayerDetails(output, project, output)
        context.addLayerToLoadOnCompletion(output, details)
    outputs = {name: (name, own or made.fields().names()) for name, made in layers.items()}
    style_on_load(context, plan, outputs)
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
    colors = []
    for feature in styled.getFeatures():
        context.expressionContext().setFeature(feature)
        top = renderer.symbolForFeature(feature, context).symbolLayers()[-1]
        stroked = top.layerType() == "SimpleLine"
        key = top.Property.PropertyStrokeColor if stroked else top.Property.PropertyFillColor
        own = top.dataDefinedProperties().valueAsColor(
            key, context.expressionContext(), top.color()
        )
        colors.append(own[0].name())
    renderer.stopRender(context)
    return colors


def legend(styled):
    return [item.label().strip() for item in styled.renderer().legendSymbolItems()]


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
    pairs = touching(territories(plan, lambda: None)[0])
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
    assert len(legend(layers["ASSIGNMENTS"])) == min(count, len(PALETTE))
    assert [len(legend(layers[other])) for other in ("CENTERS", "LINES", "TERRITORIES")] == [1] * 3
    searched = layers["ASSIGNMENTS"].renderer().filter().rpartition(" IN ")[2]
    assert searched.count(",") < 20  # for each feature
    assert layers["CENTERS"].labelsEnabled()
    labels = layers["CENTERS"].labeling().settings()
    assert labels.thinningSettings().limitNumberOfLabelsEnabled()
    assert labels.thinningSettings().maximumNumberLabels() == 150
    assert label_texts(layers["CENTERS"]) == [
        f"Cluster {at}" + f"\n{load:.0f} clients" * (count == 3)
        for at, load in enumerate(plan.loads)
    ]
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
    plan = made_plan([(0, 0), (1, 0)], [0, 1], loads=np.array([0.25, 1.5]), demand_name="t")
    load(plan, {"CENTERS": styled}, ["CLUSTER_ID", "LOAD"])
    assert drawn(styled) == [PALETTE[color] for color in cluster_colors(plan)]
    assert label_texts(styled) == ["Cluster 0\n0.25 t", "Cluster 1\n1.50 t"]


def test_an_output_that_is_not_to_be_loaded_stays_so():
    context = QgsProcessingContext()
    style_on_load(context, scattered(10, 2), {"LINES": ("x", ["CLUSTER_ID"])})
    assert not context.layersToLoadOnCompletion()


@pytest.mark.parametrize("output", ["ASSIGNMENTS", "TERRITORIES", "LINES", "CENTERS"])
def test_a_layer_alone_lists_the_clusters_by_name_in_order(output):
    plan = made_plan([(x, 0) for x in range(4)], range(4), names=["b 10", "B 9", "7", "a"])
    styled = rows("Point", CLUSTER_ID=[0, 1, 2, 3], LOAD=[1] * 4)
    load(plan, {output: styled})
    assert legend(styled) == ["a", "B 9", "b 10", "Center 7"]


def test_one_client_is_singular():
    styled = rows("Point", CLUSTER_ID=[0, 1], LOAD=[1, 2])
    load(made_plan([(0, 0), (1, 0), (2, 0)], [0, 1, 1]), {"CENTERS": styled})
    assert label_texts(styled) == ["Cluster 0\n1 client", "Cluster 1\n2 clients"]


def test_a_name_is_text_in_a_label():
    names = ["O'Hara's \\n", "' || $id || '", '[% 1 %] "LOAD" <b>']
    styled = rows("Point", CLUSTER_ID=[0, 1, 2], LOAD=[1] * 3)
    plan = made_plan([(0, 0), (1, 0), (2, 0)], range(3), names=names, demand_name="it's")
    load(plan, {"CENTERS": styled})
    assert label_texts(styled) == [f"{name}\n1 it's" for name in names]


@pytest.mark.parametrize("count", [3, 70])
def test_polygons_have_a_clear_border_between_clusters_and_a_faint_one_within(count):
    ids = [at // 2 for at in range(2 * count)]
    squares = [f"Polygon(({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in range(len(ids))]
    styled = layer(squares, kind="Polygon", CLUSTER_ID=ids)
    load(made_plan([(x + 0.5, 0.5) for x in range(len(ids))], ids), {"ASSIGNMENTS": styled})
    settings = QgsMapSettings()
    settings.setLayers([styled])
    settings.setOutputSize(QSize(600, 100))
    settings.setOutputDpi(192)
    settings.setExtent(QgsRectangle(0, 0, 6, 1))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()

    def darkest(x):
        return min(image.pixelColor(x + step, 50).lightness() for step in range(-6, 7))

    for within in (100, 300, 500):
        assert 0 < darkest(within - 50) - darkest(within) < 35
    for between in (200, 400):
        assert min(darkest(between - 50), darkest(between + 50)) - darkest(between) > 60
