"""The files that match a pattern, as one input. Only one is open at a time."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jlcli.blocks import Block, Csr, as_dtype, dense, stored_values
from jlcli.errors import JLError
from jlcli.io.layouts.frames import common_dtype, note_rounding
from jlcli.io.output.destinations import is_report
from jlcli.io.source import Chunk, Source, row_range, split

Opener = Callable[[str, str | None], Source]
_MAX_NOTICES = 8


def natural_order(path: str) -> tuple[list[Any], str]:
    """So that part2 comes before part10."""
    pieces = re.split(r"([0-9]+)", path)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path


def open_shards(spec: str, open_file: Opener) -> Source:
    """`spec` is PATTERN or PATTERN:KEY."""
    end = len(spec)
    while end > 0:
        matches = filter(os.path.isfile, glob.glob(spec[:end], recursive=True))
        # A pattern such as part* also matches the reports beside the shards.
        paths = [path for path in matches if not (path.endswith(".json") and is_report(path))]
        if paths:
            break
        end = spec.rfind(":", 0, end)
    else:
        raise JLError(f"No file matches {spec}.\nCheck the pattern and the folder.")
    key = spec[end + 1 :] or None
    if len(paths) == 1:
        return open_file(paths[0], key)
    return _Shards(spec, sorted(paths, key=natural_order), lambda path: open_file(path, key))


class _Facts(NamedTuple):
    rows: int | None
    dtype: np.dtype[Any]
    nonzeros: int | None
    sparse: bool
    seekable: bool


class _Shards(Source):
    def __init__(self, name: str, paths: list[str], open_shard: Callable[[str], Source]) -> None:
        self._open = open_shard
        self._shards: list[_Facts] = []
        for path in paths:
            with open_shard(path) as shard:
                if not self._shards:
                    super().__init__(
                        name=name,
                        format=shard.format,
                        rows=None,
                        cols=shard.cols,
                        dtype=shard.dtype,
                    )
                    self.paths, self.details = paths, shard.details | {"shards": str(len(paths))}
                    self.column_names, self.label_name = shard.column_names, shard.label_name
                self._check(shard)
                self._shards.append(
                    _Facts(shard.rows, shard.dtype, shard.nonzeros, shard.sparse, shard.seekable)
                )
        rows, dtypes, nonzeros, sparse, seekable = zip(*self._shards, strict=True)
        self.rows = None if None in rows else sum(rows)
        self.nonzeros = None if None in nonzeros else sum(nonzeros)
        self.dtype, self.sparse, self.seekable = common_dtype(dtypes), any(sparse), all(seekable)

    def _check(self, shard: Source) -> None:
        names, fault = (shard.column_names, self.column_names), None
        if shard.cols != self.cols:
            fault = f"has {shard.cols:,} columns, but {self.paths[0]} has {self.cols:,}"
        elif all(names) and names[0] != names[1]:
            fault = f"names or orders its columns differently from {self.paths[0]}"
        elif (shard.label_name is None) != (self.label_name is None):
            fault = f"and {self.paths[0]} differ in whether their rows have labels"
        if fault:
            raise JLError(f"{shard.name} {fault}.\nAll shards must have the same columns.")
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
        for path, facts in zip(self.paths, self._shards, strict=True):
            if offset >= stop:
                return
            if facts.rows is not None and offset + facts.rows <= start:
                offset += facts.rows
                continue
            with self._open(path) as shard:
                if (shard.rows, shard.cols) != (facts.rows, self.cols):
                    raise JLError(f"{path} changed while it was read.\nRun again when it is whole.")
                end = first = 0 if facts.rows is None else max(0, start - offset)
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
