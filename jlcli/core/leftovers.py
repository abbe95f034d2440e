"""Telling a supervising process which files to remove if this one has to be killed.

The command line has such a supervisor (`cli/supervisor.py`). Without one, nothing is told.
"""

import os
import signal
from contextlib import suppress
from typing import NamedTuple


def _signals(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


COMMON_STOP_SIGNALS = _signals("SIGINT", "SIGTERM", "SIGHUP")
# These end the command too. Batch systems send the last three before a limit is reached.
STOP_SIGNALS = COMMON_STOP_SIGNALS + _signals("SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")

_COMMITTING = b"committing"  # no absolute path looks like this
_pipe: int | None = None


class Leftovers(NamedTuple):
    """What a process has told its supervisor."""

    temporary_files: list[bytes]
    committing: bool

    @classmethod
    def parse(cls, told: bytes) -> "Leftovers":
        entries = told.split(b"\0")[:-1]
        return cls([entry for entry in entries if entry != _COMMITTING], _COMMITTING in entries)


def report_to(pipe: int) -> None:
    """Tell everything to this file descriptor from now on."""
    global _pipe
    _pipe = pipe


def note_temporary(path: str) -> None:
    """Call with its absolute path, before the file is made."""
    _tell(os.fsencode(path))


def note_committing() -> None:
    """The outputs are being renamed into place, which must not be cut short."""
    _tell(_COMMITTING)


def _tell(entry: bytes) -> None:
    if _pipe is not None:
        with suppress(OSError):
            os.write(_pipe, entry + b"\0")
