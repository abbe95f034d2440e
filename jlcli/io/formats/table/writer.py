"""Writing CSV and TSV that read back exactly, here and elsewhere."""

from __future__ import annotations

import re
from dataclasses import replace

from jlcli.core.blocks import dense
from jlcli.core.parallel import Pipeline, thread_count
from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.formats.table.labels import needs_header_above
from jlcli.io.formats.table.quoting import quote
from jlcli.io.formats.table.values import (
    FORMULA,
    is_missing,
    is_number,
    passes_for_value,
    several_numbers,
)
from jlcli.io.output.writer import Writer, dense_parts, require_float64
from jlcli.io.source import Chunk, rows_per, split
from jlcli.kernels.text import format_rows

_BATCH = 1 << 17  # values formatted at once
_MOST_THREADS = 8
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?")
# The commonest labels, which are spared the other tests. No number or marker starts so.
_PLAIN_WORD = re.compile(
    r"(?ai)(?!(n/?a|nan|null|none|nil|inf|infinity|true|false)\Z)[a-z][\w.:/-]*"
)
_DIGITS = re.compile(r"[0-9]{1,20}")
_LEADING_INTEGER = re.compile(rb"(?m)^-?[0-9]++(?!\.)")
_NEEDS_QUOTES = re.compile(r'["\n\r\t,;|#]|^[\s\[{<%\ufeff]|\s$')
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def text_cell(text: str, on_terminal: bool) -> bytes:
    """A cell that stays text: no formula in a spreadsheet, and no number when read back."""
    if _PLAIN_WORD.fullmatch(text):
        return text.encode()
    if _DIGITS.fullmatch(text):
        return b'"%b"' % text.encode()
    if on_terminal:
        text = _CONTROLS.sub("\ufffd", text)
    if (FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)) or passes_for_value(text):
        text = f"'{text}"
    like_data = is_number(text) or is_missing(text) or several_numbers(text)
    if like_data or _NEEDS_QUOTES.search(text):
        text = quote(text)
    return text.encode(errors="replace")


class CsvWriter(Writer):
    delimiter = ","
    _pipeline: Pipeline[bytes] | None = None

    def begin(self) -> None:
        self._on_terminal = self.sink.file.isatty()

    def put(self, chunk: Chunk) -> None:
        if chunk.start == 0:
            self._write_header(self._labels(chunk))
        for part in dense_parts(chunk, self.layout):
            for batch in split(part, rows_per(_BATCH, self.layout.cols)):
                self._write(batch)

    def _write(self, batch: Chunk) -> None:
        if self._pipeline is None and self._threads_pay(batch.start):
            threads = min(thread_count(self.layout.threads), _MOST_THREADS)
            self._pipeline = Pipeline(self.sink.write, threads)
        if self._pipeline is None:
            self.sink.write(self._lines(batch))
        else:  # a copy, since the caller may use its array again
            self._pipeline.submit(self._lines, replace(batch, values=dense(batch.values).copy()))

    def _threads_pay(self, rows_written: int) -> bool:
        """Not for a small output, nor for a stream, whose reader must not wait for rows."""
        is_large = rows_written * self.layout.cols >= _BATCH
        return is_large and self.sink.staged is not None and thread_count(self.layout.threads) > 1

    def end(self) -> None:
        if self._pipeline:
            self._pipeline.drain()

    def close(self) -> None:
        if self._pipeline:
            self._pipeline.close()
        super().close()

    def _labels(self, chunk: Chunk) -> list[str] | None:
        return None if self.layout.label_name is None else chunk.labels

    def _lines(self, batch: Chunk) -> bytes:
        values = dense(batch.values)
        require_float64(self.sink.name, values)
        text = format_rows(values, self.delimiter)
        if labels := self._labels(batch):
            pairs = zip(self._cells(labels), text.splitlines(keepends=True), strict=True)
            return b"".join(map(self.delimiter.encode().join, pairs))
        names = self.layout.column_names
        if names and names[0] and INDEX_NAME.fullmatch(names[0]):
            # Whole numbers under a name such as id would be read back as labels.
            return _LEADING_INTEGER.sub(rb"\g<0>.0", text)
        return text

    def _write_header(self, labels: list[str] | None) -> None:
        if not self.layout.column_names and not (labels and self._labels_need_header(labels[0])):
            return
        names = self.layout.names()
        if labels:
            names = [self.layout.label_name or "", *names]
        self.sink.write(self.delimiter.encode().join(self._cells(names)) + b"\n")

    def _cells(self, texts: list[str]) -> list[bytes]:
        return [text_cell(text, self._on_terminal) for text in texts]

    def _labels_need_header(self, first_label: str) -> bool:
        """They do if the input had one, or if the first line could be misread without one."""
        origin = self.layout.origin
        if self.layout.label_name or (origin and origin.names.header):
            return True
        return needs_header_above(first_label)


class TsvWriter(CsvWriter):
    delimiter = "\t"
