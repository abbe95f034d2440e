"""HDF5's file locks: a program holds a shared one while it reads, an exclusive one to write."""

from __future__ import annotations

import os
import sys
from typing import BinaryIO

from jlcli.errors import JLError


def written_elsewhere(name: str) -> JLError:
    return JLError(f"{name} is locked by a program that is writing it.\nClose it there first.")


def require_no_writer(name: str, file: BinaryIO) -> None:
    """Refuse a file that is being written, and keep writers out until `file` is closed.

    Readers are no obstacle. An output is renamed into place, so they keep the file as it was.
    """
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        raise written_elsewhere(name) from None
    except OSError:
        pass  # this file system has no locks
