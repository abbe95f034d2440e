"""A libsvm file's first field as one more column, so that a regression can fit it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from jlcli.core.blocks import Array, Block, Csr
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.names import Names
from jlcli.io.source import Chunk, Derived, Source


def keeps_target_as_labels(source: Source, target: str | int | None) -> bool:
    return source.format == "libsvm" and target is not None and target == source.names.label_heading


class LabelsAsLastColumn(Derived):
    def __init__(self, inner: Source) -> None:
        nonzeros = None
        if inner.nonzeros is not None and inner.rows is not None:
            nonzeros = inner.nonzeros + inner.rows
        super().__init__(
            inner,
            cols=inner.cols + 1,
            dtype=np.dtype(np.float64),
            nonzeros=nonzeros,
            names=Names(),
            seekable=False,  # a worker that opened the file itself would not have the column
        )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            labels = enumerate(chunk.labels or [], chunk.start)
            column = np.array([self._number(label, row) for row, label in labels])
            yield Chunk(chunk.start, _with_last_column(chunk.values, column))

    def _number(self, label: str, row: int) -> float:
        try:
            number = math.nan if "_" in label else float(label)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise JLError(
                f"The label of row {row:,} (counting from 0) of {self.name} is "
                f"'{printable(label)}', which is not one finite number.\n"
                "Give each row one numeric label, or give the values to fit as a second input."
            )
        return number


def _with_last_column(block: Block, column: Array) -> Block:
    if not isinstance(block, Csr):
        return np.column_stack([block, column])
    row_ends = block.indptr[1:]
    return Csr(
        indptr=block.indptr + np.arange(len(block) + 1),
        indices=np.insert(block.indices, row_ends, block.cols),
        data=np.insert(block.data.astype(np.float64), row_ends, column),
        cols=block.cols + 1,
    )
