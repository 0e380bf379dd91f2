import ast
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import stmai_bridge as st
from stmai_bridge.interactions.protocol import KINDS

PACKAGE = Path(st.__file__).parent
LAYERS = [
    "geometry",
    "interactions",
    "incidents",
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


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports():
    """Every import in the package, those inside functions too, as (importer, imported)."""
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        for node in nodes_of(path):
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((".".join(parts), f"{base}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.slow
def test_layers_import_one_way():
    own = [(source, target) for source, target in imports() if target.startswith("stmai_bridge.")]
    assert len(own) > 100
    assert [(source, target) for source, target in own if depth(target) > depth(source)] == []
    # A public name would bring in its layer by the back door.
    assert [pair for pair in own if pair[1].split(".")[1] in set(st.__all__) - set(LAYERS)] == []


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_cycle():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in PACKAGE.rglob("*.py")
    }
    needs = {}
    for source, target in imports():
        parent = target.rpartition(".")[0]
        found = [
            name for name in (target, f"{target}.__init__", parent, f"{parent}.__init__") if name in modules
        ]
        needs.setdefault(source, set()).update(set(found[:1]) - {source})
    assert len(list(TopologicalSorter(needs).static_order())) > 100


@pytest.mark.slow
def test_no_module_uses_another_ones_private_names():
    private = re.compile(r"_[^_]")
    faults = [pair for pair in imports() if any(map(private.match, pair[1].split(".")))]
    for path in PACKAGE.rglob("*.py"):
        nodes = nodes_of(path)
        own = {getattr(node, "name", None) or getattr(node, "id", None) for node in nodes}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute) and private.match(node.attr)]
        own |= {node.attr for node in attributes if getattr(node.value, "id", None) in ("self", "cls")}
        # Named tuples and sys spell these public names with an underscore.
        own |= {"_asdict", "_fields", "_getframe", "_make", "_replace"}
        faults += [(path.name, node.attr) for node in attributes if node.attr not in own]
    assert faults == []


@pytest.mark.slow
def test_only_the_area_classes_and_the_paper_ask_for_a_kind_of_interaction():
    kinds = {cls.__name__ for cls in KINDS.values()} | {"Area"}
    askers = set()
    for path in PACKAGE.rglob("*.py"):
        for node in nodes_of(path):
            is_type_test = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "isinstance"
            names = {getattr(part, "id", None) for part in ast.walk(node.args[1])} if is_type_test else set()
            sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            if names & kinds or {
                getattr(side, "value", None) for side in sides if isinstance(side, ast.Constant)
            } & set(KINDS):
                askers.add(path.relative_to(PACKAGE).as_posix())
    # The first two pick the released class, and the third the released format, for an area interaction.
    released = {"process/model.py", "fitting/restoring.py", "fitting/saved.py"}
    assert {name for name in askers if not name.startswith(("interactions/", "paper/"))} == released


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
