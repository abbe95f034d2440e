"""Reading tables of text: CSV, TSV and columns set apart by blanks.

The kernel takes every ordinary line. Each line that it stops at is looked at here, and is then
read, skipped or refused.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from jlcli.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.columns import excluded_columns
from jlcli.io.adapters.complete_rows import dropped_notice
from jlcli.io.bytes.lines import Lines, foreign_format, unknown_format
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, require_rows
from jlcli.io.formats.table import cells as cells_of
from jlcli.io.formats.table.faults import Faults
from jlcli.io.formats.table.layout import find_layout
from jlcli.io.formats.table.sample import find_delimiter, take_sample, without_remark
from jlcli.io.layouts.frames import rounding_notice
from jlcli.io.names import Names
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Source, split
from jlcli.kernels.text import EMPTY, LABEL, NUMBER, SKIPPED, ParsedRows, count_lines, parse_rows

_LINE = re.compile(rb"[^\n]*\n")
_BLANK_LINE = re.compile(rb"(?m)^[ \t\r]*\n")
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")
_EMPTY_ROWS = "{} has rows with every cell empty, which are skipped."
_DELIMITER_NAMES = {" ": "whitespace", "\t": "tab"}


@dataclass
class _Pass:
    """The state of one reading of the file."""

    line: int  # the number of the next one
    values: list[Array] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    dropped: int = 0
    gaps: int = 0  # empty rows since the last one with values
    first_fault: JLError | None = None


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    if foreign_format(data.head):
        raise unknown_format(data.name, data.head)
    table = _Table(data, options, settings)
    return table.changed(cols=len(table._numbers), names=table._found_names)


class _Table(Source):
    def __init__(self, data: Input, options: ReadOptions, settings: OpenSettings) -> None:
        self._data, self._drop = data, options.drop_incomplete
        self._as_nan = settings.missing_as_nan
        self._lines = Lines(data, options, settings)
        sample = take_sample(self._lines.peek())
        if any("\0" in line for line in sample):
            raise unknown_format(data.name, data.head)
        self._delimiter = delimiter = find_delimiter(data.name, sample, options)
        self._layout = layout = find_layout(data.name, sample, delimiter, options)
        kind = {"\t": "tsv", " ": "text"}.get(delimiter, "csv")
        super().__init__(
            name=data.name,
            format=kind,
            rows=None,
            cols=0,
            dtype=np.dtype("f8"),
            rereadable=data.rereadable,
            applied=frozenset({"exclude", "drop_incomplete"}),
            notices=layout.notices,
        )
        self._names = layout.names and [*map(self._decoded, layout.names)]
        self._faults = Faults(self.name, self._names, len(layout.roles), layout.rows[0].line)
        self._assign_roles(options)
        self._decimal = cells_of.DecimalMark(self.name, delimiter, options.decimal)
        self._decimal.observe(
            (row.line, cell)
            for row in layout.rows
            for role, cell in zip(self._roles, row.cells, strict=False)
            if role == NUMBER
        )
        self._note_decimal()
        self.details.update(
            {
                "encoding": self._lines.encoding,
                "delimiter": _DELIMITER_NAMES.get(delimiter, delimiter),
                "first_row": f"line {layout.rows[0].line}",
            }
        )

    def _assign_roles(self, options: ReadOptions) -> None:
        roles, names = self._layout.roles, self._names
        for column in excluded_columns(self.name, options.excluded, names, len(roles)):
            roles[column] = SKIPPED
        self._roles = bytes(roles)
        self._numbers = [column for column, role in enumerate(roles) if role == NUMBER]
        if not self._numbers:
            raise JLError(f"{self.name} has no columns of numbers left.\nKeep at least one.")
        header = names and [names[column] for column in self._numbers]
        self._found_names = Names.of_table(header)
        if (column := roles.find(LABEL)) >= 0:
            self._found_names = Names.of_table(header, names[column] if names else "")
            if options.labels is None:
                self.notice(
                    f"In {self.name}, {self._faults.column(column)} is read as row labels, not as "
                    "a feature; --no-labels undoes that."
                )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        state, rows, last_label = _Pass(self._layout.skip + 1), 0, ""
        for _ in self._read_pieces(state):
            values = state.values[0] if len(state.values) == 1 else np.concatenate(state.values)
            chunk = Chunk(rows, values, state.labels if self.names.labelled else None)
            last_label = "".join(state.labels[-1:])
            state.values, state.labels, rows = [], [], chunk.stop
            yield from split(chunk, size, start, stop)
            if stop is not None and rows >= stop:
                return
        if not rows and state.first_fault:
            raise JLError(f"Every row is incomplete. {state.first_fault}")
        require_rows(self.name, rows)
        if (promised := self._layout.promised) not in (None, rows + state.dropped):
            raise JLError(f"{self.name} promises {promised} rows, but holds {rows}.\n{AGAIN}")
        if _TOTAL.fullmatch(last_label):
            self.notice(f"The last row of {self.name}, '{last_label}', is read as a point too.")
        if state.dropped:
            self.notice(dropped_notice(self.name, state.dropped))

    def _read_pieces(self, state: _Pass) -> Iterator[None]:
        """Pauses whenever `state` has gained the rows of a piece."""
        rest = b""
        for text, part in self._lines.map(self._parse, self._layout.skip):
            if rest:
                text, part = self._parse(memoryview(rest + text))
            rest = self._take(state, text, part, final=False)
            if state.values:
                yield
        if rest:
            self._take(state, *self._parse(memoryview(rest)), final=True)
            if state.values:
                yield

    def _parse(self, text: memoryview, lines: int | None = None) -> tuple[memoryview, ParsedRows]:
        # Where a comma delimits, it is a decimal mark only inside quotes.
        mark = self._decimal.mark.replace(self._delimiter, "")
        lines = count_lines(text) if lines is None else lines
        return text, parse_rows(text, self._roles, self._delimiter, mark, lines)

    def _take(self, state: _Pass, text: memoryview, part: ParsedRows, final: bool) -> bytes:
        """Finish a piece. Returns its end, if that is a record which goes on in the next."""
        while True:
            self._keep(state, text, part)
            if not (text := text[part.used :]):
                return b""
            lines = (
                match[0][:-1].decode(errors="surrogateescape") for match in _LINE.finditer(text)
            )
            record, extra = next(lines), 0
            if not cells_of.is_comment(record) and cells_of.opens_quote(
                record, self._delimiter, len(self._roles)
            ):
                following = islice(lines, cells_of.MAX_RECORD_LINES)
                if whole := cells_of.complete_record(record, following, self._delimiter):
                    record, extra = whole
                elif not final and next(lines, None) is None:
                    return bytes(text)
            self._read_record(state, record)
            state.line += 1 + extra
            # Asking for few rows keeps a run of odd lines from costing a piece's memory each.
            used = len(record.encode(errors="surrogateescape")) + 1
            text, part = self._parse(text[used:], 16 + 4 * len(part.values))

    def _keep(self, state: _Pass, text: memoryview, part: ParsedRows) -> None:
        lines, values = count_lines(text[: part.used]), part.values
        state.line += lines
        if part.rounded:
            self.notice(rounding_notice(self.name))
        # With one column, an empty line is how a spreadsheet writes an empty cell.
        if len(self._roles) == 1 and lines > len(values):
            at = 0
            for blank in _BLANK_LINE.finditer(text[: part.used]):
                count, at = count_lines(text[at : blank.start()]), blank.end()
                self._add(state, values[:count])
                values, state.gaps = values[count:], state.gaps + 1
        self._add(state, values)
        for first, last in part.label_spans.tolist() if self.names.labelled else ():
            label = str(text[first:last], "utf-8", "surrogateescape").rstrip(" \t")
            state.labels.append(self._decoded(cells_of.cell_text(label)))

    def _add(self, state: _Pass, values: Array) -> None:
        """Empty rows count only once values follow them: those at the end are padding."""
        if not len(values):
            return
        if state.gaps and self._as_nan:
            state.values.append(np.full((state.gaps, self.cols), np.nan))
            state.labels += [""] * state.gaps
        elif state.gaps:
            self.notice(_EMPTY_ROWS.format(self.name))
        state.gaps = 0
        state.values.append(values)

    def _read_record(self, state: _Pass, record: str) -> None:
        comment = cells_of.is_comment(record)
        cells = cells_of.split_cells(record if comment else without_remark(record), self._delimiter)
        filled = cells_of.without_trailing_blanks(cells)
        if comment and not self._is_row(filled):
            return
        if not record.strip("\x1a \t\r") or (not filled and cells != ['""']):
            state.gaps += len(cells) > 1
            if len(cells) > 1 and not self._as_nan:
                self.notice(_EMPTY_ROWS.format(self.name))
            return
        width = len(self._roles)
        spare = cells[1 : len(cells) - width + 1] if len(cells) > width else []
        if (
            self._delimiter == " "
            and self._roles[0] == LABEL
            and not any(map(cells_of.is_number, spare))
        ):
            filled = cells = [" ".join([cells[0], *spare]), *cells[1 + len(spare) :]]
        if len(filled) > width:
            raise self._faults.wrong_width(state.line, len(filled))
        row = self._numbers_of(state, cells)
        if self._drop and any(map(math.isnan, row)):
            state.dropped += 1
            return
        self._add(state, np.array([row]))
        if self.names.labelled:
            label = "".join(cells[self._roles.index(LABEL) :][:1])
            state.labels.append(self._decoded(cells_of.cell_text(label)))

    def _is_row(self, cells: list[str]) -> bool:
        """Whether a line that starts with # is a whole row, whose label starts with it."""
        whole = self._roles[0] in (LABEL, SKIPPED) and len(cells) == len(self._roles)
        if whole and all(cells_of.is_number(cells[column]) for column in self._numbers):
            self.notice(f"{self.name} has rows whose first cell starts with #; they count as data.")
            return True
        return False

    def _numbers_of(self, state: _Pass, cells: list[str]) -> list[float]:
        """With NaN for what is missing, if the row may be dropped."""
        for column, (role, cell) in enumerate(zip(self._roles, cells, strict=False)):
            if role == EMPTY and cells_of.unquote(cell):
                raise self._faults.late_value(state.line, column)
        if len(cells) < len(self._roles.rstrip(bytes([EMPTY]))):
            self._tolerate(state, self._faults.wrong_width(state.line, len(cells)))
            return [math.nan] * self.cols
        wanted = [cells[column] for column in self._numbers]
        self._decimal.observe((state.line, cell) for cell in wanted)
        self._note_decimal()
        row = []
        for column, cell in zip(self._numbers, wanted, strict=True):
            if (value := self._decimal.value(cell)) is None:
                if cells_of.readings(cell) != (None, None):
                    raise self._decimal.error(state.line, cell)
                text, value = self._decoded(cells_of.unquote(cell)).strip(), math.nan
                self._tolerate(state, self._faults.not_a_number(state.line, column, text))
            if abs(value) >= 2**53 and cell.strip('"+-').isdigit():
                self.notice(rounding_notice(self.name))
            row.append(value)
        return row

    def _tolerate(self, state: _Pass, fault: JLError) -> None:
        if not (self._drop or self._as_nan):
            raise fault
        state.first_fault = state.first_fault or fault

    def _note_decimal(self) -> None:
        self.details["decimal_mark"] = self._decimal.mark or "."
        if self._decimal.doubt:
            self.notice(self._decimal.doubt)

    def _decoded(self, text: str) -> str:
        """Text that is not UTF-8 is most often from Windows."""
        if text.isascii() or not re.search("[\udc80-\udcff]", text):
            return text
        self.notice(f"{self.name} is not UTF-8; its words are read as cp1252 (see --encoding).")
        return text.encode(errors="surrogateescape").decode("cp1252", "replace")

    def close(self) -> None:
        self._data.close()
