"""What a table's rows of numbers have in common, and which rows do not belong with them."""

from __future__ import annotations

from bisect import bisect_right
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import printable, require_rows
from jlcli.io.formats.table.sample import Row, commonest
from jlcli.io.formats.table.values import Kind, is_missing_marker, several_numbers


class Shape(NamedTuple):
    sample: list[str]
    delimiter: str
    rows: list[Row]
    length: int  # of a row, in cells
    width: int  # the same, without the columns at the end that are always empty
    numeric: list[int]  # the columns that mostly hold numbers

    def text_of(self, row: Row) -> str:
        return self.sample[row.line - 1].strip()

    def below(self, row: Row) -> list[Row]:
        return self.rows[self._place_after(row) :]

    def following(self, row: Row) -> Row | None:
        place = self._place_after(row)
        return self.rows[place] if place < len(self.rows) else None

    def _place_after(self, row: Row) -> int:
        return bisect_right(self.rows, row.line, key=lambda other: other.line)

    def fits(self, row: Row) -> bool:
        return len(row.cells) == self.length or row.filled == self.width

    def numeric_kinds(self, row: Row) -> list[Kind]:
        """What this row has in the numeric columns."""
        return [row.kind(column) for column in self.numeric]

    def is_data(self, row: Row) -> bool:
        if row.kinds.count("number") > row.kinds.count("text"):
            return True
        return self.fits(row) and set(self.numeric_kinds(row)) == {"number"}

    def is_title(self, row: Row) -> bool:
        numbers, words = row.kinds.count("number"), row.kinds.count("text")
        if not words or several_numbers(row.cells[0]):
            return False
        if self.fits(row):
            mostly_filled = numbers + words >= self.width or words >= 2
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


def find_shape(name: str, sample: list[str], delimiter: str, rows: list[Row]) -> Shape:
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
    width = max(row.filled for row in body)
    return Shape(
        sample=sample, delimiter=delimiter, rows=rows, length=length, width=width, numeric=numeric
    )
