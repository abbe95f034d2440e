"""The arrays of a compressed file, made as they are written so that memory stays flat."""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.bytes.scratch import RandomAccess, raw_bytes
from jlcli.io.extras import INDEX_BASE
from jlcli.io.formats.compressed import CODES, HEADER
from jlcli.io.formats.compressed.header import Header
from jlcli.io.output.writer import NamedArrays, StreamedArray
from jlcli.io.source import Source, rows_per

_BLOCK_BYTES = 64 << 10  # of records that share a checksum; reading one row reads them all
_COPY_BYTES = 4 << 20
_BYTE, _END, _CHECKSUM = np.dtype("u1"), np.dtype("<i8"), np.dtype("<u4")


class LabelStore:
    """Row names in temporary files: all their UTF-8 bytes, and where each name ends."""

    def __init__(self) -> None:
        self.text, self.ends = RandomAccess.temporary(), RandomAccess.temporary()
        self.text_bytes = self.count = 0

    def add(self, labels: Sequence[str]) -> None:
        encoded = [label.encode(errors="surrogatepass") for label in labels]
        ends = self.text_bytes + np.cumsum(list(map(len, encoded)))
        self.ends.append(raw_bytes(ends.astype(_END)))
        self.text.append(b"".join(encoded))
        self.text_bytes, self.count = int(ends[-1]), self.count + len(labels)

    def checksums(self, block_rows: int) -> list[int]:
        """Of each block's ends, followed by its text."""
        sums, text_start = [], 0
        for raw_ends in _pieces(self.ends, block_rows * _END.itemsize):
            text_stop = int(raw_ends.view(_END)[-1])
            text = np.empty(text_stop - text_start, _BYTE)
            self.text.read_into(text.data, text_start)
            sums.append(zlib.crc32(text.data, zlib.crc32(raw_ends.data)))
            text_start = text_stop
        return sums

    def close(self) -> None:
        self.text.close()
        self.ends.close()


def _pieces(file: RandomAccess, size: int) -> Iterator[Array]:
    total = file.size()
    for offset in range(0, total, size):
        piece = np.empty(min(size, total - offset), _BYTE)
        file.read_into(piece.data, offset)
        yield piece


class CompressedArrays:
    """`records` is read once, when the arrays are written. Each array must be written in turn."""

    def __init__(
        self,
        codec: Codec,
        header: Header,
        records: Iterable[Array],
        labels: LabelStore | None,
    ) -> None:
        self._records, self._labels = records, labels
        self._record_bytes = codec.record_bytes
        self._header = header
        self._header_bytes = np.frombuffer(self._header.to_bytes(), _BYTE)
        self._centre = codec.centre.astype("<f8")
        blocks = -(-header.rows // header.block_rows)
        self._checksums = np.zeros((1 + blocks, 2), _CHECKSUM)

    @property
    def nbytes(self) -> int:
        """Of all the arrays. Their container adds a few kilobytes."""
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self.named().values())

    def named(self) -> NamedArrays:
        rows = self._header.rows
        arrays: dict[str, Array | StreamedArray] = {
            HEADER: self._header_bytes,
            "centre": self._centre,
            CODES: StreamedArray((rows, self._record_bytes), _BYTE, self._summed_records()),
            "checksums": StreamedArray(self._checksums.shape, _CHECKSUM, self._all_checksums()),
        }
        if labels := self._labels:
            ends = (piece.view(_END) for piece in _pieces(labels.ends, _COPY_BYTES))
            text = _pieces(labels.text, _COPY_BYTES)
            arrays["label_ends"] = StreamedArray((labels.count,), _END, ends)
            arrays["label_text"] = StreamedArray((labels.text_bytes,), _BYTE, text)
        return arrays

    def _summed_records(self) -> Iterator[Array]:
        block_rows, row = self._header.block_rows, 0
        sums = self._checksums[1:, 0]
        for records in self._records:
            if row + len(records) > self._header.rows:
                raise _changed()
            rest = records
            while len(rest):
                block, filled = divmod(row, block_rows)
                part, rest = rest[: block_rows - filled], rest[block_rows - filled :]
                sums[block] = zlib.crc32(part.data, int(sums[block]))
                row += len(part)
            yield records
        if row < self._header.rows:
            raise _changed()

    def _all_checksums(self) -> Iterator[Array]:
        self._checksums[0] = zlib.crc32(self._header_bytes.data), zlib.crc32(self._centre.data)
        if self._labels:
            self._checksums[1:, 1] = self._labels.checksums(self._header.block_rows)
        yield self._checksums


def _changed() -> JLError:
    return JLError("The input changed while it was read.\nRun again when it is whole.")


def header_of(codec: Codec, source: Source, stamps: list[str] | None) -> Header:
    """For the rows of a source that knows its length."""
    names = source.names
    heading = names.label_heading
    if heading is None and names.stored_rows:
        heading = names.stored_rows.heading
    return Header(
        method=codec.transform.method,
        seed=codec.transform.seed,
        bits=codec.bits,
        rows=source.rows or 0,
        cols=codec.dim,
        dtype=codec.dtype.name,
        block_rows=rows_per(_BLOCK_BYTES, codec.record_bytes),
        label_heading=heading,
        labels_carried=names.labelled,
        column_names=names.columns.whole if names.columns else None,
        column_names_carried=names.columns_carried,
        index_base=INDEX_BASE.of(source),
        original_stamps=stamps,
    )
