"""Chooses the numeric loops: the fastest C path for this CPU, or the NumPy twins.

`JL_KERNELS` names a path to use instead. Call the loops as `numeric.loops.<name>`.
"""

import importlib
import os
from typing import Any

from jlcli.blocks import Block, Csr
from jlcli.errors import JLError
from jlcli.kernels import twins

try:
    _compiled: Any = importlib.import_module("jlcli.kernels._numeric")
except ImportError:
    _compiled = None

PATHS: tuple[str, ...] = ("numpy", *(_compiled.paths() if _compiled else ()))

path: str
loops: Any


def use_path(name: str) -> None:
    global path, loops
    if name not in PATHS:
        raise JLError(
            f"JL_KERNELS is {name!r}, but the kernel paths here are {', '.join(PATHS)}.\n"
            "Name one of those, or unset it."
        )
    path, loops = name, twins if name == "numpy" else _compiled
    if name != "numpy":
        _compiled.use_path(name)


def raw(block: Block) -> twins.RawBlock:
    """A block in the form that the loops take."""
    if isinstance(block, Csr):
        return block.data, block.indices, block.indptr, block.cols
    return block


def slow_path_notices() -> list[str]:
    if _compiled:
        return []
    return [
        "The C kernels are not built, so jl is on its slow NumPy path; the results are the same. "
        "Install a C compiler and reinstall jl for full speed."
    ]


use_path(os.environ.get("JL_KERNELS") or PATHS[-1])
