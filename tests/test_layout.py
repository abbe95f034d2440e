import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name

import pytest
from support import ROOT, TIMEOUT

# From the top down. A module may import from its own entry and from later ones.
LAYERS = [
    *("__main__", "cli", "sklearn", "__init__", "api", "solvers", "compression", "distortion"),
    *("searching", "execution", "io", "codec", "transforms", "reports", "bounds", "kernels"),
    *("records", "core", "version"),
]


def imported_names(path, package):
    """Every dotted name that a file imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_by_module(root):
    found = {}
    for path in root.rglob("*.py"):
        package = ".".join(path.parent.relative_to(root.parent).parts)
        module = package if path.stem == "__init__" else f"{package}.{path.stem}"
        found[module] = set(imported_names(path, package))
    return found


def find_cycle(root):
    """The modules of one import cycle, or none.

    An import counts against the file that it names, not the packages above that file. So the lazy
    facade, jlcli/__init__.py, is in a cycle only if a module takes a name from it.
    """
    imports = imports_by_module(root)
    graph = {}
    for module, names in imports.items():
        targets = {name if name in imports else name.rpartition(".")[0] for name in names}
        # A package that imports its own compiled module seems to import itself.
        graph[module] = (targets & imports.keys()) - {module}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return []


def layer_of(name):
    parts = name.split(".")
    layer = parts[1] if len(parts) > 1 else "__init__"
    return "core" if layer == "errors" else layer  # outside the folder only to show in tracebacks


def test_imports_point_one_way():
    for module, names in imports_by_module(ROOT / "jlcli").items():
        layer = layer_of(module)
        for name in names:
            package = name.partition(".")[0]
            if package == "jlcli":
                assert LAYERS.index(layer_of(name)) >= LAYERS.index(layer), f"{module}: {name}"
            if package in ("click", "rich"):
                assert layer == "cli", f"{module} imports {name}"


def test_no_files_import_each_other():
    cycle = find_cycle(ROOT / "jlcli")
    assert not cycle, " imports ".join(cycle)


@pytest.mark.parametrize(
    ("last_file", "cycle"),
    [
        ("import os", set()),
        ("import made.first", {"made.first", "made.last"}),
        ("from . import first", {"made.first", "made.last"}),
        ("def late():\n    from made.first import name", {"made.first", "made.last"}),
        ("if TYPE_CHECKING:\n    from made import first", {"made.first", "made.last"}),
        ("from made import name", {"made", "made.first", "made.last"}),
    ],
)
def test_the_cycle_finder_finds_cycles(tmp_path, last_file, cycle):
    root = tmp_path / "made"
    root.mkdir()
    (root / "__init__.py").write_text("from made.first import name")
    (root / "first.py").write_text("from made.last import name")
    (root / "last.py").write_text(last_file)
    assert set(find_cycle(root)) == cycle


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import jlcli.cli.main", {"numpy", "rich", "click"}),
        ("import jlcli.cli.group", {"numpy", "rich"}),
        ("from jlcli import *", {"click", "rich", "scipy", "h5py"}),
        ("import jlcli; jlcli.project('embeddings.npy', eps=0.3)", {"scipy", "h5py"}),
        ("import jlcli; jlcli.project('documents.mtx', eps=0.3)", {"scipy", "h5py"}),
    ],
)
def test_only_what_is_used_is_loaded(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(
        command, cwd=ROOT / "sample_data", text=True, timeout=TIMEOUT
    ).split()
    assert not unwanted & set(loaded)


def test_only_the_kernels_import_a_reference():
    for module, names in imports_by_module(ROOT / "jlcli").items():
        if layer_of(module) != "kernels":
            assert not [name for name in names if "reference" in name.split(".")], module
