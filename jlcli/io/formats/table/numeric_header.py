"""Whether a first line of numbers names the columns, as years, wavelengths or 0, 1, 2 do.

The whole line is weighed against the rows below it, whichever columns are excluded: what its words
say (`Words`), and in how many ways its numbers stand out (`_Numbers.oddities`).
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise

from jlcli.io.formats.table.labels import is_usual_heading, needs_header_above
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.values import counts_from, counts_up, readings, whole_numbers

# Below these counts, a pattern may well be chance.
_TELLING_FRACTIONS = 12
_TELLING_ORDER = 10
_NOTABLE_ORDER = 6
_TELLING_LINE = 4
_TELLING_SIZE = 1000

_FAR_FACTOR = 10
_INTEGER = re.compile(r'"?[+-]?\d+"?')
_OWN_INTEGER = re.compile(r"0|-?[1-9]\d*")
_OWN_FLOAT = re.compile(r"-?((0|[1-9]\d*)\.(0|\d*[1-9])|\d(\.\d*[1-9])?e[+-]\d\d+|inf)|nan")


class Verdict(Enum):
    """An ambiguous line is refused. All others but plain data and a plain header get a notice."""

    DATA = auto()
    LIKELY_DATA = auto()
    KEPT_AS_DATA = auto()  # it looks like a header, but jl may have written it as a row
    AMBIGUOUS = auto()
    LIKELY_HEADER = auto()
    HEADER = auto()


class Words(Enum):
    """What the line has besides its numbers, from the least telling to the most."""

    NONE = auto()
    ORDINARY = auto()  # like the text below them
    ODD = auto()  # unlike what is below them
    HEADING = auto()  # such as id, label or Country Name


@dataclass(frozen=True)
class _Numbers:
    """The line's numbers, and those in the same columns of each row below."""

    cells: list[str]
    below: list[list[str]]

    @cached_property
    def values(self) -> list[float]:
        return numbers_in(self.cells)

    @property
    def cells_below(self) -> list[str]:
        return [cell for cells in self.below for cell in cells]

    @property
    def fractions_below(self) -> int:
        return len([cell for cell in self.cells_below if not _INTEGER.fullmatch(cell)])

    @property
    def ordered(self) -> bool:
        return is_ordered(self.values)

    @cached_property
    def oddities(self) -> int:
        """In how many of three ways they differ from those below."""
        return [self.whole_above_fractions, _is_axis(self), _is_far(self)].count(True)

    @property
    def whole(self) -> bool:
        return whole_numbers(self.cells) is not None

    @property
    def whole_above_fractions(self) -> bool:
        return self.whole and 2 * self.fractions_below > len(self.cells_below)

    @property
    def distinct(self) -> bool:
        return len(set(self.cells)) == len(self.cells)

    @property
    def counting(self) -> bool:
        """As the default names of pandas do."""
        return len(self.cells) > 1 and counts_from(0, self.cells)


def judge_numbers(row: Row, rows_below: list[Row], own_style: bool) -> Verdict:
    """`own_style` says that the delimiter and line ends are those that jl writes."""
    below = [other for other in rows_below if len(other.cells) == len(row.cells)]
    columns = [column for column, kind in enumerate(row.kinds) if kind == "number"]
    if not below or not columns:
        return Verdict.DATA
    numbers = _Numbers(
        cells=row.numbers,
        below=[
            [other.cells[column] for column in columns if other.kinds[column] == "number"]
            for other in below
        ],
    )
    if _has_empty_corner(row, below, numbers):
        return Verdict.HEADER
    if _lacks_a_number(row, below):
        return Verdict.DATA
    if not numbers.whole and not numbers.ordered:  # as nearly every row of data
        could_be_names = numbers.distinct and min(numbers.values, default=0) > 0
        if could_be_names and _judge_words(row, below) is Words.HEADING:
            return Verdict.LIKELY_DATA
        return Verdict.DATA
    verdict = _weigh(_judge_words(row, below), numbers)
    if verdict in (Verdict.DATA, Verdict.LIKELY_DATA):
        return verdict
    # jl writes no header above such rows, and what it has written must read back whole.
    # With --transpose, a first column of wavelengths or of years becomes just such a line.
    if own_style and _could_be_own_rows([row, *below]):
        return Verdict.KEPT_AS_DATA
    return verdict


