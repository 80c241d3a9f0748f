"""No password is in a message, a log, a report, a layer's name or a file's."""

from pathlib import Path

import pytest
from database import PIECES
from plugin_helpers import Log, line
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from capclust_qgis.shared.passwords import hidden

# A feature has no geometry, so that a warning names the layer.
TOWNS = """CREATE TABLE towns (id serial PRIMARY KEY, d int, geom geometry(Point, 2056));
    INSERT INTO towns (d, geom) VALUES (-1, 'SRID=2056;POINT(2600000 1200000)'), (1, NULL)"""


@pytest.fixture
def told(cluster, tmp_path, monkeypatch):
    """Runs, checks all that the user can read afterwards, and returns it."""
    monkeypatch.chdir(tmp_path)

    def run(clients, **parameters):
        log, said, report = Log(), [], {"REPORT": "report.html"}
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())

        def hear(message, *_):
            said.append(message)

        QgsApplication.messageLog().messageReceived.connect(hear)
        try:
            results = cluster(clients, K=1, log=log, context=context, **report | parameters)
            said += [
                results[name].name() + results[name].id() for name in ("ASSIGNMENTS", "CENTERS")
            ]
        except QgsProcessingException as error:
            said.append(str(error))
        finally:
            QgsApplication.messageLog().messageReceived.disconnect(hear)
        said += [str(path) + path.read_text("utf-8") for path in Path().rglob("*")]
        text = "\n".join([log.text, *said])
        assert [row for row in text.splitlines() if any(each in row for each in PIECES)] == []
        return text

    return run


def addresses(db, table):
    return [
        db.table(table),
        f"PG:{db.words()}|layername={table}",
        f"PG:{db.words()} tables={table}",
        f"PG:{db.url()}|layername={table}",
    ]


@pytest.mark.parametrize("spelling", range(4))
def test_an_input(told, db, spelling):
    db.run(TOWNS)
    address = addresses(db, "towns")[spelling]
    for given in (address, f"ogr://{address}"):
        if spelling and "could not be loaded" in told(given):  # older QGIS takes only a layer
            address = QgsVectorLayer(addresses(db, "towns")[spelling], "towns")
            address = QgsProject.instance().addMapLayer(address).id()
    assert "with no geometry" in told(address)
    assert "with no geometry" in told(QgsProcessingFeatureSourceDefinition(address, False, 2))
    assert "negative" in told(address, DEMAND_FIELD="d")
    assert "could not be loaded" in told(addresses(db, "twons")[spelling])
    assert "could not be loaded" in told("ogr://" + addresses(db, "twons")[spelling])
    absent = addresses(db, "towns")[spelling].replace("plans", "plnas")
    assert "could not be loaded" in told(absent) and "could not be loaded" in told(
        f"ogr://{absent}"
    )


@pytest.mark.parametrize("spelling", range(4))
def test_an_output(told, db, spelling):
    address = addresses(db, "a")[spelling]
    assert "no name for a file" in told(line([0]), REPORT=address)
    assert "Results" in told(line([0]), ASSIGNMENTS=address)
    assert len(db.rows("a")) == 1
    assert "does not exist" in told(line([0]), ASSIGNMENTS=address.replace("plans", "plnas"))


def test_a_layer_that_a_script_has_named_by_its_address(told, db):
    clients = line([0, None])
    clients.setName(db.table("towns"))
    assert "password=***" in told(clients)
    assert clients.name() == db.table("towns")


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        (r"user='me' password='a\'b c' table=t", "user='me' password=*** table=t"),
        (r"PG:password = a\ b;c dbname=d", "PG:password = *** dbname=d"),
        ("postgresql://me:a@b/c@host/d is absent", "postgresql://me:***@host/d is absent"),
        ("postgresql://host/d?password=a&user=me", "postgresql://host/d?password=***"),
        ("MSSQL:UID=me;PWD={a b}}c};database=d", "MSSQL:UID=me;PWD=***;database=d"),
        ("OCI:me/secret@host", "OCI:me/***@host"),
        ("?layer=postgres:password%3D%27a%27", "?layer=postgres:password%3D***"),
        ("file:///C:/me@work/a.csv", "file:///C:/me@work/a.csv"),
    ],
)
def test_every_spelling(address, shown):
    assert hidden(address) == shown
