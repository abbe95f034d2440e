"""The source over records that hold vectors, whatever their syntax.

The kernel takes every ordinary record. Each one that it stops at is read or refused here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT
from jlcli.io.checks import printable
from jlcli.io.formats.text_input import IncompleteRows, TextInput, rows_between
from jlcli.io.formats.text_vectors.fields import Choice, Value
from jlcli.io.formats.text_vectors.lists import ELLIPSIS, is_absent, item_value
from jlcli.io.layouts.mixed_dtypes import rounding_notice
from jlcli.io.names import Names
from jlcli.io.source import Chunk, Source
from jlcli.kernels.text import ParsedRows, count_lines, decode_spans

MAX_RECORD_BYTES = 64 << 20  # of a record that spans lines


class Record(NamedTuple):
    size: int  # in bytes
    features: list[Value] | None  # None for a line that holds no row
    label: str = ""


class Syntax(Protocol):
    """How the records are written."""

    format: str
    skip: int  # lines before the first record
    spans_lines: bool  # whether a record may, within quotes

    def parse(self, text: memoryview, limit: int | None = None) -> ParsedRows | None:
        """The ordinary records at the start. None if the kernel cannot read the chosen fields."""

    def label_texts(self, written: list[str]) -> list[str]:
        """The labels that the kernel has found, without their quotes and escapes."""

    def first_record(self, text: memoryview, line: int) -> Record | None:
        """None if it goes on beyond the text."""


class VectorSource(Source):
    def __init__(self, text: TextInput, choice: Choice, syntax: Syntax) -> None:
        fields = choice.fields
        header = [fields[index].name for index in choice.features]
        heading = None if choice.label is None else fields[choice.label].name
        super().__init__(
            name=text.name,
            format=syntax.format,
            rows=None,
            cols=choice.cols,
            dtype=np.dtype("f8"),
            rereadable=text.data.rereadable,
            names=Names.of_table(header if choice.vector is None else None, heading),
            applied=frozenset({"exclude", "label_column", "drop_incomplete"}),
            notices=choice.notices,
            details={"encoding": text.lines.encoding},
        )
        if choice.vector is not None:
            self.details["column"] = fields[choice.vector].name or str(choice.vector)
        self._text, self._choice, self._syntax = text, choice, syntax

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        pieces = _Pass(self, self._text, self._choice, self._syntax)
        return rows_between(pieces, size, start, stop)

    def close(self) -> None:
        self._text.data.close()


class _Pass:
    """Iterating gives a chunk for each piece of the text."""

    def __init__(self, source: Source, text: TextInput, choice: Choice, syntax: Syntax) -> None:
        self._source, self._lines, self._choice, self._syntax = source, text.lines, choice, syntax
        self._incomplete: IncompleteRows = text.incomplete_rows()
        self._line = syntax.skip + 1  # the number of the next one
        self._values: list[Array] = []
        self._labels: list[str] = []

    def __iter__(self) -> Iterator[Chunk]:
        syntax, rows, unfinished = self._syntax, 0, b""
        for text, parsed in self._lines.parsed(syntax.parse, syntax.skip, syntax.spans_lines):
            if unfinished:
                text = memoryview(unfinished + text)
                parsed = syntax.parse(text)
            unfinished = self._read_piece(text, parsed)
            if len(unfinished) > MAX_RECORD_BYTES:
                break
            if self._values:
                values = self._values[0] if len(self._values) == 1 else np.concatenate(self._values)
                yield Chunk(rows, values, self._labels if self._source.names.labelled else None)
                rows, self._values, self._labels = rows + len(values), [], []
        if unfinished:
            raise JLError(
                f"{self._source.name}, line {self._line}: a quote opens and does not close.\n"
                "Mend the line, or see if the file is truncated."
            )
        self._incomplete.conclude(self._source, rows)

    def _read_piece(self, text: memoryview, parsed: ParsedRows | None) -> bytes:
        """Go on from where the kernel stopped. Returns any record that ends in a later piece."""
        while True:
            if parsed and parsed.used:
                self._keep_parsed(text, parsed)
                self._line += parsed.lines
                text = text[parsed.used :]
            record = self._syntax.first_record(text, self._line) if text else None
            if record is None:
                return bytes(text)
            if record.features is not None:
                self._keep_record(record.features, record.label)
            self._line += count_lines(text[: record.size])
            text = text[record.size :]
            if parsed:
                # Asking for few rows keeps a run of odd records from costing a piece's memory each.
                parsed = self._syntax.parse(text, 4 + 4 * len(parsed.values))

    def _keep_parsed(self, text: memoryview, parsed: ParsedRows) -> None:
        self._values.append(parsed.values)
        if self._source.names.labelled:
            self._labels += self._syntax.label_texts(decode_spans(text, parsed.label_spans))

    def _keep_record(self, features: list[Value], label: str) -> None:
        choice = self._choice
        if choice.vector is None:
            pairs = zip(choice.features, features, strict=True)
            numbers = [self._number(index, value) for index, value in pairs]
        else:
            numbers = self._vector(choice.vector, features[0])
        row = np.array([numbers])
        if self._incomplete.keeps(row):
            self._values.append(row)
            self._labels.append(label)

    def _vector(self, field: int, value: Value) -> list[float]:
        length = self._source.cols
        if isinstance(value, str) or not value:
            self._tolerate(field, value if isinstance(value, str) else "", "a list of numbers")
            return [math.nan] * length
        if ELLIPSIS in value:
            raise JLError(
                f"{self._place(field)}: the vector was shortened with '...' when it was written, "
                "so most of its numbers are lost.\nWrite the file again with each array as a "
                "list (array.tolist()), or as Parquet."
            )
        if len(value) != length:
            raise JLError(
                f"{self._place(field)}: the list has {len(value):,} numbers, but the first ones "
                f"have {length:,}.\nGive every point the same length, or --exclude this list."
            )
        return [self._number(field, item) for item in value]

    def _number(self, field: int, value: Value) -> float:
        text = value if isinstance(value, str) else f"[{', '.join(value)}]"
        number = item_value(text)
        if number is None:
            self._tolerate(field, text, "a number")
            return math.nan
        if abs(number) >= 2**53 and text.lstrip("+-").isdigit():
            self._source.notice(rounding_notice(self._source.name))
        return number

    def _tolerate(self, field: int, text: str, wanted: str) -> None:
        if is_absent(text):
            fault = f"a value is missing.\nFill it in, or {DROP_HINT}."
        else:
            fault = (
                f"'{printable(text)}' is not {wanted}.\nMend it, or see if the file is truncated."
            )
        self._incomplete.tolerate(JLError(f"{self._place(field)}: {fault}"))

    def _place(self, field: int) -> str:
        return f"{self._source.name}, line {self._line}, {self._choice.describe(field)}"
