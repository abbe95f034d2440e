"""What the writers of Parquet and Arrow share."""

from __future__ import annotations

import io
from abc import abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from jlcli.core.blocks import dense
from jlcli.core.parallel import thread_count
from jlcli.errors import JLError
from jlcli.io.formats.arrow.arrangement import arrange, storable_values
from jlcli.io.formats.arrow.arrays import ArrowTable, Schema
from jlcli.io.formats.arrow.replacing import guard_existing_columns
from jlcli.io.output.staging import Sink
from jlcli.io.output.writer import Layout, Writer, dense_parts
from jlcli.io.source import Chunk

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

Encoder: TypeAlias = Any  # one of pyarrow's writers, which have no types

GROUP_BYTES = 32 << 20
_SMALL_WRITE_BYTES = 1 << 16


class PendingWrites(io.RawIOBase):
    """Collects Arrow's writes, so that the sink's failures never pass through Arrow."""

    def __init__(self) -> None:
        self.parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer) -> int:
        self.parts.append(part := bytes(data))
        return len(part)

    def take(self) -> list[bytes]:
        parts, self.parts = self.parts, []
        return parts


class TableWriter(Writer):
    """Given a second thread, a group of rows is encoded there while the next one is computed."""

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        self._arrangement = arrange(layout, sink.destination.key)
        guard_existing_columns(layout, sink, self._arrangement.schema)
        self._waiting_bytes = 0
        self._pending = PendingWrites()
        with self._arrow_errors():
            self._encoder = self.open_encoder(self._pending, self._arrangement.schema)
        self._thread = ThreadPoolExecutor(1) if thread_count(layout.threads) > 1 else None
        self._encoding: Future[None] | None = None

    @abstractmethod
    def open_encoder(self, file: PendingWrites, schema: Schema) -> Encoder:
        """What turns tables of this schema into the bytes of this file."""

    def encode(self, encoder: Encoder, table: ArrowTable) -> None:
        encoder.write_table(table)

    def put(self, chunk: Chunk) -> None:
        for part in dense_parts(chunk, self.layout):
            values = storable_values(self.sink.name, dense(part.values))
            for added_bytes in self._arrangement.add(values, part.labels):
                self._waiting_bytes += added_bytes
                if self._waiting_bytes >= GROUP_BYTES:
                    self._start_group()

    def _start_group(self) -> None:
        table, self._waiting_bytes = self._arrangement.take(), 0
        encoded = self._await_encoder()
        if self._thread:
            self._encoding = self._thread.submit(self.encode, self._encoder, table)
        else:
            with self._arrow_errors():
                self.encode(self._encoder, table)
        self._deliver(encoded)

    def _await_encoder(self) -> list[bytes]:
        if self._encoding:
            with self._arrow_errors():
                self._encoding.result()
        return self._pending.take()

    @contextmanager
    def _arrow_errors(self) -> Iterator[None]:
        try:
            yield
        except pa.ArrowException as error:
            raise JLError(
                f"{self.sink.name} cannot hold one of its columns: {error}\n"
                "Leave that column out with --exclude, or write another format."
            ) from error

    def _deliver(self, encoded: list[bytes]) -> None:
        for part in _coalesced(encoded):
            self.sink.write(part)

    def end(self) -> None:
        if self._waiting_bytes:
            self._start_group()
        self._deliver(self._await_encoder())
        with self._arrow_errors():
            self._encoder.close()
        self._deliver(self._pending.take())

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
        with suppress(Exception):
            self._encoder.close()
        super().close()


def _coalesced(parts: list[bytes]) -> Iterator[bytes]:
    """Small parts joined, to save system calls; large ones as they are, to save a copy."""
    small: list[bytes] = []
    for part in parts:
        if len(part) < _SMALL_WRITE_BYTES:
            small.append(part)
            continue
        yield b"".join(small)
        yield part
        small = []
    yield b"".join(small)
