"""The one exception for faults that the user can mend."""

import importlib
from types import ModuleType


class JLError(ValueError):
    """Bad usage or bad input. The message gives the cause, then the next step."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise JLError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed.\n"
            f'In your clone of jl, run: pip install ".[{extra}]"'
        ) from error
