"""Reading a compressed file: as the points that it stands for, or as its raw records."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Protocol, get_args

import numpy as np

from jlcli.codec.fitted import FittedCodec
from jlcli.codec.kinds import AnyCodec, are_in_range
from jlcli.codec.plain import ROTATIONS, Codec
from jlcli.core.blocks import Array, DType
from jlcli.io.checks import library_errors
from jlcli.io.extras import CODEC, INDEX_BASE, METRIC, NORMALIZED, Extra
from jlcli.io.formats.compressed import CODES, FORMAT_NAME, HEADER
from jlcli.io.formats.compressed.header import Header, PlainMembers, damaged, parse_header
from jlcli.io.names import NameList, Names
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Option, Source, row_range, split

_LARGEST_HEADER_BYTES = 1 << 28
_RECORDED = Extra[Header]()


class StoredArray(Protocol):
    """An array in a container, such as an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> DType: ...

    def __getitem__(self, rows: slice, /) -> Array:
        """A range of its first axis."""


def open_compressed_file(
    name: str,
    arrays: Mapping[str, StoredArray],
    close: Callable[[], None],
    options: ReadOptions,
    settings: OpenSettings,
) -> Source:
    """The file whose arrays these are. Closing the source calls `close`."""
    source = _Rows(_File(name, arrays), close, settings.as_codes)
    if settings.as_codes:  # the options describe the other inputs; records have no columns to pick
        return source.changed(applied=frozenset(get_args(Option)))
    return source


