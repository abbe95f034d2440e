"""What every output format looks like: a layout first, then chunks in row order."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from jlcli.core.blocks import Array, DType, as_dtype, dense
from jlcli.errors import JLError
from jlcli.io.adapters.spool import Spool
from jlcli.io.checks import require_dense_width
from jlcli.io.output.staging import Sink
from jlcli.io.source import Chunk, Source, rows_per, split

PART_BYTES = 8 << 20


Facts: TypeAlias = "Mapping[str, Array | float | str | Facts]"


class Axes(NamedTuple):
    """What a result's columns are, in terms of its input. Only AnnData has a place for this."""

    loadings: Array  # a row for each column of the input, and a column for each of the result
    facts: Facts  # such as the variance along each axis


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """The matrix that is about to be written."""

    rows: int | None  # None when that shows only at the end
    cols: int
    dtype: DType
    sparse: bool = False
    column_names: list[str] | None = None
    label_name: str | None = None  # set, perhaps to "", when the chunks have labels
    origin: Source | None = None  # the input whose rows these are, for its names and annotations
    vector: bool = False  # whether a single column is written as a 1-D array
    axes: Axes | None = None
    threads: int | None = None  # the most that the command may use; `Outputs` fills this in

    def shape(self, rows: int) -> tuple[int, ...]:
        return (rows,) if self.vector and self.cols == 1 else (rows, self.cols)

    @property
    def dense_bytes(self) -> int:
        return (self.rows or 0) * self.cols * self.dtype.itemsize

    def names(self) -> list[str]:
        """Names for the columns, for formats that must have some."""
        names = self.column_names or [""] * self.cols
        return [name if name.strip() else f"x{index}" for index, name in enumerate(names)]


class StreamedArray(NamedTuple):
    """An array too large to hold. `blocks` yields all of its rows, in order, once."""

    shape: tuple[int, ...]
    dtype: DType
    blocks: Iterable[Array]


NamedArrays = Mapping[str, Array | StreamedArray]


class Writer(ABC):
    """Callers use `write` alone. A format fills in `begin`, `put` and `end`."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        self.layout, self.sink = layout, sink
        self.written = 0
        self.spool: Spool | None = None

    @classmethod
    def needs_spool(cls, layout: Layout, sink: Sink) -> bool:
        """Whether all rows must be at hand, in `spool`, before the first byte is written."""
        return False

    def begin(self) -> None:  # noqa: B027
        """Write what comes before the rows."""

    @abstractmethod
    def put(self, chunk: Chunk) -> None:
        """Write rows, whose values have the layout's type."""

    def end(self) -> None:  # noqa: B027
        """Write what comes after the rows."""

    def put_spooled(self, spool: Spool) -> None:
        """Write all rows. Formats that want them in another order override this."""
        for chunk in self.replay(spool):
            self.put(chunk)

    def replay(self, spool: Spool) -> Iterator[Chunk]:
        width = spool.nonzeros // max(1, spool.rows) + 1 if self.layout.sparse else self.layout.cols
        return spool.chunks(rows_per(PART_BYTES, 16 * width))

    def open(self) -> None:
        if self.needs_spool(self.layout, self.sink):
            self.spool = Spool()
        else:
            self.begin()

    def write(self, chunk: Chunk) -> None:
        """Add the next rows."""
        rows, cols = chunk.values.shape
        if cols != self.layout.cols:
            raise ValueError(f"a chunk of {cols} columns for an output of {self.layout.cols}")
        if not rows:
            return
        chunk = Chunk(self.written, as_dtype(chunk.values, self.layout.dtype), chunk.labels)
        if self.spool:
            self.spool.add(chunk)
        else:
            self.put(chunk)
        self.written += rows

    def finish(self) -> None:
        if self.layout.rows not in (None, self.written):
            raise JLError(
                f"{self.sink.name} was to have {self.layout.rows:,} rows, but got "
                f"{self.written:,}.\nCheck that the input does not change while it is read."
            )
        if self.spool:
            self.layout = replace(self.layout, rows=self.written)
            self.begin()
            self.put_spooled(self.spool)
        self.end()

    def close(self) -> None:
        """Let go of everything, after success or failure."""
        if self.spool:
            self.spool.close()


def dense_parts(chunk: Chunk, layout: Layout) -> Iterator[Chunk]:
    """The chunk in dense parts, so that a sparse one is never made dense all at once."""
    require_dense_width("The output", layout.cols)
    for part in split(chunk, rows_per(PART_BYTES, layout.cols * layout.dtype.itemsize)):
        yield replace(part, values=dense(part.values))


def require_float64(name: str, values: Array) -> None:
    """For formats that hold nothing wider."""
    with np.errstate(all="ignore"):
        if values.itemsize > 8 and not np.array_equal(values, values.astype("f8"), equal_nan=True):
            raise JLError(f"{name} cannot hold {values.dtype} values exactly.\nWrite .npy or .h5.")
