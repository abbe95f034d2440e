"""Writing Parquet: a column for each dimension, after the labels if there are any."""

from __future__ import annotations

import io
from contextlib import suppress
from typing import Any

import numpy as np

from jlcli.blocks import dense
from jlcli.errors import JLError, import_extra
from jlcli.io.output.staging import Sink, signals_deferred
from jlcli.io.output.writer import Layout, Writer, dense_parts, require_float64
from jlcli.io.source import Chunk

_GROUP_BYTES = 32 << 20
_MAX_COLUMNS = 100_000


class PendingWrites(io.RawIOBase):
    """Collects Arrow's writes, so that the sink's failures never pass through Arrow."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.parts.append(bytes(data))
        return len(self.parts[-1])


class ParquetWriter(Writer):
    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._arrow = import_extra("pyarrow", "parquet", "Writing Parquet")
        parquet = import_extra("pyarrow.parquet", "parquet", "Writing Parquet")
        if layout.cols > _MAX_COLUMNS:
            raise JLError(
                f"{layout.cols:,} columns are past the limit of {_MAX_COLUMNS:,} for Parquet.\n"
                "Write .npy or .h5."
            )
        self._dtype = layout.dtype if layout.dtype.itemsize <= 8 else np.dtype("f8")
        self._labelled = layout.label_name is not None
        names = [*[layout.label_name or "label"] * self._labelled, *layout.names()]
        number = self._arrow.from_numpy_dtype(self._dtype)
        types = [*[self._arrow.string()] * self._labelled, *[number] * layout.cols]
        self._schema = self._arrow.schema(list(zip(_distinct(names), types, strict=True)))
        self._pending = PendingWrites()
        self._writer = parquet.ParquetWriter(self._pending, self._schema, use_dictionary=False)
        self._waiting: list[Chunk] = []
        self._waiting_bytes = 0

    def put(self, chunk: Chunk) -> None:
        for part in dense_parts(chunk, self.layout):
            require_float64(self.sink.name, values := dense(part.values))
            self._waiting.append(Chunk(0, values.astype(self._dtype), part.labels))
            self._waiting_bytes += values.nbytes
            if self._waiting_bytes >= _GROUP_BYTES:
                self._write_group()

    def _write_group(self) -> None:
        columns = np.ascontiguousarray(np.concatenate([dense(c.values) for c in self._waiting]).T)
        arrays = [self._arrow.array(column) for column in columns]
        if self._labelled:
            labels = [text for c in self._waiting for text in c.labels or [""] * len(c.values)]
            arrays.insert(0, self._arrow.array(labels, self._arrow.string()))
        self._waiting, self._waiting_bytes = [], 0
        with signals_deferred():
            self._writer.write_table(self._arrow.Table.from_arrays(arrays, schema=self._schema))
        self._drain()

    def _drain(self) -> None:
        self.sink.write(b"".join(self._pending.parts))
        self._pending.parts.clear()

    def end(self) -> None:
        if self._waiting:
            self._write_group()
        with signals_deferred():
            self._writer.close()
        self._drain()

    def close(self) -> None:
        with suppress(Exception):
            self._writer.close()
        super().close()


def _distinct(names: list[str]) -> list[str]:
    """Parquet readers cannot tell two columns of one name apart."""
    taken: dict[str, None] = {}
    for index, name in enumerate(names):
        while name in taken:
            name = f"{name}.{index}"
        taken[name] = None
    return [*taken]