class _File:
    """Everything that it returns has been held against its checksum."""

    def __init__(self, name: str, arrays: Mapping[str, StoredArray]) -> None:
        self.name, self._arrays = name, arrays
        text = self._read(HEADER, 0, self._vector_length(HEADER, _LARGEST_HEADER_BYTES)).tobytes()
        self.header = header = parse_header(name, text)
        blocks = -(-header.rows // header.block_rows)
        self._require("centre", (header.cols,), "<f8")
        self._require("checksums", (1 + blocks, 2), "<u4")
        centre = self._read("centre", 0, header.cols)
        if self._read("checksums", 0, 1).tolist() != [[zlib.crc32(text), zlib.crc32(centre.data)]]:
            raise damaged(name, "its header or centre fails its checksum")
        if not np.isfinite(centre).all():
            raise damaged(name, "its centre is not finite")
        self.codec = self._codec(centre.astype(float))
        self._require(CODES, (header.rows, self.codec.record_bytes), "u1")
        if header.label_heading is not None:
            self._require("label_ends", (header.rows,), "<i8")
            self._text_bytes = self._vector_length("label_text", 2**63)

    def records(self, start: int, stop: int) -> Array:
        first, last = self._whole_blocks(start, stop)
        records = self._read(CODES, first, last)
        for block, checksum in self._checksums(first, last, column=0):
            if zlib.crc32(records[block].data) != checksum:
                raise self._bad_block("codes", first, block)
        if not are_in_range(self.codec, records):
            raise damaged(self.name, "a row's length or scale is negative or not finite")
        return records[start - first : stop - first]

    def labels(self, start: int, stop: int) -> list[str]:
        first, last = self._whole_blocks(start, stop)
        ends = self._read("label_ends", first, last)
        text_start = int(self._read("label_ends", first - 1, first)[0]) if first else 0
        cuts = np.concatenate([[text_start], ends]) - text_start
        if text_start < 0 or ends[-1] > self._text_bytes or (cuts[1:] < cuts[:-1]).any():
            raise damaged(self.name, "its labels overlap or run past their end")
        text = self._read("label_text", text_start, int(ends[-1])).tobytes()
        for block, checksum in self._checksums(first, last, column=1):
            block_text = text[cuts[block.start] : cuts[block.stop]]
            if zlib.crc32(block_text, zlib.crc32(ends[block].data)) != checksum:
                raise self._bad_block("labels", first, block)
        wanted = pairwise(cuts[start - first : stop - first + 1].tolist())
        try:
            return [text[low:high].decode(errors="surrogatepass") for low, high in wanted]
        except UnicodeDecodeError:
            raise damaged(self.name, "a label is not UTF-8") from None

    def _codec(self, centre: Array) -> AnyCodec:
        members, cols, dtype = self.header.codec, self.header.cols, np.dtype(self.header.dtype)
        if isinstance(members, PlainMembers):
            transform = ROTATIONS[members.method](cols, cols, members.seed)
            return Codec(transform, centre, members.bits, dtype)
        width = sum(segment.width for segment in members.segments)
        self._require("axes", (width, cols), "i1")
        axes = self._read("axes", 0, width)
        if zlib.crc32(axes.data) != members.axes_checksum:
            raise damaged(self.name, "its axes fail their checksum")
        return FittedCodec(
            centre, axes, members.segments, members.typical_length, members.typical_norm, dtype
        )

    def _whole_blocks(self, start: int, stop: int) -> tuple[int, int]:
        size = self.header.block_rows
        return start - start % size, min(self.header.rows, stop + -stop % size)

    def _checksums(self, first: int, last: int, column: int) -> Iterator[tuple[slice, int]]:
        """Each block from row `first` to `last`, counted from `first`, with its checksum."""
        size, count = self.header.block_rows, last - first
        sums = self._read("checksums", 1 + first // size, 1 + -(-last // size))[:, column]
        for start, checksum in zip(range(0, count, size), sums.tolist(), strict=True):
            yield slice(start, min(start + size, count)), checksum

    def _bad_block(self, what: str, first: int, block: slice) -> Exception:
        rows = f"rows {first + block.start:,} to {first + block.stop - 1:,}"
        return damaged(self.name, f"the {what} of {rows} fail their checksum")

    def _array(self, key: str) -> StoredArray:
        if key not in self._arrays:
            raise damaged(self.name, f"it has no array {key}")
        return self._arrays[key]

    def _require(self, key: str, shape: tuple[int, ...], dtype: str) -> None:
        array = self._array(key)
        if array.shape != shape or array.dtype != np.dtype(dtype):
            raise damaged(self.name, f"its array {key} has the wrong shape or type")

    def _vector_length(self, key: str, most: int) -> int:
        """The length of an array of bytes."""
        shape = self._array(key).shape
        length = min(shape[0], most) if shape else 0
        self._require(key, (length,), "u1")
        return length

    def _read(self, key: str, start: int, stop: int) -> Array:
        with library_errors(self.name, "compressed data"):
            return np.ascontiguousarray(self._arrays[key][start:stop])


class _Rows(Source):
    def __init__(self, file: _File, close: Callable[[], None], as_codes: bool) -> None:
        header, codec = file.header, file.codec
        super().__init__(
            name=file.name,
            format=FORMAT_NAME,
            rows=header.rows,
            cols=codec.record_bytes if as_codes else codec.dim,
            dtype=np.dtype(np.uint8) if as_codes else codec.dtype,
            seekable=True,
            grain_rows=header.block_rows,
            extras={
                **CODEC.given(codec if as_codes else None),
                **INDEX_BASE.given(header.index_base),
                **METRIC.given(header.metric),
                **NORMALIZED.given(header.normalize),
                **_RECORDED.given(header),
            },
            names=_names(file, carry_labels=header.labels_carried and not as_codes),
            details=_details(header, codec),
        )
        self._file, self._close = file, close

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        step = max(1, size // self.grain_rows) * self.grain_rows
        while start < stop:
            end = min(stop, start - start % self.grain_rows + step)
            values = self._file.records(start, end)
            if CODEC.of(self) is None:
                values = self._file.codec.decode(values)
            labels = self._file.labels(start, end) if self.names.labelled else None
            yield from split(Chunk(start, values, labels), size)
            start = end

    def close(self) -> None:
        self._close()


def recorded_header(source: Source) -> Header | None:
    """The header, if the source is a compressed file. Shards give that of the first."""
    return _RECORDED.of(source)


def _details(header: Header, codec: AnyCodec) -> dict[str, str]:
    if isinstance(codec, Codec):
        rotation = f"{codec.transform.method}, seed {codec.transform.seed}"
        details = {"bits": str(codec.bits), "rotation": rotation}
    else:
        details = {"codec": f"fitted, {codec.record_bytes:,} bytes a row on {codec.width:,} axes"}
    if header.metric:
        details["metric"] = header.metric
    if header.normalize:
        details["normalize"] = header.normalize
    return details


def _names(file: _File, carry_labels: bool) -> Names:
    """A scan of the codes does not carry labels, which would take longer to decode than to scan."""
    header = file.header
    stored_rows = None
    if header.label_heading is not None and not carry_labels:
        stored_rows = NameList.sliced(file.labels, header.rows, header.label_heading)
    return Names(
        columns=NameList.of(header.column_names) if header.column_names else None,
        columns_carried=header.column_names_carried,
        label_heading=header.label_heading if carry_labels else None,
        stored_rows=stored_rows,
    )
