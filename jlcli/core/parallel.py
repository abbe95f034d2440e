"""Threads: how many to use, and an ordered map that overlaps reading, computing and writing.

Workers inherit the caller's context, which holds NumPy's handling of floating-point errors.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from functools import cache
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds blocks of its own, so threads that cannot run only cost memory.
_ALWAYS_ALLOWED_THREADS = 16
_MOST_DEFAULT_THREADS = 64


def thread_count(requested: int | None = None) -> int:
    """The CPUs that this process may use, or the requested count as far as that is sensible."""
    if requested and requested <= _ALWAYS_ALLOWED_THREADS:
        return requested
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if requested:
        return min(requested, max(cpus, _ALWAYS_ALLOWED_THREADS))
    return min(cpus, _own_cpu_quota() or cpus, _MOST_DEFAULT_THREADS)


@cache
def _own_cpu_quota() -> int | None:
    return cpu_quota("/proc/self/cgroup", "/sys/fs/cgroup")


def cpu_quota(membership: str, mount: str) -> int | None:
    """The CPUs' worth of time that a container allows, rounded up. None if there is no limit.

    `membership` lists the process's control groups. A limit on any group above those holds too.
    """
    quotas = []
    for line in _text(membership).splitlines():
        _, _, rest = line.partition(":")
        controllers, _, group = rest.partition(":")
        if not controllers:  # version 2
            top, files = mount, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            top, files = f"{mount}/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        levels = [level for level in group.split("/") if level]
        for depth in range(len(levels) + 1):
            folder = os.path.join(top, *levels[:depth])
            match " ".join(_text(f"{folder}/{name}") for name in files).split():
                # Without a limit, the time is "max" or -1.
                case [time, period] if time.isdigit() and period.isdigit() and int(period) > 0:
                    quotas.append(math.ceil(int(time) / int(period)))
    return min(quotas, default=None)


def _text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Map on worker threads, in order, with only a few items in flight so memory stays flat."""
    if threads == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = _new_pool(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            while pending and (len(pending) > threads + 1 or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class Pipeline(Generic[Result]):
    """`ordered_map` for items that are pushed: results go to `consume` on the caller's thread."""

    def __init__(self, consume: Callable[[Result], object], threads: int) -> None:
        self._consume, self._threads = consume, threads
        self._pending: deque[Future[Result]] = deque()
        self._pool = _new_pool(threads)

    def submit(self, function: Callable[[Item], Result], item: Item) -> None:
        pending = self._pending
        pending.append(self._pool.submit(copy_context().run, function, item))
        while pending and (len(pending) > self._threads + 1 or pending[0].done()):
            self._consume(pending.popleft().result())

    def drain(self) -> None:
        while self._pending:
            self._consume(self._pending.popleft().result())

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def run_lanes(work: Callable[[int], None], lanes: int) -> None:
    """Run work(0) to work(lanes - 1) at once, on threads that are kept for the next call."""
    others = [_lane_pool().submit(copy_context().run, work, lane) for lane in range(1, lanes)]
    try:
        work(0)
    finally:
        for other in others:
            other.exception()  # waits for it
    for other in others:
        other.result()


@cache
def _lane_pool() -> ThreadPoolExecutor:
    return _new_pool(thread_count())


def _new_pool(threads: int) -> ThreadPoolExecutor:
    # This loads the logging module too, which a job of one block can do without.
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads)


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but none of its threads
    os.register_at_fork(after_in_child=_lane_pool.cache_clear)
