"""The files that match a pattern, as one input. Only one is open at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from jlcli.blocks import Block, Csr, as_dtype, dense, stored_values
from jlcli.errors import JLError
from jlcli.io.layouts.frames import common_dtype, note_rounding
from jlcli.io.names import Names
from jlcli.io.source import Chunk, Source, row_range, split

Opener = Callable[[str], Source]
_MAX_NOTICES = 8


class MixedCodecs(JLError):
    """The raw records of shards cannot be joined, though their decoded points can."""


def join_shards(name: str, paths: Sequence[str], open_shard: Opener) -> Source:
    """These files as one source, one below the other."""
    shards: list[Source] = []
    for path in paths:
        with open_shard(path) as shard:
            _require_alike(shard, shards[0] if shards else shard)
            shards.append(shard)
    return _Shards(name, paths, shards, open_shard)


def _require_alike(shard: Source, first: Source) -> None:
    if shard.codec != first.codec:
        raise MixedCodecs(
            f"{shard.name} was not compressed in the same way as {first.name}.\n"
            "Compress the shards with --transform and one report."
        )
    header, first_header = shard.names.header, first.names.header
    if shard.cols != first.cols:
        fault = f"has {shard.cols:,} columns, but {first.name} has {first.cols:,}"
    elif header and first_header and header != first_header:
        fault = f"names or orders its columns differently from {first.name}"
    elif shard.names.labelled != first.names.labelled:
        fault = f"and {first.name} differ in whether their rows have labels"
    else:
        return
    raise JLError(f"{shard.name} {fault}.\nAll shards must have the same columns.")


def _total(counts: Sequence[int | None]) -> int | None:
    return None if None in counts else sum(filter(None, counts))


class _Shards(Source):
    def __init__(
        self, name: str, paths: Sequence[str], shards: list[Source], open_shard: Opener
    ) -> None:
        first = shards[0]
        super().__init__(
            name=name,
            format=first.format,
            rows=_total([shard.rows for shard in shards]),
            cols=first.cols,
            dtype=common_dtype([shard.dtype for shard in shards]),
            sparse=any(shard.sparse for shard in shards),
            nonzeros=_total([shard.nonzeros for shard in shards]),
            seekable=all(shard.seekable for shard in shards),
            grain_rows=max(shard.grain_rows for shard in shards),
            codec=first.codec,
            names=Names.of_table(first.names.header, first.names.label_heading),
            paths=tuple(path for shard in shards for path in shard.paths),
            applied=first.applied,
            details=first.details | {"shards": str(len(shards))},
        )
        self._open, self._paths = open_shard, paths
        self._rows = [shard.rows for shard in shards]
        for shard in shards:
            self._adopt_notices(shard)

    def _adopt_notices(self, shard: Source) -> None:
        for notice in shard.notices:
            if len(self.notices) < _MAX_NOTICES:
                self.notice(notice)
            elif notice not in self.notices:
                self.notice(f"Further shards of {self.name} have notices; see jl info on each.")

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        offset = 0
        for path, rows in zip(self._paths, self._rows, strict=True):
            if offset >= stop:
                return
            if rows is not None and offset + rows <= start:
                offset += rows
                continue
            with self._open(path) as shard:
                if (shard.rows, shard.cols) != (rows, self.cols):
                    raise JLError(f"{path} changed while it was read.\nRun again when it is whole.")
                end = first = 0 if rows is None else max(0, start - offset)
                for chunk in shard.chunks(size, first, stop - offset):
                    moved = Chunk(offset + chunk.start, self._alike(chunk.values), chunk.labels)
                    yield from split(moved, size, start)
                    end = chunk.stop
                self._adopt_notices(shard)
            offset += end

    def _alike(self, block: Block) -> Block:
        """In the type and storage that suit every shard."""
        if self.sparse and not isinstance(block, Csr):
            rows, cols = np.nonzero(values := dense(block))
            indptr = np.searchsorted(rows, np.arange(len(values) + 1))
            block = Csr(indptr, np.ascontiguousarray(cols), values[rows, cols], self.cols)
        note_rounding(self, stored_values(block))
        return block if block.dtype == self.dtype else as_dtype(block, self.dtype)
