"""Chooses how the loops run: on the widest C path for this CPU, or as their NumPy reference.

`JL_KERNELS` names a path to use instead.
"""

import importlib
import os
from functools import cache
from types import ModuleType
from typing import Protocol, cast

from jlcli.errors import JLError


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

    def __init__(self, area: str, reference: ModuleType) -> None:
        self._area = area
        self._reference = reference

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(name)
        extension = None if path == "numpy" else _extension(self._area)
        if extension is None:
            return getattr(self._reference, name)
        extension.use_path(path)
        return getattr(extension, name)


def load(area: str, reference: ModuleType) -> object:
    """The loops that are built from `<area>/c`, with the module `reference` in reserve.

    A module's type does not pass through a call, so each area shows mypy its reference instead.
    """
    _loaded_areas.add(area)
    return _ActiveLoops(area, reference)


def slow_path_notices() -> list[str]:
    """A notice if any area that has been loaded lacks its extension. Each is built separately."""
    if all(_extension(area) for area in tuple(_loaded_areas)):
        return []
    return [
        "The C kernels are not built, so jl is on its slow NumPy path; the results are the same. "
        "Install a C compiler and reinstall jl for full speed."
    ]


use_path(os.environ.get("JL_KERNELS") or PATHS[-1])
