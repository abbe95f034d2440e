"""A table's first lines, and the delimiter that they show."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from jlcli.errors import JLError
from jlcli.io.formats.table.cells import (
    complete_record,
    is_comment,
    is_missing,
    is_number,
    opens_quote,
    several_numbers,
    split_cells,
    unquote,
    without_trailing_blanks,
)
from jlcli.io.options import ReadOptions

# Counted in lines, not in what has arrived, so that a pipe's timing cannot change the reading.
SAMPLE_ROWS = 24
_WIDE_SAMPLE_ROWS, _WIDE_BYTES = 4, 1 << 17
_MAX_LINES = 100_000
_QUOTED_CELL = re.compile(r'(?<![^\n,;|\t ])"(?:[^"]|"")*+"(?![^\r\n,;|\t ])')
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}


@dataclass
class Row:
    line: int  # from 1
    last_line: int
    cells: list[str]

    @cached_property
    def kinds(self) -> str:
        """A letter a cell: n for a number, m for a missing value, t for text."""
        return "".join("n" if is_number(c) else "m" if is_missing(c) else "t" for c in self.cells)

    @cached_property
    def filled(self) -> int:
        """Its width without the empty cells at its end."""
        return len(without_trailing_blanks(self.cells))


def take_sample(lines: Iterator[bytes]) -> list[str]:
    sample: list[str] = []
    rows = size = 0
    for raw in lines:
        sample.append(line := raw[:-1].decode(errors="surrogateescape"))
        if not is_comment(line) and re.search("[0-9]", line):
            rows, size = rows + 1, size + len(line)
        wide = rows >= _WIDE_SAMPLE_ROWS and size > _WIDE_BYTES
        if rows >= SAMPLE_ROWS or wide or len(sample) >= _MAX_LINES:
            break
    return sample


def commonest(numbers: Iterable[int]) -> int:
    """Of equally common ones, the first."""
    return next(iter(Counter(numbers).most_common(1)), (0, 0))[0]


def sample_rows(sample: list[str], delimiter: str) -> list[Row]:
    """Without comments and empty rows."""
    width = commonest(line.count(delimiter) + 1 for line in sample if line.strip())
    rows, index = [], 0
    while index < len(sample):
        line, first = sample[index], index + 1
        index += 1
        if is_comment(line):
            continue
        if opens_quote(line, delimiter, width):
            line, extra = complete_record(line, sample[index:], delimiter) or (line, 0)
            index += extra
        row = Row(first, index, split_cells(without_remark(line), delimiter))
        if row.filled:
            rows.append(row)
    return rows


def without_remark(line: str) -> str:
    """A line without the `# remark` that follows its last number."""
    remark = re.search(r'(?<=[0-9.])[ \t]+#[^"]*$', line) if "#" in line else None
    # Numbers after it show that it is rather a cell, such as "Lot 7 #2".
    if not remark or re.search(r"[,;|\t]\s*[+-]?[0-9.]", remark[0].lstrip()):
        return line
    return line[: remark.start()]


def find_delimiter(name: str, sample: list[str], options: ReadOptions) -> str:
    """A space stands for any run of blanks. Blanks out Excel's `sep=;` line."""
    stated = re.fullmatch(r'"?sep=(.)"?\r*', sample[0]) if sample else None
    if stated:
        sample[0] = ""
    if options.decimal not in (None, ".", ","):
        raise JLError(f"The decimal mark cannot be {options.decimal!r}.\nUse a point or a comma.")
    if given := options.delimiter or (stated and stated[1]):
        delimiter = _NAMED_DELIMITERS.get(given, given)
        if not re.fullmatch(r"""[\x01-\x09\x1f !$-*,/:-@\[-`{-~]""", delimiter):
            raise JLError(
                f"{given!r} cannot be the delimiter of {name}.\n"
                "Give one punctuation mark, or the word tab or space."
            )
        return delimiter
    unquoted = _QUOTED_CELL.sub("", "\n".join(sample))
    for delimiter in "\t;|,":
        if delimiter in unquoted and _divides(sample, delimiter, options):
            return delimiter
    # With no sign of columns, a space is part of a name rather than a delimiter.
    return " " if _numeric_rows(sample, " ", 2) else "\t" if options.decimal == "," else ","


def _numeric_rows(sample: list[str], delimiter: str, width: int) -> list[Row]:
    """The later rows, which titles do not reach, if most have numbers and this many cells."""
    rows = [row for row in sample_rows(sample, delimiter) if re.search("[0-9]", "".join(row.cells))]
    later = rows[len(rows) // 2 :]
    fitting = [row for row in later if len(row.cells) >= width and any(map(is_number, row.cells))]
    return fitting if 2 * len(fitting) > len(later) else []


def _divides(sample: list[str], delimiter: str, options: ReadOptions) -> bool:
    rows = _numeric_rows(sample, delimiter, 2)
    if not rows:
        return False
    if delimiter in ";|":
        # In gi|42|ref,1.5,2 the bars are part of a label.
        ends = (row.cells[-1] for row in rows)
        return not all(re.search(r",-?\d+\.\d", end) and not is_number(end) for end in ends)
    if delimiter == "\t":
        # Tabs that only indent, or that alternate with spaces, are whitespace.
        cells = (cell for row in sample_rows(sample, "\t") for cell in row.cells if " " in cell)
        return not any(map(several_numbers, cells))
    if options.decimal == "," and not any('"' in cell for row in rows for cell in row.cells):
        return False
    # In "1,5 2,5" the commas are decimal marks, unless a header has as many.
    first = sample_rows(sample, ",")[0]
    if len(first.cells) == len(rows[-1].cells) and not any(map(is_number, first.cells)):
        return True
    spaced = [split_cells(sample[row.line - 1], " ") for row in rows]
    return not all(_all_numbers(words[not is_number(words[0]) :]) for words in spaced)


def _all_numbers(words: list[str]) -> bool:
    return len(words) > 1 and all(is_number(w) and not unquote(w).startswith(",") for w in words)
