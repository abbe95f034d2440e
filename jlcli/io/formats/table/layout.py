"""Which of a table's first lines are titles, header and data, and what each column is."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise

from jlcli.errors import JLError
from jlcli.io.checks import printable, require_rows
from jlcli.io.formats.table.cells import (
    cell_text,
    counts_up,
    is_comment,
    is_missing,
    is_number,
    is_quoted,
    several_numbers,
    split_cells,
    unquote,
    whole_numbers,
)
from jlcli.io.formats.table.labels import heads_labels, holds_labels, index_notices
from jlcli.io.formats.table.sample import Row, commonest, sample_rows
from jlcli.io.options import ReadOptions
from jlcli.kernels.text import EMPTY, LABEL, NUMBER

_TELLING_CELLS = 12  # so many fractions below whole numbers are unlikely to be chance


@dataclass
class TableLayout:
    skip: int  # lines before the data
    roles: bytearray
    names: list[str] | None  # of every column, the labels' too
    rows: list[Row]  # the data among the first lines
    promised: int | None = None  # rows, as word2vec's first line counts them
    notices: list[str] = field(default_factory=list)


def _read_quotes_as_text(rows: list[Row]) -> None:
    """Where numbers go without quotes, "12" is a name. "1,5" needs its quotes either way."""
    last = rows[-1] if rows else None
    if last and last.kinds[last.filled - 1] == "n" and not is_quoted(last.cells[last.filled - 1]):
        for row in rows:
            pairs = zip(row.cells, row.kinds, strict=True)
            row.kinds = "".join("t" if _is_quoted_name(cell) else kind for cell, kind in pairs)


def _is_quoted_name(cell: str) -> bool:
    return is_quoted(cell) and "," not in cell and (is_number(cell) or _is_marker(cell))


def _is_marker(cell: str) -> bool:
    """Such as NA."""
    return is_missing(cell) and bool(unquote(cell))


def find_layout(name: str, sample: list[str], delimiter: str, options: ReadOptions) -> TableLayout:
    return _Finder(name, sample, delimiter, options).layout()


class _Finder:
    def __init__(self, name: str, sample: list[str], delimiter: str, options: ReadOptions) -> None:
        self.name, self.sample, self.delimiter, self.options = name, sample, delimiter, options
        self.rows = sample_rows(sample, delimiter)
        self.notices: list[str] = []
        self.skip = int(bool(sample) and not sample[0])
        self.promised = self._take_word2vec_line()
        _read_quotes_as_text(self.rows)
        body = [row for row in self.rows if "n" in row.kinds]
        if not body:
            require_rows(name, len(self.rows[1:]))
            raise JLError(
                f"{name} has no numbers in its first lines; line {self.rows[1].line} is "
                f"'{printable(sample[self.rows[1].line - 1])}'.\n"
                "Give a table with one point a line, and its --delimiter if that is unusual."
            )
        self.length = commonest(len(row.cells) for row in body)
        body = [row for row in body if len(row.cells) == self.length]
        self.width = max(row.filled for row in body)
        columns = zip(*(row.kinds for row in body[(len(body) + 1) // 3 :]), strict=True)
        self.numeric = [i for i, kinds in enumerate(columns) if kinds.count("n") > kinds.count("t")]

    def _take_word2vec_line(self) -> int | None:
        sizes = whole_numbers(self.rows[0].cells) if len(self.rows) > 1 else None
        if self.delimiter != " " or not sizes or len(sizes) != 2 or sizes[1] < 2:
            return None
        rest = self.rows[1:]
        if len(rest[0].cells) != sizes[1] + 1 or all(row.kinds[0] == "n" for row in rest):
            return None
        self.skip, self.rows = self.rows[0].line, rest
        return sizes[0]

    def layout(self) -> TableLayout:
        header, start = self._find_header()
        titles = [row for row in self.rows[:start] if row is not header]
        if titles:
            self.notices.append(
                f"Skipped {len(titles)} title line{'s' * (len(titles) > 1)} of {self.name}, from "
                f"line {titles[0].line}: '{printable(self.sample[titles[0].line - 1].strip())}'."
            )
        data = self.rows[start:]
        require_rows(self.name, len(data))
        skip = self.rows[start - 1].last_line if start else self.skip
        names = self._names(header, data[0])
        width = max(self.width, len(names or ()))
        names = names and names + [""] * (width - len(names))
        roles = bytearray([NUMBER]) * width
        lead = 0
        for column in range(width):
            unnamed = not names[column] if names else column == lead
            if unnamed and not any("".join(row.cells[column : column + 1]) for row in data):
                roles[column] = EMPTY
                lead += column == lead
                self.notices.append(f"Column {column + 1} of {self.name} is empty and is skipped.")
        if self._has_labels(data, lead, names[lead] if names else None, roles.count(NUMBER)):
            roles[lead] = LABEL
            self._refuse_second_header(header, data)
        first = roles.find(NUMBER)
        if first >= 0 and self.options.labels is not False and not self.options.excluded:
            self.notices += index_notices(self.name, data, first, names[first] if names else None)
        return TableLayout(skip, roles, names, data, self.promised, self.notices)

    def _refuse_second_header(self, header: Row | None, data: list[Row]) -> None:
        """pandas writes a line for each level of column names, and a level may be numbers."""
        unlabelled = [row for row in data if not row.cells[0]]
        if header and not header.cells[0] and unlabelled == data[:1] and not self.options.labels:
            raise JLError(
                f"{self.name} is ambiguous: line {data[0].line} has no label, so it may be a "
                "second line of column names.\nRemove it, or give --labels to read it as data."
            )

    def _fits(self, row: Row) -> bool:
        return len(row.cells) == self.length or row.filled == self.width

    def _in_numeric(self, row: Row) -> str:
        return "".join(row.kinds[column : column + 1] or "m" for column in self.numeric)

    def _is_data(self, row: Row) -> bool:
        mostly_numbers = row.kinds.count("n") > row.kinds.count("t")
        return mostly_numbers or (self._fits(row) and set(self._in_numeric(row)) == {"n"})

    def _is_title(self, row: Row) -> bool:
        numbers, texts = row.kinds.count("n"), row.kinds.count("t")
        if several_numbers(row.cells[0]) or (self._fits(row) and any(map(_is_marker, row.cells))):
            return False
        if not texts or (self._fits(row) and numbers + texts >= min(self.width, 2 + numbers)):
            return False
        set_apart = not "".join(self.sample[row.last_line :][:1]).strip(f" \t\r{self.delimiter}")
        return not numbers or (texts >= numbers and (set_apart or self.delimiter == " "))

    def _is_header(self, row: Row) -> bool:
        """Words where the data has numbers."""
        if several_numbers(row.cells[0]):
            return False
        if row.filled == self.width - 1 == len(row.cells) and "n" not in row.kinds:
            return self._names_rows_as_r_does(row)
        too_wide = row.filled > self.length and self.delimiter != " " and "n" not in row.kinds
        if not (self._fits(row) or too_wide) or (row.filled == 1 and self.width > 1):
            return False
        kinds = self._in_numeric(row)
        words, numbers = kinds.count("t"), kinds.count("n")
        numbered = [cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "n"]
        if words and numbers > 1 and counts_up(numbered, (0,)):
            return True
        return words > numbers and 2 * words >= len(kinds)

    def _names_rows_as_r_does(self, header: Row) -> bool:
        """R leaves the column of row names out of the header."""
        first = [row.cells[0] for row in self.rows if row.line > header.line]
        named = all(is_quoted(cell) or not is_number(cell) for cell in first)
        if header.filled > 1 or is_quoted(header.cells[0]):
            return named or (len(first) > 1 and counts_up(first))
        commas = self.delimiter == "," and not (self.options.delimiter or self.options.decimal)
        below = (self.sample[row.line - 1].strip() for row in self.rows if row.line > header.line)
        if commas and all(re.fullmatch(r"[+-]?\d+(,\d+)?", line) for line in below):
            raise JLError(
                f"{self.name} is ambiguous: it has one name on line {header.line}, so its commas "
                "may be decimal marks.\nGive --decimal , for one column, or --delimiter , for two."
            )
        return False

    def _find_header(self) -> tuple[Row | None, int]:
        """The header, if any, and the place in `rows` where the data starts."""
        found = None
        for index, row in enumerate(self.rows if self.options.header is not False else ()):
            if self._is_header(row):
                # In a narrow table, words right below the header are as likely a bad cell.
                adjacent = found is not None and self.rows[found].last_line + 1 == row.line
                if adjacent and len(self.numeric) < 2:
                    break
                found = index
            elif self._is_data(row) or (found is not None and not self._is_title(row)):
                break
        if found is not None:
            if "n" in self.rows[found].kinds:
                self._note_header(self.rows[found])
            return self.rows[found], found + 1
        start = next((i for i, row in enumerate(self.rows) if not self._is_title(row)), 0)
        header = self.options.header
        if header is None:
            header = self._numbers_are_names(self.rows[start], self.rows[start + 1 :])
        return (self.rows[start], start + 1) if header else (None, start)

    def _note_header(self, row: Row) -> bool:
        self.notices.append(
            f"Line {row.line} of {self.name} is read as column names; --no-header makes it data."
        )
        return True

    def _numbers_are_names(self, row: Row, rows_below: list[Row]) -> bool:
        """Such as the 0, 1, 2 that pandas writes, or years."""
        below = [other for other in rows_below if len(other.cells) == len(row.cells)]
        if not below or self.promised is not None:
            return False
        corner, first = unquote(row.cells[0]), [other.cells[0] for other in below]
        lead = int(row.kinds[0] != "n")
        cells = row.cells[lead : row.filled]
        values = [cell for other in below for cell in other.cells[lead : row.filled]]
        if not cells or "n" * len(cells) != row.kinds[lead : row.filled]:
            return False
        numbers = whole_numbers(cells) or []
        steps = {(a < b) - (a > b) for a, b in pairwise(numbers)}
        if lead:
            labelled = 0 not in self.numeric
            if (
                not corner
                and any(first)
                and (labelled or counts_up(first) or counts_up(cells, (0,)))
            ):
                return True
            named = heads_labels(corner)
            in_order = steps in ({1}, {-1}) or len(numbers) == 1
            if corner and named and in_order and (labelled or counts_up(first)):
                return self._note_header(row)
        fractions = sum(not re.fullmatch(r"[+-]?\d+", value) for value in values)
        if row.cells == ["0"] and fractions == len(values):
            self.notices.append(
                f"The 0 on line {row.line} of {self.name} is read as data. If it is the column's "
                "name, as pandas writes it, give --header."
            )
        if steps != {1}:
            return False
        counting, unlike = counts_up(cells, (0,)), 2 * fractions > len(values)
        # A curve may well start at the point 0, 1; a longer count is no accident.
        if counting and unlike and len(cells) > 2:
            return self._note_header(row)
        if (counting and unlike) or fractions == len(values) >= _TELLING_CELLS:
            raise JLError(
                f"{self.name} is ambiguous: line {row.line} has ascending whole numbers above rows "
                "of fractions, so it may be a header or data.\nGive --header or --no-header."
            )
        if counting:
            self.notices.append(
                f"Line {row.line} of {self.name} counts 0, 1, ... and is read as data. If these "
                "are column names, as pandas writes them, give --header."
            )
        return False

    def _names(self, header: Row | None, first: Row) -> list[str] | None:
        if header:
            cells = header.cells[: max(header.filled, self.width)]
            cells = [""] * (len(cells) == self.width - 1) + cells
            return [cell_text(cell if is_quoted(cell) else cell.strip()) for cell in cells]
        # NumPy's savetxt writes the header as a comment.
        above = self.sample[first.line - 2] if first.line > 1 else ""
        if self.options.header is False or not is_comment(above) or self.width < 2:
            return None
        cells = split_cells(above.lstrip().removeprefix("#"), self.delimiter)
        named = len(cells) == self.width and not any(map(is_number, cells))
        return [*map(cell_text, cells)] if named else None

    def _has_labels(self, data: list[Row], column: int, heading: str | None, columns: int) -> bool:
        if self.options.labels is not None or columns < 2:
            return bool(self.options.labels)
        return holds_labels(data, column, heading, self.promised is not None)
