"""Frames in pandas' fixed HDF5 format, whose columns are spread over one block per type."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from jlcli.errors import JLError
from jlcli.io.formats.hdf5.datasets import DatasetGrid, require_readable
from jlcli.io.formats.hdf5.layouts import attribute
from jlcli.io.layouts.frames import common_dtype, joined_columns
from jlcli.io.names import Names
from jlcli.io.source import Chunk, Source, row_range, split


def _refusal(name: str, reason: str) -> JLError:
    return JLError(
        f"{name} is a pandas HDFStore {reason}, which jl cannot read whole.\n"
        "Export its numeric columns with to_parquet or to_csv."
    )


def _names(name: str, group: Any, axis: str) -> list[str]:
    if axis not in group or group[axis].dtype.kind not in "Siuf":
        raise _refusal(name, "with several levels or mixed types of column names")
    require_readable(name, group[axis])
    items = group[axis][...].tolist()
    return [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items
    ]


class Frame(Source):
    """The index is not read."""

    def __init__(self, name: str, group: Any, close: Callable[[], None]) -> None:
        if (kind := attribute(group, "pandas_type")) != "frame":
            raise _refusal(name, "in table format" if "table" in kind else "that is not a frame")
        names = _names(name, group, "axis0")
        position = {column: index for index, column in enumerate(names)}
        self._blocks: list[DatasetGrid] = []
        order: list[int] = []
        for index in range(int(group.attrs["nblocks"])):
            values = group[f"block{index}_values"]
            # Dates are stored as integers, and marked with their true type.
            if values.dtype.kind not in "biuf" or "value_type" in values.attrs:
                raise _refusal(name, "that is empty or has columns of text, dates or objects")
            upright = bool(values.attrs.get("transposed", False))
            self._blocks.append(DatasetGrid(name, "hdf5", values, not upright, close))
            order += [position[column] for column in _names(name, group, f"block{index}_items")]
        heights, width = {b.rows for b in self._blocks}, sum(b.cols for b in self._blocks)
        if len(heights) != 1 or sorted(order) != list(range(len(names))) or width != len(names):
            raise _refusal(name, "whose columns are repeated or do not add up")
        dtype = common_dtype([block.dtype for block in self._blocks])
        super().__init__(
            name=name,
            format="hdf5",
            rows=heights.pop(),
            cols=width,
            dtype=dtype,
            seekable=True,
            names=Names.of_table(names),
        )
        self._order, self._close = np.argsort(order), close

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        tall = max(block.grain[0] for block in self._blocks)
        step = max(1, size // tall) * tall
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            parts = [block.read(rows, slice(0, block.cols)) for block in self._blocks]
            yield from split(Chunk(first, joined_columns(self, parts)[:, self._order]), size)

    def close(self) -> None:
        self._close()
