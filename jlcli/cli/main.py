"""The entry point: prepares the process, runs the command, and ends the process."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from jlcli.cli.supervisor import Stopped, supervise

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_REUSED_BYTES = 16 << 20


def __getattr__(name: str) -> object:
    """Click's group and its list of commands, for tools that look beside the entry point."""
    if name not in ("jl", "COMMANDS"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from jlcli.cli import group

    return getattr(group, name)


def _replace_closed_streams() -> None:
    """A file must not get the number of a closed standard stream, or messages would end up in it.

    Messages are then dropped. Writing data still fails, since standard output is read-only.
    """
    if sys.stdin is None:
        os.open(os.devnull, os.O_RDONLY)  # each takes the lowest free number
    if sys.stdout is None:
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    if sys.stderr is None:
        sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", errors="backslashreplace")


def _keep_freed_blocks() -> None:
    """Have the allocator reuse the memory of one chunk for the next, which saves its page faults.

    glibc gives freed memory back to the system once that is twice the largest block freed so far.
    This block is never touched, so it costs nothing itself.
    """
    with suppress(MemoryError):
        bytes(_REUSED_BYTES)


def main() -> NoReturn:
    # jl divides work among its own threads. BLAS threads on top of those would only fight them.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    # Imports make many objects and no garbage, so frequent collections would only slow start-up.
    gc.set_threshold(200_000)
    _replace_closed_streams()
    try:
        supervise()
        _keep_freed_blocks()
        # Loaded only now, since the child has to copy each page that it shares and then touches.
        from jlcli.cli import group

        status = group.run(sys.argv[1:])
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError, AttributeError):
                stream.flush()
    except Stopped as stopped:
        status = stopped.status
    # All files are closed by now. A normal exit would spend longer freeing modules than a small
    # job takes, and would wait for threads that a signal cut short.
    os._exit(status)