def _has_empty_corner(row: Row, below: list[Row], numbers: _Numbers) -> bool:
    """pandas, R and spectrometers give the columns of row names no name."""
    corner = row.cells[: row.filled - len(numbers.cells)]
    first_column = [other.cells[0] for other in below]
    if not corner or any(map(unquote, corner)) or not any(first_column):
        return False
    if len(corner) > 1 and not numbers.ordered:
        return False
    has_words = any(other.kinds[0] == "text" for other in below)
    return has_words or counts_up(first_column) or counts_from(0, numbers.cells)


def _lacks_a_number(row: Row, below: list[Row]) -> bool:
    """As data may. A header may only leave a column of text, or an empty one, without a name."""
    gaps = [column for column in range(1, row.filled) if row.kinds[column] == "missing"]
    return any(other.kinds[column] == "number" for column in gaps for other in below)


def _weigh(words: Words, numbers: _Numbers) -> Verdict:
    if words is Words.HEADING and _go_with_a_heading(numbers):
        return Verdict.LIKELY_HEADER
    if words is Words.HEADING and numbers.distinct:  # gene,101,57,230 or sample,0.9,0.2,0.5
        return Verdict.AMBIGUOUS if numbers.whole else Verdict.LIKELY_DATA
    if words is Words.ODD and _go_with_odd_words(numbers):
        return Verdict.LIKELY_HEADER
    if numbers.counting and numbers.whole_above_fractions:
        # A curve may well start at the point 0, 1; a longer count is no accident.
        return Verdict.LIKELY_HEADER if len(numbers.cells) > 2 else Verdict.AMBIGUOUS
    if numbers.ordered and _is_ambiguous(words, numbers):
        return Verdict.AMBIGUOUS
    return Verdict.LIKELY_DATA if _is_notable(words, numbers) else Verdict.DATA


def _go_with_a_heading(numbers: _Numbers) -> bool:
    """As in Country Name,2000,2001. After such a word, a weak sign is enough."""
    stand_out = numbers.oddities > 0
    are_a_scale = numbers.ordered and len(numbers.cells) > 2
    could_be_years = numbers.whole and (numbers.ordered or len(numbers.cells) == 1)
    return stand_out or are_a_scale or could_be_years


def _go_with_odd_words(numbers: _Numbers) -> bool:
    """As in 0,1,2,kind or 900.5,902.5,904.5,octane."""
    are_default_names = numbers.counting and len(numbers.cells) > 2
    are_a_clear_axis = numbers.ordered and numbers.oddities > 1
    return are_default_names or are_a_clear_axis


def _is_notable(words: Words, numbers: _Numbers) -> bool:
    """For numbers that are read as data."""
    count = len(numbers.cells)
    is_only_long_run = count >= _NOTABLE_ORDER and _holds_only_here(is_ordered, numbers)
    if numbers.counting or is_only_long_run:
        return True
    if numbers.oddities == 0 or not numbers.distinct:
        return False
    if numbers.cells == ["0"]:  # pandas' name for a single column
        return words is Words.NONE
    has_second_sign = count > 2 or numbers.oddities > 1 or words is not Words.NONE
    return count >= _TELLING_LINE or (numbers.ordered and has_second_sign)


def _is_ambiguous(words: Words, numbers: _Numbers) -> bool:
    """For numbers in order that nothing has shown to be names."""
    stand_out_clearly = numbers.oddities > 1
    only_fractions_below = numbers.fractions_below == len(numbers.cells_below) >= _TELLING_FRACTIONS
    # Falling numbers need a second sign: a circle starts at 1, 0, and an epidemic at 990, 10, 0.
    is_rising = numbers.values[0] < numbers.values[1]
    if numbers.whole and only_fractions_below and (is_rising or stand_out_clearly):
        return True
    if words is not Words.NONE:
        return stand_out_clearly
    is_large_enough = len(numbers.cells) > 2 and len(numbers.below) > 2
    return stand_out_clearly and _is_far(numbers) and is_large_enough


