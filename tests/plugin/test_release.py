"""The plugin as users get it: the zip, a clean profile, qgis_process, and the examples."""

import configparser
import json
import os
import re
import runpy
import subprocess
import sys

import pytest
from plugin_helpers import ROOT, TOWNS, Run, run, towns, values
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject

MODEL = ROOT / "resources" / "depots.model3"


@pytest.fixture
def qgis_process(archive, tmp_path):
    """Runs the plugin from its zip, in a new profile."""
    archive.extractall(tmp_path / "plugins")

    def call(algorithm, *parameters, **environment):
        return subprocess.run(
            [ROOT / "tools" / "qgis-process.sh", "run", algorithm, "--json", "--", *parameters],
            env={**os.environ, "QGIS_PLUGINPATH": str(tmp_path / "plugins"), **environment},
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
        )

    return call


def test_the_zip_meets_the_repositorys_rules(archive):
    names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {"capclust_qgis"}
    suffixes = {os.path.splitext(name)[1] for name in names}
    texts = {".py", ".txt", ".css", ".svg", ".html", ".geojson", ".model3", ""}
    assert suffixes <= texts | {".png", ".qm"}
    assert os.path.getsize(archive.filename) < 25e6
    assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("capclust_qgis/LICENSE")
    parser = configparser.ConfigParser()
    parser.read_string(archive.read("capclust_qgis/metadata.txt").decode())
    metadata = parser["general"]
    needed = "name description about version qgisMinimumVersion author email tracker repository"
    assert all(metadata[key] for key in needed.split())
    assert f"capclust_qgis/{metadata['icon']}" in names


def test_the_zip_and_the_wheel_agree(archive):
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    version = re.search(r'^version = "(.*)"', project, re.MULTILINE)[1]
    assert f"\nversion={version}\n" in archive.read("capclust_qgis/metadata.txt").decode()
    needs = archive.read("capclust_qgis/requirements.txt").decode().split()
    assert f"dependencies = {json.dumps(needs)}" in project


def test_the_zip_runs_the_main_job(qgis_process, tmp_path):
    files = [f"{name}={tmp_path / name}.gpkg" for name in ("ASSIGNMENTS", "CENTERS", "TERRITORIES")]
    job = [f"INPUT={TOWNS}", "K=20", "CAPACITY=105", "TIME_LIMIT=2", f"REPORT={tmp_path}/r.html"]
    done = qgis_process("capclust:cluster", *job, *files)
    assert done.returncode == 0, done.stderr
    outputs = Run(json.loads(done.stdout)["results"])
    sizes = [len(rows) for rows in outputs.clusters]
    assert (len(sizes), sum(sizes)) == (20, 1897)
    assert max(sizes) <= 105
    assert outputs["COST"] == pytest.approx(sum(outputs.column("DISTANCE")))
    assert "1,897" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_without_numpy_and_scipy_it_loads_and_says_how_to_get_them(qgis_process, tmp_path):
    site = tmp_path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text("import sys\nsys.modules.update(numpy=None, scipy=None)")
    done = qgis_process("capclust:cluster", f"INPUT={TOWNS}", "K=2", PYTHONPATH=str(site))
    assert done.returncode != 0
    assert "apt install python3-scipy" in done.stderr
    assert "apt install python3-numpy" in done.stderr


def test_running_out_of_memory_is_a_message(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "tests" / "plugin" / "run_short_of_memory.py"],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [ROOT, *sys.path]))},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("The computer ran out of memory")


def test_the_example_model(capclust):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODEL))
    assert model.validate() == (True, [])
    larger = sum(people >= 20_000 for people in values(towns(), "population"))
    outputs = {"cluster:Depots": "memory:", "hull:Areas": "memory:"}
    done = run(model, TOWNS=str(TOWNS), POPULATION="population", LEAST=20_000, DEPOTS=3, **outputs)
    loads = done.column("LOAD", "cluster:Depots")
    assert (len(loads), sum(loads)) == (3, larger)
    assert max(loads) - min(loads) <= 1
    assert sorted(done.column("CLUSTER_ID", "hull:Areas")) == [0, 1, 2]


def test_the_example_script(capclust, capsys):
    script = runpy.run_path(str(ROOT / "resources" / "equal_territories.py"))
    clients = towns(20)
    territories = script["equal_territories"](clients, 2, seconds=1)
    assert sum(values(territories, "LOAD")) == sum(values(clients, "population"))
    assert list(QgsProject.instance().mapLayers().values()) == [territories]
    assert "Territory 1: " in capsys.readouterr().out


def test_the_plugin_unloads_and_loads_again(plugin):
    registry = QgsApplication.processingRegistry()
    for _ in range(2):  # a second unload does nothing
        plugin.unload()
        assert registry.providerById("capclust") is None
    plugin.initGui()
    plugin.initProcessing()
    assert [provider.id() for provider in registry.providers()].count("capclust") == 1
    assert registry.algorithmById("capclust:assign") is not None
