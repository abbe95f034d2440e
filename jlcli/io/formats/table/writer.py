"""Writing CSV and TSV that read back exactly, here and elsewhere."""

from __future__ import annotations

import re

from jlcli.blocks import dense
from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.formats.table.cells import (
    FORMULA,
    is_missing,
    is_number,
    passes_for_value,
    several_numbers,
)
from jlcli.io.formats.table.labels import heads_labels
from jlcli.io.output.writer import Writer, dense_parts, require_float64
from jlcli.io.source import Chunk, rows_per, split
from jlcli.kernels.text import format_rows

_BATCH = 1 << 17  # values formatted at once
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9.]+([eE][+-]?[0-9]+)?")
_LEADING_INTEGER = re.compile(rb"(?m)^-?[0-9]++(?!\.)")
_NEEDS_QUOTES = re.compile(r'["\n\r\t,;|#]|^[\s\[{<%\ufeff]|\s$')
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


class CsvWriter(Writer):
    delimiter = ","

    def begin(self) -> None:
        self._on_terminal = self.sink.file.isatty()

    def put(self, chunk: Chunk) -> None:
        if chunk.start == 0:
            self._write_header(chunk.labels or [])
        first_name = (self.layout.column_names or [""])[0] or "x0"
        for part in dense_parts(chunk, self.layout):
            for batch in split(part, rows_per(_BATCH, self.layout.cols)):
                require_float64(self.sink.name, values := dense(batch.values))
                text = format_rows(values, self.delimiter)
                if self.layout.label_name is not None and batch.labels is not None:
                    pairs = zip(batch.labels, text.splitlines(keepends=True), strict=True)
                    between = self.delimiter.encode()
                    text = b"".join(self._cell(label) + between + line for label, line in pairs)
                elif INDEX_NAME.fullmatch(first_name):
                    # Whole numbers under a name such as id would be read back as labels.
                    text = _LEADING_INTEGER.sub(rb"\g<0>.0", text)
                self.sink.write(text)

    def _write_header(self, labels: list[str]) -> None:
        """Only if there are names to keep, or labels that could be misread without one."""
        layout = self.layout
        labelled = layout.label_name is not None and bool(labels)
        had_header = layout.label_name or (layout.origin and layout.origin.names.header)
        doubtful = any(
            is_number(label) or is_missing(label) or heads_labels(label) for label in labels[:1]
        )
        if layout.column_names or (labelled and (had_header or doubtful)):
            names = [*[layout.label_name or ""] * labelled, *layout.names()]
            self.sink.write(self.delimiter.encode().join(map(self._cell, names)) + b"\n")

    def _cell(self, text: str) -> bytes:
        """Text that stays text: no formula in a spreadsheet, and no number when read back."""
        if self._on_terminal:
            text = _CONTROLS.sub("\ufffd", text)
        if (FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text)) or passes_for_value(text):
            text = f"'{text}"
        like_data = is_number(text) or is_missing(text) or several_numbers(text)
        if like_data or _NEEDS_QUOTES.search(text):
            text = '"' + text.replace('"', '""') + '"'
        return text.encode(errors="replace")


class TsvWriter(CsvWriter):
    delimiter = "\t"
