"""Chooses how the loops run: on the widest C path for this CPU, or as their NumPy twins.

`JL_KERNELS` names a path to use instead.
"""

import importlib
import os
from functools import cache
from typing import Protocol, TypeVar, cast

from jlcli.errors import JLError

Loops = TypeVar("Loops")


class _Extension(Protocol):
    """What every compiled area has, beside its loops."""

    def paths(self) -> tuple[str, ...]: ...

    def use_path(self, name: str, /) -> None: ...


@cache
def _extension(area: str) -> _Extension | None:
    try:
        return cast(_Extension, importlib.import_module(f"jlcli.kernels._{area}"))
    except ImportError:
        return None


def _usable_paths() -> tuple[str, ...]:
    extension = _extension("distances")
    if extension is None:
        return ("numpy",)
    return ("numpy", *extension.paths())


PATHS = _usable_paths()  # slowest first

path: str  # the one in use
_loaded_areas = {"distances"}


def use_path(name: str) -> None:
    """Run the loops of every area on this path from now on."""
    global path
    if name not in PATHS:
        raise JLError(
            f"JL_KERNELS is {name!r}, but the kernel paths here are {', '.join(PATHS)}.\n"
            "Name one of those, or unset it."
        )
    path = name


class _ActiveLoops:
    """Looks each loop up on the path that is in use, loading the extension when first needed."""

    def __init__(self, area: str, twin: object) -> None:
        self._area = area
        self._twin = twin

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        extension = None if path == "numpy" else _extension(self._area)
        if extension is None:
            return getattr(self._twin, name)
        extension.use_path(path)
        return getattr(extension, name)


def load(area: str, twin: Loops) -> Loops:
    """The loops that are built from the folder `<area>_c`, with the module `twin` in reserve."""
    _loaded_areas.add(area)
    return cast(Loops, _ActiveLoops(area, twin))


def slow_path_notices() -> list[str]:
    """A notice if any area that has been loaded lacks its extension. Each is built separately."""
    if all(_extension(area) for area in tuple(_loaded_areas)):
        return []
    return [
        "The C kernels are not built, so jl is on its slow NumPy path; the results are the same. "
        "Install a C compiler and reinstall jl for full speed."
    ]


use_path(os.environ.get("JL_KERNELS") or PATHS[-1])
