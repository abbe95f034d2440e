"""Telling a table's titles, header and data apart."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from jlcli.errors import JLError
from jlcli.io.checks import printable, require_rows
from jlcli.io.formats.table.numeric_header import Verdict, judge_numbers
from jlcli.io.formats.table.quoting import is_quoted
from jlcli.io.formats.table.sample import Row, commonest
from jlcli.io.formats.table.values import (
    Kind,
    counts_from,
    counts_up,
    is_missing_marker,
    is_number,
    several_numbers,
)
from jlcli.io.options import ReadOptions


@dataclass(frozen=True)
class Shape:
    """What the rows of numbers have in common."""

    length: int  # in cells
    width: int  # without the columns at the end that are always empty
    numeric: list[int]  # the columns that mostly hold numbers

    def fits(self, row: Row) -> bool:
        return len(row.cells) == self.length or row.filled == self.width

    def numeric_kinds(self, row: Row) -> list[Kind]:
        """What this row has in the numeric columns."""
        return [row.kind(column) for column in self.numeric]


def find_shape(name: str, sample: list[str], rows: list[Row]) -> Shape:
    body = [row for row in rows if "number" in row.kinds]
    if not body:
        require_rows(name, len(rows[1:]))
        raise JLError(
            f"{name} has no numbers in its first lines; line {rows[1].line} is "
            f"'{printable(sample[rows[1].line - 1])}'.\n"
            "Give a table with one point a line, and its --delimiter if that is unusual."
        )
    length = commonest(len(row.cells) for row in body)
    body = [row for row in body if len(row.cells) == length]
    later = body[(len(body) + 1) // 3 :]  # the first ones may be titles or the header
    columns = zip(*(row.kinds for row in later), strict=True)
    numeric = [i for i, kinds in enumerate(columns) if kinds.count("number") > kinds.count("text")]
    return Shape(length=length, width=max(row.filled for row in body), numeric=numeric)


@dataclass(frozen=True)
class Division:
    """The sample's rows, in their three parts."""

    titles: list[Row]
    header: Row | None
    data: list[Row]


