"""Imports run one way."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FAMILIES = {"probit", "transformation", "discrete", "categorical"}
BOTTOM = {"data", "numerics", "priors", "samplers"}


def imports(path):
    """The package's modules that this one imports when it loads."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    nodes = [node for node in ast.parse(path.read_text("utf-8")).body if isinstance(node, ast.ImportFrom)]
    names = {resolve_name("." * node.level + (node.module or ""), package) for node in nodes}
    return {name for name in names if name.startswith("probit_ic.")}


GRAPH = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): imports(path)
    for path in (ROOT / "probit_ic").rglob("[!_]*.py")
}


def test_no_modules_import_one_another():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(GRAPH)


def test_families_stand_apart_and_the_layers_below_know_no_model():
    for module, imported in GRAPH.items():
        own, others = module.split(".")[1], {name.split(".")[1] for name in imported}
        if own in FAMILIES | {"models", "results", "checks"}:
            assert not others & (FAMILIES | {"plots", "widgets", "simulate"}) - {own}, module
        if own in BOTTOM:
            assert others <= BOTTOM | {"errors", "progress", "spec"}, module
