"""The one exception for faults that the user can mend, and help with its messages."""

import importlib
from types import ModuleType


class JLError(ValueError):
    """Bad usage or bad input. The message gives the cause, and on its last line the next step.

    It is a `ValueError`. When a function raises it, no output has been written or replaced.

    Examples
    --------
    >>> import jlcli
    >>> try:
    ...     jlcli.project("missing.npy")
    ... except jlcli.JLError as error:
    ...     print(error)
    missing.npy does not exist.
    Check the path.
    """

    @property
    def message(self) -> str:
        """As the command line prints it, with flags. `str(error)` has keywords in their place."""
        return super().__str__()

    def __str__(self) -> str:
        from jlcli.core.keywords import in_keywords

        return in_keywords(self.message)


def visible(text: str) -> str:
    """Text with its control characters spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise JLError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed.\n"
            f'In your clone of jl, run: pip install ".[{extra}]"'
        ) from error
