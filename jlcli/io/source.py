"""What every input looks like to the rest of the program: a stream of row blocks."""

from __future__ import annotations

import copy
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from jlcli.core.blocks import Array, Block, Csr, DType, stored_values
from jlcli.errors import JLError
from jlcli.io.extras import Extras
from jlcli.io.names import Names

Shapes: TypeAlias = Mapping[str, Sequence[int]]
# The reading options that a reader may apply itself, where that is faster or the only way.
Option: TypeAlias = Literal[
    "exclude", "label_column", "drop_incomplete", "transpose", "categorical"
]
SELECTING: frozenset[Option] = frozenset(
    {"exclude", "label_column", "drop_incomplete", "categorical"}
)


@dataclass(frozen=True, eq=False, repr=False)
class Chunk:
    """Consecutive rows of a source. The values may be read-only, and stay valid while held."""

    start: int
    values: Block
    labels: list[str] | None = None

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Source(ABC):
    """A matrix whose rows are points. Use it as a context manager, which closes its files.

    Its description is fixed. Only the log of its reading grows: `notices`, `warnings`, `details`.
    """

    name: str
    format: str
    rows: int | None  # None for a stream whose length shows only at its end
    cols: int
    dtype: DType  # real, in native byte order
    sparse: bool = False  # whether its blocks are Csr
    nonzeros: int | None = None  # stored entries of a sparse source, where known
    rereadable: bool = True  # whether `chunks` may be called again
    seekable: bool = False  # whether `chunks` skips to `start` without reading up to it
    grain_rows: int = 1  # how many rows a seekable source decodes together
    names: Names = field(default_factory=Names)
    by_position: bool = False  # as in its options, for a writer that pairs its rows with others
    paths: tuple[str, ...] = ()  # every regular file behind it, which no output may replace
    contents: Callable[[], Shapes] = dict  # lists the arrays in its file, if that is a container
    extras: Extras = field(default_factory=dict)
    applied: frozenset[Option] = frozenset()
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of a reading that is probably not meant
    details: dict[str, str] = field(default_factory=dict)  # how the file is read, for `jl info`

    @abstractmethod
    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        """Rows `start` to `stop` in order, in non-empty chunks of at most `size` rows."""

    def changed(self, **changes: Any) -> Self:
        """A copy that is described differently. It takes over this source's files and log."""
        if unknown := changes.keys() - {item.name for item in fields(Source)}:
            raise TypeError(f"a source has no field {min(unknown)}")
        result = copy.copy(self)
        vars(result).update(changes)
        return result

    def flipped(self) -> Source | None:
        """The transposed values, if this kind has a shortcut to them. They then own this source."""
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
    """A source made from another, which it owns. Only the given fields differ from the other's."""

    def __init__(self, inner: Source, **changes: Any) -> None:
        description = {item.name: getattr(inner, item.name) for item in fields(Source)}
        description.update(changes)
        super().__init__(**description)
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
    kind = "NaN" if np.isnan(values[~finite][0]) else "infinity"
    raise JLError(
        f"{name} holds {kind} at {first_place(chunk, ~finite)}.\n"
        "Remove that row or fill in the value."
    )


def first_place(chunk: Chunk, marked: Array) -> str:
    """Where the first of the marked stored values is, in words."""
    first = int(np.argmax(marked))
    if isinstance(chunk.values, Csr):
        row, column = int(chunk.values.entry_rows()[first]), int(chunk.values.indices[first])
    else:
        row, column = divmod(first, marked.shape[1])
    return f"row {chunk.start + row}, column {column} (counting from 0)"
