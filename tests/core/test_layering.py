"""The layers of docs/development.md, held by reading the imports. Nothing is imported to do so."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "capclust_qgis"
# From the top down. A part imports itself and the rows below; not its neighbours in the row.
LAYERS = [
    [""],
    ["plugin"],
    ["provider", "window"],
    ["algorithms"],
    ["run"],
    ["neighbours"],
    ["reading", "writing"],
    ["geometry"],
    ["shared"],
    ["core", "core.surface"],
    ["core.api"],
    ["core.jobs"],
    ["core.covering", "core.contiguity", "core.replanning"],
    ["core.search"],
    ["core.scheme", "core.bounds"],
    ["core.heuristics"],
    ["core.assignment"],
    ["core.model"],
    ["core.metrics"],
    ["core.base"],
    ["core.tuning", "core.margins"],
]
DEPTH = {part: depth for depth, row in enumerate(LAYERS) for part in row}
SURFACE = ("core", "core.surface")
QGIS = {"qgis", "processing", "osgeo", "sip", "PyQt5", "PyQt6"}


def part_of(module):
    """The folder or the loose module that holds `module`, which is dotted below the package."""
    return ".".join(module.split(".")[: 2 if module.startswith("core.") else 1])


def imported(path, source):
    """The full name of each module that the file at `path` imports, within functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = [PACKAGE.name, *Path(path).parts][: -node.level] if node.level else []
            module = [*above, *(node.module.split(".") if node.module else ())]
            for alias in node.names:
                inner = PACKAGE.parent.joinpath(*module, alias.name)
                # By the listing, since `Result` would pass for result.py where case is ignored.
                listed = {each.stem for each in inner.parent.glob("*")}
                yield ".".join([*module, alias.name] if alias.name in listed else module)


def faults(path, source):
    """What the file at `path`, below the package, must not import."""
    own = part_of(".".join(name for name in Path(path).with_suffix("").parts if name != "__init__"))
    if own not in DEPTH:
        yield f"{path} is in no layer"
        return
    in_core = own.startswith("core")
    for module in imported(path, source):
        top, _, below = module.partition(".")
        other = part_of(below)
        if in_core and top in QGIS:
            yield f"{path} brings {module} into the core"
        elif top != PACKAGE.name or other == own:
            continue
        elif DEPTH.get(other, -1) <= DEPTH[own]:
            yield f"{path} imports {module}, which is not below it"
        elif not in_core and other.startswith("core") and other not in SURFACE:
            yield f"{path} imports {module}, past the core's surface"


def test_the_package_keeps_its_layers():
    files = {file.relative_to(PACKAGE): file.read_text("utf-8") for file in PACKAGE.rglob("*.py")}
    assert len(files) > 100
    assert [fault for path, source in files.items() for fault in faults(path, source)] == []


def circle_among(files):
    """Modules that import each other in a circle, if only for their types; or None."""
    graph = {}
    for path, source in files.items():
        name = ".".join([PACKAGE.name, *Path(path).with_suffix("").parts])
        graph[name.removesuffix(".__init__")] = set(imported(path, source))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_files_import_each_other_in_a_circle():
    files = {file.relative_to(PACKAGE): file.read_text("utf-8") for file in PACKAGE.rglob("*.py")}
    assert circle_among(files) is None
    assert circle_among({"a.py": "from .b import B", "b.py": "if x:\n    from .a import A"})


@pytest.mark.parametrize(
    ("path", "source", "words"),
    [
        ("reading/a.py", "from ..writing.plan import Plan", "not below"),
        ("writing/a.py", "from .. import reading", "not below"),
        ("writing/a.py", "def f():\n    import capclust_qgis.algorithms.log", "not below"),
        ("geometry/a.py", "from ..writing.plan import Plan", "not below"),
        ("shared/a.py", "from capclust_qgis.reading import points", "not below"),
        ("algorithms/a.py", "from ..core.base.arrays import Ints", "past the core's surface"),
        ("algorithms/a.py", "from ..core import jobs", "past the core's surface"),
        ("core/bounds/a.py", "from ..scheme import budgets", "not below"),
        ("core/scheme/a.py", "from ..bounds.prover import Prover", "not below"),
        ("core/heuristics/a.py", "from ..scheme.boxes import Box", "not below"),
        ("core/search/a.py", "from ..covering import set_cover", "not below"),
        ("core/replanning/a.py", "from ..contiguity.rule import Contiguity", "not below"),
        ("core/model/a.py", "from .. import Result", "not below"),
        ("core/base/a.py", "from ...shared.text import tr", "not below"),
        ("core/metrics/a.py", "from qgis.PyQt.QtCore import Qt", "into the core"),
        ("core/api.py", "import PyQt5.QtCore", "into the core"),
        ("core/loose.py", "", "in no layer"),
    ],
)
def test_a_breach_is_caught(path, source, words):
    (fault,) = faults(path, source)
    assert words in fault
