"""A progress bar, for work that turns out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from jlcli.core import progress

_PATIENCE_SECONDS = 0.7  # shorter work shows nothing, and never pays for importing Rich
_BUSY_SECONDS = 0.05  # of CPU time within that wait, which shows that jl is not just idle


def watch_progress(quiet: bool) -> None:
    """Show bars from now on, if standard error is a terminal."""
    if not quiet and sys.stderr is not None and sys.stderr.isatty():
        progress.watcher.set(_Bars().watch)


class _Stage:
    def __init__(self, label: str, total: int | None) -> None:
        self.label = label
        self.total = total
        self.done = 0
        self.began = time.monotonic()
        self.ended = threading.Event()
        self.show: Callable[[int], None] | None = None  # set once it has the bar
        self.cleanup = ExitStack()


class _Bars:
    """One bar at a time. A stage within a stage gets it only if the outer one has none yet."""

    def __init__(self) -> None:
        self._stages: list[_Stage] = []  # those under way, the innermost last
        self._lock = threading.RLock()

    @contextmanager
    def watch(self, label: str, total: int | None) -> Iterator[progress.Advance]:
        stage = _Stage(label, total)
        try:
            with self._lock:
                self._stages.append(stage)
            with suppress(RuntimeError):  # at a limit on threads
                threading.Thread(target=self._show_if_busy, args=(stage,), daemon=True).start()
            yield partial(self._advance, stage)
        finally:
            with self._lock:
                stage.ended.set()
                self._stages = [other for other in self._stages if other is not stage]
                stage.cleanup.close()

    def _advance(self, stage: _Stage, steps: int) -> None:
        stage.done += steps
        if stage.show:
            stage.show(stage.done)
        elif time.monotonic() - stage.began > _PATIENCE_SECONDS:
            self._offer_bar(stage)

    def _show_if_busy(self, stage: _Stage) -> None:
        """For a long step, such as one call of LAPACK.

        Waiting for a pipe shows nothing, since the program at its other end may use the terminal.
        """
        cpu_seconds = time.process_time()
        while not stage.ended.wait(_PATIENCE_SECONDS) and not stage.show:
            earlier, cpu_seconds = cpu_seconds, time.process_time()
            if cpu_seconds - earlier > _BUSY_SECONDS and self._stages[-1:] == [stage]:
                self._offer_bar(stage)

    def _offer_bar(self, stage: _Stage) -> None:
        with self._lock:
            if not stage.ended.is_set() and not any(other.show for other in self._stages):
                stage.show = stage.cleanup.enter_context(_bar(stage))


@contextmanager
def _bar(stage: _Stage) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress, TextColumn, TimeElapsedColumn

    columns = Progress.get_default_columns()
    if stage.total is None:  # no share can be shown, but a count or the time can
        count = TextColumn("{task.completed:,}")
        columns = (*columns[:2], count if stage.done else TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(stage.label, total=stage.total, completed=stage.done)
    with bar:
        yield lambda done: bar.update(task, completed=done)
