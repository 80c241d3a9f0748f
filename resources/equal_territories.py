"""Divides a layer into territories of equal population, and adds them to the project.

In QGIS, select a layer with a "population" field, such as swiss_towns.geojson, and run this file
from the editor of the Python console.
"""

import processing
from qgis.core import QgsProject


def equal_territories(layer, count, field="population", seconds=20):
    outputs = processing.run(
        "capclust:territories",
        {
            "INPUT": layer,
            "K": count,
            "DEMAND_FIELD": field,
            "IMBALANCE": 2,  # percent from the mean
            "TIME_LIMIT": seconds,
            "TERRITORIES": "memory:Equal territories",
        },
    )
    territories = outputs["TERRITORIES"]
    for territory in territories.getFeatures():
        print(f"Territory {territory['CLUSTER_ID']}: {territory['LOAD']:,.0f} people")
    if outputs["GAP"] is not None:
        print(f"They are proven to be within {outputs['GAP']:.1%} of the most compact possible.")
    return QgsProject.instance().addMapLayer(territories)


if __name__ in ("__main__", "__console__"):
    from qgis.utils import iface

    equal_territories(iface.activeLayer(), 8)
