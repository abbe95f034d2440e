"""Threads: how many to use, and an ordered map that overlaps reading, computing and writing.

Workers inherit the caller's context, which holds NumPy's handling of floating-point errors.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(requested: int | None = None) -> int:
    """The requested count, or the CPUs that this process may use."""
    if requested:
        return requested
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on worker threads, in order, with only a few items in flight so memory stays flat."""
    if threads == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            while pending and (len(pending) > threads + 1 or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_lanes(work: Callable[[int], None], lanes: int) -> None:
    """Run work(0) to work(lanes - 1) at once, on threads that are kept for the next call."""
    others = [_lane_pool().submit(copy_context().run, work, lane) for lane in range(1, lanes)]
    try:
        work(0)
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _lane_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count())


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but none of its threads
    os.register_at_fork(after_in_child=_lane_pool.cache_clear)
