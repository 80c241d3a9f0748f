"""Looks up in PyQt6, which QGIS 4 runs on, each Qt name that the given folders use.

It reads the source and imports no QGIS: PyQt5 and PyQt6 cannot share a process.
"""

import ast
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path

QGIS_4 = 40000
WRAPPER = "qgis.PyQt"
RENAMED = {"exec_", "print_"}  # methods that lost their underscore, on whatever object


def faults(source: str) -> list[tuple[int, str]]:
    """The line and the name of each use that PyQt6 lacks.

    >>> faults("from qgis.PyQt.QtCore import Qt; Qt.AlignLeft, Qt.AlignmentFlag.AlignLeft")
    [(1, 'qgis.PyQt.QtCore.Qt.AlignLeft')]
    >>> faults("from qgis.PyQt import QtCore as C; C.Qt.ISODate, C.QDateTime().toTime_t()")
    [(1, 'qgis.PyQt.QtCore.QDateTime.toTime_t'), (1, 'qgis.PyQt.QtCore.Qt.ISODate')]
    >>> faults("import qgis.PyQt.QtGui; qgis.PyQt.QtGui.QFont.Bold")
    [(1, 'qgis.PyQt.QtGui.QFont.Bold')]
    >>> faults("from qgis.PyQt.QtCore import QRegExp, QUrl; from qgis.PyQt.QtGui import *")
    [(1, 'qgis.PyQt.QtCore.QRegExp'), (1, 'qgis.PyQt.QtGui.*')]
    >>> faults("from PyQt5.QtCore import QUrl; dialog.exec_()")
    [(1, 'PyQt5.QtCore.QUrl'), (1, 'exec_')]
    >>> old = "from qgis.PyQt.QtCore import QVariant as V; V.Int if Qgis.QGIS_VERSION_INT {} else 0"
    >>> faults(old.format("< 33800")), faults(old.format(">= 33800"))
    ([], [(1, 'qgis.PyQt.QtCore.QVariant.Int')])
    """
    nodes = list(_reached(ast.parse(source)))
    bound, used = {}, set()
    for node in nodes:
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            for alias in node.names:
                name = ".".join(filter(None, (getattr(node, "module", None), alias.name)))
                bound[alias.asname or alias.name] = name
                used.add((node.lineno, name))
    for node in nodes:
        if isinstance(node, ast.Attribute):
            head, dot, rest = _dotted(node).partition(".")
            name = node.attr if node.attr in RENAMED else bound.get(head, head) + dot + rest
            used.add((node.lineno, name))
    return sorted((line, name) for line, name in used if _lacks(name))


def _reached(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes, without the branches that only an older QGIS takes."""
    yield node
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, (ast.If, ast.IfExp)):
        test = re.fullmatch(r"Qgis\.QGIS_VERSION_INT ([<>])=? (\d+)", ast.unparse(node.test))
        if test and int(test[2]) < QGIS_4:
            taken = node.body if test[1] == ">" else node.orelse
            children = taken if isinstance(taken, list) else [taken]
    for child in children:
        yield from _reached(child)


def _dotted(node: ast.AST) -> str:
    """A chain of attributes as text, in which an instance stands for its class."""
    if isinstance(node, ast.Attribute):
        return f"{_dotted(node.value)}.{node.attr}"
    if isinstance(node, ast.Call):
        return _dotted(node.func)
    return getattr(node, "id", "")


def _lacks(name: str) -> bool:
    if not name.startswith(WRAPPER + "."):
        return name in RENAMED or name.startswith(("PyQt5", "PyQt6"))
    module, *attributes = name[len(WRAPPER) + 1 :].split(".")
    if importlib.util.find_spec(f"PyQt6.{module}") is None:
        return True
    found = importlib.import_module(f"PyQt6.{module}")
    for attribute in attributes:
        if inspect.isroutine(found):
            break  # what it returns is not known
        if not hasattr(found, attribute):
            return True
        found = getattr(found, attribute)
    return False


def main(folders: list[str]) -> int:
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    found = [(path, *fault) for path in paths for fault in faults(path.read_text("utf-8"))]
    for path, line, name in found:
        print(f"{path}:{line}: {name} does not work in QGIS 4")
    print(f"{len(found)} Qt names that PyQt6 lacks, in {len(paths)} files")
    return 1 if found or not paths else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
