"""What every input looks like to the rest of the program: a stream of row blocks."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from jlcli.blocks import Block, Csr, stored_values
from jlcli.errors import JLError


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read an input, where its bytes do not say."""

    transpose: bool = False
    exclude: tuple[str, ...] = ()  # columns as the file has them, before any transposing
    drop_incomplete: bool = False
    # For text. None leaves the matter to the file's first lines.
    header: bool | None = None
    labels: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    # Set by the functions that open an input, not by their callers.
    _threads: int | None = None  # for parsing; None means every CPU
    _missing_as_nan: bool = False  # keeps incomplete rows, to drop them from several inputs at once
    _prefer_projection: bool = False  # of an AnnData file with no key, whose X is the original


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a source. The values may be read-only, and stay valid while held."""

    start: int
    values: Block
    labels: list[str] | None = None

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


@dataclass(eq=False, kw_only=True)
class Source(ABC):
    """A matrix whose rows are points. Use it as a context manager, which closes its files."""

    name: str
    format: str
    rows: int | None  # None for a stream whose length shows only at its end
    cols: int
    dtype: np.dtype[Any]  # real, in native byte order
    sparse: bool = False  # whether its blocks are Csr
    nonzeros: int | None = None  # stored entries of a sparse source, where known
    rereadable: bool = True  # whether `chunks` may be called again
    seekable: bool = False  # whether `chunks` skips to `start` without reading up to it
    column_names: list[str] | None = None
    label_name: str | None = None  # set, perhaps to "", when the chunks carry labels
    paths: list[str] = field(default_factory=list)  # the regular files that it reads
    notices: list[str] = field(default_factory=list)  # may grow while it is read
    details: dict[str, str] = field(default_factory=dict)  # how the file is read, for `jl info`
    # Lists the shapes of the arrays in its file, if that is a container.
    contents: Callable[[], Mapping[str, Sequence[int]]] = field(default_factory=lambda: dict)
    anndata_path: str | None = None  # the AnnData file whose cells are exactly these rows
    # Of a single-cell file. They are read on demand, since only AnnData output keeps them.
    cell_names: Callable[[], list[str] | None] | None = None
    gene_names: Callable[[], list[str] | None] | None = None
    applies_exclude: bool = False  # whether its reader has already left out the excluded columns
    applies_transpose: bool = False  # whether its reader has already swapped the axes

    @abstractmethod
    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """Rows `start` to `stop` in order, in non-empty chunks of at most `size` rows."""

    def flipped(self) -> Source | None:
        """The transposed source, if this kind has a shortcut to it. It then owns this one."""
        return None

    def notice(self, text: str) -> None:
        """Tell the user something, once however often the source is read."""
        if text not in self.notices:
            self.notices.append(text)

    def close(self) -> None:  # noqa: B027 (a source in memory holds nothing)
        """Release files and remove spools."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def row_bytes(self) -> int:
        """About how much memory one row takes as float64, for sizing chunks."""
        if not self.sparse:
            return 8 * self.cols
        if self.nonzeros is None or not self.rows:
            return 16 * min(self.cols, 1024)
        return 8 + 16 * -(-self.nonzeros // self.rows)


class Derived(Source):
    """A source made from another, which it owns, and describes but for the given changes."""

    def __init__(self, inner: Source, **changes: Any) -> None:
        facts = {item.name: getattr(inner, item.name) for item in fields(Source)}
        super().__init__(**facts | changes)
        self.inner = inner

    def close(self) -> None:
        self.inner.close()


def row_range(rows: int | None, start: int, stop: int | None) -> tuple[int, int]:
    """The arguments of `chunks`, kept within the rows that there are."""
    limit = sys.maxsize if rows is None else rows
    return start, limit if stop is None else min(stop, limit)


def split(chunk: Chunk, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
    """The part of a chunk between two rows of its source, as views of at most `size` rows."""
    start, stop = row_range(chunk.stop, max(start, chunk.start), stop)
    for first in range(start, stop, size):
        part = slice(first - chunk.start, min(first + size, stop) - chunk.start)
        yield Chunk(first, chunk.values[part], None if chunk.labels is None else chunk.labels[part])


def rows_per(budget: int, row_bytes: int) -> int:
    """How many rows fit in so many bytes; at least one."""
    return max(1, budget // max(1, row_bytes))


def require_finite(name: str, chunk: Chunk) -> None:
    """Refuse NaN and infinity, naming the first one's place."""
    values = stored_values(chunk.values)
    if values.dtype.kind != "f" or (finite := np.isfinite(values)).all():
        return
    first = int(np.argmin(finite))
    if isinstance(chunk.values, Csr):
        row, column = int(chunk.values.entry_rows()[first]), int(chunk.values.indices[first])
    else:
        row, column = divmod(first, values.shape[1])
    raise JLError(
        f"{name} holds {'NaN' if np.isnan(values.flat[first]) else 'infinity'} at row "
        f"{chunk.start + row}, column {column} (counting from 0).\n"
        "Remove that row or fill in the value."
    )
