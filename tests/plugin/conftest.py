"""Fixtures for the tests that run in real QGIS."""

import gc
import itertools
import subprocess
import sys
import time
import zipfile

import pytest
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt import sip


@pytest.fixture(scope="session")
def plugin(qgis_processing):
    """The plugin, loaded as qgis_process loads it."""
    from processing.gui import Postprocessing

    from capclust_qgis import classFactory

    Postprocessing.iface = None  # pytest-qgis's stand-in for the window has no real layer tree
    plugin = classFactory(None)
    plugin.initProcessing()
    yield plugin
    plugin.unload()
    # A layer that outlives QGIS crashes Python as it exits, and QGIS never lets go of the
    # traceback of a refused run, which holds that run's layers.
    gc.collect()
    for each in gc.get_objects():
        if type(each) is QgsVectorLayer and not sip.isdeleted(each) and sip.ispyowned(each):
            sip.delete(each)


@pytest.fixture
def capclust(plugin):
    """The plugin's provider."""
    return QgsApplication.processingRegistry().providerById("capclust")


@pytest.fixture
def cluster(capclust):
    """Runs capclust:cluster; see `plugin_helpers.run`."""
    from plugin_helpers import run

    return lambda layer, **parameters: run("capclust:cluster", INPUT=layer, **parameters)


@pytest.fixture
def assign(capclust):
    """Runs capclust:assign; see `plugin_helpers.run`."""
    from plugin_helpers import run

    return lambda layer, hubs, **parameters: run(
        "capclust:assign", INPUT=layer, HUBS=hubs, **parameters
    )


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """The zip that users install."""
    from plugin_helpers import ROOT

    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, ROOT / "tools" / "package.py", folder], check=True)
    (path,) = folder.iterdir()
    with zipfile.ZipFile(path) as opened:
        yield opened


@pytest.fixture(scope="session")
def postgres():
    """A PostgreSQL server of the tests' own, with PostGIS."""
    from database import server

    with server() as started:
        yield started


@pytest.fixture
def db(postgres):
    """Its database, with no tables and an empty schema "Other Schema"."""
    postgres.reset()
    return postgres


@pytest.fixture
def ticking_clock(monkeypatch):
    """A clock that moves 10 ms each time that it is read, however fast the machine is."""
    ticks = itertools.count(time.monotonic() // 1, 0.01)
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))


@pytest.fixture(autouse=True)
def empty_project():
    yield
    QgsProject.instance().removeAllMapLayers()