def _is_axis(numbers: _Numbers) -> bool:
    """Evenly spaced, or a long run in order, as no row below is."""
    if _holds_only_here(_is_evenly_spaced, numbers):
        return True
    return len(numbers.cells) >= _TELLING_ORDER and _holds_only_here(is_ordered, numbers)


def _holds_only_here(test: Callable[[list[float]], bool], numbers: _Numbers) -> bool:
    if len(numbers.below) < 2 or not test(numbers.values):
        return False
    return not any(test(numbers_in(row)) for row in numbers.below)


def _is_far(numbers: _Numbers) -> bool:
    """Outside the range of the numbers below, and of another order of magnitude."""
    values, below = numbers.values, numbers_in(numbers.cells_below)
    if len(values) < 2 or len(numbers.below) < 2 or not below:
        return False
    if min(values) <= max(below) and max(values) >= min(below):
        return False
    smaller, larger = sorted([_typical_size(values), _typical_size(below)])
    return larger > _FAR_FACTOR * smaller


def _typical_size(values: list[float]) -> float:
    return sorted(map(abs, values))[len(values) // 2]


def numbers_in(cells: list[str]) -> list[float]:
    """The decimal mark is not yet known, so either serves."""
    values = []
    for point, comma in map(readings, cells):
        value = comma if point is None else point
        if value is not None and math.isfinite(value):
            values.append(value)
    return values


def is_ordered(values: list[float]) -> bool:
    rising = all(a < b for a, b in pairwise(values))
    falling = all(a > b for a, b in pairwise(values))
    return len(values) > 1 and (rising or falling)


def _is_evenly_spaced(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    if len(steps) == 1:  # two numbers tell only if they are neighbours and large, as years are
        return abs(steps[0]) == 1 and values[0] >= _TELLING_SIZE
    if not steps or steps[0] == 0:
        return False
    return all(math.isclose(step, steps[0], rel_tol=1e-4) for step in steps)


def _judge_words(row: Row, below: list[Row]) -> Words:
    found = [_judge_cell(row, below, column) for column in range(row.filled)]
    return max(found, key=lambda words: words.value)


def _judge_cell(row: Row, below: list[Row], column: int) -> Words:
    if row.kinds[column] == "number" and _is_text(below, column):
        return Words.ODD
    if row.kinds[column] != "text":
        return Words.NONE
    word = unquote(row.cells[column])
    cells = [unquote(other.cells[column]) for other in below]
    if word in cells:
        return Words.ORDINARY
    if _is_heading(word, cells):
        return Words.HEADING
    if not _is_text(below, column):
        return Words.ODD
    are_categories = len(set(cells)) < len(cells)
    forms = set(map(_form, cells))
    share_a_form = len(forms) == 1 and len(cells) > 1 and _form(word) not in forms
    return Words.ODD if are_categories or share_a_form else Words.ORDINARY


def _is_heading(word: str, cells_below: list[str]) -> bool:
    """In a list of words, time may be just one of them, as year is further down."""
    if not word or not is_usual_heading(word):
        return False
    return needs_header_above(word) or not any(map(is_usual_heading, filter(None, cells_below)))


def _is_text(rows: list[Row], column: int) -> bool:
    kinds = [row.kinds[column] for row in rows]
    return kinds.count("text") > kinds.count("number")


def _form(text: str) -> str:
    """The same for S1 and S27, or for AL and BL."""
    return re.sub(r"[a-z]+", "a", re.sub(r"[A-Z]+", "A", re.sub(r"[0-9]+", "0", text)))


def _could_be_own_rows(rows: list[Row]) -> bool:
    """Whether they are numbers of one type as jl spells them, perhaps after a label.

    jl does write a header above a first label such as id or gene, so those are still recognised.
    """
    first = rows[0]
    labelled = first.kinds[0] == "text"
    if labelled and needs_header_above(unquote(first.cells[0])):
        return False
    cells = [cell for row in rows for cell in (row.cells[1:] if labelled else row.cells)]
    return all(map(_OWN_FLOAT.fullmatch, cells)) or all(map(_OWN_INTEGER.fullmatch, cells))
