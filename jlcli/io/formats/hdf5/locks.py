"""HDF5's file locks: a program holds a shared one while it reads, an exclusive one to write."""

from __future__ import annotations

import os
import sys
from typing import BinaryIO

from jlcli.errors import JLError


def written_elsewhere(name: str) -> JLError:
    return JLError(f"{name} is locked by a program that is writing it.\nClose it there first.")


def require_no_writer(name: str, file: BinaryIO) -> None:
    """Refuse a file that is being written, and keep writers out until `file` is closed."""
    if not _lock(file, exclusive=False):
        raise written_elsewhere(name)


def require_unused(name: str, file: BinaryIO) -> None:
    """Refuse a file that is open at all, as HDF5 does before it edits one. Keeps writers out."""
    if not _lock(file, exclusive=True):
        raise JLError(
            f"{name} is locked by a program that has it open.\n"
            "Close it there first, or write to another file."
        )
    require_no_writer(name, file)


def _lock(file: BinaryIO, *, exclusive: bool) -> bool:
    """Take or change the lock without waiting. False if another program's stands in the way."""
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return True
    import fcntl

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # this file system has no locks
    return True
