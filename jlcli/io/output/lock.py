"""One run at a time puts its files in place, so that data and report come from the same run."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jlcli.errors import JLError

_WAIT_SECONDS = 60
_RETRY_SECONDS = 0.002


@contextmanager
def locked(target: str) -> Iterator[None]:
    """Hold the lock on an output: a hidden file beside it, which is there only meanwhile."""
    folder, name = os.path.split(target)
    path = os.path.join(folder, f".{name[:40]}.lock.tmp")
    descriptor = _acquire(path, target)
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(path)
        if descriptor is not None:
            os.close(descriptor)


def _acquire(path: str, target: str) -> int | None:
    """The locked file. None where there are no locks, which is no reason to lose a result."""
    if sys.platform == "win32":
        return None
    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        try:
            descriptor = _try_to_acquire(path)
        except OSError:
            return None
        if descriptor is not None:
            return descriptor
        time.sleep(_RETRY_SECONDS)
    raise JLError(f"Another run keeps {target} locked.\nLet it finish, or write to another file.")


def _try_to_acquire(path: str) -> int | None:
    import fcntl

    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    held = False
    try:
        with suppress(BlockingIOError, FileNotFoundError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed this file since it was opened here.
            held = os.path.samestat(os.fstat(descriptor), os.stat(path))
    finally:
        if not held:
            os.close(descriptor)
    return descriptor if held else None
