"""The rows of a table or of JSON Lines, and one pass over them.

The kernel takes every ordinary record. Each one that it stops at is looked at here, and is then
read, skipped or refused.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT, dropped_notice
from jlcli.io.checks import printable, require_rows
from jlcli.io.columns.roles import Roles
from jlcli.io.extras import LEVELS
from jlcli.io.formats.table.values import is_missing, point_value
from jlcli.io.formats.text_input import TextInput, rows_between
from jlcli.io.formats.text_vectors.lists import ELLIPSIS, plain_numbers
from jlcli.io.layouts.mixed_dtypes import rounding_notice
from jlcli.io.source import SELECTING, Chunk, Source
from jlcli.kernels.text import ParsedRows, count_lines, decode_spans, first_alike

Value: TypeAlias = list[str] | str  # of one cell or field: the items of a list, or else its text

MAX_RECORD_BYTES = 64 << 20  # beyond which an open quote is taken for a stray one


class Record(NamedTuple):
    size: int  # in bytes
    features: Sequence[Value] | None = None  # None for a line that holds no row, or an empty row
    label: str = ""
    is_empty_row: bool = False
    fault: Callable[[], JLError] | None = None  # that makes the whole row incomplete


class TextRows(Source):
    """A subclass says how its records are written."""

    spans_lines = False  # whether pieces of the text should end outside quotes

    def __init__(self, text: TextInput, roles: Roles, format: str, skip: int, length: int) -> None:
        """`skip` lines stand before the data. `length` is that of the vector, or 0."""
        self.text, self.roles, self.skip, self.length = text, roles, skip, length
        self.levels = roles.new_levels(length)
        heading = None if roles.label is None else roles.columns.names[roles.label]
        super().__init__(
            name=text.name,
            format=format,
            rows=None,
            cols=roles.cols(length),
            dtype=np.dtype("f8"),
            rereadable=text.data.rereadable,
            names=roles.names(length, heading),
            extras=LEVELS.given(self.levels or None),
            applied=SELECTING,
            notices=roles.notices,
            warnings=roles.warnings,
            details={"encoding": text.lines.encoding},
        )
        if roles.vector is not None:
            self.details["column"] = roles.columns.names[roles.vector] or str(roles.vector)

    @abstractmethod
    def parse(self, text: memoryview, limit: int | None = None) -> ParsedRows | None:
        """The ordinary records at the start. None if the kernel cannot read the chosen columns."""

    @abstractmethod
    def first_record(self, text: memoryview, line: int, is_last_piece: bool) -> Record | None:
        """None if it may go on in the next piece."""

    @abstractmethod
    def label_texts(self, written: list[str]) -> list[str]:
        """Labels as the kernel has found them, without their quotes and escapes."""

    def level_texts(self, cells: list[str]) -> list[str | None]:
        """None for a level that is missing."""
        return [cell or None for cell in cells]

    def number(self, line: int, cell: str) -> float | None:
        return point_value(cell)

    def not_a_number(self, line: int, column: int, cell: str) -> JLError:
        return self.wrong_value(line, column, cell, "a number")

    def wrong_value(self, line: int, column: int, text: str, wanted: str) -> JLError:
        if is_missing(text):
            fault = f"a value is missing.\nFill it in, or {DROP_HINT}."
        else:
            step = "Mend it, or see if the file is truncated."
            fault = f"'{printable(text)}' is not {wanted}.\n{step}"
        return JLError(f"{self.place(line, column)}: {fault}")

    def missing_level(self, line: int, column: int, cell: str) -> JLError:
        step = f"Fill it in, or {DROP_HINT}."
        if cell.strip('" '):
            step += f" If {printable(cell)} is a level, put it in double quotes."
        return JLError(f"{self.place(line, column)}: the level is missing.\n{step}")

    def place(self, line: int, column: int) -> str:
        return f"{self.name}, line {line}, {self.roles.columns.describe(column)}"

    def conclude(self, rows_in_file: int, last_label: str) -> None:
        """After the last row of a pass."""

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        return rows_between(_Pass(self), size, start, stop)

    def close(self) -> None:
        self.text.data.close()


class _Gap(NamedTuple):
    """A cell that makes its row incomplete."""

    column: int | None  # None if the row is too short
    text: str
    fault: Callable[[], JLError]  # most are never needed

    @property
    def is_word(self) -> bool:
        return not is_missing(self.text)


class _Pass:
    """Iterating gives a chunk for each piece of the text. Notices go to the source."""

    def __init__(self, source: TextRows) -> None:
        self._source, self._roles = source, source.roles
        self._drops = source.text.options.drop_incomplete
        self._keeps_as_nan = source.text.settings.missing_as_nan
        self._line = source.skip + 1  # the number of the next one
        self._rows, self._last_label = 0, ""  # of those given out so far
        self._values: list[Array] = []
        self._labels: list[str] = []
        self._empty_rows = 0  # since the last row with values
        self._dropped = 0
        self._telling_gap: _Gap | None = None

    def __iter__(self) -> Iterator[Chunk]:
        source, unfinished = self._source, b""
        for text, parsed in source.text.lines.parsed(source.parse, source.skip, source.spans_lines):
            if unfinished:
                text = memoryview(unfinished + text)
                parsed = source.parse(text)
            unfinished = self._read_piece(text, parsed, is_last=len(unfinished) > MAX_RECORD_BYTES)
            yield from self._flush()
        self._read_piece(memoryview(unfinished), None, is_last=True)
        yield from self._flush()
        self._report_gaps()
        source.conclude(self._rows + self._dropped, self._last_label)

    def _flush(self) -> Iterator[Chunk]:
        if self._values:
            values = self._values[0] if len(self._values) == 1 else np.concatenate(self._values)
            chunk = Chunk(self._rows, values, self._labels if self._source.names.labelled else None)
            self._last_label = chunk.labels[-1] if chunk.labels else ""
            self._rows, self._values, self._labels = chunk.stop, [], []
            yield chunk

    def _read_piece(self, text: memoryview, parsed: ParsedRows | None, is_last: bool) -> bytes:
        """Go on from where the kernel stopped. Returns any record that ends in a later piece."""
        while True:
            if parsed and parsed.used:
                self._keep_parsed(text, parsed)
                self._line += parsed.lines
                text = text[parsed.used :]
            record = self._source.first_record(text, self._line, is_last) if text else None
            if record is None:
                return bytes(text)
            self._keep_record(record)
            self._line += count_lines(text[: record.size])
            text = text[record.size :]
            # Asking for few rows keeps a run of odd records from costing a piece's memory each.
            parsed = self._source.parse(text, 16 + 4 * (len(parsed.values) if parsed else 0))

    def _keep_parsed(self, text: memoryview, parsed: ParsedRows) -> None:
        source, label = self._source, self._roles.label
        if parsed.rounded:
            source.notice(rounding_notice(source.name))
        spanned = sorted(self._roles.categorical | ({label} if label is not None else set()))
        labels: list[str] = []
        are_complete = True
        for index, column in enumerate(spanned):
            spans = parsed.spans[:, index]
            if column == label:
                labels = source.label_texts(decode_spans(text, spans))
            else:
                are_complete &= self._fill_in_codes(parsed.values, column, text, spans)
        values = parsed.values
        if self._drops and not are_complete:
            kept = np.flatnonzero(~np.isnan(values).any(axis=1))
            self._dropped += len(values) - len(kept)
            values, labels = values[kept], [labels[row] for row in kept] if labels else []
        self._add(values, labels)

    def _fill_in_codes(self, values: Array, column: int, text: memoryview, spans: Array) -> bool:
        """Returns whether every row has a level."""
        source, place = self._source, self._roles.place(column, self._source.length)
        firsts = first_alike(text, spans)
        distinct = np.flatnonzero(firsts == np.arange(len(firsts)))
        cells = decode_spans(text, spans[distinct])
        levels = source.level_texts(cells)
        codes = np.empty(len(firsts))
        codes[distinct] = source.levels[place].codes(levels)
        values[:, place] = codes[firsts]
        if None not in levels:
            return True
        missing = levels.index(None)
        line = self._line + count_lines(text[: spans[distinct[missing], 0]])
        cell = cells[missing]
        self._tolerate(_Gap(column, cell, partial(source.missing_level, line, column, cell)))
        return False

    def _keep_record(self, record: Record) -> None:
        numbers: list[float] = []
        if record.is_empty_row:
            self._empty_rows += 1
        elif record.fault:
            self._tolerate(_Gap(None, "", record.fault))
            numbers = [math.nan] * self._source.cols
        elif record.features is not None:
            for column, value in zip(self._roles.features, record.features, strict=True):
                numbers += self._numbers(column, value)
        if self._drops and any(map(math.isnan, numbers)):
            self._dropped += 1
        elif numbers:
            self._add(np.array([numbers], np.float64), [record.label])

    def _add(self, values: Array, labels: list[str]) -> None:
        if not len(values):
            return
        # Empty rows count only once values follow them: those at the end are padding.
        if self._empty_rows and self._keeps_as_nan:
            self._values.append(np.full((self._empty_rows, self._source.cols), np.nan))
            self._labels += [""] * self._empty_rows
        elif self._empty_rows:
            name = self._source.name
            self._source.notice(f"{name} has rows with every cell empty, which are skipped.")
        self._empty_rows = 0
        self._values.append(values)
        self._labels += labels

    def _numbers(self, column: int, value: Value) -> list[float]:
        """What one feature adds to its row, with NaN for what is missing if that is tolerated."""
        source = self._source
        if column == self._roles.vector:
            return self._vector(column, value)
        cell = value if isinstance(value, str) else f"[{', '.join(value)}]"
        if column in self._roles.categorical:
            [level] = source.level_texts([cell])
            if level is None:
                fault = partial(source.missing_level, self._line, column, cell)
                self._tolerate(_Gap(column, cell, fault))
            return [source.levels[self._roles.place(column, source.length)].code(level)]
        number = source.number(self._line, cell)
        if number is None:
            self._tolerate(
                _Gap(column, cell, partial(source.not_a_number, self._line, column, cell))
            )
        return [self._checked(column, cell, number)]

    def _vector(self, column: int, value: Value) -> list[float]:
        source = self._source
        if isinstance(value, str) or not value:
            self._wrong_value(column, value if isinstance(value, str) else "", "a list of numbers")
            return [math.nan] * source.length
        if ELLIPSIS in value:
            raise JLError(
                f"{source.place(self._line, column)}: the vector was shortened with '...' when it "
                "was written, so most of its numbers are lost.\nWrite the file again with each "
                "array as a list (array.tolist()), or as Parquet."
            )
        if len(value) != source.length:
            raise JLError(
                f"{source.place(self._line, column)}: the list has {len(value):,} numbers, but the "
                f"first ones have {source.length:,}.\n"
                "Give every point the same length, or --exclude this list."
            )
        return plain_numbers(value) or [self._item(column, item) for item in value]

    def _item(self, column: int, item: str) -> float:
        number = point_value(item)
        if number is None:
            self._wrong_value(column, item, "a number")
        return self._checked(column, item, number)

    def _checked(self, column: int, text: str, number: float | None) -> float:
        if number is None:
            return math.nan
        if math.isnan(number) and self._drops:  # otherwise the command refuses it, or keeps it
            self._wrong_value(column, text, "a number")
        if abs(number) >= 2**53 and text.strip('"+-').isdigit():
            self._source.notice(rounding_notice(self._source.name))
        return number

    def _wrong_value(self, column: int, text: str, wanted: str) -> None:
        fault = partial(self._source.wrong_value, self._line, column, text, wanted)
        self._tolerate(_Gap(column, text, fault))

    def _tolerate(self, gap: _Gap) -> None:
        """Raise its fault, unless the row may be dropped or have NaN."""
        if not (self._drops or self._keeps_as_nan):
            raise gap.fault()
        # A word, such as 3+, tells more than a missing value: its rows may well be wanted.
        if self._telling_gap is None or (gap.is_word and not self._telling_gap.is_word):
            self._telling_gap = gap

    def _report_gaps(self) -> None:
        source, gap = self._source, self._telling_gap
        if gap and not self._rows:
            raise JLError(f"Every row is incomplete. {gap.fault().message}")
        require_rows(source.name, self._rows)
        if gap and self._dropped:
            source.notice(dropped_notice(source.name, self._dropped, self._in_words(gap)))
        elif gap and gap.is_word:  # whoever drops the row sees only NaN
            source.notice(f"An incomplete row of {source.name} has {self._in_words(gap)}.")

    def _in_words(self, gap: _Gap) -> str:
        if gap.column is None:
            return "too few cells"
        value = f"'{printable(gap.text)}'" if gap.text else "no value"
        return f"{value} in {self._roles.columns.describe(gap.column)}"