@dataclass
class HeaderFinder:
    name: str
    sample: list[str]
    delimiter: str
    rows: list[Row]
    shape: Shape
    options: ReadOptions
    counted: bool  # whether a line above these rows has counted them, so that all are data
    notices: list[str] = field(default_factory=list)

    def divide(self) -> Division:
        index = None if self.options.header is False else self._find_header_of_words()
        if index is not None:
            has_header = True
            if "number" in self.rows[index].kinds:
                self._note_header(self.rows[index])
        else:
            index = next((i for i, row in enumerate(self.rows) if not self._is_title(row)), 0)
            has_header = self._is_header_of_numbers(self.rows[index], self.rows[index + 1 :])
        titles = self.rows[:index]
        if titles:
            self._note_titles(titles)
        if has_header:
            return Division(titles=titles, header=self.rows[index], data=self.rows[index + 1 :])
        return Division(titles=titles, header=None, data=self.rows[index:])

    def _find_header_of_words(self) -> int | None:
        """The last such row before the data."""
        found = None
        for index, row in enumerate(self.rows):
            if self._is_header_of_words(row):
                # In a narrow table, words right below the header are as likely a bad cell.
                adjacent = found is not None and self.rows[found].last_line + 1 == row.line
                if adjacent and len(self.shape.numeric) < 2:
                    break
                found = index
            elif self._is_data(row) or (found is not None and not self._is_title(row)):
                break
        return found

    def _is_data(self, row: Row) -> bool:
        if row.kinds.count("number") > row.kinds.count("text"):
            return True
        return self.shape.fits(row) and set(self.shape.numeric_kinds(row)) == {"number"}

    def _is_title(self, row: Row) -> bool:
        numbers, words = row.kinds.count("number"), row.kinds.count("text")
        if not words or several_numbers(row.cells[0]):
            return False
        if self.shape.fits(row):
            mostly_filled = numbers + words >= self.shape.width or words >= 2
            if mostly_filled or any(map(is_missing_marker, row.cells)):
                return False
        if not numbers:
            return True
        return words >= numbers and (self.delimiter == " " or self._is_set_apart(row))

    def _is_set_apart(self, row: Row) -> bool:
        """Whether no line, or an empty one, follows."""
        if row.last_line == len(self.sample):
            return True
        return not self.sample[row.last_line].strip(f" \t\r{self.delimiter}")

    def _is_header_of_words(self, row: Row) -> bool:
        """Words where the data has numbers."""
        shape, only_words = self.shape, "number" not in row.kinds
        if several_numbers(row.cells[0]):
            return False
        if only_words and row.filled == len(row.cells) == shape.width - 1:
            return self._omits_row_names(row)
        too_wide = only_words and row.filled > shape.length and self.delimiter != " "
        if not (shape.fits(row) or too_wide) or (row.filled == 1 and shape.width > 1):
            return False
        kinds = shape.numeric_kinds(row)
        words, numbers = kinds.count("text"), kinds.count("number")
        if words and numbers > 1 and counts_from(0, row.numbers):
            return True
        return words > numbers and 2 * words >= len(kinds)

    def _omits_row_names(self, row: Row) -> bool:
        """Whether a line with one name too few is R's header, which has none for the row names."""
        below = [other for other in self.rows if other.line > row.line]
        first_column = [other.cells[0] for other in below]
        if row.filled == 1 and not is_quoted(row.cells[0]):
            self._refuse_possible_decimal_commas(row, below)
            return False
        if all(is_quoted(cell) or not is_number(cell) for cell in first_column):
            return True
        return len(first_column) > 1 and counts_up(first_column)

    def _refuse_possible_decimal_commas(self, row: Row, below: list[Row]) -> None:
        if self.delimiter != "," or self.options.delimiter or self.options.decimal:
            return
        lines = (self.sample[other.line - 1].strip() for other in below)
        if all(re.fullmatch(r"[+-]?\d+(,\d+)?", line) for line in lines):
            raise JLError(
                f"{self.name} is ambiguous: it has one name on line {row.line}, so its commas "
                "may be decimal marks.\nGive --decimal , for one column, or --delimiter , for two."
            )

    def _is_header_of_numbers(self, row: Row, below: list[Row]) -> bool:
        if self.options.header is not None:
            return self.options.header
        if self.counted:
            return False
        verdict = judge_numbers(row, below, labelled=0 not in self.shape.numeric)
        if verdict is Verdict.AMBIGUOUS:
            raise JLError(
                f"{self.name} is ambiguous: line {row.line} has ascending whole numbers above rows "
                "of fractions, so it may be a header or data.\nGive --header or --no-header."
            )
        if verdict is Verdict.LIKELY_HEADER:
            self._note_header(row)
        if verdict is Verdict.LIKELY_DATA:
            self._note_data(row)
        return verdict in (Verdict.HEADER, Verdict.LIKELY_HEADER)

    def _note_header(self, row: Row) -> None:
        self.notices.append(
            f"Line {row.line} of {self.name} is read as column names; --no-header makes it data."
        )

    def _note_data(self, row: Row) -> None:
        if row.cells == ["0"]:
            self.notices.append(
                f"The 0 on line {row.line} of {self.name} is read as data. If it is the column's "
                "name, as pandas writes it, give --header."
            )
        else:
            self.notices.append(
                f"Line {row.line} of {self.name} counts 0, 1, ... and is read as data. If these "
                "are column names, as pandas writes them, give --header."
            )

    def _note_titles(self, titles: list[Row]) -> None:
        lines = "1 title line" if len(titles) == 1 else f"{len(titles)} title lines"
        first = printable(self.sample[titles[0].line - 1].strip())
        self.notices.append(
            f"Skipped {lines} of {self.name}, from line {titles[0].line}: '{first}'."
        )
