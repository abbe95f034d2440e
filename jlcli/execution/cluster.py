"""Running passes on a Dask cluster whose workers share the client's file system.

Only recipes and row ranges go out. Each worker opens the input itself and runs the same job as a
local pass would, and the workers add up their results as a tree.
"""

import operator
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from jlcli.core.progress import stage
from jlcli.errors import JLError, import_extra
from jlcli.execution.runner import Job, Total, in_step, known_rows
from jlcli.io import Opening, Source, open_source
from jlcli.io.spec import resolve, spec_of
from jlcli.version import VERSION

# Dask is an optional extra, and has no types for these.
Client: TypeAlias = Any
Future: TypeAlias = Any

_CONNECT_SECONDS = 3
# An adaptive cluster starts workers only once there are tasks, and may have to queue for machines.
_FIRST_WORKER_WAIT_SECONDS = 600
_WORKER_WAIT_SECONDS = 30  # once a pass has had workers and lost them all
_EXPECTED_SLOTS = 8  # of a cluster without workers yet, which grows only if it has tasks to spare
_POLL_SECONDS = 0.5
_RANGES_PER_SLOT = 2  # more than one, so that a lost or slow worker's share is soon redone
_LARGEST_RANGE_BYTES = 8 << 30


@dataclass(frozen=True)
class _SharedInput:
    """An input as a worker is to open it, and what it must then find."""

    opening: Opening
    name: str
    shape: tuple[int | None, int]

    def open(self) -> Source:
        try:
            source = open_source(*self.opening)
        except JLError as error:
            raise JLError(
                f"On a worker, which must share your file system: {error.message}"
            ) from error
        if (source.rows, source.cols) != self.shape:
            source.close()
            raise JLError(
                f"A worker sees another {self.name} than the client does.\n"
                "Check that they share a file system, and that the input is not being written."
            )
        return source


