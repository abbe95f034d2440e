"""The arrays of a compressed file, made as they are written so that memory stays flat."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec
from jlcli.codec.plain import Codec
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.spool import EncodedLabels, LabelSpool
from jlcli.io.extras import INDEX_BASE, NORMALIZED
from jlcli.io.formats.compressed import CODES, HEADER
from jlcli.io.formats.compressed.header import FittedMembers, Header, PlainMembers
from jlcli.io.output.writer import NamedArrays, StreamedArray
from jlcli.io.source import Source, rows_per
from jlcli.records.distortion import Metric

_BLOCK_BYTES = 64 << 10  # of records that share a checksum; reading one row reads them all
_COPIED_LABELS = 1 << 15
_ROOM_FOR_CANDIDATES = 16  # bytes of the header
_BYTE, _END, _CHECKSUM = np.dtype("u1"), np.dtype("<i8"), np.dtype("<u4")


class CompressedArrays:
    """`records` is read once, when the arrays are written. Each array must be written in turn.

    `candidates` is called after the last record, since they are measured on the way.
    """

    def __init__(
        self,
        codec: AnyCodec,
        header: Header,
        records: Iterable[Array],
        labels: LabelSpool | None,
        candidates: Callable[[], int | None],
    ) -> None:
        self._codec, self._header = codec, header
        self._records, self._labels, self._candidates = records, labels, candidates
        self._centre = codec.centre.astype("<f8")
        blocks = -(-header.rows // header.block_rows)
        self._checksums = np.zeros((1 + blocks, 2), _CHECKSUM)

    @property
    def nbytes(self) -> int:
        """Of all the arrays. Their container adds a few kilobytes."""
        return sum(math.prod(array.shape) * array.dtype.itemsize for array in self.named().values())

    def named(self) -> NamedArrays:
        codec, size = self._codec, len(self._header.to_bytes())
        codes = StreamedArray(
            (self._header.rows, codec.record_bytes), _BYTE, self._summed_records()
        )
        arrays: dict[str, Array | StreamedArray]
        if isinstance(codec, Codec):
            arrays = {HEADER: self._header_array(size), "centre": self._centre, CODES: codes}
        else:
            header = self._header_array(size + _ROOM_FOR_CANDIDATES)
            arrays = {
                CODES: codes,
                HEADER: header,
                "centre": self._centre,
                "axes": codec.rough_axes,
            }
        arrays["checksums"] = StreamedArray(self._checksums.shape, _CHECKSUM, self._all_checksums())
        if labels := self._labels:
            ends = (block.ends.astype(_END) for block in _label_blocks(labels, _COPIED_LABELS))
            text = (block.text for block in _label_blocks(labels, _COPIED_LABELS))
            arrays["label_ends"] = StreamedArray((labels.count,), _END, ends)
            arrays["label_text"] = StreamedArray((labels.text_bytes,), _BYTE, text)
        return arrays

    def _header_array(self, size: int) -> StreamedArray:
        def pieces() -> Iterator[Array]:
            text = replace(self._header, candidates=self._candidates()).to_bytes().ljust(size)
            self._checksums[0] = zlib.crc32(text), zlib.crc32(self._centre.data)
            yield np.frombuffer(text, _BYTE)

        return StreamedArray((size,), _BYTE, pieces())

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
        if self._labels:
            self._checksums[1:, 1] = [
                zlib.crc32(block.text.data, zlib.crc32(block.ends.astype(_END).data))
                for block in _label_blocks(self._labels, self._header.block_rows)
            ]
        yield self._checksums


def _label_blocks(labels: LabelSpool, rows: int) -> Iterator[EncodedLabels]:
    return (labels.encoded(start, start + rows) for start in range(0, labels.count, rows))


def _changed() -> JLError:
    return JLError("The input changed while it was read.\nRun again when it is whole.")


def plain_members(codec: Codec) -> PlainMembers:
    return PlainMembers(method=codec.transform.method, seed=codec.transform.seed, bits=codec.bits)


def fitted_members(codec: FittedCodec, usual_cosine: float) -> FittedMembers:
    return FittedMembers(
        segments=codec.segments,
        typical_length=codec.typical_length,
        typical_norm=codec.typical_norm,
        axes_checksum=codec.axes_checksum,
        usual_cosine=usual_cosine,
    )


def header_of(
    codec: AnyCodec,
    members: PlainMembers | FittedMembers,
    source: Source,
    metric: Metric,
    stamps: list[str] | None,
) -> Header:
    """For the rows of a source that knows its length."""
    names = source.names
    heading = names.label_heading
    if heading is None and names.stored_rows:
        heading = names.stored_rows.heading
    return Header(
        codec=members,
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
        metric=metric,
        normalize=NORMALIZED.of(source),
    )
