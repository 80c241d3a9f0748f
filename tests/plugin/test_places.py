"""Each layer is read once, and the outputs describe it as it was then."""

from plugin_helpers import line
from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource

from capclust_qgis.layers.places import read_places


def test_a_feature_is_called_by_the_users_id(qgis_app):
    clients = line([None, 0, 1], code=["a", "b", None])
    source = QgsProcessingFeatureSource(clients, QgsProcessingContext())
    named, plain = (read_places(source, [], False, float, field) for field in ("code", ""))
    assert [named.name(0), named.name(1)] == ['feature "b"', "feature 3 (its code is empty)"]
    assert plain.name(0) == "feature 2"