@dataclass(frozen=True)
class ClusterRunner:
    sources: Sequence[Source]
    inputs: Sequence[_SharedInput]
    client: Client

    def total(self, label: str, job: Job[Total], size: int) -> Total:
        with _cluster_errors():
            # The job goes with each task. As a shared future it would draw them all to one worker.
            ranges = [
                self._submit(partial(_run_range, job, self.inputs, size, start, stop))
                for start, stop in self._row_ranges()
            ]
            total = self._sum(ranges)
            del ranges  # so that the workers can free each part once it has been added
            self._await_first_worker(total)
            with stage(f"{label} on the cluster", None) as advance:
                result: Total = pickle.loads(self._await(total, partial(advance, 0)))
        return result

    def _row_ranges(self) -> Iterator[tuple[int, int]]:
        rows = known_rows(self.sources) or 0
        volume = rows * sum(source.row_bytes for source in self.sources)
        slots = sum(self.client.nthreads().values()) or _EXPECTED_SLOTS
        count = min(rows, max(_RANGES_PER_SLOT * slots, volume // _LARGEST_RANGE_BYTES))
        return pairwise(rows * part // count for part in range(count + 1))

    def _submit(self, function: Callable[..., object], *arguments: Future) -> Future:
        return self.client.submit(_task(), _pickled(function), *arguments, pure=False)

    def _sum(self, level: list[Future]) -> Future:
        while len(level) > 1:
            pairs = zip(level[0::2], level[1::2], strict=False)
            sums = [self._submit(operator.add, *pair) for pair in pairs]
            level = sums + level[2 * len(sums) :]
        return level[0]

    def _await_first_worker(self, future: Future) -> None:
        deadline = time.monotonic() + _FIRST_WORKER_WAIT_SECONDS
        with stage("Waiting for the cluster's first worker", None) as advance:
            while not self.client.nthreads() and not future.done():
                if time.monotonic() > deadline:
                    address = self.client.scheduler.address
                    raise JLError(
                        f"The scheduler at {address} has no workers, and none came in "
                        f"{_FIRST_WORKER_WAIT_SECONDS} seconds.\n"
                        f"Start one with: dask worker {address}"
                    )
                time.sleep(_POLL_SECONDS)
                advance(0)

    def _await(self, future: Future, tick: Callable[[], None]) -> bytes:
        """Dask would wait for ever for a new worker, once the last one has gone."""
        last_worker_seen = time.monotonic()
        while True:
            try:
                return bytes(future.result(timeout=_POLL_SECONDS))
            except TimeoutError:
                if future.status == "error":  # the task's own, not that of the wait
                    return bytes(future.result())
            tick()
            if self.client.nthreads():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > _WORKER_WAIT_SECONDS:
                raise JLError(
                    f"The cluster has had no workers for {_WORKER_WAIT_SECONDS} seconds.\n"
                    "Check the workers' logs, start them again, and run the command again."
                )


@contextmanager
def connect(
    address: str, sources: Sequence[Source], openings: Sequence[Opening]
) -> Iterator[ClusterRunner]:
    """A runner on the scheduler's cluster. `openings` says how each source was opened."""
    inputs = [_shared(*pair) for pair in zip(sources, openings, strict=True)]
    with _client(address) as client:
        with _cluster_errors():
            _require_same_jl(client)
        yield ClusterRunner(sources, inputs, client)


def _require_same_jl(client: Client) -> None:
    """Of the workers that are there. One may be just leaving, and later ones check themselves."""
    empty_task = _pickled(int)
    for outcome in client.run(_task(), empty_task, on_error="return").values():
        if isinstance(outcome, ImportError):
            raise outcome


def _distributed() -> ModuleType:
    return import_extra("distributed", "dask", "--scheduler")


def _client(address: str) -> Client:
    try:
        return _distributed().Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except JLError:
        raise
    except (OSError, ValueError) as error:
        raise JLError(
            f"Cannot reach a Dask scheduler at {address}: {error}.\n"
            "Check the address, such as tcp://HOST:8786, or start one with: dask scheduler"
        ) from error


def _shared(source: Source, opening: Opening) -> _SharedInput:
    spec = spec_of(opening.data)
    if spec is None or not source.seekable or not source.paths:
        dropping = " --drop-incomplete" if opening.options.drop_incomplete else ""
        raise JLError(
            f"Workers cannot read their own rows of {source.name}.\n"
            f"Use jl convert{dropping} to write it as .npy or .h5 on the shared file system."
        )
    for_workers = Opening(
        resolve(spec).absolute(),
        replace(opening.options, by_position=True),  # the client has compared the names
        replace(opening.settings, threads=1),
    )
    return _SharedInput(for_workers, source.name, (source.rows, source.cols))


@contextmanager
def _cluster_errors() -> Iterator[None]:
    distributed = _distributed()
    lost = (
        distributed.KilledWorker,
        distributed.client.FutureCancelledError,
        distributed.comm.CommClosedError,
        ConnectionError,
        TimeoutError,
    )
    try:
        yield
    except ImportError as error:
        raise JLError(
            f"A worker cannot run the job: {error}.\n"
            f"Install jl {VERSION}, with the same extras as here, wherever a worker runs."
        ) from error
    except lost as error:
        raise JLError(f"The cluster failed: {error}\nCheck its logs.") from error


def _pickled(function: Callable[..., object]) -> bytes:
    return bytes(import_extra("cloudpickle", "dask", "--scheduler").dumps(function))


def _task() -> Callable[..., bytes]:
    """What a worker runs: it checks its own jl, and only then unpickles anything of ours.

    A nested function is sent as code, so a worker without jl can run it and say so. Had Dask
    itself failed to unpickle a task, no error would come back.
    """
    expected = VERSION

    def run(function: bytes, *arguments: bytes) -> bytes:
        import importlib

        found = importlib.import_module("jlcli.version").VERSION
        if found != expected:
            raise ImportError(f"it has version {found} of jl, not {expected}")
        try:
            call = pickle.loads(function)
        except AttributeError as error:
            raise ImportError(f"it has another version of jl: {error}") from error
        return pickle.dumps(call(*map(pickle.loads, arguments)), pickle.HIGHEST_PROTOCOL)

    return run


def _run_range(
    job: Job[Total], inputs: Sequence[_SharedInput], size: int, start: int, stop: int
) -> Total:
    with ExitStack() as stack, np.errstate(all="ignore"):
        sources = [stack.enter_context(shared.open()) for shared in inputs]
        return job(in_step(sources, size, start, stop), 1)
