"""What scripts and saved models depend on, as plain data, and what would break them.

Run as a script, it prints the record of the `capclust_qgis` that PYTHONPATH leads to.
"""

import dataclasses
import inspect
import json
import os
import sys

from plugin_helpers import line, run
from qgis.core import QgsApplication, QgsProcessing, QgsWkbTypes

Source = QgsProcessing.SourceType
GEOMETRIES = ["points", "lines", "polygons"]
ACCEPTED = {
    Source.TypeVectorPoint: ["points"],
    Source.TypeVectorLine: ["lines"],
    Source.TypeVectorPolygon: ["polygons"],
    Source.TypeVectorAnyGeometry: GEOMETRIES,
    Source.TypeVector: [*GEOMETRIES, "tables"],
}
LAYERS = ["ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES"]


def surface():
    provider = QgsApplication.processingRegistry().providerById("capclust")
    algorithms = {each.id(): _algorithm(each) for each in provider.algorithms()}
    return {"algorithms": algorithms, "layers": _layers(), "python": _python()}


def breaks(old, new, path=""):
    """How `new` fails the users of `old`. A dict may gain keys, and a list may grow at its end.

    A layer's fields count by name and type, since their order is not promised.
    """
    if path.endswith("/fields"):
        old, new = (dict(field.split(": ") for field in fields) for fields in (old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{path}/{key} is gone" for key in old if key not in new]
        if path.endswith("/parameters"):
            added = [key for key in new if key not in old and not new[key]["optional"]]
            found += [f"{path}/{key} is new, and not optional" for key in added]
        for key in old.keys() & new.keys():
            found += breaks(old[key], new[key], f"{path}/{key}")
        return sorted(found)
    kept = new[: len(old)] if isinstance(old, list) and isinstance(new, list) else new
    return [] if kept == old else [f"{path} was {old}, and is {new}"]


def _algorithm(algorithm):
    return {
        "parameters": {each.name(): _parameter(each) for each in algorithm.parameterDefinitions()},
        "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
    }


def _parameter(definition):
    kind, optional = definition.type(), definition.flags() & definition.Flag.FlagOptional
    facts = {"type": kind, "default": definition.defaultValue(), "optional": bool(optional)}
    if kind == "source":
        facts["accepts"] = {
            what: True for each in definition.dataTypes() for what in ACCEPTED[each]
        }
    elif kind == "enum":
        facts |= {"options": definition.options(), "several": definition.allowMultiple()}
    elif kind == "field":
        facts["of"] = definition.parentLayerParameterName()
        facts["any type"] = definition.dataType() == definition.DataType.Any
    elif kind in ("number", "distance"):
        facts["whole"] = definition.dataType() == definition.Type.Integer
        facts["range"] = [definition.minimum(), min(definition.maximum(), 2**31 - 1)]
    elif definition.isDestination():
        facts["made by default"] = definition.createByDefault()
    return facts


def _layers():
    """Each output layer's geometry and fields, for each choice of options that changes them."""
    clients = line([0, 1, 10, 11], name=list("abcd"), part=[1, 1, 2, 2])
    sites = line([0, 10], code=["west", "east"], part=[1, 2])
    named = {"CANDIDATE_ID_FIELD": "code", "GROUP_FIELD": "part"}
    jobs = {
        "cluster": ("cluster", {"K": 2}),
        "cluster at named candidates": ("cluster", {"K": 1, "CANDIDATES": sites, **named}),
        "cluster groups freely": ("cluster", {"K": 1, "FREE_CENTERS": True, "GROUP_FIELD": "part"}),
        "assign": ("assign", {"HUBS": sites}),
        "assign to named hubs": ("assign", {"HUBS": sites, **named}),
    }
    found = {}
    for job, (name, options) in jobs.items():
        done = run(f"capclust:{name}", INPUT=clients, **options, **dict.fromkeys(LAYERS, "memory:"))
        found[job] = {
            output: {
                "geometry": QgsWkbTypes.displayString(done[output].wkbType()),
                "fields": [
                    f"{field.name()}: {field.typeName()}" for field in done[output].fields()
                ],
            }
            for output in LAYERS
        }
    return found


def _python():
    from capclust_qgis import core

    seen = []
    result = core.solve([(0, 0), (1, 0)], 1, time_limit=None, progress=seen.append)
    found = {name: _public(getattr(core, name)) for name in core.__all__}
    found["InputError.describe"] = _signature(core.InputError.describe)
    found["InputError()"] = _signature(core.InputError.__init__)
    found["Result.shares"] = list(result.shares._fields)
    found["progress"] = list(seen[0]._fields)
    return found


def _public(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
    if inspect.isclass(thing):
        return {"is a": {parent.__name__: True for parent in thing.__mro__[1:]}}
    return _signature(thing)


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "order": [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD],
        "parameters": {
            each.name: {"optional": False}
            if each.default is each.empty
            else {"optional": True, "default": _shown(each.default)}
            for each in parameters
        },
    }


def _shown(default):
    """A function by what it does, since its repr holds an address."""
    return f"function of 1: {default(1)}" if callable(default) else repr(default)


if __name__ == "__main__":
    from capclust_qgis import classFactory

    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(f"{application.pkgDataPath()}/python/plugins")
    plugin = classFactory(None)
    plugin.initProcessing()
    print(json.dumps(surface(), indent=1, ensure_ascii=False), flush=True)
    os._exit(0)  # a layer that outlives QGIS crashes Python as it exits
