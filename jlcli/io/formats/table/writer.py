"""Writing CSV and TSV that read back exactly, here and elsewhere."""

from __future__ import annotations

import re

from jlcli.blocks import dense
from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.formats.table.labels import heads_labels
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
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?")
_LEADING_INTEGER = re.compile(rb"(?m)^-?[0-9]++(?!\.)")
_NEEDS_QUOTES = re.compile(r'["\n\r\t,;|#]|^[\s\[{<%\ufeff]|\s$')
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


def text_cell(text: str, on_terminal: bool) -> bytes:
    """A cell that stays text: no formula in a spreadsheet, and no number when read back."""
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

    def begin(self) -> None:
        self._on_terminal = self.sink.file.isatty()

    def put(self, chunk: Chunk) -> None:
        if chunk.start == 0:
            self._write_header(self._labels(chunk))
        for part in dense_parts(chunk, self.layout):
            for batch in split(part, rows_per(_BATCH, self.layout.cols)):
                self.sink.write(self._lines(batch))

    def _labels(self, chunk: Chunk) -> list[str] | None:
        return None if self.layout.label_name is None else chunk.labels

    def _lines(self, batch: Chunk) -> bytes:
        values = dense(batch.values)
        require_float64(self.sink.name, values)
        text = format_rows(values, self.delimiter)
        if labels := self._labels(batch):
            cells = (text_cell(label, self._on_terminal) for label in labels)
            pairs = zip(cells, text.splitlines(keepends=True), strict=True)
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
        cells = (text_cell(name, self._on_terminal) for name in names)
        self.sink.write(self.delimiter.encode().join(cells) + b"\n")

    def _labels_need_header(self, first_label: str) -> bool:
        """They do if the input had one, or if the first line could be misread without one."""
        origin = self.layout.origin
        if self.layout.label_name or (origin and origin.names.header):
            return True
        return is_number(first_label) or is_missing(first_label) or heads_labels(first_label)


class TsvWriter(CsvWriter):
    delimiter = "\t"
