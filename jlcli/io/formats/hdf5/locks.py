"""HDF5's file locks: a program holds a shared one while it reads, an exclusive one to write."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import BinaryIO

import h5py

from jlcli.errors import JLError


def written_elsewhere(name: str) -> JLError:
    return JLError(f"{name} is locked by a program that is writing it.\nClose it there first.")


def require_no_writer(name: str, file: BinaryIO) -> None:
    """Refuse a file that is being written, and keep writers out until `file` is closed."""
    if not _lock(file, exclusive=False):
        raise written_elsewhere(name)


def require_unused(name: str, file: BinaryIO) -> None:
    """Refuse a file that another program has open, as HDF5 would. Then keep writers out."""
    if not _lock(file, exclusive=True) and not _is_open_here(file):
        raise JLError(
            f"{name} is locked by a program that has it open.\n"
            "Close it there first, or write to another file."
        )
    require_no_writer(name, file)


def _is_open_here(file: BinaryIO) -> bool:
    """Whether the caller itself has it open, as when it passes one of its datasets as the input."""
    kinds = h5py.h5f.OBJ_FILE | h5py.h5f.OBJ_GROUP | h5py.h5f.OBJ_DATASET
    for opened in h5py.h5f.get_obj_ids(types=kinds):
        # Another thread may have closed it since, and a file object has no path.
        with suppress(OSError, ValueError, RuntimeError):
            if os.path.samefile(h5py.h5f.get_name(opened), file.name):
                return True
    return False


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
