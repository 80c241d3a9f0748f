"""Small layers to feed the algorithms, and a plain view of what a run gave."""

from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    NULL,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

ROOT = Path(__file__).parents[2]
TOWNS = ROOT / "resources" / "swiss_towns.geojson"
SWISS = "EPSG:2056"
ORIGIN = (2_600_000, 1_200_000)  # Bern, where a unit of EPSG:2056 is a metre on the ground

FIELD_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}


def layer(geometries, crs=SWISS, kind="Point", **columns):
    """A memory layer from WKT strings, (x, y) pairs or None, and a list for each field."""
    uri = f"{kind}?crs={crs}"
    for name, column in columns.items():
        first = next((value for value in column if value is not None), "")
        uri += f"&field={name}:{FIELD_TYPES[type(first)]}"
    made = QgsVectorLayer(uri if crs else uri.replace("crs=", "index=no"), "layer", "memory")
    if not crs:
        made.setCrs(type(made.crs())())
    features = []
    for position, shape in enumerate(geometries):
        feature = QgsFeature(made.fields())
        feature.setAttributes([column[position] for column in columns.values()])
        if shape is not None:
            wkt = shape if isinstance(shape, str) else f"Point({shape[0]} {shape[1]})"
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
        features.append(feature)
    assert made.dataProvider().addFeatures(features)[0]
    made.updateExtents()
    return made


def near_bern(pairs):
    """Offsets in metres as coordinates of EPSG:2056."""
    return [None if pair is None else (ORIGIN[0] + pair[0], ORIGIN[1] + pair[1]) for pair in pairs]


def points(pairs, **columns):
    """A point layer from offsets in metres."""
    return layer(near_bern(pairs), **columns)


def line(xs, **columns):
    """A layer of points on the x axis, in metres."""
    return points([None if x is None else (x, 0) for x in xs], **columns)


def values(source, field):
    """A field's values in the layer's order, with None for NULL."""
    found = (feature[field] for feature in source.getFeatures())
    return [None if value is None or value == NULL else value for value in found]


class Log(QgsProcessingFeedback):
    """Keeps what a run tells the user."""

    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def setProgressText(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.pushWarning(text)

    @property
    def text(self):
        return "\n".join(self.lines)


class Run(dict):
    """A run's outputs by name, with its `log`."""

    log: Log

    def layer(self, output):
        found = self[output]
        return QgsVectorLayer(found, output, "ogr") if isinstance(found, str) else found

    def column(self, field, output="ASSIGNMENTS"):
        return values(self.layer(output), field)

    @property
    def clusters(self):
        """The rows of ASSIGNMENTS that share each cluster, ordered by their first row."""
        rows = defaultdict(list)
        for row, cluster in enumerate(self.column("CLUSTER_ID")):
            if cluster is not None:
                rows[cluster].append(row)
        return list(rows.values())

    @property
    def loads(self):
        return self.column("LOAD", "CENTERS")


def run(algorithm, log=None, context=None, **parameters):
    """`processing.run`, with ASSIGNMENTS and CENTERS in memory.

    There is no time limit, so the result is the same on any machine. A test that sets one asserts
    only what holds wherever the run stops, or else takes the fixture `ticking_clock`.
    """
    import processing

    log = log or Log()
    defaults = {"ASSIGNMENTS": "memory:", "CENTERS": "memory:", "TIME_LIMIT": 0}
    outputs = Run(processing.run(algorithm, defaults | parameters, feedback=log, context=context))
    outputs.log = log
    return outputs


def scatter(count, seed=0, width=10_000):
    """Offsets in metres, spread evenly over a square."""
    return (np.random.default_rng(seed).random((count, 2)) * width).round(2).tolist()


def towns(every=1):
    """The Swiss towns, or every n-th of them, as a memory layer in degrees."""
    source = QgsVectorLayer(str(TOWNS), "towns", "ogr")
    return source.materialize(QgsFeatureRequest(sorted(source.allFeatureIds())[::every]))


def native(algorithm, source, output="memory:", **parameters):
    """The output layer of one of QGIS's own algorithms."""
    import processing

    made = processing.run(f"native:{algorithm}", {"INPUT": source, "OUTPUT": output, **parameters})
    return Run(made).layer("OUTPUT")


def shapes(source):
    return [feature.geometry().asWkt() for feature in source.getFeatures()]


@contextmanager
def refused(*words):
    """Expects an error that holds all of `words`, and no traceback."""
    with pytest.raises(QgsProcessingException) as caught:
        yield
    message = str(caught.value)
    assert "Traceback" not in message
    assert [word for word in words if word.lower() not in message.lower()] == [], message
