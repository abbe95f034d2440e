"""Passes over sources: reading several in step, and running a job over all of their rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Protocol, TypeVar

from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.io import Chunk, Source
from jlcli.io.source import split

Step = tuple[Chunk, ...]  # the same rows of each source


Total = TypeVar("Total")
# Given steps and a thread count. To run on a cluster, its results for separate rows must add up.
Job = Callable[[Iterable[Step], int], Total]


class Runner(Protocol):
    """Where a pass happens: in this process or on a cluster."""

    @property
    def sources(self) -> Sequence[Source]: ...

    def total(self, label: str, job: Job[Total], size: int) -> Total:
        """The job's result over all rows, read `size` at a time."""


class LocalRunner:
    def __init__(self, sources: Sequence[Source], threads: int) -> None:
        self.sources, self.threads = sources, threads

    def total(self, label: str, job: Job[Total], size: int) -> Total:
        with stage(label, known_rows(self.sources)) as advance:

            def steps() -> Iterator[Step]:
                for step in in_step(self.sources, size):
                    yield step
                    advance(len(step[0].values))

            return job(steps(), self.threads)


def known_rows(sources: Sequence[Source]) -> int | None:
    """The row count that the sources share, if any of them knows it."""
    counts = [source.rows for source in sources]
    known = set(counts) - {None}
    if len(known) > 1:
        raise _mismatch(sources, counts)
    return next(iter(known), None)


def in_step(
    sources: Sequence[Source], size: int, start: int = 0, stop: int | None = None
) -> Iterator[Step]:
    """The same rows of every source, wherever each one's own chunks happen to end."""
    streams = [source.chunks(size, start, stop) for source in sources]
    held: list[Chunk | None] = [None] * len(streams)
    while True:
        for index, chunk in enumerate(held):
            if chunk is None or chunk.stop <= start:
                held[index] = next(streams[index], None)
        chunks = [chunk for chunk in held if chunk]
        if not chunks:
            return
        if len(chunks) < len(held):  # some source has ended before the others
            counts = [
                _length(chunk, stream) if chunk else start
                for chunk, stream in zip(held, streams, strict=True)
            ]
            raise _mismatch(sources, counts)
        end = min(chunk.stop for chunk in chunks)
        yield tuple(next(split(chunk, size, start, end)) for chunk in chunks)
        start = end


def _length(current: Chunk, remaining: Iterator[Chunk]) -> int:
    return max(chunk.stop for chunk in chain([current], remaining))


def _mismatch(sources: Sequence[Source], counts: Sequence[int | None]) -> JLError:
    sizes = " but ".join(
        f"{source.name} has {count:,} rows" for source, count in zip(sources, counts, strict=True)
    )
    return JLError(
        f"{sizes}.\nThey must hold the same rows in the same order; jl info shows how each is read."
    )
