"""A progress bar, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from jlcli import progress

_PATIENCE_SECONDS = 0.7  # shorter work shows nothing, and never pays for importing Rich


def watch_progress(quiet: bool) -> None:
    """Show bars from now on, if standard error is a terminal."""
    if not quiet and sys.stderr is not None and sys.stderr.isatty():
        progress.watcher.set(_Bars().watch)


class _Bars:
    """One bar at a time. A stage within a stage gets it only if the outer one has none yet."""

    def __init__(self) -> None:
        self._showing = False

    @contextmanager
    def watch(self, label: str, total: int | None) -> Iterator[progress.Advance]:
        began = time.monotonic()
        done = 0
        show: Callable[[int], None] | None = None

        def advance(steps: int) -> None:
            nonlocal done, show
            done += steps
            if not self._showing and time.monotonic() - began > _PATIENCE_SECONDS:
                show = stack.enter_context(self._bar(label, total, done))
            if show:
                show(done)

        with ExitStack() as stack:
            yield advance

    @contextmanager
    def _bar(self, label: str, total: int | None, done: int) -> Iterator[Callable[[int], None]]:
        from rich.console import Console
        from rich.progress import Progress, TextColumn

        columns = Progress.get_default_columns()
        if total is None and done:  # no share can be shown, but the count can
            columns = (*columns[:2], TextColumn("{task.completed:,}"))
        bar = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        task = bar.add_task(label, total=total, completed=done)
        self._showing = True
        try:
            with bar:
                yield lambda done: bar.update(task, completed=done)
        finally:
            self._showing = False
