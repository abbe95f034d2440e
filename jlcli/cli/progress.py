"""A progress bar, for work that turns out to be long."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from jlcli import progress

_PATIENCE_SECONDS = 0.7  # shorter work shows nothing, and never pays for importing Rich


def watch_progress(quiet: bool) -> None:
    if not quiet and sys.stderr is not None and sys.stderr.isatty():
        progress.watcher.set(_bar)


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[progress.Advance]:
    began, done = time.monotonic(), 0
    update = None

    def advance(steps: int) -> None:
        nonlocal done, update
        done += steps
        if update is None and time.monotonic() - began > _PATIENCE_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            task = bar.add_task(label, total=total, completed=done)
            stack.enter_context(bar)
            update = partial(bar.update, task)
        if update:
            update(completed=done)

    with ExitStack() as stack:
        yield advance
