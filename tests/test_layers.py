import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import stmai_bridge as st

PACKAGE = Path(st.__file__).parent
LAYERS = [
    "geometry",
    "interactions",
    "regression",
    "trend",
    "process",
    "engines",
    "quadrature",
    "fitting",
    "selection",
    "diagnostics",
    "io",
    "plots",
    "report",
    "paper",
    "r_api",
    "cli",
]


def depth(module):
    """Top-level modules come before every layer."""
    name = [*module.split("."), ""][1]
    return LAYERS.index(name) if name in LAYERS else -1


def imports():
    """Every import in the package, those inside functions too, as (importer, imported)."""
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((".".join(parts), f"{base}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_layers_import_one_way():
    own = [(source, target) for source, target in imports() if target.startswith("stmai_bridge.")]
    assert len(own) > 100
    assert [(source, target) for source, target in own if depth(target) > depth(source)] == []
    # A public name would bring in its layer by the back door.
    assert [pair for pair in own if pair[1].split(".")[1] in set(st.__all__) - set(LAYERS)] == []


def test_only_the_engines_import_rpy2():
    assert {source.split(".")[1] for source, target in imports() if target.startswith("rpy2")} == {"engines"}


@pytest.mark.parametrize("arguments", [["-c", "import stmai_bridge"], ["-m", "stmai_bridge.cli", "--help"]])
def test_starting_loads_neither_r_nor_matplotlib(arguments):
    log = subprocess.run(
        [sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True
    )
    assert "stmai_bridge" in log.stderr
    assert "rpy2" not in log.stderr
    assert "matplotlib" not in log.stderr
