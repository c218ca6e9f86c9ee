"""Imports run one way, inside functions too."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# From the user's end down. A folder imports only from the lines below its own, and from those beside it.
LAYERS = [
    {"widgets", "simulate", "probit"},
    {"models"},
    {"fits"},
    {"plots"},
    {"checks"},
    {"engines"},
    {"published"},
    {"dependence", "states"},
    {"margins"},
    {"npmle"},
    {"samplers", "priors"},
    {"data", "numerics", "datasets"},
    {"display", "errors", "progress", "spec"},
]
DEPTH = {folder: depth for depth, folders in enumerate(LAYERS) for folder in folders}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in (ROOT / "probit_ic").rglob("[!_]*.py")
}


def imports(module, source):
    """The package's modules that this source imports, at any depth."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return names & set(SOURCES)


GRAPH = {module: imports(module, source) for module, source in SOURCES.items()}


def folder(module):
    return module.split(".")[1]


def upward(graph):
    return sorted(
        f"{module} imports {name}"
        for module, imported in graph.items()
        for name in imported
        if DEPTH[folder(name)] < DEPTH[folder(module)]
    )


def test_every_folder_has_its_layer():
    assert {folder(module) for module in SOURCES} <= set(DEPTH)


def test_imports_run_down_the_layers():
    assert upward(GRAPH) == []


def test_an_import_inside_a_function_is_seen():
    hidden = imports("probit_ic.data.times", "def f():\n    from ..fits import predict")
    assert upward({"probit_ic.data.times": hidden}) == ["probit_ic.data.times imports probit_ic.fits.predict"]


@pytest.mark.parametrize("unit", [str, folder], ids=["modules", "folders"])
def test_nothing_imports_in_a_circle(unit):
    graph = {}
    for module, imported in GRAPH.items():
        graph.setdefault(unit(module), set()).update({unit(name) for name in imported} - {unit(module)})
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_models_and_fits_have_types():
    untyped = re.compile(r"\b(model|fit|engine): Any\b")
    assert [module for module, source in SOURCES.items() if untyped.search(source)] == []
