"""Running the command in a child process, so that it can always be stopped.

Python handles a signal only between its own instructions. A C library that loops on a damaged
file never gets there, and one that crashes skips all cleaning up. So the process that the user
started only waits. It passes signals on, kills a child that does not heed them, and removes that
child's temporary files. It forks before Click and NumPy are loaded, which keeps that cheap.
"""

import os
import signal
import sys
from contextlib import suppress
from types import FrameType
from typing import NoReturn

from jlcli.core import leftovers

GRACE_SECONDS = 2.0
_COMMIT_SECONDS = 60.0  # replacing a huge file can take a while
_FIRST_PRIVATE_DESCRIPTOR = 10  # the ones below may be named as /dev/fd/N
_SHOW_CURSOR = "\x1b[?25h"


class Stopped(BaseException):
    """Unwinds the program after a signal, so that temporary files are removed."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def supervise() -> None:
    """Return in a process in which Ctrl-C and its like raise `Stopped`, and always end it."""
    signals = _stop_signals()
    if sys.platform != "win32":
        # Held back until each process has its handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
        try:
            supervisor = _fork()
        except OSError:
            supervisor = None  # at a limit on processes or files, the work can still be done
        if supervisor:
            for number in signals:
                signal.signal(number, supervisor.pass_on)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask - {signal.SIGALRM})
            supervisor.wait()
    for number in signals:
        signal.signal(number, _stop)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_SETMASK, mask - {signal.SIGIO})


def _stop_signals() -> list[int]:
    """One that the caller ignores, as nohup does, stays ignored."""
    numbers = leftovers.STOP_SIGNALS
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]


def _stop(number: int, frame: FrameType | None) -> None:
    # Ctrl-C comes twice, from the terminal and from the supervisor. Cleaning up must go on.
    for other in _stop_signals():
        signal.signal(other, lambda number, frame: None)
    raise Stopped(number)


def _fork() -> "_Supervisor | None":
    """Returns the supervisor in the parent, and None in the child."""
    told_reader, told_writer = _private_pipe()
    lifeline_reader, lifeline_writer = _private_pipe()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, the child's status is lost
    child = os.fork()
    if child:
        os.close(told_writer)
        os.close(lifeline_reader)
        return _Supervisor(child, told_reader)
    os.close(told_reader)
    os.close(lifeline_writer)
    leftovers.report_to(told_writer)
    with suppress(OSError):
        _end_when_closed(lifeline_reader)
    return None


def _private_pipe() -> tuple[int, int]:
    import fcntl

    def moved(end: int) -> int:
        copy = fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, _FIRST_PRIVATE_DESCRIPTOR)
        os.close(end)
        os.set_blocking(copy, False)
        return copy

    reader, writer = os.pipe()
    return moved(reader), moved(writer)


def _end_when_closed(pipe: int) -> None:
    """SIGKILL to the supervisor closes its end of this pipe, which sends the child SIGIO."""
    import fcntl

    # Only Linux ends a process on SIGIO by default.
    signal.signal(signal.SIGIO, signal.SIG_DFL if sys.platform == "linux" else _stop)
    fcntl.fcntl(pipe, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    with suppress(BlockingIOError):
        if not os.read(pipe, 1):  # it was closed already, so no signal will come
            signal.raise_signal(signal.SIGIO)


class _Supervisor:
    def __init__(self, child: int, pipe: int) -> None:
        self._child = child
        self._pipe = pipe
        self._told = b""
        self._stop_signal: int | None = None
        self._waited_for_commit = False

    def pass_on(self, number: int, frame: FrameType | None) -> None:
        if self._stop_signal is None:
            self._stop_signal = number
            self._signal_child(number)
            signal.signal(signal.SIGALRM, self._lose_patience)
            signal.setitimer(signal.ITIMER_REAL, GRACE_SECONDS)

    def _lose_patience(self, number: int, frame: FrameType | None) -> None:
        if self._leftovers().committing and not self._waited_for_commit:
            self._waited_for_commit = True
            signal.setitimer(signal.ITIMER_REAL, _COMMIT_SECONDS)
        else:
            self._signal_child(signal.SIGKILL)

    def _signal_child(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self._child, number)

    def _leftovers(self) -> leftovers.Leftovers:
        with suppress(BlockingIOError):
            while more := os.read(self._pipe, 1 << 16):
                self._told += more
        return leftovers.Leftovers.parse(self._told)

    def wait(self) -> NoReturn:
        """End as the child does."""
        _, ending = os.waitpid(self._child, 0)
        signal.pthread_sigmask(signal.SIG_BLOCK, [*_stop_signals(), signal.SIGALRM])
        # Whatever the ending, since a library may also give up by calling exit.
        for path in self._leftovers().temporary_files:
            with suppress(OSError):
                os.unlink(path)
        if os.WIFEXITED(ending):
            os._exit(os.WEXITSTATUS(ending))
        with suppress(OSError):
            self._explain(os.WTERMSIG(ending))
        os._exit(self._status_after(os.WTERMSIG(ending)))

    def _explain(self, killer: int) -> None:
        from jlcli.cli.terminal import say

        if sys.stderr is not None and sys.stderr.isatty():
            sys.stderr.write(_SHOW_CURSOR)  # a progress bar may have hidden it
            sys.stderr.flush()
        if self._stop_signal is None and _is_crash(killer):
            name = signal.Signals(killer).name
            say(
                [
                    f"Error: jl crashed ({name}), as a library may on a damaged input.",
                    "Check the input. If it is sound, this is a fault in jl: please report it.",
                ]
            )
        elif self._stop_signal is None and killer == signal.SIGKILL:
            say(
                [
                    "Error: jl was killed, most likely for want of memory.",
                    "Lower --threads or -k, or raise --eps.",
                ]
            )

    def _status_after(self, killer: int) -> int:
        if self._stop_signal is not None:
            return 128 + self._stop_signal
        return 2 if _is_crash(killer) else 128 + killer


def _is_crash(number: int) -> bool:
    return number in (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGILL, signal.SIGFPE)
