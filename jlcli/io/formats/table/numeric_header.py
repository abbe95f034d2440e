"""Whether a first line of numbers names the columns, as years or pandas' 0, 1, 2 do."""

from __future__ import annotations

import re
from enum import Enum, auto
from itertools import pairwise

from jlcli.io.formats.table.labels import heads_labels
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.sample import Row
from jlcli.io.formats.table.values import counts_from, counts_up, whole_numbers

_TELLING_CELLS = 12  # so many fractions below whole numbers are unlikely to be chance


class Verdict(Enum):
    """The two likely ones get a notice, and an ambiguous line is refused."""

    DATA = auto()
    LIKELY_DATA = auto()
    AMBIGUOUS = auto()
    LIKELY_HEADER = auto()
    HEADER = auto()


def judge_numbers(row: Row, rows_below: list[Row], labelled: bool) -> Verdict:
    below = [other for other in rows_below if len(other.cells) == len(row.cells)]
    columns = slice(0 if row.kinds[0] == "number" else 1, row.filled)
    if not below or set(row.kinds[columns]) != {"number"}:
        return Verdict.DATA
    cells = row.cells[columns]
    if row.kinds[0] != "number":
        first_column = [other.cells[0] for other in below]
        verdict = _by_corner(unquote(row.cells[0]), cells, first_column, labelled)
        if verdict:
            return verdict
    values = [cell for other in below for cell in other.cells[columns]]
    fractions = len([value for value in values if not re.fullmatch(r"[+-]?\d+", value)])
    if row.cells == ["0"] and fractions == len(values):
        return Verdict.LIKELY_DATA
    return _by_values_below(cells, fractions, len(values))


def _ascends(numbers: list[int]) -> bool:
    return all(a < b for a, b in pairwise(numbers))


def _by_corner(
    corner: str, cells: list[str], first_column: list[str], labelled: bool
) -> Verdict | None:
    labelled = labelled or counts_up(first_column)
    if not corner and any(first_column) and (labelled or counts_from(0, cells)):
        return Verdict.HEADER
    numbers = whole_numbers(cells)
    in_order = numbers and (_ascends(numbers) or _ascends(numbers[::-1]))
    if corner and heads_labels(corner) and in_order and labelled:
        return Verdict.LIKELY_HEADER
    return None


def _by_values_below(cells: list[str], fractions: int, values: int) -> Verdict:
    numbers = whole_numbers(cells) or []
    if len(numbers) < 2 or not _ascends(numbers):
        return Verdict.DATA
    counting = counts_from(0, cells)
    if counting and 2 * fractions > values:
        # A curve may well start at the point 0, 1; a longer count is no accident.
        return Verdict.LIKELY_HEADER if len(cells) > 2 else Verdict.AMBIGUOUS
    if fractions == values >= _TELLING_CELLS:
        return Verdict.AMBIGUOUS
    return Verdict.LIKELY_DATA if counting else Verdict.DATA
