"""Imports run one way: between the subpackages, and between any two modules."""

import ast
import graphlib
import importlib.util

import pytest

import certgen
from tests.support.examples import ROOT

# Each layer may import those in earlier rows.
LAYERS = [
    {"kernel"},
    {"symbolic"},
    {"problem"},
    {"numeric"},
    {"provers", "refuters", "report"},
    {"search"},
    {"api"},
    {"cli", "__init__"},
    {"__main__"},
]
HEIGHT = {layer: k for k, row in enumerate(LAYERS) for layer in row}
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "certgen").rglob("*.py")
}


def imported(module):
    """The modules of certgen that this one imports, inside functions and for annotations too."""
    for node in ast.walk(ast.parse(PATHS[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            prefix = importlib.util.resolve_name(name, module.rpartition(".")[0]) + "."
        elif isinstance(node, ast.Import):
            prefix = ""
        else:
            continue
        for name in (prefix + alias.name for alias in node.names):
            parent = name.rpartition(".")[0]
            options = (name, f"{name}.__init__", parent, f"{parent}.__init__")
            yield from [option for option in options if option in PATHS][:1]


IMPORTS = {module: set(imported(module)) - {module} for module in PATHS}


def layer(module):
    return module.split(".")[1]


def test_the_top_level_holds_only_the_layers():
    assert set(map(layer, PATHS)) == set(HEIGHT)
    assert not set(HEIGHT) & set(certgen.__all__)


@pytest.mark.parametrize("name", sorted(HEIGHT))
def test_a_layer_imports_only_lower_ones(name):
    found = {layer(other) for module in PATHS if layer(module) == name for other in IMPORTS[module]}
    assert {other for other in found - {name} if HEIGHT[other] >= HEIGHT[name]} == set()


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert order.index("certgen.kernel.check") < order.index("certgen.__main__")


def test_no_prover_imports_another():
    def engine(module):
        parts = module.split(".")
        return parts[2] if parts[1] == "provers" and len(parts) > 3 else None

    for module in filter(engine, PATHS):
        assert {engine(other) for other in IMPORTS[module]} <= {None, engine(module)}, module
