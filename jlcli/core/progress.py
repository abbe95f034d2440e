"""Lets long work tell how far it is, without knowing who is watching."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[int], None]
Watcher = Callable[[str, int | None], AbstractContextManager[Advance]]


@contextmanager
def _unwatched(label: str, total: int | None) -> Iterator[Advance]:
    yield lambda steps: None


watcher: ContextVar[Watcher] = ContextVar("watcher", default=_unwatched)


def stage(label: str, total: int | None) -> AbstractContextManager[Advance]:
    """Begin work of `total` steps. The context gives a function to call with the steps done."""
    return watcher.get()(label, total)
