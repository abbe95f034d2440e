import ast
import subprocess
import sys

import pytest
from support import ROOT

# From the top down. A module may import from its own entry and from later ones.
LAYERS = [
    *("__main__", "cli", "sklearn", "__init__", "api", "cluster", "solvers", "distortion"),
    *("transforms", "reports", "streaming", "io", "bounds", "kernels"),
    *("limits", "parallel", "progress", "blocks", "errors", "version"),
]


def imports():
    for path in (ROOT / "jlcli").rglob("*.py"):
        layer = path.relative_to(ROOT / "jlcli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((layer, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    for layer, name in imports():
        package, part, *_ = [*name.split("."), "__init__"]
        if package == "jlcli":
            assert LAYERS.index(part) >= LAYERS.index(layer), f"{layer} imports {name}"
        assert package not in ("click", "rich") or layer == "cli", f"{layer} imports {name}"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import jlcli.cli.main", {"numpy", "rich"}),
        ("from jlcli import *", {"click", "rich", "scipy", "h5py"}),
        ("import jlcli; jlcli.project('embeddings.npy', eps=0.3)", {"scipy", "h5py"}),
        ("import jlcli; jlcli.project('documents.mtx', eps=0.3)", {"scipy", "h5py"}),
    ],
)
def test_only_what_is_used_is_loaded(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.check_output(command, cwd=ROOT / "sample_data", text=True).split()
    assert not unwanted & set(loaded)
