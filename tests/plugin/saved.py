"""Files to write over, and views of them that do not go through QGIS."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from plugin_helpers import Log
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingSinkDefinition,
)


def save(source, name, **options):
    """Saves a layer, leaves it closed, and returns the absolute path."""
    import processing

    path = os.path.abspath(name)
    if path.endswith(".sqlite"):
        options |= {"DATASOURCE_OPTIONS": "SPATIALITE=YES", "LAYER_OPTIONS": "FORMAT=SPATIALITE"}
    processing.run("native:savefeatures", {"INPUT": source, "OUTPUT": path, **options})
    return path


def ogr_table(path, table):
    """What "Save to GeoPackage" gives."""
    return f"ogr:dbname='{path}' table=\"{table}\" (geom)"


def appending(path, **fields):
    mapping = QgsRemappingSinkDefinition()
    for field, origin in fields.items():
        mapping.addMappedField(field, QgsProperty.fromExpression(f"attribute({origin!r})"))
    output = QgsProcessingOutputLayerDefinition(path)
    output.setRemappingDefinition(mapping)
    return output


def contents():
    """Everything under the current folder, but for the journals of open databases."""
    found = (path for path in Path().rglob("*") if not path.name.endswith(("-wal", "-shm")))
    return {str(path): path.is_file() and path.read_bytes() for path in found}


def tables(path, script=""):
    """The number of rows of each layer in a GeoPackage or a SpatiaLite file, after `script`."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        listing = "table_name FROM gpkg_contents"
        if not str(path).endswith(".gpkg"):
            listing = "f_table_name FROM geometry_columns"
        names = [name for (name,) in database.execute(f"SELECT {listing}")]
        return {n: database.execute(f'SELECT count(*) FROM "{n}"').fetchone()[0] for n in names}


def at_step(words, action=Log.cancel):
    """A log that calls `action` with itself once, when the step with these words has begun."""
    log, waiting = Log(), [action]
    log.progressChanged.connect(lambda _: words in log.text and waiting and waiting.pop()(log))
    return log


def refusal(clients, **outputs):
    """Why `cluster` would not start, before it reads a feature."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("capclust:cluster")
    parameters = {"INPUT": clients, "K": 1, **outputs}
    return algorithm.checkParameterValues(parameters, QgsProcessingContext())[1]
