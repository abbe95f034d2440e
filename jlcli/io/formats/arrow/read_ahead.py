"""Decoding on a second thread, which must have let go of the file before that is closed."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

Item = TypeVar("Item")


class ReadAhead(Generic[Item]):
    """Each item is made on another thread while the one before it is used."""

    def __init__(self, items: Iterator[Item]) -> None:
        self._items = items
        self._stopped = False
        # An abandoned reader may be collected, and so stopped, on that very thread. Joining the
        # thread would then never end, whereas this lock can be taken again.
        self._reading = threading.RLock()

    def __iter__(self) -> Iterator[Item]:
        thread = ThreadPoolExecutor(1)
        try:
            coming = thread.submit(self._next)
            while (item := coming.result()) is not None:
                coming = thread.submit(self._next)
                yield item
        finally:
            thread.shutdown(wait=False)

    def _next(self) -> Item | None:
        with self._reading:
            if self._stopped:
                raise ValueError("the file is closed")
            return next(self._items, None)

    def stop(self) -> None:
        """Wait for the item that is being made. Asking for a further one is an error."""
        with self._reading:
            self._stopped = True
