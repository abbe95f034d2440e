"""Reading Matrix Market files.

Any entry may belong to the first row, so the whole file is parsed, once, before a row comes out.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

import numpy as np

from jlcli.blocks import Array, dense
from jlcli.errors import JLError
from jlcli.io.adapters.transpose import transpose
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.scratch import RandomAccess, Scratch, raw_bytes
from jlcli.io.bytes.streams import Input
from jlcli.io.formats.mtx.header import count_error, entry_error, parse_header
from jlcli.io.layouts.entries import Entries, EntrySorter
from jlcli.io.layouts.raw import RawFile
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Source
from jlcli.kernels.text import ParsedEntries, count_lines, parse_entries


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    source = _MatrixMarket(data, options, settings)
    if not options.transpose and (barcodes := _barcodes_beside(data)):
        source.notice(
            f"{data.name} lies beside {barcodes}, so its rows are probably genes, as 10x Genomics "
            "writes them. Add --transpose to make the cells the points."
        )
    return source.changed(dtype=source.found_dtype)


def _barcodes_beside(data: Input) -> str | None:
    for path in data.paths:
        if prefix := re.fullmatch(r"(?s)(.*)matrix\.mtx(\.\w+)?", path):
            names = (f"{prefix[1]}barcodes.tsv{ending}" for ending in ("", ".gz"))
            return next(map(os.path.basename, filter(os.path.exists, names)), None)
    return None


class _MatrixMarket(Source):
    def __init__(self, data: Input, options: ReadOptions, settings: OpenSettings) -> None:
        self._data = data
        self._lines = Lines(data, options, settings)
        self._header = header = parse_header(data.name, self._lines.peek())
        dtype = np.dtype({"i": "i8", "u": "u8"}.get(header.kind, "f8"))
        rows, cols = header.shape
        sparse = header.indices > 0
        # Swapping while parsing saves sorting twice, unless columns or rows must go first.
        selects = options.excluded or options.drop_incomplete or options.label_column is not None
        self._swapped = options.transpose and sparse and not selects
        if self._swapped:
            rows, cols = cols, rows
        super().__init__(
            name=data.name,
            format="mtx",
            rows=rows,
            cols=cols,
            dtype=dtype,
            sparse=sparse,
            nonzeros=header.entries * (2 if header.mirror else 1) if sparse else None,
            applied=frozenset({"transpose"}) if self._swapped else frozenset(),
            details={"header": header.banner},
        )
        self.found_dtype = dtype
        self._store: EntrySorter | Source | None = None
        # A count that the file is far too small for would mislead whoever sizes things by it.
        if data.plain and header.entries > max(1 << 20, data.random_access().size()):
            raise count_error(self.name, header, str(sum(len(p.values) for p in self._parse())))
        # Only the values can tell whether an integer header is true.
        if header.kind in "iu":
            self._store = self._load()

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        self._store = self._store or self._load()
        for chunk in self._store.chunks(size, start, stop):
            yield chunk if self.sparse else Chunk(chunk.start, dense(chunk.values))

    def _load(self) -> EntrySorter | Source:
        if not self.sparse and not self._header.mirror:
            return self._load_array()
        rows, cols = self._header.shape
        shape = (cols, rows) if self._swapped else (rows, cols)
        sorter = EntrySorter(self.name, shape, self.found_dtype, self._entries())
        sorter.dtype = self.found_dtype
        return sorter

    def _load_array(self) -> Source:
        """The values come column by column, so they are stored as the transpose."""
        scratch, file = Scratch(), RandomAccess.temporary()
        try:
            parts = (part.values for part in self._counted())
            if self.found_dtype.kind != "f":  # the type is settled only by the last value
                parts = (kept[:] for kept in [scratch.keep(part) for part in parts])
            for values in parts:
                file.append(raw_bytes(values.astype(self.found_dtype, copy=False)))
        except BaseException:
            file.close()
            raise
        finally:
            scratch.close()
        shape = self._header.shape[::-1]
        return transpose(RawFile(self.name, "mtx", shape, self.found_dtype, (file, 0), file.close))

    def _entries(self) -> Iterator[Entries]:
        mirror, seen, sides = self._header.mirror, 0, set()
        for rows, cols, values, ordered, _, _ in self._counted():
            if not self.sparse:
                rows, cols = self._triangle(seen, len(values))
                seen += len(values)
            if self._swapped:
                rows, cols = cols, rows
                steps = np.diff(rows)
                ordered = bool(((steps > 0) | ((steps == 0) & (np.diff(cols) > 0))).all())
            yield Entries(rows, cols, values, ordered and not mirror)
            if mirror:
                off = rows != cols
                sides |= set(np.unique(rows[off] > cols[off]).tolist())
                yield Entries(cols[off], rows[off], self._mirrored(values, off))
        if len(sides) > 1:
            self.notice(
                f"{self.name} is marked symmetric but has entries on both sides of the diagonal. "
                "Each is mirrored, so one that is listed twice counts twice; if so, mark it "
                "general."
            )

    def _mirrored(self, values: Array, off: Array) -> Array:
        if self._header.mirror > 0:
            return values[off]
        if values[~off].any() or (values.dtype.kind == "i" and (values == -(2**63)).any()):
            raise JLError(
                f"{self.name} is marked skew-symmetric, but has an entry on its diagonal or one "
                "that cannot be negated.\nMend the entry, or mark the file general."
            )
        return np.asarray(0 - values[off])

    def _triangle(self, first: int, count: int) -> tuple[Array, Array]:
        """Where these values of a lower triangle, listed column by column, belong."""
        gap = int(self._header.mirror < 0)
        side = self.cols - gap
        # Counted from the end, the columns have 1, 2, 3, ... values.
        back = self._header.entries - 1 - np.arange(first, first + count)
        length = ((np.sqrt(8.0 * back + 1) - 1) // 2).astype(np.int64)
        length -= length * (length + 1) // 2 > back
        return self.cols - 1 - (back - length * (length + 1) // 2), side - 1 - length

    def _counted(self) -> Iterator[ParsedEntries]:
        found = 0
        if self._header.entries >= 2**62:
            raise count_error(self.name, self._header, "fewer")
        for part in self._parse():
            found += len(part.values)
            if found <= self._header.entries:
                yield part
        if found != self._header.entries:
            raise count_error(self.name, self._header, str(found))

    def _parse(self) -> Iterator[ParsedEntries]:
        header = self._header

        def parse(text: memoryview) -> tuple[memoryview, ParsedEntries]:
            part = parse_entries(text, header.indices, header.kind, header.shape)
            if part.used < len(text) and header.kind in "iu":
                part = parse_entries(text, header.indices, "f", header.shape)
            return text, part

        number = header.lines + 1
        for text, part in self._lines.map(parse, header.lines):
            if part.used < len(text):
                line = bytes(text[part.used :]).partition(b"\n")[0]
                raise entry_error(self.name, header, number + count_lines(text[: part.used]), line)
            if part.values.dtype.kind == "f" and self.found_dtype.kind != "f":
                self.notice(
                    f"{self.name} is marked integer, but not all its values are written as "
                    "64-bit integers; they are read as float64."
                )
                self.found_dtype = part.values.dtype
            number += part.lines
            yield part

    def close(self) -> None:
        if self._store:
            self._store.close()
        self._data.close()
