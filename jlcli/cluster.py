"""Running passes on a Dask cluster whose workers share the client's file system.

Only recipes and row ranges go out. Each worker opens the input itself and runs the same job as a
local pass would, and the workers add up their results as a tree.
"""

import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from jlcli.errors import JLError, import_extra
from jlcli.io import ReadOptions, Source, open_source
from jlcli.progress import stage
from jlcli.streaming import Job, Total, in_step, known_rows

_CONNECT_SECONDS = 3
_WORKER_WAIT_SECONDS = 30
_RANGES_PER_SLOT = 2  # more than one, so that a lost or slow worker's share is soon redone
_LARGEST_RANGE_BYTES = 8 << 30

Opening = tuple[str, ReadOptions]


@dataclass(frozen=True)
class ClusterRunner:
    sources: Sequence[Source]
    openings: Sequence[Opening]
    client: Any

    def total(self, label: str, job: Job[Total], size: int) -> Total:
        distributed = import_extra("distributed", "dask", "--scheduler")
        rows = known_rows(self.sources) or 0
        volume = rows * sum(source.row_bytes for source in self.sources)
        slots = max(1, sum(self.client.nthreads().values()))
        count = min(rows, max(_RANGES_PER_SLOT * slots, volume // _LARGEST_RANGE_BYTES))
        # The job goes with each task. As a shared future it would draw them all to one worker.
        level = [
            self.client.submit(_run_range, job, self.openings, rows, size, *ends, pure=False)
            for ends in pairwise(rows * part // count for part in range(count + 1))
        ]
        while len(level) > 1:
            pairs = zip(level[0::2], level[1::2], strict=False)
            sums = [self.client.submit(operator.add, *pair, pure=False) for pair in pairs]
            level = sums + level[2 * len(sums) :]
        try:
            with stage(f"{label} on the cluster", None):
                result: Total = level[0].result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise JLError(f"The cluster failed: {error}\nCheck the workers' logs.") from error
        return result


@contextmanager
def connect(
    address: str, sources: Sequence[Source], specs: Sequence[Any], options: Sequence[ReadOptions]
) -> Iterator[ClusterRunner]:
    for source in sources:
        if not source.seekable or not source.paths:
            raise JLError(
                f"Workers cannot read their own rows of {source.name}.\n"
                "Use jl convert to write it as .npy or .h5 on the shared file system."
            )
    distributed = import_extra("distributed", "dask", "--scheduler")
    openings = [
        (os.path.abspath(spec), replace(reading, _threads=1))
        for spec, reading in zip(specs, options, strict=True)
    ]
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise JLError(
            f"Cannot reach a Dask scheduler at {address}: {error}.\n"
            "Check the address, such as tcp://HOST:8786, or start one with: dask scheduler"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise JLError(
                f"The scheduler at {address} has no workers.\nStart one with: dask worker {address}"
            ) from error
        yield ClusterRunner(sources, openings, client)


def _run_range(
    job: Job[Total], openings: Sequence[Opening], rows: int, size: int, start: int, stop: int
) -> Total:
    with ExitStack() as stack, np.errstate(all="ignore"):
        try:
            sources = [stack.enter_context(open_source(*opening)) for opening in openings]
        except JLError as error:
            raise JLError(f"On a worker, which must share your file system: {error}") from error
        if known_rows(sources) != rows:
            raise JLError(
                f"A worker sees another {sources[0].name} than the client does.\n"
                "Check that they share a file system, and that the input is not being written."
            )
        return job(in_step(sources, size, start, stop), 1)
