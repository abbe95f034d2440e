"""Telling a table's titles, header and data apart."""

from __future__ import annotations

from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.shape import Shape
from jlcli.io.formats.table.values import counts_from, is_number, several_numbers
from jlcli.io.formats.text_input import TextInput


class Division(NamedTuple):
    """The sample's rows, in their three parts."""

    titles: list[Row]
    header: Row | None
    data: list[Row]
    notices: list[str]


class HeaderFinder:
    """`counted` says that a line above the rows has counted them, so that numbers are data."""

    def __init__(self, text: TextInput, shape: Shape, counted: bool) -> None:
        self._text, self._name, self._shape, self._counted = text, text.name, shape, counted
        self._notices: list[str] = []

    def divide(self) -> Division:
        rows = self._shape.rows
        index = None if self._text.options.header is False else self._find_header_of_words()
        if index is not None:
            has_header = True
            if "number" in rows[index].kinds:
                self._note_header(rows[index])
        else:
            index = next((i for i, row in enumerate(rows) if not self._shape.is_title(row)), 0)
            has_header = self._is_header_of_numbers(rows[index])
        titles = rows[:index]
        if titles:
            self._note_titles(titles)
        if has_header:
            return Division(titles, rows[index], rows[index + 1 :], self._notices)
        return Division(titles, None, rows[index:], self._notices)

    def _find_header_of_words(self) -> int | None:
        """The last such row before the data."""
        shape, found = self._shape, None
        for index, row in enumerate(shape.rows):
            if self._is_header_of_words(row):
                # In a narrow table, words right below the header are as likely a bad cell.
                adjacent = found is not None and shape.rows[found].last_line + 1 == row.line
                if adjacent and len(shape.numeric) < 2:
                    break
                found = index
            elif shape.is_data(row) or (found is not None and not shape.is_title(row)):
                break
        return found

    def _is_header_of_words(self, row: Row) -> bool:
        shape = self._shape
        if several_numbers(row.cells[0]):
            return False
        if row.filled == len(row.cells) == shape.width - 1:
            from jlcli.io.formats.table.short_header import is_short_header

            return is_short_header(self._text, shape, row, self._notices)
        too_wide = (
            "number" not in row.kinds and row.filled > shape.length and shape.delimiter != " "
        )
        if not (shape.fits(row) or too_wide) or (row.filled == 1 and shape.width > 1):
            return False
        kinds = shape.numeric_kinds(row)
        words, numbers = kinds.count("text"), kinds.count("number")
        if words and numbers > 1 and counts_from(0, row.numbers):
            return True
        return (words > numbers and 2 * words >= len(kinds)) or self._is_named_by_user(row)

    def _is_named_by_user(self, row: Row) -> bool:
        """Whether this is the first full row, and an option names a column by one of its words."""
        text = self._text
        given = {*text.options.excluded, text.options.label_column, text.key}
        given |= {text.settings.target, text.settings.weights, *text.settings.categorical}
        words = {unquote(cell) for cell in row.cells if not is_number(cell)}
        if given.isdisjoint(words):
            return False
        return row is next(filter(self._shape.fits, self._shape.rows), None)

    def _is_header_of_numbers(self, row: Row) -> bool:
        if self._text.options.header is not None:
            return self._text.options.header
        if self._counted:
            return False
        wanted = set(self._text.settings.only_columns)
        if wanted and wanted <= set(map(unquote, row.cells)):
            self._note_header(row)
            return True
        from jlcli.io.formats.table.numeric_header import Verdict, judge_numbers

        verdict = judge_numbers(row, self._shape.below(row), self._is_in_own_style(row))
        has_a_wanted_name = not wanted.isdisjoint(map(unquote, row.cells))
        if verdict is Verdict.AMBIGUOUS or has_a_wanted_name:
            raise JLError(
                f"{self._name} is ambiguous: the numbers on line {row.line} may be data, or may "
                "name the columns, as years or wavelengths do.\nGive --header or --no-header."
            )
        if verdict is Verdict.LIKELY_HEADER:
            self._note_header(row)
        if verdict is Verdict.KEPT_AS_DATA:
            self._notices.append(
                f"{self._name} is ambiguous: line {row.line} looks like column names, but is read "
                f"as a point: '{printable(self._shape.text_of(row))}'. If it names the columns, "
                "the result is wrong: give --header. If it is a point, --no-header says so."
            )
        if verdict is Verdict.LIKELY_DATA:
            self._notices.append(
                f"Line {row.line} of {self._name} is read as data. If its numbers name the "
                "columns, as years, wavelengths or pandas' 0, 1, 2 do, give --header."
            )
        return verdict in (Verdict.HEADER, Verdict.LIKELY_HEADER)

    def _is_in_own_style(self, first: Row) -> bool:
        """jl writes commas or tabs, from the first line on, and no carriage returns."""
        shape = self._shape
        return shape.delimiter in ",\t" and first.line == 1 and not shape.sample[0].endswith("\r")

    def _note_header(self, row: Row) -> None:
        self._notices.append(
            f"Line {row.line} of {self._name} is read as column names; --no-header makes it data."
        )

    def _note_titles(self, titles: list[Row]) -> None:
        lines = "1 title line" if len(titles) == 1 else f"{len(titles)} title lines"
        first = printable(self._shape.text_of(titles[0]))
        self._notices.append(
            f"Skipped {lines} of {self._name}, from line {titles[0].line}: '{first}'."
        )
