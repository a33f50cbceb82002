"""Imports run one way, and boards stay light."""

import ast
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "djam_edge"
# Highest first. Packages of one layer do not import each other.
LAYERS = [
    ["_cli"],
    ["_hub", "_cleaning"],
    ["_page"],
    ["_testbed", "_deployment", "_monitor", "_evaluation", "_reports"],
    ["_broker"],
    ["_site"],
    ["_planning"],
    ["_simulation"],
    ["_network"],
    ["_learning", "_tables", "_agent"],
    ["_core"],
    ["_base"],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports(package):
    """Each module that a package's files name, wherever the import stands."""
    for path in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                yield from ((path, [*node.module.split("."), alias.name]) for alias in node.names)


def test_every_package_has_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(DEPTH)


@pytest.mark.parametrize("package", DEPTH)
def test_imports_run_downward(package):
    upward = [
        (path.name, names[1])
        for path, names in imports(package)
        if names[0] == "djam_edge"
        and names[1] not in (package, "__version__")
        and DEPTH.get(names[1], -1) <= DEPTH[package]
    ]
    assert upward == []


@pytest.mark.parametrize("package", ["_agent", "_core", "_base"])
def test_boards_need_only_the_standard_library_and_paho(package):
    allowed = {*sys.stdlib_module_names, "paho", "djam_edge"}
    assert [
        (path.name, names[0]) for path, names in imports(package) if names[0] not in allowed
    ] == []
