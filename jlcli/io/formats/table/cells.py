"""Cutting a line of a table into cells, and reading a cell as a number."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from functools import cache

from jlcli.errors import JLError
from jlcli.io.checks import printable

MAX_RECORD_LINES = 1000  # beyond which an open quote is taken for a stray one
FORMULA = re.compile(r"'*[=+\-@\t\r]")

_QUOTED = r'"(?:[^"]|"")*+"'
_MISSING = {"", "na", "n/a", "nan", "<na>", "null", "none", "nil", "-", "--", "?", ".", "#n/a"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?|##+)\s*([,;\t|]|$)")
_WORDS = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"(?ai)[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)")
_GROUPED = re.compile(r"(?a)[+-]?[1-9]\d{0,2}([,'’ \xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:\.\d*)?")
_QUANTITY = re.compile(r"[-+(]?[$€£¥]\s*-?[\d.,]+\)?|[-+]?[\d.,]+\s*[%$€£¥]|\([\d.,]+\)")
_SWAP_MARKS = str.maketrans(".,", ",.")


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == " ":
        return re.compile(rf"({_QUOTED}(?![^ \t\r])|[^ \t\r]+)")
    between, blanks = re.escape(delimiter), " \t\r".replace(delimiter, "")
    return re.compile(rf"[{blanks}]*+({_QUOTED}(?=[{blanks}]*{between})|[^{between}]*){between}")


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells with their quotes. A quote that does not enclose a cell is just a character."""
    if delimiter == " ":
        return _cell_pattern(" ").findall(line)
    cells = _cell_pattern(delimiter).findall(line + delimiter) if '"' in line else None
    return [cell.strip(" \t\r") for cell in cells or line.split(delimiter)]


def is_quoted(cell: str) -> bool:
    return cell.startswith('"') and bool(re.fullmatch(_QUOTED, cell))


def unquote(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if is_quoted(cell) else cell


def cell_text(cell: str) -> str:
    """A label or name, without the apostrophe that keeps it from being a formula or a value."""
    text = unquote(cell)
    escaped = text.startswith("'") and (FORMULA.match(text) or passes_for_value(text))
    return text[1:] if escaped else text


def passes_for_value(text: str) -> bool:
    """Such as 1,5 or 5%, which tables put in quotes even where they are features."""
    bare = text.lstrip("'")
    return ("," in bare and is_number(bare)) or bool(_QUANTITY.fullmatch(bare))


def opens_quote(line: str, delimiter: str, width: int) -> bool:
    """Whether a quoted cell goes on in the next line."""
    if '"' not in line or delimiter == " ":
        return False
    cells = split_cells(line, delimiter)
    for index, cell in enumerate(cells):
        if cell.startswith('"') and not is_quoted(cell):
            unclosed = is_quoted(delimiter.join(cells[index:]) + '"')
            # A row that is whole as it stands has a stray quote, as in a list of words.
            whole = len(cells) == width and index < width - 1 and is_number(cells[-1])
            return unclosed and not whole
    return False


def complete_record(line: str, following: Iterable[str], delimiter: str) -> tuple[str, int] | None:
    """A line that opens a quote, joined with those up to its end, and how many they are."""
    for count, more in enumerate(following, 1):
        line += "\n" + more
        if '"' in more and not opens_quote(line, delimiter, -1):
            return line, count
    return None


def is_comment(line: str) -> bool:
    text = line.lstrip(" \t")
    return text.startswith("#") and not _SPREADSHEET_ERROR.match(text)


def without_trailing_blanks(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not unquote(cells[end - 1]).strip():
        end -= 1
    return cells[:end]


def is_missing(cell: str) -> bool:
    return unquote(cell).strip().lower() in _MISSING or bool(_SPREADSHEET_ERROR.match(cell))


def _with_point(text: str) -> float | None:
    if not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            return _WORDS.get(text.lower())
        text = text.replace(grouped[1], "")
    value = float(text.lower().replace("d", "e"))
    return None if math.isinf(value) and not text[-1].isalpha() else value


def readings(cell: str) -> tuple[float | None, float | None]:
    """A cell's value if the decimal mark is a point, and if it is a comma."""
    text = unquote(cell).strip().replace("\u2212", "-")
    point = _with_point(text)
    if "." not in text and "," not in text:
        return point, point
    return point, None if text.endswith(",") else _with_point(text.translate(_SWAP_MARKS))


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or readings(cell) != (None, None)


def several_numbers(cell: str) -> bool:
    """The sign of a line that has another delimiter than the rest."""
    parts = re.split(r"[\s;|]+|,\s*", cell.strip())
    return len(parts) > 1 and not is_number(cell) and all(map(is_number, parts))


def whole_numbers(cells: list[str]) -> list[int] | None:
    texts = [unquote(cell) for cell in cells]
    plain = texts and all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in texts)
    return [*map(int, texts)] if plain else None


def counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    numbers = whole_numbers(cells)
    return any(numbers == [*range(start, start + len(cells))] for start in starts)


def is_quantity(cell: str) -> bool:
    """Not a number as it stands, but more likely a feature than a label."""
    return bool(_QUANTITY.fullmatch(unquote(cell))) or several_numbers(cell)


class DecimalMark:
    """Settled by the first cells that show it, wherever in the file they are."""

    def __init__(self, name: str, delimiter: str, requested: str | None) -> None:
        self._name, self._delimiter = name, delimiter
        self.mark = requested or ""
        self._sure = bool(requested)  # only then is the other mark taken to group thousands
        self.doubt: str | None = None

    def observe(self, cells: Iterable[tuple[int, str]]) -> None:
        """Learn from cells, each with its line number."""
        if self._sure:
            return
        votes, unclear = {".": 0, ",": 0}, dict[str, tuple[int, str]]()
        for line, cell in cells:
            if "." in cell or "," in cell:
                point, comma = readings(cell)
                if point is not None and comma is not None:
                    unclear.setdefault("," if "," in cell else ".", (line, unquote(cell)))
                elif point is not None or comma is not None:
                    votes["." if comma is None else ","] += 1
        winner = max(votes, key=votes.__getitem__)
        if votes[winner]:
            self.mark = self.mark or winner
            self._sure = self.mark == winner
        elif unclear and not self.mark:
            self.mark = "," if "," in unclear else "."
            line, cell = unclear[self.mark]
            # Semicolons go with decimal commas, and other delimiters with points.
            if len(unclear) > 1 or (self.mark == ",") != (self._delimiter == ";"):
                raise self.error(line, cell)
            if self.mark == ",":
                self.doubt = (
                    f"{self._name}, line {line}: '{printable(cell)}' is read with '{self.mark}' as "
                    "the decimal mark. If it groups thousands, give the other mark with --decimal."
                )

    def value(self, cell: str) -> float | None:
        if not self._sure and (other := {".": ",", ",": "."}.get(self.mark)) and other in cell:
            return None
        return readings(cell)[self.mark == ","]

    def error(self, line: int, cell: str) -> JLError:
        return JLError(
            f"{self._name}, line {line}: '{printable(unquote(cell))}' leaves the decimal mark "
            "ambiguous, or differs in it from other cells.\n"
            "Give --decimal . or --decimal , and write all numbers the same way."
        )
