"""Imports point one way."""

import ast
from pathlib import Path

import bayes_idu
from bayes_idu.methods import METHODS

PACKAGE = Path(bayes_idu.__file__).parent
LAYERS = [
    "errors",
    "io",
    "study",
    "methods",
    "inference",
    "report",
    "api",
    "__init__",
    "cli",
    "__main__",
]


def imports():
    """Each module's path within the package, with that of each module of ours that it imports."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path.name} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            for first, *rest in (name.split(".") for name in names):
                if first == "bayes_idu":
                    yield path.relative_to(PACKAGE).with_suffix("").parts, rest or ["__init__"]


def test_no_layer_imports_from_one_above_it():
    found = list(imports())
    assert len(found) > 100
    assert [(a, b) for a, b in found if LAYERS.index(b[0]) > LAYERS.index(a[0])] == []


def test_no_method_imports_another_and_the_common_path_imports_none():
    reaching = [(a, b) for a, b in imports() if b[0] == "methods" and b[1] in METHODS]
    assert [(a, b) for a, b in reaching if a[:2] != tuple(b[:2]) and a != ("__init__",)] == []
