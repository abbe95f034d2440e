"""The main job: map each block of rows, deliver it, and watch what happens to distances."""

import os
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jlcli.blocks import Block, Csr, as_dtype, dense, stored_values
from jlcli.distortion.watch import RowSample
from jlcli.errors import JLError
from jlcli.io import Chunk, Source, require_finite
from jlcli.io.source import rows_per
from jlcli.kernels import bits
from jlcli.parallel import ordered_map
from jlcli.streaming import Step
from jlcli.transforms.base import Transform

_CHUNK_BYTES = 16 << 20
_LARGEST_CHUNK_BYTES = 128 << 20


@dataclass(frozen=True)
class Projected:
    sample: RowSample
    fingerprint: int

    def __add__(self, other: "Projected") -> "Projected":
        return Projected(self.sample + other.sample, (self.fingerprint + other.fingerprint) % 2**64)


@dataclass(frozen=True)
class Project:
    name: str
    transform: Transform
    dtype: np.dtype[Any]
    sample: RowSample
    fingerprinted: bool
    deliver: Callable[[Chunk], None]

    def chunk_rows(self, source: Source) -> int:
        row_bytes = source.row_bytes + 8 * self.transform.output_dim
        batch = min(self.transform.batch, rows_per(_LARGEST_CHUNK_BYTES, row_bytes))
        return max(batch, rows_per(_CHUNK_BYTES, row_bytes))

    def __call__(self, steps: Iterable[Step], threads: int) -> Projected:
        apply = self.transform.operator(self.dtype, threads)
        total = Projected(self.sample, 0)

        def work(step: Step) -> tuple[Chunk, Projected]:
            (chunk,) = step
            reduced = apply(as_dtype(chunk.values, self.dtype))
            flat = reduced.ravel()
            # A map that mixes carries any NaN into its output, which is smaller to search.
            finite = np.isfinite(flat @ flat) or np.isfinite(flat).all()
            if not finite or self.transform.law is None:
                require_finite(self.name, chunk)
            if not finite:
                row = chunk.start + int(np.isfinite(reduced).all(axis=1).argmin())
                wider = ", or use --dtype float64" if self.dtype == np.float32 else ""
                raise JLError(
                    f"Row {row} of {self.name} overflows {self.dtype} when projected.\n"
                    f"Rescale the data{wider}."
                )
            mark = fingerprint(chunk.values, chunk.start, self.dtype) if self.fingerprinted else 0
            watched = Projected(total.sample.of(chunk.start, chunk.values, reduced), mark)
            return Chunk(chunk.start, reduced, chunk.labels), watched

        for chunk, watched in ordered_map(work, steps, threads):
            self.deliver(chunk)
            total += watched
        return total


@dataclass(frozen=True)
class WriteInPlace:
    """Puts each chunk at its place in a shared file. Doing so twice is harmless."""

    path: str
    offset: int

    def __call__(self, chunk: Chunk) -> None:
        values = dense(chunk.values)
        with open(os.open(self.path, os.O_WRONLY), "wb") as file:
            file.seek(self.offset + chunk.start * values[0].nbytes)
            file.write(values.data)


def fingerprint(block: Block, start: int, dtype: np.dtype[Any]) -> int:
    """A checksum of rows, whatever their storage. Those of separate rows add up, modulo 2⁶⁴."""
    block = as_dtype(block, dtype)
    sums = []
    for number in range(len(block)):
        row = block[number : number + 1]
        values = stored_values(row).ravel()
        used = np.flatnonzero(values)
        columns = row.indices[used] if isinstance(row, Csr) else used
        sums.append(
            zlib.crc32(values[used].astype("<f8").data, zlib.crc32(columns.astype("<i8").data))
        )
    return int(bits.random_words(np.array(sums), start + np.arange(len(sums))).sum())
